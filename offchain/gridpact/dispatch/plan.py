"""Share a schedule among the sessions, so that each gets its energy with few switches."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Stays
from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible.flow import route
from gridpact.protocol.feasible.sessions import SessionSet


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The cells in which a session charges, in order of session and then of slot."""

    horizon: Horizon
    stays: Stays
    bought_wh: Ints
    load_wh: Ints
    runs: int  # of charging without a break, in all
    session: Ints
    slot: Ints
    energy_wh: Ints

    @classmethod
    def of(cls, stays: Stays, horizon: Horizon, bought_wh: Ints) -> Self:
        """The load is the feasible one nearest to what was bought.

        On this kind of set, the nearest point also has the least sum of absolute differences.
        """
        sessions = SessionSet.of(stays, horizon)
        load = sessions.nearest(bought_wh.astype(float)).schedule_wh
        plan = share(sessions, load)
        cells = np.flatnonzero(plan)
        cells = cells[np.argsort(sessions.cell_session[cells], kind="stable")]
        found = sessions.cell_session[cells], sessions.cell_slot[cells], plan[cells]
        return cls(horizon, stays, bought_wh, load, _count_runs(sessions, plan), *found)

    @property
    def beyond_wh(self) -> int:
        """What the vehicles take above the schedule."""
        return int(np.maximum(self.load_wh - self.bought_wh, 0).sum())

    @property
    def unused_wh(self) -> int:
        """What was bought, and no vehicle takes."""
        return int(np.maximum(self.bought_wh - self.load_wh, 0).sum())


def share(sessions: SessionSet, load: Ints) -> Ints:
    """A plan that adds up to a feasible load: a sweep through time, made exact by a flow."""
    slots, nodes = sessions.cell_slot, sessions.slots + sessions.cell_session
    flow = sessions.deliver(load)
    component = flow.components()
    free = component[slots] == component[nodes]
    first = sessions.cell_capacity - flow.spare(slots, nodes)
    least = np.where(free, 0, first)
    room = np.where(free, sessions.cell_capacity, 0)
    extra = _sweep(sessions, load - sessions.load(least), least, room)

    surplus = np.r_[load - sessions.load(least + extra), np.zeros_like(sessions.need)]
    repair = route(np.r_[slots, nodes], np.r_[nodes, slots], np.r_[room - extra, extra], surplus)
    swept = least + room - repair.spare(slots, nodes)
    # Where gaps in the load force most of the switches, the sweep gains nothing on the first flow.
    return min(swept, first, key=lambda plan: _count_runs(sessions, plan))


def _count_runs(sessions: SessionSet, plan: Ints) -> int:
    places = (sessions.cell_session * (sessions.slots + 1) + sessions.cell_slot)[plan > 0]
    return int(np.count_nonzero(np.diff(np.sort(places), prepend=-2) != 1))


def _sweep(sessions: SessionSet, budget: Ints, least: Ints, room: Ints) -> Ints:
    """Give every session the rest of its need within `room`, and each slot about its budget.

    A slot first serves those who cannot wait, then those already charging, then the most urgent.
    """

    def by_session(values: Ints | Floats) -> Floats:
        return np.bincount(sessions.cell_session, values, len(sessions.need)).astype(float)

    likely = room * (budget / np.maximum(sessions.load(room), 1))[sessions.cell_slot]
    left = sessions.need - by_session(least).astype(np.int64)
    room_ahead, likely_ahead = by_session(room).astype(np.int64), by_session(likely)
    extra, last_slot = np.zeros_like(room), np.full(len(left), -2)
    for slot, cells in enumerate(sessions.cells):
        here = sessions.cell_session[cells]
        room_ahead[here] -= room[cells]
        urgency = left[here] / np.maximum(likely_ahead[here], 1e-9)
        likely_ahead[here] -= likely[cells]
        due = np.maximum(left[here] - room_ahead[here], 0)
        wanted = np.minimum(left[here], room[cells]) - due
        charging = (last_slot[here] == slot - 1) | (due > 0)
        queue = np.lexsort((-urgency, ~charging))
        spare = budget[slot] - due.sum() - (wanted[queue].cumsum() - wanted[queue])
        due[queue] += spare.clip(0, wanted[queue])
        extra[cells] = due
        left[here] -= due
        last_slot[here[due + least[cells] > 0]] = slot
    return extra
