"""The schedule of least joint cost for one fleet, given what the others buy."""

import numpy as np

from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats
from gridpact.protocol.feasible import FeasibleSet, Solution
from gridpact.protocol.fixed import WH_PER_MWH


def best_alone(impact: PriceImpact, feasible: FeasibleSet) -> Solution:
    nobody = np.zeros(len(impact.price))
    return best_reply(impact, feasible, nobody, feasible.earliest.astype(float))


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
