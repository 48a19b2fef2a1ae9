"""Time the report beside the run that it describes. Prints the table of docs/results/pacts.md."""

import os
import time
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from gridpact.fleet.sample import sample_fleet
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.scenario.load import load_scenario
from gridpact.scenario.members import Party
from gridpact.simulation.run import run


def row(label, given, off_chain=True):
    start = time.process_time()
    done = run(given, off_chain=off_chain)
    ran = time.process_time()
    from gridpact.report.page import run_report  # the first row pays for the import

    size = len(run_report(done).encode()) / 1000
    times = f"{ran - start:.1f} | {time.process_time() - ran:.2f}"
    print(f"| {label} | {times} | {size:,.0f} |", flush=True)


def scenario(members, protocol, slots_an_hour):
    """The example's night, with 400,000 vehicles among members of three sizes."""
    example = load_scenario(None)
    night = example.impact
    horizon = make_horizon(night.horizon.starts[0], 24, 60 // slots_an_hour)
    terms = night.price, night.slope * slots_an_hour, night.curvature * slots_an_hour**2
    impact = PriceImpact(horizon, *(term.repeat(slots_an_hour) for term in terms))
    parties = tuple(
        Party.of(f"member {n}", sample_fleet(horizon, 200_000 * (1 + n % 3) // members, n))
        for n in range(members)
    )
    return replace(example, protocol=protocol, impact=impact, parties=parties)


if __name__ == "__main__":
    print("| Pact | Run, CPU s | Report, CPU s | Page, kB |\n| --- | ---: | ---: | ---: |")
    row("The bundled example, on chain", load_scenario(None), off_chain=False)
    row("Consensus, 32 members, 24 slots", scenario(32, "consensus", 1))
    row("Sharing, 100 members, 96 slots", scenario(100, "sharing", 4))
    row("Sharing, 250 members, 96 slots", scenario(250, "sharing", 4))
