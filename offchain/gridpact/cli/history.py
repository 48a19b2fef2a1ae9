"""`gridpact history`: a pact's transactions, refused ones included."""

from pathlib import Path
from typing import Annotated

import typer

from gridpact.cli.console import JsonFlag, note, print_json, print_table, progress, warn
from gridpact.cli.flags import Archive, Confirmations, OptionalAddress, OptionalRpc
from gridpact.errors import InputError


def history(
    archive: Archive = None,
    rpc: OptionalRpc = None,
    address: OptionalAddress = None,
    confirmations: Confirmations = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="TABLE", help="Write a CSV file.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """List a pact's transactions, with the error of each that was refused."""
    from gridpact.api.auditing import audit_sources
    from gridpact.audit.listing import COLUMNS, listing
    from gridpact.files.output import check_folder, csv_text, write_file

    if output:
        check_folder(output.parent)
    with progress() as report:
        found = audit_sources(archive, rpc, address, confirmations, report, scan=True)
    if found.trail is None:
        raise InputError(
            f"{archive}: records no transactions, as after --off-chain. Give the archive of a "
            "pact on a chain, or --rpc and --address."
        )
    document = listing(found.ledger, found.trail)
    rows = document["transactions"]
    if output:
        write_file(output, csv_text(COLUMNS, [list(row.values()) for row in rows]))
    if json:
        print_json(document)
    elif not output:
        shown = ("time", "sender", "member", "call", "error", "block", "epoch", "round", "gas")
        cells = [["" if row[key] is None else str(row[key]) for key in shown] for row in rows]
        print_table([key.capitalize() for key in shown], cells, labels=5)
    note(f"{len(rows):,} transactions, of which {len(found.trail.refused):,} were refused.")
    for line in document["warnings"]:
        warn(line)
