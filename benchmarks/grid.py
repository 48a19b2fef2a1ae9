"""Pacts under a grid limit, on hubs drawn from the public logs, beside a central linear program.

python -m benchmarks.grid [FIRST_SEED] [HUBS]

It needs GRIDPACT_DATA. The defaults were tuned on seeds under 100. See docs/results/grid.md.
"""

import sys
from typing import NamedTuple

import numpy as np

from benchmarks.hubs import Hub, central, draw_hub
from benchmarks.measure import header, row
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR, pact_bills
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.simulation.run import run

# Limits, as multiples of the least that the fleets can meet.
MET, UNMET = (1.02, 1.2, 2), (0.9, 0.6)


class Figures(NamedTuple):
    """Costs are shares of the reference, or of energy times the prices' range if that is more."""

    status: str
    rounds: int
    above_optimum: float
    above_share: float  # the worst member's, among those whose vehicles fit their share
    above_least_overrun: float  # as a share of it


def measure(hub: Hub, factor: float) -> Figures:
    impact = hub.impact
    limit_wh = np.full(len(impact.price), int(factor * hub.least_mwh * WH_PER_MWH))
    parties = tuple(Party.of(str(m), fleet) for m, fleet in enumerate(hub.fleets))
    scenario = LoadedScenario("sharing", impact, parties, limit_wh=limit_wh)
    results = run(scenario, off_chain=True)
    ledger, total = results.audit.ledger, results.schedules_mwh.sum(axis=0)

    def above(paid_eur: float, reference_mwh: np.ndarray) -> float:
        cost = impact.cost_eur(reference_mwh)
        return (paid_eur - cost) / max(abs(cost), reference_mwh.sum() * np.ptp(impact.price) / 10)

    best, least = central(hub.fleets, impact.price, limit_wh / WH_PER_MWH)
    overrun = np.maximum(total - limit_wh / WH_PER_MWH, 0).sum()
    members = []
    for member, bill in pact_bills(ledger).bills.items() if factor > 1 else ():
        share = ledger.terms.grid.limits_for([member]) / WH_PER_MWH
        own, over = central([hub.fleets[member]], impact.price, share)
        members += [above(bill / MONEY_UNITS_PER_EUR, own)] * bool(over < 1e-9)
    return Figures(
        ledger.status,
        ledger.rounds,
        above(impact.cost_eur(total), best),
        max(members, default=-np.inf),
        overrun / least - 1 if factor < 1 else 0,
    )


def main(first_seed: int = 100, count: int = 5) -> None:
    titles = "Slots", "Limit", "Ended", "Rounds: median, most"
    header(*titles, "Above the optimum", "Above its own share", "Above the least overrun")
    for slots in (24, 96):
        hubs = [draw_hub(seed, slots) for seed in range(first_seed, first_seed + count)]
        for factor in (*MET, *UNMET):
            status, rounds, *gaps = zip(*(measure(hub, factor) for hub in hubs), strict=True)
            ended = ", ".join(f"{status.count(s)} {s}" for s in sorted(set(status)))
            shown = (factor > 1, factor > 1, factor < 1)
            worst = (f"{max(gap):+z.2%}" * show for gap, show in zip(gaps, shown, strict=True))
            row(slots, factor, ended, f"{np.median(rounds):g}, {max(rounds)}", *worst)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
