"""What the protocols, the attacks and the baselines know of a member's feasible set."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible.window import Window

_MAX_NEWTON_STEPS = 5000

# For a schedule: the objective's gradient, a positive curvature, and the error that each slot's
# gradient may keep.
Derivatives = Callable[[Floats], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum, with the evidence for it.

    With the slots taken in `order`, `window` contains the whole feasible set, and `exact_wh` is
    its optimum. `schedule_wh` is feasible, is within 1 Wh of that, and meets the same bounds.
    """

    schedule_wh: Ints
    exact_wh: Floats
    window: Window
    order: Ints

    def is_optimal(self, negative_gradients: Sequence[tuple[int, int]]) -> bool:
        """Whether no feasible schedule gains on this one, beyond each slot's rounding bound."""
        ordered = [negative_gradients[slot] for slot in self.order.tolist()]
        return self.window.is_optimal(self.schedule_wh[self.order], ordered)

    def groups(self) -> Ints:
        """Equal numbers for slots that can trade energy both ways, and -1 for those that cannot."""
        groups = np.empty_like(self.order)
        groups[self.order] = self.window.groups(self.exact_wh[self.order])
        return groups


class FeasibleSet(ABC):
    """A convex set of schedules in Wh. All have the same energy, and its corners are whole Wh."""

    # How far `Solution.exact_wh` can lie outside the set.
    resolution_wh = 0.0

    @property
    @abstractmethod
    def earliest(self) -> Ints:
        """The schedule in which every vehicle charges on arrival."""

    @property
    def energy(self) -> int:
        return int(self.earliest.sum())

    @abstractmethod
    def contains(self, schedule: Ints) -> bool: ...

    @abstractmethod
    def solve(self, linear: Floats, curvature: Floats, near: Solution | None = None) -> Solution:
        """Minimise the sum of `linear*x + curvature*x^2/2`, for positive curvature.

        `near` is the solution of a similar problem. It only saves time.
        """

    @abstractmethod
    def capped(self, most_wh: Ints) -> "FeasibleSet":
        """Its schedules that stay within these amounts. There must be one."""

    @abstractmethod
    def _numbers(self) -> Sequence[Ints]:
        """All that defines it."""

    def digest(self) -> bytes:
        """Two sets with the same digest give the same solutions."""
        versions = " ".join(map(version, ("gridpact", "numpy", "scipy")))
        parts = (sha256(part.astype("<i8").tobytes()).digest() for part in self._numbers())
        return sha256(b"".join([versions.encode(), *parts])).digest()

    def nearest(self, schedule_wh: Floats) -> Solution:
        """The projection of any schedule onto the set."""
        return self.solve(-schedule_wh, np.ones(len(schedule_wh)))

    def descend(self, objective: Derivatives, start: Floats) -> Solution:
        """Find a first-order point of a smooth, separable objective, from a feasible `start`."""
        for found, _ in self._newton_steps(objective, start):  # noqa: B007 (the last one counts)
            pass
        return found

    def _newton_steps(
        self, objective: Derivatives, here: Floats
    ) -> Iterator[tuple[Solution, bool]]:
        """Damped Newton steps, each with whether it has converged, which makes it the last."""
        gradient, curvature, _ = objective(here)
        found = None
        for _ in range(_MAX_NEWTON_STEPS):
            found = self.solve(gradient - curvature * here, curvature, found)
            step = found.exact_wh - here
            next_gradient, next_curvature, allowed = objective(found.exact_wh)
            # The QP's own gradient is normal to the set, so this is the distance from optimality.
            error = next_gradient - gradient - curvature * step
            converged = bool(np.all(np.abs(error) <= allowed))
            yield found, converged
            if converged:
                return
            if error @ step > 0.5 * (curvature * step) @ step:  # overshot
                curvature = curvature * np.where(error * step > 0, 2.0, 1.0)
            else:
                here, gradient, curvature = found.exact_wh, next_gradient, next_curvature
