"""`gridpact audit`: replay a pact's history, and prove any cheating in it."""

from typing import TYPE_CHECKING, Annotated

import typer

from gridpact.cli.console import JsonFlag, OutFolder, note, print_json, progress, say, warn
from gridpact.cli.flags import (
    Archive,
    Confirmations,
    DevAccount,
    Keystore,
    OptionalAddress,
    OptionalRpc,
    given_key,
)
from gridpact.errors import InputError, MismatchError

if TYPE_CHECKING:
    from gridpact.audit.verdict import Audit
    from gridpact.model.types import Progress


def audit(
    archive: Archive = None,
    rpc: OptionalRpc = None,
    address: OptionalAddress = None,
    confirmations: Confirmations = 0,
    threshold: Annotated[
        float | None,
        typer.Option(min=0, max=1e6, metavar="ALPHA", help="For the paper's statistic."),
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Watch until the pact ends, and name each new cheat.")
    ] = False,
    challenge: Annotated[
        bool, typer.Option("--challenge", help="Have each cheat ejected. It costs only gas.")
    ] = False,
    keystore: Keystore = None,
    dev_account: DevAccount = None,
    out: OutFolder = None,
    json: JsonFlag = False,
) -> None:
    """Replay a pact from an archive or a chain, and prove any cheating.

    The key of a sealed pact's auditor opens every proposal.
    """
    from dataclasses import replace

    from gridpact.api.auditing import audit_chain, audit_sources
    from gridpact.files.output import check_folder

    keyed = challenge or keystore is not None or dev_account is not None
    if (follow or challenge) and not rpc:
        raise InputError("--follow and --challenge need a chain. Add --rpc.")

    def watch(url: str, pact: str, confirmations: int, report: "Progress", scan: bool) -> "Audit":
        from gridpact.api.auditor import Auditor

        auditor = Auditor(
            connection, pact, account=account, challenge=challenge, confirmations=confirmations
        )
        auditor.run_to_completion(follow, report)
        return auditor.audit(report, scan)

    if out:
        check_folder(out)
    if rpc and (follow or keyed):  # before any progress shows, as it may ask for a password
        from gridpact.chain.connection import Connection
        from gridpact.chain.keys import load_account

        connection = Connection(rpc)
        account = load_account(connection, keystore, dev_account) if keyed else None
    key = None if rpc else given_key(keystore, dev_account)
    read = watch if follow or keyed else audit_chain
    try:
        with progress() as report:
            found = audit_sources(archive, rpc, address, confirmations, report, bool(out), read)
            if found.ledger.spec.model.sealed and not (rpc and keyed):
                from gridpact.api.unsealing import as_auditor

                found = as_auditor(found, key)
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
        plans = "Schedules" if found.ledger.sealed_total is None else "total.csv"
        note(f"{plans}, pact-prices.csv, the archive and report.html are in {out}")
    raise typer.Exit(bool(found.cheats))


def print_outcome(found: "Audit") -> None:
    from gridpact.audit.secrecy import visibility
    from gridpact.audit.status import conclusion

    terms, trail = found.ledger.terms, found.trail
    say(f"{terms.protocol.capitalize()} pact of {len(terms.members)}, {terms.horizon}")
    say(conclusion(found.ledger), "bold green" if found.ledger.status == "converged" else "bold")
    if trail:
        say(f"Gas: {trail.gas_total:,} in all, {trail.gas_per_round:,} a round.")
    if shown := visibility(found.ledger):
        say(shown)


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
        say(f"  {invitation} {found.challenger} may do it:", "bold")
        say(f"    gridpact audit --rpc URL --address {address} --challenge --keystore FILE")
