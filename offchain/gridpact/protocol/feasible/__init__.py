"""The schedules that a fleet can charge, and exact solvers over them. Start at `base`.

Such a set has no interior, which makes general QP solvers stop short or call it infeasible. A
member whose solver fails loses its stake, so each set is solved by a finite method of its own.
"""

from gridpact.model.requirements import Requirements
from gridpact.protocol.feasible.base import FeasibleSet as FeasibleSet
from gridpact.protocol.feasible.base import Solution as Solution
from gridpact.protocol.feasible.sessions import SessionSet
from gridpact.protocol.feasible.summed import SummedBounds


def feasible_set(fleet: Requirements) -> FeasibleSet:
    """Session by session where the fleet's stays are known, and otherwise the paper's bounds."""
    if fleet.stays is None:
        return SummedBounds.of(fleet)
    return SessionSet.of(fleet.stays, fleet.horizon)
