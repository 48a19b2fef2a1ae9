"""The reference model of `contracts/ConsensusPact.sol`."""

from collections.abc import Iterator
from math import isqrt

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import WH_PER_MWH, scaled, sum_of_squares
from gridpact.protocol.reference import Outcome, ReferenceModel, Result, Submission
from gridpact.protocol.revert import Revert

STABLE_RANGE = 8
PROPOSAL_RANGE = 1024


class ConsensusModel(ReferenceModel):
    """Eqs. 7b, 7c and 8, with the scaled duals `u = xi / rho`.

    Unlike the paper, it gives each block's owner more `weight` than the others, and measures the
    primal residual from the consensus that the proposals answered.
    """

    signal_name = "consensus"
    residual_unit = ("MWh", 10**6)
    proposes_for_others = True

    def _set_up(self) -> None:
        self._unstable = False
        self.consensus: Ints = np.zeros(self.shape, np.int64)
        self.duals: Ints = np.zeros((len(self.members), *self.shape), np.int64)

    @property
    def weight(self) -> int:
        return len(self.members) // 2 + 2

    def anchor(self, member: int) -> Ints:
        anchor: Ints = self.consensus - self.duals[self.row(member)]
        return anchor

    def from_stored(self, member: int, stored: Ints) -> Ints:
        mixed, row = stored.reshape(self.shape).copy(), self.row(member)
        mixed[row] //= self.weight
        proposal: Ints = mixed - self.duals[row]
        return proposal

    def negative_gradients(self, submission: Submission) -> list[tuple[int, int]]:
        others = len(self.members) - 1
        anchors, totals = (
            submission.anchor[self.row(submission.member)],
            submission.proposal.sum(axis=0),
        )
        negative_gradients = []
        for slot, own, anchor, total in zip(
            self.terms.slots,
            self.own(submission).tolist(),
            anchors.tolist(),
            totals.tolist(),
            strict=True,
        ):
            slope = slot.slope_at(total)
            weighted_rho = slot.rho * self.weight
            descent = weighted_rho * (anchor - own) - slot.price_at(total) - own * slope
            slope = abs(slope)
            total_error = 1 + others * (4 + slope // slot.rho)
            curvature_error = slot.curvature * (total_error + 2 * own + 2)
            negative_gradients.append(
                (descent, 2 * weighted_rho + slope + total_error * (slope + curvature_error))
            )
        return negative_gradients

    def stationarity(self, submission: Submission, t: int) -> tuple[int, int]:
        """Rho times the move of every other block from its anchor, and the rounding bound.

        The breach for another member j is `|rho * (anchor_j - proposal_j) - expected|`.
        """
        slot, own = self.terms.slots[t], int(self.own(submission)[t])
        expected = own * slot.slope_at(sum(submission.proposal[:, t].tolist()))
        return expected, slot.rho + 2 * slot.curvature * own * (len(self.members) - 1)

    def duals_after(self, number: int) -> Iterator[tuple[tuple[int, ...], Floats]]:
        round_ = self.rounds[number]
        before = self.rounds[number - 1].result if number else None
        assert round_.result
        change = round_.result.signal - (before.signal if before else 0)
        for member, made in sorted(round_.submissions.items()):
            duals = (made.proposal - made.anchor - change) / WH_PER_MWH
            yield from (((member, j), u) for j, u in zip(self.members, duals, strict=True))

    def _accept(self, submission: Submission) -> None:
        bound = PROPOSAL_RANGE * self.energy
        outliers = submission.proposal[
            (submission.proposal > bound) | (submission.proposal < -bound)
        ]
        if outliers.size:
            raise Revert("ValueOutOfRange", int(outliers[0]))
        mixed = submission.proposal + self.duals[self.row(submission.member)]
        self._unstable |= bool(np.abs(mixed).max() > STABLE_RANGE * self.energy)

    def _primal_centre(self, new_consensus: Ints) -> Ints:
        """The point from which the primal residual measures the proposals."""
        return self.consensus

    def _aggregate(self, proposals: Ints) -> Result:
        mixed, count = proposals + self.duals, len(self.members)
        total = mixed.sum(axis=0) + (self.weight - 1) * mixed.diagonal().T
        consensus = scaled(total, 1, self.weight + count - 1)
        centre = self._primal_centre(consensus)
        primal = isqrt(self.saturated(sum_of_squares(proposals - centre)))
        dual = isqrt(sum_of_squares(consensus - self.consensus))
        self.consensus, self.duals = consensus, mixed - consensus
        limit = self._residual_limit(consensus)
        outcome = Outcome.DIVERGED if self._unstable else Outcome.NONE
        outcome = Outcome.CONVERGED if max(primal, dual) <= limit else outcome
        return Result(consensus, primal, dual, limit, outcome, consensus.ravel())

    def _residual_limit(self, consensus: Ints) -> int:
        """Relative to the energy in the consensus, and never below the rounding unless it is 0."""
        tolerance = self.terms.rules.tolerance_ppb
        energy = min(max(sum(consensus.ravel().tolist()), 0), self.energy)
        rounding = 2 * isqrt(len(self.members) * self.width)
        return tolerance and max(tolerance * energy // 10**9, rounding)
