"""The reference model of `contracts/Pact.sol`: one epoch's rounds, for any protocol."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from eth_hash.auto import keccak

from gridpact.model.types import Ints
from gridpact.protocol.fixed import pack
from gridpact.protocol.revert import Revert
from gridpact.protocol.terms import ENERGY_ALLOWANCE, Terms


class Outcome(IntEnum):
    NONE = 0
    CONVERGED = 1
    ROUND_LIMIT = 2
    DIVERGED = 3


@dataclass(frozen=True, eq=False)
class Submission:
    """A proposal and the anchor v that it answers, in Wh, with one row for each block."""

    member: int
    proposal: Ints
    anchor: Ints


@dataclass(frozen=True, eq=False)
class Result:
    """A closed round. The epoch has converged if neither residual exceeds `residual_limit`."""

    signal: Ints
    primal: int
    dual: int
    residual_limit: int


@dataclass(eq=False)
class Round:
    submissions: dict[int, Submission] = field(default_factory=dict)  # in order of arrival
    result: Result | None = None


class ReferenceModel(ABC):
    """`rounds` ends with the open round, until the epoch has an outcome."""

    def __init__(
        self, terms: Terms, members: tuple[int, ...], running_hash: bytes = bytes(32)
    ) -> None:
        self.terms = terms
        self.members = members
        self.energy = sum(terms.members[member].energy_wh for member in members)
        self.rounds = [Round()]
        self.outcome = Outcome.NONE
        self._unstable = False
        self._member_bits = sum(1 << member for member in members)
        words = (self._member_bits >> 256 * k & 2**256 - 1 for k in range(4))
        # As in the contract: the hash of all so far, and its value when the open round began.
        self.running_hash = self.history_hash = keccak(
            running_hash + b"".join(word.to_bytes(32) for word in words)
        )

    def signal_hash(self, epoch: int) -> bytes:
        """Version 1's `history_hash`, which covers no more of the history than the last signal."""
        last = self.rounds[self.closed_rounds - 1].result
        signal = pack(last.signal) if last else b""
        return keccak(epoch.to_bytes(32) + self._member_bits.to_bytes(32) + signal)

    def saturated(self, residual: int) -> int:
        return min(residual, (1 << (128 if self.terms.version == 1 else 104)) - 1)

    @property
    def closed_rounds(self) -> int:
        return len(self.rounds) - (self.rounds[-1].result is None)

    @property
    def shape(self) -> tuple[int, int]:
        """The blocks and slots of a proposal."""
        return 1, len(self.terms.horizon)

    def row(self, member: int) -> int:
        """Which block of a proposal is the member's."""
        return 0

    def own(self, submission: Submission) -> Ints:
        block: Ints = submission.proposal[self.row(submission.member)]
        return block

    def submit(self, member: int, values: Ints) -> None:
        current = self.rounds[-1]
        if member not in self.members:
            raise Revert("NotActive", member)
        if self.outcome:
            raise Revert("WrongPhase", 2)
        if member in current.submissions:
            raise Revert("AlreadySubmitted", member)
        if values.size != (width := self.shape[0] * self.shape[1]):
            raise Revert("WrongLength", width)
        submission = Submission(member, values.reshape(self.shape), self.anchor(member))
        schedule = self.own(submission).tolist()
        for value in schedule:
            if value < 0:
                raise Revert("ValueOutOfRange", value)
        if sum(schedule) > ENERGY_ALLOWANCE * self.terms.members[member].energy_wh:
            raise Revert("ValueOutOfRange", sum(schedule))
        self._accept(submission)
        current.submissions[member] = submission
        self.running_hash = keccak(self.running_hash + member.to_bytes(32) + keccak(pack(values)))
        if len(current.submissions) == len(self.members):
            self._close(current)

    def _close(self, current: Round) -> None:
        proposals = np.array([current.submissions[member].proposal for member in self.members])
        current.result = result = self._aggregate(proposals)
        self.history_hash = self.running_hash
        if max(result.primal, result.dual) <= result.residual_limit:
            self.outcome = Outcome.CONVERGED
        elif self._unstable:
            self.outcome = Outcome.DIVERGED
        elif len(self.rounds) == self.terms.rules.round_limit:
            self.outcome = Outcome.ROUND_LIMIT
        else:
            self.rounds.append(Round())

    @abstractmethod
    def anchor(self, member: int) -> Ints:
        """The vector v that the member's proposal in the open round must answer."""

    @abstractmethod
    def negative_gradients(self, submission: Submission) -> list[tuple[int, int]]:
        """Each slot's negative gradient in the member's own block, and its slack for rounding."""

    @abstractmethod
    def _accept(self, submission: Submission) -> None:
        """Take in a submission, or refuse it and change nothing."""

    @abstractmethod
    def _aggregate(self, proposals: Ints) -> Result:
        """Close a round, given the proposals in the order of `members`."""
