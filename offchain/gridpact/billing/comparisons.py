"""Whether joining paid, as far as a member can tell from its own fleet and the pact's total."""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import log2
from typing import NamedTuple

import numpy as np

from gridpact.billing.statement import cost_beside_others_eur, plans_wh, sealed_wh
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.replies import best_alone, plan_alone

_SIZES_PER_DOUBLING = 4  # fleets this close in size share one plan, so that few are solved
_NO_LIMIT = "That ignores the grid limit."


class Comparison(NamedTuple):
    name: str
    cost_eur: float
    assumption: str


@dataclass(frozen=True)
class Comparisons:
    """What the member's energy would be expected to cost otherwise."""

    no_pact_eur: float
    on_arrival_eur: float

    def rows(self, fits: bool | None = None) -> list[Comparison]:
        """Under a grid limit, `fits` says whether the member's vehicles fit its own share."""
        no_pact = (
            "Every member plans as if it were the only buyer, and the others' fleets are like "
            "yours but for their size. If their hours differ, the real saving is usually smaller."
        )
        on_arrival = "Your vehicles charge as soon as they arrive, and the others keep their plans."
        if fits is not None:
            own = "You keep to your fixed share of the grid limit."
            if not fits:
                own = "Your vehicles do not fit in your share, so this plan passes it."
            return [
                Comparison("Your own share" if fits else "Planning alone", self.no_pact_eur, own),
                Comparison("Charging on arrival", self.on_arrival_eur, f"{on_arrival} {_NO_LIMIT}"),
            ]
        return [
            Comparison("No pact (an estimate)", self.no_pact_eur, no_pact),
            Comparison("Charging on arrival", self.on_arrival_eur, on_arrival),
        ]


def compare(ledger: Ledger, member: int, fleet: Requirements) -> Comparisons:
    others_wh = [int(plan.sum()) for other, plan in plans_wh(ledger).items() if other != member]
    # Of the sealed members only the total is known, so their declared sizes share it out.
    declared = [ledger.terms.members[other].energy_wh for other in ledger.sealed_members]
    together = int(sealed_wh(ledger).sum())
    others_wh += [together * size // sum(declared) for size in declared]
    on_arrival = cost_beside_others_eur(ledger, member, fleet.earliest_mwh)
    if ledger.terms.grid is None:
        return Comparisons(_no_pact_eur(ledger, fleet, others_wh), on_arrival)
    own_mwh = plan_alone(ledger.terms, member, feasible_set(fleet)) / WH_PER_MWH
    return Comparisons(cost_beside_others_eur(ledger, member, own_mwh), on_arrival)


def _no_pact_eur(ledger: Ledger, fleet: Requirements, others_wh: list[int]) -> float:
    impact, feasible = ledger.terms.impact, feasible_set(fleet)
    if not feasible.energy:
        return 0.0

    def alone_mwh(size: float) -> Floats:
        """A fleet `size` times as large plans as this one would on steeper prices."""
        steeper = replace(impact, slope=impact.slope * size, curvature=impact.curvature * size**2)
        return best_alone(steeper, feasible).exact_wh / WH_PER_MWH

    sizes = defaultdict[int, list[float]](list)
    for size in (energy_wh / feasible.energy for energy_wh in others_wh if energy_wh):
        sizes[round(_SIZES_PER_DOUBLING * log2(size))].append(size)
    own = alone_mwh(1)
    others = sum(sum(alike) * alone_mwh(float(np.mean(alike))) for alike in sizes.values())
    return float(own @ impact.price_at(own + others))
