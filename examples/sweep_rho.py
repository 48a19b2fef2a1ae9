"""How many rounds consensus takes for several values of rho. Writes rho.png."""

import pandas as pd

from gridpact import Scenario, simulate

example = Scenario.read()  # or Scenario(prices, {"north": sessions, ...}) from your own frames
residuals = {}
for rho in (0.01, 0.02, 0.05, 0.1, 0.2):
    run = simulate(example.replace(rho=rho, round_limit=100))
    residuals[rho] = run.history.residuals.loc[0, "primal"]
    excess = run.costs["coordinated"] / run.costs["optimum"] - 1
    print(f"rho {rho}: {run.status} after {run.rounds} rounds, {excess:.1e} above the optimum")

axes = pd.DataFrame(residuals).plot(logy=True, xlabel="Round", ylabel="Primal residual, MWh")
axes.legend(title="Rho, EUR/MWh per MWh")
axes.figure.savefig("rho.png")
