"""The reference model of `contracts/Pact.sol`: one epoch's rounds, for any protocol."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import ClassVar

import numpy as np
from eth_hash.auto import keccak

from gridpact.model.types import Floats, Ints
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
    """One epoch. `rounds` ends with the open round, until the epoch has an outcome."""

    signal_name: ClassVar[str]  # what the protocol calls a round's signal
    residual_unit: ClassVar[tuple[str, int]]  # and how many of the contract's units make one
    proposes_for_others: ClassVar[bool] = False  # whether a proposal has a block for each member
    residual_bits: ClassVar[int] = 104

    def __init__(
        self, terms: Terms, members: tuple[int, ...], previous: "ReferenceModel | None" = None
    ) -> None:
        self.terms = terms
        self.members = members
        self.epoch: int = previous.epoch + 1 if previous else 0
        self.energy = sum(terms.members[member].energy_wh for member in members)
        self.rounds = [Round()]
        self.outcome = Outcome.NONE
        self.member_bits = sum(1 << member for member in members)
        self._unstable = False
        words = ((self.member_bits >> 256 * k & 2**256 - 1).to_bytes(32) for k in range(4))
        earlier = previous._running_hash if previous else bytes(32)
        self._running_hash: bytes = keccak(earlier + b"".join(words))
        self._hash_at_round_start = self._running_hash

    @property
    def history_hash(self) -> bytes:
        """The contract's `basis`: the hash of all members and proposals before the open round."""
        return self._hash_at_round_start

    def saturated(self, residual: int) -> int:
        """The residual, capped at the largest value that the contract can store."""
        return min(residual, (1 << self.residual_bits) - 1)

    def gradient_scale(self, member: int) -> float:
        """`negative_gradients` is this many times the gradient of the member's own objective."""
        return 1.0

    @property
    def closed_rounds(self) -> int:
        return len(self.rounds) - (self.rounds[-1].result is None)

    @property
    def shape(self) -> tuple[int, int]:
        """The blocks and slots of a proposal."""
        return len(self.members) if self.proposes_for_others else 1, len(self.terms.horizon)

    def row(self, member: int) -> int:
        """Which block of a proposal is the member's."""
        return self.members.index(member) if self.proposes_for_others else 0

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
        self._running_hash = keccak(self._running_hash + member.to_bytes(32) + keccak(pack(values)))
        if len(current.submissions) == len(self.members):
            self._close(current)

    def _close(self, current: Round) -> None:
        proposals = np.array([current.submissions[member].proposal for member in self.members])
        current.result = result = self._aggregate(proposals)
        self._hash_at_round_start = self._running_hash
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
        """Each slot's negative gradient in the member's own block, and its rounding bound."""

    @abstractmethod
    def duals_after(self, number: int) -> Iterator[tuple[tuple[int, ...], Floats]]:
        """Each dual vector after a closed round, in users' units, with the members it is for."""

    @abstractmethod
    def _accept(self, submission: Submission) -> None:
        """Update the state for a submission, or revert and change nothing."""

    @abstractmethod
    def _aggregate(self, proposals: Ints) -> Result:
        """Close a round, given the proposals in the order of `members`."""
