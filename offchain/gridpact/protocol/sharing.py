"""The reference model of `contracts/SharingPact.sol`."""

from collections.abc import Iterator
from math import isqrt

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import PRICE_UNITS_PER_EUR, WH_PER_MWH, Slot, div_toward_zero, scaled
from gridpact.protocol.reference import ReferenceModel, Result, Submission
from gridpact.protocol.terms import Terms

_NANO_EUR = 10**24  # a price times an energy is in 1e-33 EUR


class SharingModel(ReferenceModel):
    """Sharing ADMM, over-relaxed by 1.5 from round 1 on. The signal is `m / rho`, in Wh."""

    signal_name = "price signal"
    residual_unit = ("EUR", 10**9)

    def __init__(
        self, terms: Terms, members: tuple[int, ...], previous: ReferenceModel | None = None
    ) -> None:
        super().__init__(terms, members, previous)
        self.signal: Ints = np.array([div_toward_zero(s.price, s.rho) for s in terms.slots])
        self._start = self.signal
        self.targets = {member: np.zeros(len(terms.slots), np.int64) for member in members}
        self._relaxed: dict[int, Ints] = {}
        self._dual_residual = 0

    def anchor(self, member: int) -> Ints:
        return (self.targets[member] - self._share(member, self.signal)).reshape(self.shape)

    def negative_gradients(self, submission: Submission) -> list[tuple[int, int]]:
        gaps = (submission.anchor - submission.proposal)[0].tolist()
        return [(s.rho * gap, 2 * s.rho) for s, gap in zip(self.terms.slots, gaps, strict=True)]

    def gradient_scale(self, member: int) -> float:
        return self.terms.members[member].energy_wh / self.energy

    def duals_after(self, number: int) -> Iterator[tuple[tuple[int, ...], Floats]]:
        result = self.rounds[number].result
        assert result
        yield (), result.signal[0] / WH_PER_MWH * self.terms.rho

    def _accept(self, submission: Submission) -> None:
        schedule = self.own(submission)
        gap = schedule - self.targets[submission.member]
        squares = sum(s.rho * m * m for s, m in zip(self.terms.slots, gap.tolist(), strict=True))
        energy = self.terms.members[submission.member].energy_wh
        self._dual_residual += squares * self.energy // (energy * _NANO_EUR)
        overshoot = scaled(gap, 1, 2) if self.closed_rounds else 0
        self._relaxed[submission.member] = (
            schedule + overshoot + self._share(submission.member, self._record_offset)
        )

    def _aggregate(self, proposals: Ints) -> Result:
        slots, offset = self.terms.slots, self._record_offset
        demand = np.sum(list(self._relaxed.values()), axis=0) - offset
        bought = list(map(_clearing_total, slots, (self.signal + demand).tolist()))
        excess = demand - bought
        self.signal = self.signal + excess
        for member, relaxed in self._relaxed.items():
            self.targets[member] = relaxed + self._share(member, -excess - offset)

        imbalance = sum(s.rho * e * e for s, e in zip(slots, excess.tolist(), strict=True))
        turnover = sum(abs(b * s.price_at(b)) for s, b in zip(slots, bought, strict=True))
        turnover = max(turnover, self.energy * PRICE_UNITS_PER_EUR)
        dual_residual, self._dual_residual = self._dual_residual, 0
        return Result(
            self.signal.reshape(self.shape),
            primal=self.saturated(imbalance // _NANO_EUR),
            dual=self.saturated(dual_residual),
            residual_limit=turnover * self.terms.rules.tolerance_ppb // (10**9 * _NANO_EUR),
        )

    @property
    def _record_offset(self) -> Ints:
        """The contract adds each member's share of this to its record. It affects only rounding."""
        return self.signal - self._start

    def _share(self, member: int, vector: Ints) -> Ints:
        energy = self.terms.members[member].energy_wh
        return np.array([v and div_toward_zero(v * energy, self.energy) for v in vector.tolist()])


def _clearing_total(slot: Slot, level: int) -> int:
    """The total S >= 0 at which `C'(S) = rho * (level - S)`."""
    c = slot.rho * level - slot.price
    if c <= 0:
        return 0
    b = 2 * slot.slope + slot.rho
    return 2 * c // (b + isqrt(b * b + 12 * slot.curvature * c))
