"""The paper's statistic (section 6): the reference model of `contracts/views/Influence.sol`."""

from dataclasses import dataclass
from math import isqrt

from gridpact.protocol.fixed import sum_of_squares
from gridpact.protocol.reference import ReferenceModel

SCALE = 10**18


@dataclass(frozen=True)
class Influence:
    """Row i holds the influence of `members[i]`. All but `differences` (Wh) are times `SCALE`."""

    members: tuple[int, ...]
    differences: list[list[int]]
    normalised: list[list[int]]
    outlier: int
    deviation: int

    def suspect(self, threshold: float) -> int | None:
        """Algorithm 1."""
        return self.outlier if self.deviation > round(threshold * SCALE) else None


def influence(model: ReferenceModel, number: int = 1) -> Influence:
    """Eq. 13, for a consensus epoch that has closed this round and the one before."""
    first, second = (model.rounds[n].submissions for n in (number - 1, number))
    first_schedules = [model.own(first[member]) for member in model.members]
    sizes = [int(first_schedule.sum()) for first_schedule in first_schedules]
    differences = [
        [
            isqrt(sum_of_squares(second[member].proposal[j] - first_schedule))
            for j, first_schedule in enumerate(first_schedules)
        ]
        for member in model.members
    ]
    normalised = []
    for size, row in zip(sizes, differences, strict=True):
        root = isqrt(size * SCALE**2 // sum(sizes)) if size else 0
        pairs = zip(row, sizes, strict=True)
        normalised.append([value * root // max(size + other, 1) for value, other in pairs])

    entries = [
        (i, i == j, value) for i, row in enumerate(normalised) for j, value in enumerate(row)
    ]
    medians = {on: _median([v for _, kind, v in entries if kind == on]) for on in (True, False)}
    distances = [(abs(value - medians[on]), i) for i, on, value in entries]
    deviation, outlier = max(distances, key=lambda pair: pair[0])
    return Influence(model.members, differences, normalised, model.members[outlier], deviation)


def _median(values: list[int]) -> int:
    ordered = sorted(values) or [0]
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) // 2
