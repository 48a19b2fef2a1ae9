"""Bounds on a schedule's running total, and an exact solver over them."""

from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from gridpact.model.types import Floats, Ints

# The solver works on integers with 96 fractional bits, so that its error is absolute (far below
# 1 Wh) however large the prices are.
_ONE = 1 << 96
_FRACTION_BITS = 16
# Above the error of a running total in doubles, which is 2^-9 Wh for the largest pact.
_AT_BOUND_WH = 2**-6


@dataclass(frozen=True, eq=False)
class Window:
    """Schedules with `0 <= x <= limit` whose running total lies in `[lowest, highest]`."""

    lowest: Ints
    highest: Ints
    limit: Ints

    def contains(self, schedule: Ints) -> bool:
        total = np.cumsum(schedule)
        inside = (self.lowest <= total) & (total <= self.highest)
        return bool(np.all(inside & (schedule >= 0) & (schedule <= self.limit)))

    @cached_property
    def _open_slots(self) -> list[tuple[int, int, int, int]]:
        rows = zip(self.lowest.tolist(), self.highest.tolist(), self.limit.tolist(), strict=True)
        return [
            (t, lowest * _ONE**2, highest * _ONE**2, limit * _ONE**2)
            for t, (lowest, highest, limit) in enumerate(rows)
            if limit
        ]

    def solve(self, linear: Floats, curvature: Floats) -> Floats:
        """Minimise the sum of `linear*x + curvature*x^2/2`, for positive curvature.

        At a marginal cost `level`, slot t buys `clip((level - linear)/curvature, 0, limit)`. The
        running total is then a rising, piecewise linear function of the level. The forward pass
        keeps its corners and notes the levels at which it meets each slot's bounds. The backward
        pass moves the level only where a bound forces it to.
        """
        starts, rates = (linear * float(_ONE)).tolist(), (float(_ONE) / curvature).tolist()
        corners: list[tuple[int, int]] = []  # (level, change of slope), by level
        least = most = 0  # the running total at the lowest and at the highest level
        steps = []
        for t, lowest, highest, limit in self._open_slots:
            start, rate = int(starts[t]), int(rates[t]) + 1
            width = -(-limit // rate)
            insort(corners, (start, rate))
            insort(corners, (start + width, -rate))
            most += rate * width
            floor = ceiling = None
            if least < lowest:
                level, slope = corners.pop(0)
                while (reached := least + slope * (corners[0][0] - level)) < lowest:
                    least, (level, change) = reached, corners.pop(0)
                    slope += change
                floor = level - (least - lowest) // slope
                least += slope * (floor - level)
                corners.insert(0, (floor, slope))
            if most > (highest := max(highest, least)):
                level, slope = corners.pop()
                while (reached := most + slope * (level - corners[-1][0])) > highest:
                    most, (level, change) = reached, corners.pop()
                    slope += change
                ceiling = level - (highest - most) // slope
                most += slope * (level - ceiling)
                corners.append((ceiling, slope))
            steps.append((t, start, rate, limit, floor, ceiling))

        schedule, level = np.zeros(len(self.limit)), 0
        for t, start, rate, limit, floor, ceiling in reversed(steps):
            if ceiling is not None and level > ceiling:
                level = ceiling
            if floor is not None and level < floor:
                level = floor
            if level > start:
                schedule[t] = min(rate * (level - start), limit) / _ONE**2
        return schedule

    def stretches(self, schedule: Floats) -> Ints:
        """A number for each run of slots that ends where the running total meets a bound."""
        total = _running_total(schedule) / (1 << _FRACTION_BITS)
        binds = np.minimum(total - self.lowest, self.highest - total) <= _AT_BOUND_WH
        stretches: Ints = binds.cumsum() - binds
        return stretches

    def groups(self, schedule: Floats) -> Ints:
        """The stretches, with -1 for each slot that is empty or full."""
        free = np.minimum(schedule, self.limit - schedule) > _AT_BOUND_WH
        return np.where(free, self.stretches(schedule), -1)

    def is_optimal(self, schedule: Ints, negative_gradients: Sequence[tuple[int, int]]) -> bool:
        """The optimality conditions in exact integers, for gradients known only within a bound.

        Some marginal cost must fit every slot. It can rise only after a slot that ends at the
        upper bound, and fall only after one that ends at the lower.
        """
        total = np.cumsum(schedule)
        least, most = -inf, inf
        for t, (negative_gradient, bound) in enumerate(negative_gradients):
            if schedule[t] > 0:
                least = max(least, -negative_gradient - bound)
            if schedule[t] < self.limit[t]:
                most = min(most, -negative_gradient + bound)
            if least > most:
                return False
            if total[t] == self.highest[t]:
                most = inf
            if total[t] == self.lowest[t]:
                least = -inf
        return self.contains(schedule)


def round_running_total(schedule: Floats) -> Ints:
    """Round to whole Wh so that every bound which held still holds, and binds if it did.

    Each value moves by less than 1 Wh.
    """
    half = 1 << _FRACTION_BITS - 1
    return np.diff((_running_total(schedule) + half) >> _FRACTION_BITS, prepend=0)


def _running_total(schedule: Floats) -> Ints:
    """In fixed point, where adding a whole number of Wh cannot change the direction of rounding."""
    return np.cumsum(np.rint(schedule * (1 << _FRACTION_BITS)).astype(np.int64))
