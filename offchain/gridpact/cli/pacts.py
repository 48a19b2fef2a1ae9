"""`gridpact pacts` and `explore`: find pacts, and browse them."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from gridpact.cli.console import JsonFlag, note, print_json, print_table, progress, say, warn
from gridpact.cli.flags import OptionalRpc, Rpc
from gridpact.errors import InputError

FromBlock = Annotated[
    int, typer.Option(min=0, metavar="N", help="Search from this block on, to save time.")
]


def pacts(
    rpc: Rpc,
    member: Annotated[
        str | None, typer.Option(metavar="NAME|ADDRESS", help="Only those that invite it.")
    ] = None,
    deployer: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Only those that it deployed.")
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="Only those whose first slot is on that day.")
    ] = None,
    from_block: FromBlock = 0,
    json: JsonFlag = False,
) -> None:
    """List the genuine pacts on a chain, the newest first."""
    from gridpact.audit.catalogue import pact_filter
    from gridpact.chain.connection import Connection
    from gridpact.chain.discovery import Directory
    from gridpact.report.words import count, listed

    matches = pact_filter(member, deployer, day)
    connection = Connection(rpc)
    directory = Directory(connection, from_block)
    with progress() as report:
        head = directory.update(report)
    if from_block > head.number:
        raise InputError(
            f"--from-block: the chain ends at block {head.number:,}. Give a lower one."
        )
    rows = [pact.to_json() for pact in directory.pacts if matches(pact)]
    if json:
        print_json({"pacts": rows, "warnings": directory.warnings})
    elif rows:
        keys = ("address", "start", "protocol", "status", "deployer")
        cells = [[*(row[key] or "unknown" for key in keys), listed(row["members"])] for row in rows]
        print_table([*map(str.capitalize, keys), "Members"], cells, labels=6)
    total = len(directory.pacts)
    note(
        f"{f'{len(rows):,} of ' * (len(rows) < total)}{count(total, 'pact')} on chain "
        f"{connection.chain_id}, in blocks {from_block:,} to {head.number:,}."
    )
    for line in directory.warnings:
        warn(line)


def explore(
    archives: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[ARCHIVE]...", help="Files like pact.json.", show_default=False),
    ] = None,
    rpc: OptionalRpc = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8550,
    host: Annotated[
        str, typer.Option(help="Anyone who can reach it can read every page.")
    ] = "127.0.0.1",
    from_block: FromBlock = 0,
) -> None:
    """Serve a read-only site on a node's pacts, or on archives."""
    if bool(archives) == bool(rpc):
        raise InputError(
            "give either --rpc or archives. To check an archive against a chain, use "
            "`gridpact audit ARCHIVE --rpc URL`."
        )
    from gridpact.explorer.server import serve
    from gridpact.explorer.source import Archives, Source

    source: Source
    if rpc:
        from gridpact.explorer.node import Node

        source = Node(rpc, from_block)
    else:
        with progress() as report:
            source = Archives(archives or [], report)
    with suppress(KeyboardInterrupt):
        serve(source, host, port, lambda url: say(f"Listening on {url}"))
