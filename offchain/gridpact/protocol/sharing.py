"""The reference model of `contracts/SharingPact.sol` and its views."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.protocol.clearing import Supply
from gridpact.protocol.fixed import WH_PER_MWH, div_toward_zero
from gridpact.protocol.reference import Load, ReferenceModel, Result, Submission


class SharingBase(ReferenceModel):
    """What every version of sharing has in common. The signal is `m / rho`, in Wh."""

    signal_name = "price signal"
    residual_unit = ("EUR", 10**9)

    def negative_gradients(self, submission: Submission) -> list[tuple[int, int]]:
        gaps = (submission.anchor - submission.proposal)[0].tolist()
        return [(s.rho * gap, 2 * s.rho) for s, gap in zip(self.terms.slots, gaps, strict=True)]

    def gradient_scale(self, member: int) -> float:
        return self.terms.members[member].energy_wh / self.energy

    def duals_after(self, number: int) -> Iterator[tuple[tuple[int, ...], Floats]]:
        result = self.rounds[number].result
        assert result
        yield (), result.signal[0] / WH_PER_MWH * self.terms.rho


class SharingModel(SharingBase):
    """Sharing ADMM, in which a member's weight is the energy of its own last schedule."""

    @cached_property
    def supply(self) -> Supply:
        return Supply.of(self.terms, self.members)

    def anchor(self, member: int) -> Ints:
        return self._anchor(member, self.closed_rounds)

    def _anchor(self, member: int, number: int) -> Ints:
        last, before = self._schedule(member, number - 1), self._result(number - 1)
        if before is None:
            shift, part, whole = -self.supply.signal(last), 1, len(self.members)
        else:
            assert before.load
            shift = before.load.bought - before.load.total - before.signal[0]
            whole = int(before.load.total.sum())
            part = min(sum(last.tolist()), whole)  # a sealed cheat can make the total the smaller
        moves = [whole and div_toward_zero(value * part, whole) for value in shift.tolist()]
        return (last + np.array(moves, np.int64)).reshape(self.shape)

    def _schedule(self, member: int, number: int) -> Ints:
        """All zero before round 0."""
        if number < 0:
            return np.zeros(self.shape[1], np.int64)
        return self.own(self.rounds[number].submissions[member])

    def _result(self, number: int) -> Result | None:
        return self.rounds[number].result if number >= 0 else None

    def _aggregate(self, proposals: Ints) -> Result:
        number = len(self.rounds) - 1
        changes = sum(
            self.supply.change(self._schedule(member, number - 1), schedule)
            for member, (schedule,) in zip(self.members, proposals, strict=True)
        )
        return self._update_price(proposals.sum(axis=0)[0], changes)

    def _update_price(self, total: Ints, changes: int) -> Result:
        before = self._result(len(self.rounds) - 2)
        clearing = self.supply.clear(before.stored if before else None, total)
        primal, dual, allowed, outcome = self.supply.judge(
            clearing, total, changes, self.terms.rules.tolerance_ppb
        )
        signal = self.supply.signal(clearing.rise).reshape(self.shape)
        residuals = self.saturated(primal), self.saturated(dual)
        load = Load(total, clearing.bought, clearing.congestion)
        carry = self.supply.carry(clearing, total, len(self.rounds) - 1, max(primal, dual), allowed)
        return Result(signal, *residuals, allowed, outcome, carry, load)
