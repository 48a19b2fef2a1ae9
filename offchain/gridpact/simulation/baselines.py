"""What the members would buy without a pact, and the best that any pact could do.

Each function returns MWh, one row a member and one column a slot.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible import FeasibleSet, feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.replies import best_alone, best_reply, best_within, marginal_cost
from gridpact.simulation import nash

_RELATIVE_GAP = 1e-8
_MAX_SWEEPS = 2000
# In EUR/MWh per Wh. It stands in where prices are flat, and is too small to move any cost.
_LEAST_CURVATURE = 1e-18


def on_arrival(impact: PriceImpact, fleets: Sequence[Requirements]) -> Floats:
    return np.array([fleet.earliest_mwh for fleet in fleets])


def independent(impact: PriceImpact, fleets: Sequence[Requirements]) -> Floats:
    """Each member solves eq. 1 as if it were the only buyer."""
    plans = [best_alone(impact, feasible_set(fleet)).exact_wh for fleet in fleets]
    return np.array(plans) / WH_PER_MWH


def equilibrium(impact: PriceImpact, fleets: Sequence[Requirements]) -> Floats:
    """Each member minimises its own bill, given what the others buy."""
    # Among n equal members, each answers as if the pool faced these flatter prices alone.
    n = len(fleets)
    slope, curvature = impact.slope * (1 + 1 / n) / 2, impact.curvature * (1 + 2 / n) / 3
    start = pooled(replace(impact, slope=slope, curvature=curvature), fleets)
    return nash.solve(impact, [feasible_set(fleet) for fleet in fleets], start)


def optimum(impact: PriceImpact, fleets: Sequence[Requirements]) -> Floats:
    """The least total cost within each member's own constraints.

    Members take turns to minimise the joint cost, until `excess_bound_eur` certifies the result.
    They start from their share of the pooled optimum, which is close.
    """
    sets = [feasible_set(fleet) for fleet in fleets]
    target = pooled(impact, fleets) / max(sum(each.energy for each in sets), 1)
    plans = np.array([each.nearest(target * each.energy * WH_PER_MWH).exact_wh for each in sets])
    resolution_mwh = sum(each.resolution_wh for each in sets) / WH_PER_MWH
    for _ in range(_MAX_SWEEPS):
        total = plans.sum(axis=0)
        turnover = total @ np.abs(impact.price_at(total / WH_PER_MWH)) / WH_PER_MWH
        unresolved = resolution_mwh * np.ptp(marginal_cost(impact, total / WH_PER_MWH))
        allowed = _RELATIVE_GAP * turnover + unresolved + 1e-9
        if excess_bound_eur(impact, sets, total / WH_PER_MWH) <= allowed:
            break
        for plan, feasible in zip(plans, sets, strict=True):
            others = np.maximum(total - plan, 0)
            plan[:] = best_reply(impact, feasible, others, plan).exact_wh
            total = others + plan
    return plans / WH_PER_MWH


def pooled(
    impact: PriceImpact, fleets: Sequence[Requirements], limit_wh: Ints | None = None
) -> Floats:
    """The total that eq. 1 buys for the summed requirements of eqs. 2 to 4: a relaxation."""
    earliest, latest, limit = np.sum(
        [(fleet.earliest_mwh, fleet.latest_mwh, fleet.limit_mwh) for fleet in fleets], axis=0
    )
    pool = feasible_set(Requirements(impact.horizon, earliest, latest, limit))
    if limit_wh is not None:
        return best_within(impact, pool, limit_wh) / WH_PER_MWH
    return best_alone(impact, pool).exact_wh / WH_PER_MWH


def excess_bound_eur(impact: PriceImpact, sets: Sequence[FeasibleSet], total_mwh: Floats) -> float:
    """Bound the distance from the optimum by the tangent of the convex cost."""
    marginal = marginal_cost(impact, total_mwh)
    flat = np.full(len(marginal), _LEAST_CURVATURE)
    cheapest = np.sum([each.solve(marginal, flat).exact_wh for each in sets], axis=0) / WH_PER_MWH
    return float(marginal @ (total_mwh - cheapest))
