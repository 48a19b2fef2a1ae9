"""The schedules that give every charging session its energy.

Session v needs `e_v`, and can take at most `c_vt` in slot t. A set A of slots can then take at most
`f(A) = sum over v of min(e_v, sum over t in A of c_vt)`, and the schedules are the base polytope
of f (Mukhi, Loho and Abate, arXiv 2503.23458). `docs/reference/solver.md` has the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Self

import numpy as np

from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Stays
from gridpact.model.types import Floats, Ints, Mask
from gridpact.protocol.feasible.base import Derivatives, FeasibleSet, Solution
from gridpact.protocol.feasible.flow import Flow, route
from gridpact.protocol.feasible.summed import SummedBounds
from gridpact.protocol.feasible.window import Window

_WHOLE_WH = 2**-16  # a value as near as this to a whole number is that number
# From this many sessions on, a solve starts from the solution for a sample of them.
_MANY_SESSIONS = 2000
_SAMPLE_STEP = 8

# Loads that the sessions can take in a part, by the slots before it and its own, as bit masks.
_Known = dict[tuple[int, int], dict[int, int]]


@dataclass(frozen=True, eq=False)
class SessionSet(FeasibleSet):
    """`need` is by session. A cell is one session's part of one slot, in order of slots.

    A plan is the Wh of each cell, and so says which session gets what.
    """

    slots: int
    need: Ints
    cell_slot: Ints
    cell_session: Ints
    cell_capacity: Ints
    most_wh: Ints | None = None  # by slot, if anything but the sessions limits them

    resolution_wh = 2.0

    @classmethod
    def of(cls, stays: Stays, horizon: Horizon) -> Self:
        """Each amount is rounded by under 1 Wh, and carries its remainder to the next stay."""
        total = 0.5 + np.cumsum(np.r_[0, stays.energy_kwh * 1000])
        need, carried = np.diff(total.astype(np.int64)), total[:-1] % 1
        arrival, departure = (h / horizon.slot_hours for h in (stays.arrival_h, stays.departure_h))
        slot_wh = stays.power_kw * 1000 * horizon.slot_hours
        reached, sessions, capacities = np.zeros_like(need), [], []
        for slot in range(len(horizon)):
            here = np.flatnonzero((arrival < slot + 1) & (departure > slot))
            stayed = np.minimum(departure[here], slot + 1) - arrival[here]
            by_now = (carried[here] + slot_wh[here] * stayed).astype(np.int64)
            # Whatever doubles make of a stay that only just suffices, it gets its energy.
            by_now = np.maximum(by_now, need[here] * (departure[here] <= slot + 1))
            capacity = np.minimum(by_now - reached[here], need[here])
            reached[here] = by_now
            sessions.append(here[capacity > 0])
            capacities.append(capacity[capacity > 0])
        cell_slot = np.arange(len(horizon)).repeat(list(map(len, sessions)))
        return cls(
            len(horizon), need, cell_slot, np.concatenate(sessions), np.concatenate(capacities)
        )

    @cached_property
    def earliest(self) -> Ints:
        return self.load(self.fill(np.arange(self.slots)))

    @cached_property
    def limit(self) -> Ints:
        load = self.load(self.cell_capacity)
        return load if self.most_wh is None else np.minimum(load, self.most_wh)

    @cached_property
    def cells(self) -> list[slice]:
        """The cells of each slot."""
        return [slice(*ends) for ends in pairwise(self._first_cells.tolist())]

    def load(self, plan: Ints) -> Ints:
        """The schedule that a plan adds up to."""
        load = np.zeros(self.slots, np.int64)
        used = np.diff(self._first_cells) > 0
        load[used] = np.add.reduceat(plan, self._first_cells[:-1][used])
        return load

    def fill(self, order: Ints) -> Ints:
        """The plan in which each session takes all that it can from the slots, in this order.

        Its running total in that order is f of the slots so far.
        """
        left, plan = self.need.copy(), np.empty_like(self.cell_capacity)
        for slot in order.tolist():
            cells = self.cells[slot]
            sessions = self.cell_session[cells]
            wanted = left[sessions]
            left[sessions] = wanted - np.minimum(wanted, self.cell_capacity[cells], out=plan[cells])
        return plan

    def contains(self, schedule: Ints) -> bool:
        balanced = schedule.sum() == self.energy and np.all(
            (schedule >= 0) & (schedule <= self.limit)
        )
        return bool(balanced and not self.deliver(schedule).unrouted)

    def capped(self, most_wh: Ints) -> Self:
        return replace(self, most_wh=np.minimum(most_wh, self.limit))

    def _numbers(self) -> Sequence[Ints]:
        return self.need, self.cell_slot, self.cell_session, self.cell_capacity, self.limit

    def deliver(self, schedule: Ints) -> Flow:
        """The flow from the slots, which are the first nodes, to the sessions."""
        heads, surplus = self.slots + self.cell_session, np.r_[schedule, -self.need]
        return route(self.cell_slot, heads, self.cell_capacity, surplus)

    def solve(self, linear: Floats, curvature: Floats, near: Solution | None = None) -> Solution:
        """Bound the running total in some order of the slots, and reorder until that suffices.

        Each new order keeps the bounds that bind, and adds one that the last optimum breaks. So
        the optimum's cost rises, and no order comes twice.
        """
        if near is None and len(self.need) >= _MANY_SESSIONS:
            near = self._sample.solve(linear, curvature * _SAMPLE_STEP)
        order = np.argsort(linear, kind="stable") if near is None else near.order
        known: _Known = {}
        while True:
            plan = self.fill(order)
            highest = self.load(plan)[order].cumsum()
            room = self.limit[order].cumsum()
            lowest = np.where(room == room[-1], highest[-1], -1)  # only the total is bound below
            window = Window(lowest, highest, self.limit[order])
            exact = window.solve(linear[order], curvature[order])
            found = self._round(order, plan, window, exact, known)
            if isinstance(found, Solution):
                return found
            order = found

    def descend(self, objective: Derivatives, start: Floats) -> Solution:
        # Steps within one order's bounds need no flows, and usually end inside the set.
        for found, converged in self._newton_steps(objective, start):
            if converged:
                break
            order, slots = found.order, np.argsort(found.order)

            def in_order(
                schedule: Floats, order: Ints = order, slots: Ints = slots
            ) -> tuple[Floats, Floats, Floats]:
                gradient, curvature, allowed = objective(schedule[slots])
                return gradient[order], curvature[order], allowed[order]

            relaxed = SummedBounds(found.window).descend(in_order, found.exact_wh[order])
            rounded = self._round(order, self.fill(order), found.window, relaxed.exact_wh, {})
            if isinstance(rounded, Solution):
                return rounded
        return found

    @cached_property
    def _first_cells(self) -> Ints:
        return np.searchsorted(self.cell_slot, np.arange(self.slots + 1))

    @cached_property
    def _sample(self) -> "SessionSet":
        kept = np.flatnonzero(self.cell_session % _SAMPLE_STEP == 0)
        return SessionSet(
            self.slots,
            self.need[::_SAMPLE_STEP],
            self.cell_slot[kept],
            self.cell_session[kept] // _SAMPLE_STEP,
            self.cell_capacity[kept],
        )

    def _round(
        self, order: Ints, plan: Ints, window: Window, ordered: Floats, known: _Known
    ) -> Solution | Ints:
        """Round a window's optimum into the set. If that cannot be done, give a better order.

        The bounds that bind cut the slots into parts, and each part keeps its energy.
        """
        place = np.argsort(order)
        exact, part = ordered[place], window.stretches(ordered)[place]
        low = np.floor(exact + _WHOLE_WH).astype(np.int64)
        high = np.ceil(exact - _WHOLE_WH).astype(np.int64)
        schedule, before, parts = self.load(plan), 0, {}
        for _, group in groupby(order.tolist(), part.tolist().__getitem__):
            slots = list(group)
            key = before, sum(1 << slot for slot in slots)
            parts[key], before = slots, sum(key)
            for slot, load in known.get(key, {}).items():
                schedule[slot] = load
        unsettled = np.isin(part, part[(schedule < low) | (schedule > high)])
        if unsettled.any():
            shared, overfull = self._share(unsettled, part, plan, low, high)
            schedule[unsettled] = shared[unsettled]
            if overfull.any():
                for key, slots in parts.items():
                    if slots[1:] and not overfull[slots].any():
                        known[key] = dict(zip(slots, schedule[slots].tolist(), strict=True))
                return np.lexsort((-exact / np.maximum(self.limit, 1), ~overfull, part))
        return Solution(schedule, exact, window, order)

    def _share(
        self, unsettled: Mask, part: Ints, plan: Ints, low: Ints, high: Ints
    ) -> tuple[Ints, Mask]:
        """Loads from `low` to `high` that the sessions can take in the unsettled parts.

        Where there are none, the mask marks slots that get more than f allows after earlier parts.
        """
        # The earlier parts are full, so a session has a choice only in the part where it finishes.
        last, charging = np.zeros_like(self.need), np.flatnonzero(plan)
        np.maximum.at(last, self.cell_session[charging], part[self.cell_slot[charging]])
        open_part = np.where(unsettled, part, -1).repeat(np.diff(self._first_cells))
        cells = np.flatnonzero(open_part == last[self.cell_session])

        # The nodes are the slots, the parts, which hand out the roundings up, and the sessions.
        slots = np.flatnonzero(unsettled)
        parts, excess = self.slots + part[slots], (low - self.load(plan))[slots]
        cell_slots, sessions = self.cell_slot[cells], 2 * self.slots + self.cell_session[cells]
        surplus, taken = np.zeros(2 * self.slots + len(self.need), np.int64), plan[cells]
        surplus[slots] = excess
        np.subtract.at(surplus, parts, excess)
        np.add.at(surplus, cell_slots, taken)
        np.subtract.at(surplus, sessions, taken)
        flow = route(
            np.concatenate([cell_slots, parts]),
            np.concatenate([sessions, slots]),
            np.concatenate([self.cell_capacity[cells], (high - low)[slots]]),
            surplus,
        )
        loads = high.copy()
        loads[slots] -= flow.spare(parts, slots)
        return loads, flow.source_side()[: self.slots]
