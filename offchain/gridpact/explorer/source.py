"""What the pages are made from. A page never asks a node: it shows what was last read."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from gridpact.api.auditing import audit_file
from gridpact.audit.catalogue import Listed
from gridpact.audit.verdict import Audit
from gridpact.model.types import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Pact:
    """`key` names it in a URL. `audit` is None until it is read, and then never changes.

    `activity` says what is being read, and `problem` why the last reading failed.
    """

    key: str
    listed: Listed
    audit: Audit | None = None
    activity: str | None = None
    problem: str | None = None
    file: str | None = None
    scanned_block: int = -1  # the audit's trail has every transaction up to this one


@dataclass(frozen=True, eq=False)
class Catalogue:
    """All pacts by their keys, at one moment. `live` says whether they can change."""

    name: str
    pacts: Mapping[str, Pact] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    activity: str | None = None
    problem: str | None = None
    live: bool = False


class Source(Protocol):
    def catalogue(self) -> Catalogue: ...

    def want(self, key: str, transactions: bool = False) -> None:
        """Note that somebody is looking at this pact, so that it is read and kept up to date."""


class Archives:
    """Each is replayed once, at the start."""

    def __init__(self, paths: Sequence[Path], progress: Progress = no_progress) -> None:
        files = {path.resolve(): path for path in paths}.values()
        audits = [audit_file(path, progress) for path in files]
        addresses = [audit.trail.address if audit.trail else None for audit in audits]
        claims, pacts = Counter(addresses), {}
        for number, (path, audit, address) in enumerate(zip(files, audits, addresses, strict=True)):
            # Two archives may claim one address, and an archive's address is any text at all.
            plain = address and claims[address] == 1 and address.isalnum()
            key = address if address and plain else f"archive-{number + 1}"
            entries = audit.trail.entries if audit.trail else ()
            made = next((entry for entry in entries if entry.kind == "deployed"), None)
            deployer, block = (made.sender, made.block) if made else (None, None)
            listed = Listed(address, deployer, block, audit.ledger.terms, audit.ledger.status)
            pacts[key] = Pact(key, listed, audit, file=str(path))
        self._catalogue = Catalogue("Archives, not checked against a chain", pacts)

    def catalogue(self) -> Catalogue:
        return self._catalogue

    def want(self, key: str, transactions: bool = False) -> None:
        """They are all read already."""
