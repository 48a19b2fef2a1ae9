"""The transactions behind a pact's history."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Annotated, Literal

from pydantic import Field

Kind = Literal[
    "deployed",
    "joined",
    "submitted",
    "ejected",
    "slashed",
    "summoned",
    "revealed",
    "approved",
    "waived",
    "phase",
    "withdrawn",
]


@dataclass(frozen=True)
class Entry:
    """One event of the contract, with its transaction. Events can share a transaction."""

    kind: Kind
    transaction: str
    block: int
    sender: str
    gas: int | None  # unknown if the node kept no receipt
    member: int | None = None
    epoch: int | None = None
    round: int | None = None


@dataclass(frozen=True)
class Transaction:
    """`member` is the member that acted, if any. `error` names the error of a revert."""

    hash: str
    block: int
    time: int | None
    sender: str
    member: int | None
    call: str
    epoch: int | None
    round: int | None
    gas: int | None
    error: str | None = None


@dataclass(frozen=True)
class Checked:
    """The block at which this process read a history from a chain, and the time there.

    An archive never holds one, because whoever forges the archive could forge that too.
    """

    chain_id: int
    block: int
    time: int


@dataclass(frozen=True)
class Trail:
    """Where a pact is, and all that happened to it.

    A reverted transaction leaves no entry. `calls` has those too, if the blocks were scanned, and
    `gap` says why that scan is incomplete.
    """

    chain_id: int
    address: str
    entries: Annotated[tuple[Entry, ...], Field(fail_fast=True)]
    calls: Annotated[tuple[Transaction, ...], Field(fail_fast=True)] | None = None
    gap: str | None = None

    @property
    def refused(self) -> list[Transaction]:
        return [sent for sent in self.calls or () if sent.error]

    @cached_property
    def transactions(self) -> list[Entry]:
        """The first event of each transaction."""
        first: dict[str, Entry] = {}
        for entry in self.entries:
            first.setdefault(entry.transaction, entry)
        return list(first.values())

    @property
    def gas_total(self) -> int:
        return sum(entry.gas or 0 for entry in self.transactions)

    @property
    def gas_by_kind(self) -> Counter[Kind]:
        totals: Counter[Kind] = Counter()
        for entry in self.transactions:
            totals[entry.kind] += entry.gas or 0
        return totals

    @property
    def gas_by_round(self) -> Counter[tuple[int, int]]:
        """All members' submissions together, by epoch and round."""
        totals: Counter[tuple[int, int]] = Counter()
        for entry in self.transactions:
            if entry.epoch is not None and entry.round is not None:
                totals[entry.epoch, entry.round] += entry.gas or 0
        return totals

    @property
    def gas_per_round(self) -> int:
        return round(median(self.gas_by_round.values() or [0]))

    def submission(self, member: int, epoch: int, number: int) -> Entry | None:
        return self._index.get(("submitted", member, epoch, number))

    def ejection(self, member: int) -> Entry | None:
        return next((e for e in self.entries if (e.kind, e.member) == ("ejected", member)), None)

    @cached_property
    def _index(self) -> dict[tuple[Kind, int | None, int | None, int | None], Entry]:
        return {(e.kind, e.member, e.epoch, e.round): e for e in self.entries}
