"""`gridpact backtest`: a scenario's fleets, replayed on past prices."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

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
from gridpact.cli.flags import ScenarioFile
from gridpact.cli.market import MethodName
from gridpact.cli.price_flags import with_price_flags
from gridpact.errors import InputError
from gridpact.files.output import check_folder


@with_price_flags
def backtest(
    scenario: ScenarioFile = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Past prices: a file, zip or folder. Repeatable. Default: the scenario's.",
        ),
    ] = None,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="The day on which the first night starts."),
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="The day on which the last night starts."),
    ] = None,
    method: Annotated[
        list[MethodName] | None,
        typer.Option(case_sensitive=False, help="The forecast. Repeatable. Default: both."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The market's clock, for --prices.")
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="NAME", help="The bidding zone or column of --prices.")
    ] = None,
    out: OutFolder = None,
    json: JsonFlag = False,
    **price_flags: Any,
) -> None:
    """Replay past nights: plan on a forecast, and pay the real prices."""
    from gridpact.market.forecast import METHODS
    from gridpact.report import backtest as report
    from gridpact.report.words import MINUS
    from gridpact.simulation import backtest_figures as figures
    from gridpact.simulation.backtest import replay
    from gridpact.simulation.backtest_inputs import read_inputs

    days = _day("--from", first), _day("--to", last)
    methods = [known for name in method or METHODS for known in METHODS if known == name]
    if out:
        check_folder(out)
    with progress() as shown:
        inputs = read_inputs(
            scenario,
            prices or (),
            timezone=timezone,
            area=area,
            **price_flags,
            progress=shown,
        )
        result = replay(inputs.market, inputs.fleets, *days, methods, shown)
    notes = [*inputs.notes, *figures.notes(result)]
    warnings = [*inputs.warnings, *figures.warnings(result)]
    if out:
        remarks = [*notes, *(f"Warning: {line}" for line in warnings)]
        report.write_backtest(out, result, inputs.source, remarks)
    if json:
        print_json(figures.document(result) | {"notes": notes, "warnings": warnings})
    else:
        say(report.headline(result), style="bold")
        # The page's minus sign is not in every terminal's encoding.
        rows = [[cell.replace(MINUS, "-") for cell in row] for row in report.bill_rows(result)]
        print_table(report.HEADER, rows, labels=2)
        say(report.hindsight_line(result).replace(MINUS, "-"))
    for line in notes:
        note(line)
    for line in warnings:
        warn(line)
    if out:
        note(f"Wrote {' and '.join(report.FILES)} to {out}")


def _day(flag: str, text: str | None) -> date | None:
    from gridpact.model.horizon import FIRST_YEAR, LAST_YEAR

    if text is None:
        return None
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{flag} {text!r} is not a date. Write it as 2024-04-01.") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(f"{flag} {day}: give a year from {FIRST_YEAR} to {LAST_YEAR}.")
    return day
