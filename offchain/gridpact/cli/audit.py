"""`gridpact audit`: replay a pact's history, and prove any cheating in it."""

from typing import TYPE_CHECKING, Annotated

import typer

from gridpact.cli.console import JsonFlag, OutFolder, note, print_json, progress, say, warn
from gridpact.cli.flags import Archive, Confirmations, OptionalAddress, OptionalRpc
from gridpact.errors import MismatchError

if TYPE_CHECKING:
    from gridpact.audit.verdict import Audit


def audit(
    archive: Archive = None,
    rpc: OptionalRpc = None,
    address: OptionalAddress = None,
    confirmations: Confirmations = 0,
    threshold: Annotated[
        float | None,
        typer.Option(min=0, max=1e6, metavar="ALPHA", help="For the paper's statistic."),
    ] = None,
    out: OutFolder = None,
    json: JsonFlag = False,
) -> None:
    """Replay a pact from an archive or a chain, and prove any cheating."""
    from dataclasses import replace

    from gridpact.api.auditing import audit_sources
    from gridpact.files.output import check_folder

    if out:
        check_folder(out)
    try:
        with progress() as report:
            found = audit_sources(archive, rpc, address, confirmations, report, scan=bool(out))
    except MismatchError as mismatch:
        if json:
            print_json({"cheats": [], "suspect": None, "mismatch": str(mismatch)})
        raise
    if threshold is not None and threshold >= 0:
        found = replace(found, alpha=threshold)
    if out:
        from gridpact.report.folder import write_audit

        write_audit(out, found)
    if json:
        print_json(found.to_json() | {"mismatch": None})
    else:
        print_findings(found)
        say()
        print_outcome(found)
        say("Every stored result and dual follows from the proposals.")
        if rpc:
            say(
                "Every proposal matches its transaction"
                + (", and the archive." if archive else ".")
            )
        say(found.provenance)
    if out:
        note(f"Schedules, the archive and report.html are in {out}")
    raise typer.Exit(bool(found.cheats))


def print_outcome(found: "Audit") -> None:
    from gridpact.audit.status import conclusion

    terms, trail = found.ledger.terms, found.trail
    say(f"{terms.protocol.capitalize()} pact of {len(terms.members)}, {terms.horizon}")
    say(conclusion(found.ledger), "bold green" if found.ledger.status == "converged" else "bold")
    if trail:
        say(f"Gas: {trail.gas_total:,} in all, {trail.gas_per_round:,} a round.")


def print_findings(found: "Audit") -> None:
    say(f"Audit: {found.verdict}", "bold red" if found.cheats else "bold green")
    for member, breach in found.cheats.items():
        say(f"  {found.accusation(member)} {found.fate(member)}")
        say(f"    {found.findings[member].figures}")
        if sent := found.trail and found.trail.submission(member, breach.epoch, breach.round):
            say(f"    Transaction {sent.transaction} from {sent.sender}")
    print_invitation(found, found.trail.address if found.trail else "ADDRESS")
    for line in (*found.absences, found.statistic):
        say(f"  {line}")
    for line in found.warnings:
        warn(line)


def print_invitation(found: "Audit", address: str) -> None:
    """The node's URL is left out, because it can hold a password."""
    if invitation := found.invitation():
        say(f"  {invitation} Any account that can pay the gas may do it:", "bold")
        say(f"    gridpact audit --rpc URL --address {address} --challenge --keystore FILE")
