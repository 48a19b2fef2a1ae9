"""The Nash equilibrium: no member can lower its own bill, given what the others buy.

A member's own marginal cost is `P(S) + x*P'(S)`, which depends on the others only through the
total S. So a guess of S gives every member's plan at once, and Newton's method moves the guess
until the plans add up to it. Best replies in turn would need about as many sweeps as members.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridpact.errors import GridpactError
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats
from gridpact.protocol.feasible import FeasibleSet, Solution
from gridpact.protocol.fixed import WH_PER_MWH

_PRICE_ERROR = 1e-9  # as a share of the members' effect on the price, or of 100 EUR/MWh
_LEAST_SLOPE = 1e-12  # in EUR/MWh per MWh. It breaks ties among flat prices.
_MAX_STEPS = 500
_MAX_SHORTENINGS = 30


class _Guess(NamedTuple):
    total: Floats
    slope: Floats
    solutions: Sequence[Solution]
    plans: Floats
    excess: Floats  # of the plans' sum over `total`


def solve(impact: PriceImpact, sets: Sequence[FeasibleSet], start_mwh: Floats) -> Floats:
    """The members' plans in MWh, from a first guess of their total."""
    resolution_mwh = sum(each.resolution_wh for each in sets) / WH_PER_MWH

    def answer(total: Floats, near: Sequence[Solution | None]) -> _Guess:
        slope = np.maximum(impact.slope + 2 * impact.curvature * np.maximum(total, 0), _LEAST_SLOPE)
        price = impact.price_at(np.maximum(total, 0)) + slope * np.minimum(total, 0)
        pairs = zip(sets, near, strict=True)
        solutions = [each.solve(price, slope / WH_PER_MWH, last) for each, last in pairs]
        plans = np.array([found.exact_wh for found in solutions]) / WH_PER_MWH
        return _Guess(total, slope, solutions, plans, plans.sum(axis=0) - total)

    here = answer(start_mwh, [None] * len(sets))
    for _ in range(_MAX_STEPS):
        slope = here.slope + 2 * impact.curvature * np.maximum(here.excess, 0)
        effect = np.max(slope * here.total, initial=100)
        if np.all(slope * (np.abs(here.excess) - resolution_mwh) <= _PRICE_ERROR * effect):
            return here.plans
        step = np.linalg.solve(_jacobian(impact, here), here.excess)
        # Shorten a step that ends far beyond the point at which the excess changes sides.
        rise = here.slope * step
        promised, length = here.excess @ rise, 1.0
        for _ in range(_MAX_SHORTENINGS):
            there = answer(here.total + length * step, here.solutions)
            left = there.excess @ rise
            if promised <= 0 or left >= -0.5 * promised:
                break
            length *= max(float(promised / (promised - left)), 0.1)
        here = there
    raise GridpactError("the Nash equilibrium was not found. Report this, with the scenario.")


def _jacobian(impact: PriceImpact, guess: _Guess) -> Floats:
    """How fast the excess falls as the guess rises.

    A member's energy is fixed over each group of slots that can trade it both ways. What leaves
    one slot therefore goes to the group's others.
    """
    plans, slots = guess.plans, len(guess.total)
    groups = np.array([found.groups() for found in guess.solutions])
    free = groups >= 0
    group = np.maximum(groups, 0) + slots * np.arange(len(plans))[:, None]
    free &= np.bincount(group.ravel(), free.ravel())[group] > 1
    member, slot = np.nonzero(free)
    found, row = np.unique(group[free], return_inverse=True)
    give, push = np.zeros((2, len(found), slots))
    give[row, slot] = 1 / guess.slope[slot]
    bend = 2 * impact.curvature * (guess.total > 0)
    push[row, slot] = 1 + plans[member, slot] * (bend / guess.slope)[slot]
    shares = give / give.sum(axis=1, keepdims=True)
    return np.asarray(np.diag(1 + push.sum(axis=0)) - shares.T @ push)
