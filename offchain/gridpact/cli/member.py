"""`gridpact aggregator` and `withdraw`: what one member does with its own key."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridpact.cli.audit import print_findings, print_outcome
from gridpact.cli.console import (
    JsonFlag,
    OutFolder,
    note,
    print_json,
    print_table,
    progress,
    say,
    warn,
)
from gridpact.cli.flags import (
    Address,
    Confirmations,
    ContractVersion,
    DevAccount,
    Keystore,
    NoEnforce,
    Rpc,
)
from gridpact.cli.log_flags import with_log_flags
from gridpact.errors import InputError, option

if TYPE_CHECKING:
    from gridpact.audit.verdict import Audit


@with_log_flags()
def aggregator(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE|LOG",
            help="The fleet's requirements table, or its charging log.",
            show_default=False,
        ),
    ],
    rpc: Rpc,
    address: Annotated[
        str | None,
        typer.Option("--address", metavar="ADDRESS", help="The pact. Default: as --expect finds."),
    ] = None,
    expect: Annotated[
        Path | None,
        typer.Option(
            metavar="SCENARIO", help="Wait for this scenario's pact, and refuse other terms."
        ),
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="With --expect: the day, as for `deploy`.")
    ] = None,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="S", min=0, help="With --expect: give up after this. Default: at closing time."
        ),
    ] = None,
    contract_version: ContractVersion = None,
    keystore: Keystore = None,
    dev_account: DevAccount = None,
    out: OutFolder = None,
    max_stake: Annotated[
        float, typer.Option(metavar="ETH", min=0, help="The largest stake to accept.")
    ] = 1.0,
    min_round_seconds: Annotated[
        int, typer.Option(metavar="S", min=0, help="The shortest deadline to accept.")
    ] = 5,
    max_lock_days: Annotated[
        float, typer.Option(metavar="DAYS", min=0, help="The longest lock on the stake to accept.")
    ] = 31.0,
    min_round_blocks: Annotated[
        int, typer.Option(metavar="N", min=0, help="The fewest blocks to answer in.")
    ] = 3,
    min_block_gas: Annotated[
        int | None,
        typer.Option(metavar="GAS", min=0, help="Default: what closing a round can need."),
    ] = None,
    min_gas_rounds: Annotated[
        int, typer.Option(metavar="N", min=0, help="The fewest rounds to have gas money for.")
    ] = 2,
    confirmations: Confirmations = 0,
    tick_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="The step of a bid. Default: 0.1.")
    ] = None,
    limit_price: Annotated[
        float | None,
        typer.Option(metavar="EUR/MWh", min=-1e5, max=1e5, help="The most to pay. Default: 1500."),
    ] = None,
    market_timezone: Annotated[
        str | None, typer.Option(metavar="TZ", help="The market's clock, for the bids and the log.")
    ] = None,
    attack: Annotated[
        str | None,
        typer.Option(metavar="KIND[@ROUND][:STRENGTH[:TARGET]]", help="Cheat, as in `run`."),
    ] = None,
    no_enforce: NoEnforce = False,
    json: JsonFlag = False,
    summed: Annotated[
        bool, typer.Option("--summed", help="Plan a log on the paper's summed bounds.")
    ] = False,
    **log_flags: Any,
) -> None:
    """Take part in a deployed pact as one member. After a crash, just start it again."""
    from gridpact.api.aggregator import Aggregator
    from gridpact.chain.connection import Connection
    from gridpact.chain.keys import load_account
    from gridpact.files.config import check_flags
    from gridpact.market.bids import BidOptions

    flags = {"tick_mw": tick_mw, "limit_price_eur_mwh": limit_price, "timezone": market_timezone}
    bids = check_flags(BidOptions, **flags)
    if not expect:
        for name, given in (("day", day), ("wait", wait), ("contract_version", contract_version)):
            if given is not None:
                raise InputError(f"{option(name)} needs --expect SCENARIO. Add that.")
        if not address:
            raise InputError("give the pact's --address, or a scenario with --expect.")
    connection = Connection(rpc)
    account = load_account(connection, keystore, dev_account)
    if expect:
        from gridpact.api.agreement import read_agreement
        from gridpact.api.morning import OwnFleet, expected_pact

        with progress() as report:
            agreement = read_agreement(expect, day, None, contract_version, report)
        bids = agreement.scenario.bids.model_copy(update=bids.model_dump(exclude_unset=True))
        fleet = OwnFleet(table, log_flags, summed, bids, out)
        address = expected_pact(connection, agreement, account, fleet, address, wait)
    assert address
    member = Aggregator(
        connection,
        address,
        table,
        account=account,
        strategy=attack or None,
        enforce=not no_enforce,
        confirmations=confirmations,
        max_stake_eth=max_stake,
        max_lock_days=max_lock_days,
        min_round_seconds=min_round_seconds,
        min_round_blocks=min_round_blocks,
        min_block_gas=min_block_gas,
        min_gas_rounds=min_gas_rounds,
        summed=summed,
        market_timezone=bids.timezone,
        **log_flags,
    )
    with progress() as report:
        found = member.run_to_completion(out, bids, report)
    result = member.result()
    name, standing = result["member"], result["member_status"]
    if json:
        print_json(result)
    else:
        print_outcome(found)
        print_findings(found)
        say()
        rows = zip(result["starts"], result["schedule_mwh"], strict=True)
        print_table(("Start", f"{name} (MWh)"), [(start, f"{x:,.6f}") for start, x in rows if x])
        say()
        _print_money(result)
    if standing != "active":
        warn(f"{name!r} is {standing}, so its schedule is the best that it can do alone.")
    elif found.ledger.abandoned:
        warn(f"the pact has no result, so the schedule is the best that {name!r} can do alone.")
    if result["grid"]:
        _warn_of_overrun(found, result)
    if out:
        note(f"The bids, schedules, archive and report.html are in {out}")
    raise typer.Exit(result["status"] != "converged" or standing != "active")


def _warn_of_overrun(found: "Audit", result: dict[str, Any]) -> None:
    import numpy as np

    from gridpact.billing.grid import GridLoad, energy
    from gridpact.protocol.fixed import WH_PER_MWH

    ledger, member = found.ledger, found.ledger.terms.names.index(result["member"])
    load = GridLoad.of(ledger, {member: np.array(result["schedule_mwh"])})
    if load and load.overrun:
        warn(load.overrun)
    if result["above_share_mwh"] and not (ledger.has_result and member in ledger.members):
        above = energy(result["above_share_mwh"] * WH_PER_MWH)
        warn(f"its vehicles do not fit in its share of the grid limit, and draw {above} above it.")


def _print_money(result: dict[str, Any]) -> None:
    from gridpact.billing.comparisons import Comparisons

    bill = result["bill_eur"]
    say(
        f"Expected bill: {bill:z,.2f} EUR, which includes a transfer of "
        f"{result['transfer_eur']:z,.2f} to the others."
    )
    fits = result["split_eur"] is not None if result["grid"] else None
    if result["grid"]:
        say(f"Of that transfer, {result['congestion_eur']:z,.2f} is for congestion.")
    rows = Comparisons(result["no_pact_eur"], result["on_arrival_eur"]).rows(fits)
    for name, cost, assumption in rows if result["member_status"] == "active" else rows[1:]:
        change = f"{abs(cost - bill):,.2f} {'more' if cost - bill > -0.005 else 'less'}"
        say(f"{name}: {cost:z,.2f} EUR, {change}. {assumption}")


def withdraw(
    rpc: Rpc,
    address: Address,
    keystore: Keystore = None,
    dev_account: DevAccount = None,
    to: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Whom to pay. Default: the member.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Collect a member's stake and its share of any forfeits."""
    from gridpact.api import withdrawal
    from gridpact.chain.follower import follow
    from gridpact.chain.keys import address_of, load_account
    from gridpact.protocol.fixed import ether
    from gridpact.protocol.terms import parse_address

    try:
        payee = None if to is None else parse_address(to)
    except ValueError as error:
        raise InputError(f"--to: {error}") from None
    follower = follow(rpc, address)
    signer = load_account(follower.contract.connection, keystore, dev_account)
    payee = payee or address_of(signer)
    amount = ether(withdrawal.withdraw(follower, signer, payee))
    if json:
        print_json({"to": payee, "amount_eth": amount})
    else:
        say(f"Paid {amount} ETH to {payee}")
