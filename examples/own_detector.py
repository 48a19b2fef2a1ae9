"""A home-made detector, which is any function of a history, scored against the paper's."""

import pandas as pd

from gridpact import History, Scenario, simulate


def odd_one_out(history: History) -> str | None:
    """Suspect a member whose total for the others falls over 1% short of their own."""
    energy = history.proposals.loc[(0, 3)].sum(axis=1).unstack()  # member by target, in round 3
    own = pd.Series({name: energy.loc[name, name] for name in energy.index})
    claimed = energy.sum(axis=1) / own.sum()
    return claimed.idxmin() if claimed.min() < 0.99 * claimed.median() else None


market = Scenario.read().market
answers = []
for seed in (0, 10, 20):
    fleets = {name: {"vehicles": 150_000, "seed": seed + n} for n, name in enumerate("abcd")}
    scenario = Scenario(market, fleets, round_limit=4)
    for attack in (None, "proportional:0.16", "proportional:0.66", "shift", "freeze"):
        history = simulate(scenario, strategies=attack and {"d": attack}, enforce=False).history
        cheat = attack and "d"
        right = {"ours": odd_one_out(history) == cheat, "paper": history.suspect == cheat}
        answers.append({"attack": attack or "none", **right})

print("Share of right answers:")
print(pd.DataFrame(answers).groupby("attack").mean().round(2))
