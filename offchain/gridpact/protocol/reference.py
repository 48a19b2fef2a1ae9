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
from gridpact.protocol.keyring import KeyRing
from gridpact.protocol.revert import Revert
from gridpact.protocol.terms import ENERGY_ALLOWANCE, Terms


class Outcome(IntEnum):
    NONE = 0
    CONVERGED = 1
    ROUND_LIMIT = 2
    DIVERGED = 3
    OVERRUN = 4  # a result, which breaks a grid limit that the members cannot meet
    INVALID_SUM = 5  # no result: the total of a sealed round could not be honest


@dataclass(frozen=True, eq=False)
class Submission:
    """A proposal and the anchor v that it answers, in Wh, with one row for each block."""

    member: int
    proposal: Ints
    anchor: Ints


@dataclass(frozen=True, eq=False)
class Load:
    """A sharing round's total and what the market would sell, in Wh, and its congestion price."""

    total: Ints
    bought: Ints
    congestion: Ints  # in 1e-9 EUR/MWh


@dataclass(frozen=True, eq=False)
class Result:
    """A closed round. It can converge only if neither residual exceeds `residual_limit`."""

    signal: Ints
    primal: int
    dual: int
    residual_limit: int
    outcome: Outcome  # but for the round limit
    stored: Ints  # the vector that the contract keeps for the next round
    load: Load | None = None


@dataclass(eq=False)
class Round:
    history_hash: bytes  # of all members and proposals before it
    submissions: dict[int, Submission] = field(default_factory=dict)  # in order of arrival
    result: Result | None = None


class ReferenceModel(ABC):
    """One epoch. `rounds` ends with the open round, until the epoch has an outcome."""

    signal_name: ClassVar[str]  # what the protocol calls a round's signal
    residual_unit: ClassVar[tuple[str, int]]  # and how many of the contract's units make one
    proposes_for_others: ClassVar[bool] = False  # whether a proposal has a block for each member
    sealed: ClassVar[bool] = False  # whether proposals are masked
    least_members: ClassVar[int] = 1
    residual_bits: ClassVar[int] = 104

    def __init__(
        self,
        terms: Terms,
        members: tuple[int, ...],
        previous: "ReferenceModel | None" = None,
        keys: KeyRing | None = None,
    ) -> None:
        self.terms = terms
        self.members = members
        self.epoch: int = previous.epoch + 1 if previous else 0
        self.energy = sum(terms.members[member].energy_wh for member in members)
        self.keys = keys or KeyRing()
        self.outcome = Outcome.NONE
        self.member_bits = sum(1 << member for member in members)
        words = ((self.member_bits >> 256 * k & 2**256 - 1).to_bytes(32) for k in range(4))
        earlier = previous.running_hash if previous else self._first_hash()
        self.running_hash: bytes = keccak(earlier + b"".join(words))
        self._hash_at_round_start = self.running_hash
        self.rounds = [Round(self.running_hash)]
        self._set_up()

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

    @property
    def width(self) -> int:
        """The number of values that a member sends."""
        return self.shape[0] * self.shape[1]

    def can_read(self, member: int) -> bool:
        return True

    def read(self, number: int, member: int) -> Submission:
        """A member's submission in the clear, if `can_read` allows."""
        return self.rounds[number].submissions[member]

    def readable(self, number: int) -> dict[int, Submission]:
        """Those of a round's submissions that can be read, in the clear."""
        return {
            m: self.read(number, m) for m in self.rounds[number].submissions if self.can_read(m)
        }

    def sealed_total(self, number: int) -> Ints | None:
        """The sum of a closed round's schedules that cannot be read, if there are any."""
        return None

    def to_send(self, member: int, proposal: Ints) -> Ints:
        """What goes on the chain for a proposal in the open round."""
        return proposal

    def from_stored(self, member: int, stored: Ints) -> Ints:
        """What a member sent in the open round, from the vector in its record."""
        return stored

    def fault(self, number: int, member: int) -> str | None:
        """What makes a readable submission invalid. `submit` refuses that where it can see it."""
        return None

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
        if values.size != self.width:
            raise Revert("WrongLength", self.width)
        submission = self._submission(member, values)
        current.submissions[member] = submission
        self.running_hash = keccak(self.running_hash + member.to_bytes(32) + keccak(pack(values)))
        if len(current.submissions) == len(self.members):
            self._close(current)

    def _submission(self, member: int, values: Ints) -> Submission:
        submission = Submission(member, values.reshape(self.shape), self.anchor(member))
        schedule = self.own(submission).tolist()
        for value in schedule:
            if value < 0:
                raise Revert("ValueOutOfRange", value)
        if sum(schedule) > ENERGY_ALLOWANCE * self.terms.members[member].energy_wh:
            raise Revert("ValueOutOfRange", sum(schedule))
        self._accept(submission)
        return submission

    def _close(self, current: Round) -> None:
        proposals = np.array([current.submissions[member].proposal for member in self.members])
        current.result = result = self._aggregate(proposals)
        self._hash_at_round_start = self.running_hash
        if result.outcome:
            self.outcome = result.outcome
        elif len(self.rounds) == self.terms.rules.round_limit:
            self.outcome = Outcome.ROUND_LIMIT
        else:
            self.rounds.append(Round(self.running_hash))

    @abstractmethod
    def anchor(self, member: int) -> Ints:
        """The vector v that the member's proposal in the open round must answer."""

    @abstractmethod
    def negative_gradients(self, submission: Submission) -> list[tuple[int, int]]:
        """Each slot's negative gradient in the member's own block, and its rounding bound."""

    @abstractmethod
    def duals_after(self, number: int) -> Iterator[tuple[tuple[int, ...], Floats]]:
        """Each dual vector after a closed round, in users' units, with the members it is for."""

    def _set_up(self) -> None:  # noqa: B027 (optional)
        """Start the protocol's own state."""

    def _first_hash(self) -> bytes:
        return bytes(32)

    def _accept(self, submission: Submission) -> None:  # noqa: B027 (optional)
        """Update the state for a submission, or revert and change nothing."""

    @abstractmethod
    def _aggregate(self, proposals: Ints) -> Result:
        """Close a round, given the proposals in the order of `members`."""
