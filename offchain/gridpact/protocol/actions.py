"""A member's actions on a pact."""

from dataclasses import dataclass, field
from enum import Enum

from gridpact.model.types import Ints
from gridpact.protocol.keyring import Seal
from gridpact.protocol.ledger import Cause


class Step(Enum):
    """The actions that carry no data. Each value names the contract's function."""

    JOIN = "join"
    ENFORCE_DEADLINE = "callTime"
    APPROVE = "approve"
    APPROVE_AS_AUDITOR = "approveAsAuditor"
    WITHDRAW = "withdraw"


@dataclass(frozen=True, eq=False)
class Submit:
    proposal: Ints


@dataclass(frozen=True)
class Challenge:
    """`indices` are the arguments of the contract's check that follow the member."""

    member: int
    cause: Cause
    indices: tuple[int, int, int, int]


@dataclass(frozen=True)
class Summons(Challenge):
    """The auditor's demand for a member's secret or, once that is overdue, its enforcement."""

    cause: Cause = Cause.KEY
    indices: tuple[int, int, int, int] = (0, 0, 0, 0)


@dataclass(frozen=True)
class JoinSealed:
    seal: Seal
    signature: bytes


@dataclass(frozen=True)
class Reveal:
    secret: int = field(repr=False)


Action = Step | JoinSealed | Submit | Challenge | Reveal
