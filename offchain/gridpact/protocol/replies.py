"""The schedule of least joint cost for one fleet, given what the others buy."""

import numpy as np

from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible import FeasibleSet, Solution
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import Terms


def best_alone(impact: PriceImpact, feasible: FeasibleSet) -> Solution:
    nobody = np.zeros(len(impact.price))
    return best_reply(impact, feasible, nobody, feasible.earliest.astype(float))


def best_within(impact: PriceImpact, feasible: FeasibleSet, limit_wh: Ints) -> Ints:
    """The cheapest schedule within a limit. If none fits, the one with the least overrun.

    The point nearest to the limit fits if any does, and otherwise passes it by the least energy.
    """
    usable_wh = np.minimum(limit_wh, feasible.energy)
    nearest = feasible.nearest(usable_wh.astype(float)).schedule_wh
    within = feasible.capped(np.maximum(usable_wh, nearest))
    return best_reply(impact, within, np.zeros(len(nearest)), nearest.astype(float)).schedule_wh


def plan_alone(terms: Terms, member: int, feasible: FeasibleSet) -> Ints:
    """What a member buys without the pact. Under a grid limit, it keeps to its own share."""
    if terms.grid is None:
        return best_alone(terms.impact, feasible).schedule_wh
    return best_within(terms.impact, feasible, terms.grid.limits_for([member]))


def marginal_cost(impact: PriceImpact, total_mwh: Floats) -> Floats:
    return impact.price + total_mwh * (2 * impact.slope + 3 * impact.curvature * total_mwh)


def best_reply(
    impact: PriceImpact, feasible: FeasibleSet, others_wh: Floats, start: Floats
) -> Solution:
    def derivatives(own_wh: Floats) -> tuple[Floats, Floats, Floats]:
        total = (others_wh + own_wh) / WH_PER_MWH
        marginal = marginal_cost(impact, total)
        curvature = (2 * impact.slope + 6 * impact.curvature * total) / WH_PER_MWH
        # A curvature that is tiny beside the gradient would only amplify its rounding.
        allowed = 1e-10 * (1 + np.abs(marginal))
        return marginal, np.maximum(curvature, allowed / max(feasible.energy, 1)), allowed

    return feasible.descend(derivatives, start)
