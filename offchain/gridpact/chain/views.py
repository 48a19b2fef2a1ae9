"""What a pact's views return. `contracts/interfaces` documents each value and its unit."""

from dataclasses import dataclass
from typing import NamedTuple

from gridpact.model.types import Ints
from gridpact.protocol.keyring import Seal
from gridpact.protocol.ledger import Cause, Phase
from gridpact.protocol.reference import Outcome


@dataclass(frozen=True)
class EpochState:
    members: frozenset[int]
    submissions: int
    size: int
    ending: Cause
    first_record: int


@dataclass(frozen=True)
class State:
    """While members join, `epochs[0]` holds those who have."""

    phase: Phase
    outcome: Outcome
    deadline: int
    first_block: int
    last_block: int
    approved: frozenset[int]
    withdrawn: frozenset[int]
    epochs: tuple[EpochState, ...]
    # From version 3 on.
    slashed: frozenset[int] = frozenset()
    held_until: int = 0
    running_hash: bytes | None = None


class Roster(NamedTuple):
    members: frozenset[int]
    approved: frozenset[int]
    withdrawn: frozenset[int]


class StoredSubmission(NamedTuple):
    """The vectors are flat, with one block after another."""

    member: int
    proposal: Ints
    anchor: Ints


class StoredResult(NamedTuple):
    signal: Ints
    primal: int
    dual: int


class ProofCheck(NamedTuple):
    """A challenge succeeds if `breach` exceeds `rounding_bound`."""

    breach: int
    rounding_bound: int


class Origin(NamedTuple):
    """What a proxy's address follows from, by CREATE2. `creator` is the code that made it."""

    creator: str
    salt: bytes


class Tariff(NamedTuple):
    prices: list[int]
    rates: list[int]


class MemberBills(NamedTuple):
    amounts: list[int]
    transfers: list[int]


class Seals(NamedTuple):
    by_member: dict[int, Seal]
    summons_deadline: int
    auditor_approved: bool


class InfluenceMatrices(NamedTuple):
    differences: list[list[int]]
    normalised: list[list[int]]


class Suspect(NamedTuple):
    found: bool
    member: int
    deviation: int
