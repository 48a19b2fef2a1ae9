"""The paper's feasible set: the bounds of all a fleet's vehicles, added up (section 4.1).

It is a relaxation. It also holds schedules that the vehicles could not share among themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible.base import FeasibleSet, Solution
from gridpact.protocol.feasible.window import Window, round_running_total
from gridpact.protocol.fixed import WH_PER_MWH


@dataclass(frozen=True, eq=False)
class SummedBounds(FeasibleSet):
    window: Window

    @classmethod
    def of(cls, fleet: Requirements) -> Self:
        limit = np.ceil(np.round(fleet.limit_mwh * WH_PER_MWH, 3)).astype(np.int64)
        lowest, highest = (
            np.rint(np.cumsum(plan) * WH_PER_MWH).astype(np.int64)
            for plan in (fleet.latest_mwh, fleet.earliest_mwh)
        )
        return cls._tightened(lowest, highest, limit)

    @classmethod
    def _tightened(cls, lowest: Ints, highest: Ints, limit: Ints) -> Self:
        # Tighten each bound to what can be reached, so that rounding cannot empty the set.
        room = np.cumsum(limit)
        highest = room + np.minimum.accumulate(np.minimum(highest - room, 0))
        lowest = np.minimum(lowest, highest)
        lowest[-1] = highest[-1]
        lowest = room + np.maximum.accumulate((lowest - room)[::-1])[::-1]
        return cls(Window(lowest, highest, limit))

    @property
    def earliest(self) -> Ints:
        return np.diff(self.window.highest, prepend=0)

    def contains(self, schedule: Ints) -> bool:
        return self.window.contains(schedule)

    def capped(self, most_wh: Ints) -> Self:
        lowest, highest, limit = self._numbers()
        return self._tightened(lowest, highest, np.minimum(limit, most_wh))

    def _numbers(self) -> Sequence[Ints]:
        return self.window.lowest, self.window.highest, self.window.limit

    def solve(self, linear: Floats, curvature: Floats, near: Solution | None = None) -> Solution:
        exact = self.window.solve(linear, curvature)
        return Solution(round_running_total(exact), exact, self.window, np.arange(len(exact)))
