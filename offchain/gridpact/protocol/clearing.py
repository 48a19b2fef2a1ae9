"""Sharing's price update, with or without a grid limit.

It is the reference model of `contracts/libraries/Sharing.sol`, which explains each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt
from typing import NamedTuple, Self

import numpy as np

from gridpact.model.types import Ints
from gridpact.protocol.fixed import Slot, div_toward_zero, scaled
from gridpact.protocol.reference import Outcome
from gridpact.protocol.terms import MIN_ENERGY_WH, Terms

NANO_EUR = 10**24  # a price times an energy is in 1e-33 EUR
RAMP = 512

_PRICE_STEP = 10**18  # from 1e-9 EUR/MWh to the unit of a slot's price
_MAX_CHANGE = 2**72 - 1
_OVERRUN_STRICTNESS = 2
_IDLE_ALLOWANCE = 4
_STALL, _BOOST, _BOOST_ROUNDS = 4, 32, 48


class Clearing(NamedTuple):
    bought: Ints
    rise: Ints
    congestion: Ints
    turnover: int
    overrun_priced: bool


@dataclass(frozen=True, eq=False)
class Supply:
    """The market as one epoch's members face it."""

    slots: Sequence[Slot]
    limits_wh: Ints | None = None
    overrun_price: int = 0

    @classmethod
    def of(cls, terms: Terms, members: Sequence[int]) -> Self:
        if (grid := terms.grid) is None:
            return cls(terms.slots)
        limits, extra = grid.limits_for(members), grid.overrun_price * _PRICE_STEP
        pairs = zip(terms.slots, limits.tolist(), strict=True)
        slots = [slot._replace(price=slot.price + extra * (limit == 0)) for slot, limit in pairs]
        return cls(slots, limits, grid.overrun_price)

    def signal(self, rise: Ints) -> Ints:
        return rise + np.array([div_toward_zero(s.price, s.rho) for s in self.slots], np.int64)

    def change(self, previous: Ints, schedule: Ints) -> int:
        energy = max(sum(schedule.tolist()), MIN_ENERGY_WH)
        return min(self._weighted_squares(previous - schedule) // (energy * 10**15), _MAX_CHANGE)

    def clear(self, carried: Ints | None, total: Ints) -> Clearing:
        rise = total if carried is None else scaled(total, 3, 2) + carried
        cleared = [self._clear_slot(t, value) for t, value in enumerate(rise.tolist())]
        bought, congestion, overrun = np.array(cleared, np.int64).T
        pairs = zip(self.slots, bought.tolist(), strict=True)
        turnover = sum(abs(amount * slot.price_at(amount)) for slot, amount in pairs)
        return Clearing(bought, rise - bought, congestion, turnover, bool(overrun.any()))

    def judge(
        self, clearing: Clearing, total: Ints, changes: int, tolerance_ppb: int
    ) -> tuple[int, int, int, Outcome]:
        """Both residuals, what they are allowed, and why the rounds stop, if they do."""
        energy = int(total.sum())
        primal = self._weighted_squares(total - clearing.bought) // NANO_EUR
        dual = changes * energy // 10**9
        least_price = max(self.overrun_price // 2, 10**9) * _PRICE_STEP
        allowed = max(clearing.turnover, energy * least_price) * tolerance_ppb // (10**9 * NANO_EUR)
        residual, outcome = max(primal, dual), Outcome.NONE
        idle = self._idle_value(clearing, total)
        if residual <= allowed and idle <= _IDLE_ALLOWANCE * allowed * 10**6:
            if self.limits_wh is None or np.all(total <= self.limits_wh):
                outcome = Outcome.CONVERGED
            elif clearing.overrun_priced and residual <= allowed // _OVERRUN_STRICTNESS:
                outcome = Outcome.OVERRUN
        return primal, dual, allowed, outcome

    def carry(
        self, clearing: Clearing, total: Ints, number: int, residual: int, allowed: int
    ) -> Ints:
        """What the next round needs. In a stall, the slots over the limit take a longer step."""
        carried = clearing.rise - scaled(clearing.bought, 1, 2)
        if self.limits_wh is not None and residual <= allowed // _STALL and number < _BOOST_ROUNDS:
            over = total > np.maximum(self.limits_wh, clearing.bought)
            boost = _BOOST // max(24 * int(over.sum()) // len(total), 1) ** 2
            carried += boost * over * (total - clearing.bought)
        return carried

    def _idle_value(self, clearing: Clearing, total: Ints) -> int:
        """The unused capacity at the congestion price, in 1e-15 EUR."""
        if self.limits_wh is None:
            return 0
        idle = np.minimum(clearing.bought, self.limits_wh) - np.minimum(total, self.limits_wh)
        return sum(
            p * wh for p, wh in zip(clearing.congestion.tolist(), idle.tolist(), strict=True)
        )

    def _weighted_squares(self, vector: Ints) -> int:
        return sum(s.rho * v * v for s, v in zip(self.slots, vector.tolist(), strict=True) if v)

    def _clear_slot(self, t: int, rise: int) -> tuple[int, int, bool]:
        """The total bought, the congestion price, and whether that is the overrun price."""
        if rise <= 0:
            return 0, 0, False
        slot = self.slots[t]
        excess = slot.rho * (div_toward_zero(slot.price, slot.rho) + rise) - slot.price
        free = root(slot, excess)
        if self.limits_wh is None:
            return free, 0, False
        limit, most = int(self.limits_wh[t]), self.overrun_price * _PRICE_STEP
        ramp = limit // RAMP + 1
        if free <= max(limit - ramp, 0):
            return free, 0, False
        if (bought := root(slot, excess - most) if limit else free) >= limit:
            return bought, self.overrun_price, True
        bought = root(slot, excess + most // ramp * (limit - ramp), most // ramp)
        price = excess - bought * (slot.rho + 2 * slot.slope + 3 * slot.curvature * bought)
        return bought, min(max(price, 0), most) // _PRICE_STEP, False


def root(slot: Slot, excess: int, extra_slope: int = 0) -> int:
    """The S >= 0 at which `C'(S) - price + (rho + extra_slope) * S = excess`, rounded down."""
    if excess <= 0:
        return 0
    b = 2 * slot.slope + slot.rho + extra_slope
    return 2 * excess // (b + isqrt(b * b + 12 * slot.curvature * excess))
