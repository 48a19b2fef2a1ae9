"""The reference model of `contracts/SharingPact.sol`."""

from math import isqrt

import numpy as np

from gridpact.model.types import Ints
from gridpact.protocol.fixed import PRICE_UNITS_PER_EUR, Slot, div_toward_zero, scaled
from gridpact.protocol.reference import ReferenceModel, Result, Submission
from gridpact.protocol.terms import Terms

_NANO_EUR = 10**24  # a price times an energy is in 1e-33 EUR


class SharingModel(ReferenceModel):
    """Sharing ADMM, over-relaxed by 1.5 from round 1 on. The signal is `m / rho`, in Wh."""

    def __init__(
        self, terms: Terms, members: tuple[int, ...], running_hash: bytes = bytes(32)
    ) -> None:
        super().__init__(terms, members, running_hash)
        self.signal: Ints = np.array([div_toward_zero(s.price, s.rho) for s in terms.slots])
        self._start = self.signal
        self.targets = {member: np.zeros(len(terms.slots), np.int64) for member in members}
        self._relaxed: dict[int, Ints] = {}
        self._missed = 0

    def anchor(self, member: int) -> Ints:
        return (self.targets[member] - self._share(member, self.signal)).reshape(self.shape)

    def negative_gradients(self, submission: Submission) -> list[tuple[int, int]]:
        gaps = (submission.anchor - submission.proposal)[0].tolist()
        return [(s.rho * gap, 2 * s.rho) for s, gap in zip(self.terms.slots, gaps, strict=True)]

    def _accept(self, submission: Submission) -> None:
        schedule = self.own(submission)
        miss = schedule - self.targets[submission.member]
        squares = sum(s.rho * m * m for s, m in zip(self.terms.slots, miss.tolist(), strict=True))
        energy = self.terms.members[submission.member].energy_wh
        self._missed += squares * self.energy // (energy * _NANO_EUR)
        overshoot = scaled(miss, 1, 2) if self.closed_rounds else 0
        self._relaxed[submission.member] = (
            schedule + overshoot + self._share(submission.member, self._rise)
        )

    def _aggregate(self, proposals: Ints) -> Result:
        slots, rise = self.terms.slots, self._rise
        asked = np.sum(list(self._relaxed.values()), axis=0) - rise
        bought = list(map(_clear, slots, (self.signal + asked).tolist()))
        excess = asked - bought
        self.signal = self.signal + excess
        for member, relaxed in self._relaxed.items():
            self.targets[member] = relaxed + self._share(member, -excess - rise)

        imbalance = sum(s.rho * e * e for s, e in zip(slots, excess.tolist(), strict=True))
        turnover = sum(abs(b * s.price_at(b)) for s, b in zip(slots, bought, strict=True))
        turnover = max(turnover, self.energy * PRICE_UNITS_PER_EUR)
        missed, self._missed = self._missed, 0
        return Result(
            self.signal.reshape(self.shape),
            primal=self.saturated(imbalance // _NANO_EUR),
            dual=self.saturated(missed),
            residual_limit=turnover * self.terms.rules.tolerance_ppb // (10**9 * _NANO_EUR),
        )

    @property
    def _rise(self) -> Ints:
        """What version 2 adds a share of to each record. That changes only the rounding."""
        return (self.signal - self._start) * (self.terms.version > 1)

    def _share(self, member: int, vector: Ints) -> Ints:
        energy = self.terms.members[member].energy_wh
        return np.array([v and div_toward_zero(v * energy, self.energy) for v in vector.tolist()])


def _clear(slot: Slot, level: int) -> int:
    """The total S >= 0 at which `C'(S) = rho * (level - S)`."""
    c = slot.rho * level - slot.price
    if c <= 0:
        return 0
    b = 2 * slot.slope + slot.rho
    return 2 * c // (b + isqrt(b * b + 12 * slot.curvature * c))
