"""`gridpact fleet`: from a charging log to a requirements table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridpact.cli.console import JsonFlag, note, print_json, progress, warn
from gridpact.cli.log_flags import with_log_flags

if TYPE_CHECKING:
    from gridpact.fleet.log import LogFleet


@with_log_flags()
def fleet(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG",
            help="Charging sessions as CSV, Excel or JSON.",
            show_default=False,
        ),
    ],
    start: Annotated[
        str,
        typer.Option(
            metavar="TIME",
            help="First slot, such as 2025-03-04T12:00. With no offset, on the clock of "
            "--market-timezone, or else the fleet's.",
        ),
    ],
    hours: Annotated[float, typer.Option(metavar="H", help="Length of the horizon.")] = 24,
    slot_minutes: Annotated[int, typer.Option(metavar="M", help="From 15 to 60.")] = 60,
    market_timezone: Annotated[
        str | None,
        typer.Option(metavar="TZ", help="The market's zone, in which the slots are written."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="TABLE", help="Write the table to this file."),
    ] = None,
    json: JsonFlag = False,
    **log_flags: object,
) -> None:
    """Turn a charging log into a fleet's requirements table."""
    from gridpact.files.config import check_flags
    from gridpact.files.output import write_file
    from gridpact.fleet.log import LogOptions, fleet_from_start
    from gridpact.fleet.options import market_zone
    from gridpact.fleet.table import requirements_csv
    from gridpact.model.horizon import parse_time

    options, market = check_flags(LogOptions, **log_flags), market_zone(market_timezone)
    with progress() as report:
        result = fleet_from_start(
            log, parse_time(start), hours, slot_minutes, options, report, market
        )
    needs = result.requirements
    if output:
        write_file(output, requirements_csv(needs), [log])
    if json:
        print_json(_document(result))
    elif not output:
        print(requirements_csv(needs), end="", flush=True)
    for line in result.notes:
        note(line)
    for line in result.warnings:
        warn(line)
    written = f", written to {output}" if output else ""
    note(f"{needs.energy_mwh:,.3f} MWh in {needs.horizon}{written}")
    note(
        "The table sums the sessions and loses the individual vehicles, so a plan for it may buy "
        "energy that none can take. To plan each session, give the log itself to "
        "`gridpact aggregator`, or as a scenario's `log`."
    )


def _document(result: "LogFleet") -> dict[str, object]:
    from gridpact.fleet.table import requirements_rows

    return {
        "energy_mwh": round(result.requirements.energy_mwh, 6),
        "slot_minutes": result.requirements.horizon.slot_minutes,
        "slots": requirements_rows(result.requirements),
        "columns": result.columns,
        "timezone": result.timezone,
        "kept": result.kept,
        "log_kwh": round(result.log_kwh, 3),
        "rows": result.rows,
        "adjusted": result.adjusted,
        "warnings": list(result.warnings),
    }
