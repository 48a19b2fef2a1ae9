"""`gridpact statement`: each member's bill and the payments between them, from pacts' archives."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridpact.cli import market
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
from gridpact.cli.flags import DevAccount, Keystore, given_key
from gridpact.cli.price_flags import read_as, with_price_flags

if TYPE_CHECKING:
    from gridpact.billing.period import Period
    from gridpact.billing.statement import Statement


@with_price_flags
def statement(
    archives: Annotated[
        list[Path],
        typer.Argument(
            metavar="ARCHIVE...", help="Each day's pact.json, or its folder.", show_default=False
        ),
    ],
    bought: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="TABLE|DIR",
            help="What the members really bought: a table in the form of schedules.csv, bid "
            "files, or a folder of either. Repeatable. Default: the plan.",
        ),
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The real clearing prices: a file, zip or folder. Repeatable. Default: the "
            "prices that the pact expected.",
        ),
    ] = None,
    tick_mw: Annotated[
        float | None,
        typer.Option(
            metavar="MW", help="The step of a bid, by which a slot may be off. Default: as in bids."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="TABLE", help="Write the totals as CSV, or a page to .html."
        ),
    ] = None,
    keystore: Keystore = None,
    dev_account: DevAccount = None,
    out: OutFolder = None,
    json: JsonFlag = False,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The prices' clock. Default: the pacts'.")
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="NAME", help="The bidding zone, if prices have several.")
    ] = None,
    country: Annotated[
        market.Country,
        typer.Option(case_sensitive=False, help="Whose prices, where Iberia splits."),
    ] = market.Country.ES,
    bought_as: Annotated[list[str] | None, read_as("--bought")] = None,
    **price_flags: Any,
) -> None:
    """Settle a day, a week or a month: each member's bill, and who pays whom.

    In a sealed pact the auditor's key opens all bills, and a member's key its own.
    """
    from gridpact.api.settlement import settle_archives
    from gridpact.files.config import check_flags
    from gridpact.files.output import check_folder, protect_inputs, write_file
    from gridpact.market.bids import BidOptions
    from gridpact.market.settings import PriceOptions

    bids = check_flags(BidOptions, tick_mw=tick_mw)
    price_options = check_flags(
        PriceOptions,
        timezone=timezone,
        area=area,
        country=country.value,
        **price_flags,
    )
    bought, prices = bought or [], prices or []
    if out:
        check_folder(out)
    key = given_key(keystore, dev_account)
    with progress() as report:
        period = settle_archives(
            archives, bought, prices, price_options, bids, report, key, bought_as or ()
        )
    files = _files(period, output, out)
    for path in files:
        protect_inputs(path, [*archives, *(a / "pact.json" for a in archives), *bought, *prices])
    for path, text in files.items():
        write_file(path, text)
    if json:
        print_json(period.to_json())
    else:
        _print_period(period)
    for line in period.warnings:
        warn(line)
    if output:
        note(f"Wrote the statement to {output}")
    if out:
        note(f"statement.html, statement.csv, days.csv and payments.csv are in {out}")
    raise typer.Exit(bool(period.total.findings))


def _files(period: "Period", output: Path | None, out: Path | None) -> dict[Path, str]:
    def page() -> str:
        from gridpact.report.statement import statement_page

        return statement_page(period)

    files = {}
    if output:
        files[output] = page() if output.suffix.lower() == ".html" else period.total.to_csv()
    if out:
        files[out / "statement.csv"] = period.total.to_csv()
        files[out / "days.csv"] = period.days_csv()
        files[out / "payments.csv"] = period.payments_csv()
        files[out / "statement.html"] = page()
    return files


def _print_period(period: "Period") -> None:
    first, last = (day.terms.horizon for day in (period.days[0], period.days[-1]))
    span = f"{len(period.days)} pacts from {first.starts[0].date()} to {last.starts[0].date()}"
    say(f"Statement for {span if len(period.days) > 1 else first}, {period.basis}", "bold")
    say()
    print_statement(period.total)
    if not period.total.real_prices:
        say("Give --prices to settle on the real ones.")
    for line in period.total.findings:
        say(line, "bold red")
    if period.on_bought:
        who = "Nobody else" if period.total.findings else "Nobody"
        most = max(day.tolerance_mwh for day in period.days)
        say(f"{who} was more than {most:g} MWh from the plan in any slot.")
    say()
    if period.payments:
        rows = [(payer, payee, f"{eur:,}") for payer, payee, eur in period.payments]
        print_table(("From", "To", "EUR"), rows, labels=2)
    elif not period.total.sealed:
        say("Nobody owes another member anything.")


def print_statement(found: "Statement") -> None:
    from gridpact.billing.statement import euros
    from gridpact.protocol.fixed import WH_PER_MWH

    compared, limited = any(line.alone is not None for line in found.lines), found.limited
    rows = []
    for line in found.to_the_cent():
        amounts = [line.market, line.known_transfer, *[line.congestion] * limited, line.bill]
        if compared:
            alone = line.split if limited else line.alone
            amounts += [alone, None if alone is None or line.bill is None else alone - line.bill]
        status = line.label
        energy = "" if line.energy_wh is None else f"{line.energy_wh / WH_PER_MWH:,.3f}"
        cells = ("" if amount is None else f"{euros(amount):z,.2f}" for amount in amounts)
        rows.append((line.name + f" ({status})" * (status != "active"), energy, *cells))
    paid = ("Market", "Bill") if found.real_prices else ("Expected market", "Expected bill")
    transfer = ("Transfer", "Congestion") if limited else ("Transfer",)
    comparison = ("Own share" if limited else "Alone", "Saved") * compared
    print_table(("Member", "MWh", paid[0], *transfer, paid[1], *comparison), rows)
    say()
    prices = "the real prices" if found.real_prices else "the prices that the pact expected"
    say(f"Amounts are in EUR, at {prices}. A member owes a positive transfer to the others.")
    if limited:
        say("Congestion is the part of the transfer that the grid limit causes.")
