"""`gridpact node` and `deploy`: a chain, and a pact on it."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from gridpact.cli.console import JsonFlag, note, print_json, progress, say
from gridpact.cli.flags import (
    ContractVersion,
    DevAccount,
    Keystore,
    ProtocolFlag,
    Rpc,
    ScenarioFile,
)
from gridpact.errors import InputError


def node(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8545,
    host: Annotated[
        str, typer.Option(help="Anyone who can reach it controls the chain.")
    ] = "127.0.0.1",
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the chain here across restarts.")
    ] = None,
) -> None:
    """Serve an eth-tester chain over JSON-RPC."""
    from gridpact.devnode.server import serve

    with suppress(KeyboardInterrupt), ExitStack() as starting:

        def ready(url: str) -> None:
            starting.close()
            say(f"Listening on {url}")

        serve(host, port, data, ready, starting.enter_context(progress()))


def deploy(
    rpc: Rpc,
    scenario: ScenarioFile = None,
    keystore: Keystore = None,
    dev_account: DevAccount = None,
    protocol: ProtocolFlag = None,
    contract_version: ContractVersion = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print the contract's name and terms, as JSON.")
    ] = False,
    day: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="Deploy for this day, such as 2025-03-04, unless it has its pact already.",
        ),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="With --day: deploy although the day has a pact.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Deploy a scenario's pact, and print its address."""
    from gridpact.api.agreement import read_agreement
    from gridpact.api.deployment import check_deployer, construction, deploy_terms, terms_on
    from gridpact.api.morning import deploy_day
    from gridpact.chain.connection import Connection
    from gridpact.chain.keys import load_account
    from gridpact.protocol.fixed import utc

    if replace and day is None:
        raise InputError("--replace is for a day's pact. Add --day, or leave it out.")
    with progress() as report:
        agreement = read_agreement(scenario, day, protocol, contract_version, report)
    connection, loaded = Connection(rpc), agreement.scenario
    if dry_run:
        print_json(construction(terms_on(connection, loaded, daily=bool(day))))
        return
    account = load_account(connection, keystore, dev_account)
    check_deployer(loaded, account)
    with progress() as report:
        report("deploying", 0, None)
        if day:
            deployed, terms = deploy_day(connection, account, agreement, replace)
        else:
            deployed = deploy_terms(connection, account, terms := terms_on(connection, loaded))
    if json:
        print_json(deployed)
    else:
        say(deployed["address"])
    if deployed.get("existing"):
        note(f"{agreement.day} had this pact already, so nothing was deployed.")
    else:
        note(
            f"Members have {terms.rules.join_seconds} s to join. "
            f"The pact closes at {utc(terms.rules.closing_time)}."
        )
