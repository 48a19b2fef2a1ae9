"""An outside audit, of an archive or of a pact on a chain."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridpact.audit.archive import MAX_ARCHIVE_BYTES, confirm_against, open_archive
from gridpact.audit.proofs import Prover
from gridpact.audit.verdict import Audit
from gridpact.errors import InputError
from gridpact.files.text import read_text
from gridpact.model.types import Progress, no_progress

if TYPE_CHECKING:
    from gridpact.chain.connection import Rpc


def audit_archive(archive: str | PathLike[str]) -> dict[str, Any]:
    """Replay an archive, and return the document of `gridpact audit`.

    Args:
        archive: The path of a `pact.json`.

    Raises:
        MismatchError: It was edited.
    """
    return audit_file(Path(archive)).to_json()


def audit_pact(rpc: "Rpc", address: str, *, confirmations: int = 0) -> dict[str, Any]:
    """Replay a running or finished pact, and return the document of `gridpact audit`.

    Args:
        rpc: A `Web3` or a node's URL.
        address: The pact's contract.
        confirmations: How many blocks must follow a block before it is read.
    """
    return audit_chain(rpc, address, confirmations).to_json()


def audit_file(path: Path, progress: Progress = no_progress) -> Audit:
    path = path / "pact.json" if (path / "pact.json").is_file() else path
    return open_archive(read_text(path, max_bytes=MAX_ARCHIVE_BYTES), str(path), progress)


def audit_chain(
    rpc: "Rpc",
    address: str,
    confirmations: int = 0,
    progress: Progress = no_progress,
    scan: bool = False,
) -> Audit:
    """With `scan`, the trail also has the refused transactions."""
    from gridpact.chain.events import checked, read_trail
    from gridpact.chain.follower import follow
    from gridpact.chain.scan import scan_transactions

    follower = follow(rpc, address, confirmations)
    ledger = follower.sync(progress)
    trail = (scan_transactions if scan else read_trail)(follower, progress)
    return Audit(ledger, Prover(ledger).catch_up(), trail, checked=checked(follower))


def audit_sources(
    archive: Path | None,
    rpc: str | None,
    address: str | None,
    confirmations: int,
    progress: Progress,
    scan: bool,
    read_chain: Callable[[str, str, int, Progress, bool], Audit] = audit_chain,
) -> Audit:
    """Audit an archive, a pact on a chain, or the one against the other."""
    archived = audit_file(archive, progress) if archive else None
    if archived and not rpc and not address:
        return archived
    address = address or (archived.trail.address if archived and archived.trail else None)
    if not rpc or not address:
        raise InputError("give an archive, or both --rpc and --address.")
    live = read_chain(rpc, address, confirmations, progress, scan)
    if archived:
        confirm_against(archived, live, str(archive))
    return live
