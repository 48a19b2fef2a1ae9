"""The flags that say how to read a charging log, for every command that takes one."""

from collections.abc import Callable
from typing import Annotated

import typer

from gridpact.cli.flags import Command, with_flags


def with_log_flags(*left_out: str) -> Callable[[Command], Command]:
    """Add the flags to a command. Those that are given reach it as `**log_flags`."""
    return with_flags(_flags, *left_out)


def _flags(
    power_kw: Annotated[
        float | None,
        typer.Option(metavar="KW", help="Charger power for rows that give none. Default: 7.4."),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="TZ",
            help="The fleet's zone. Default: the log's own, or the market's, or the offset of "
            "the first slot, or Europe/Madrid.",
        ),
    ] = None,
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="moments|clock-times",
            help="What sessions keep on the market's clock. Default: their moments, or their "
            "clock times in a typical day of a log from abroad.",
        ),
    ] = None,
    vehicles: Annotated[
        str | None, typer.Option(metavar="N", help="Scale to N vehicles that charge once a day.")
    ] = None,
    typical_day: Annotated[
        bool | None,
        typer.Option(
            "--typical-day/--no-typical-day",
            help="Average the whole log by time of day, instead of taking the sessions in the "
            "horizon. Default: on with --vehicles.",
            show_default=False,
        ),
    ] = None,
    forecast: Annotated[
        bool | None,
        typer.Option(
            "--forecast/--no-forecast",
            help="Forecast the horizon from the log's weeks before it. Default: on for an "
            "aggregator whose log ends before the horizon.",
            show_default=False,
        ),
    ] = None,
    arrival_column: Annotated[
        str | None, typer.Option(metavar="TITLE", help="One column, or two as DATE+TIME.")
    ] = None,
    departure_column: Annotated[
        str | None, typer.Option(metavar="TITLE", help="One column, or two as DATE+TIME.")
    ] = None,
    duration_column: Annotated[
        str | None, typer.Option(metavar="TITLE", help="The stay, in place of the departure.")
    ] = None,
    energy_column: Annotated[
        str | None,
        typer.Option(
            metavar="TITLE", help="One column, parts as A+B, or readings as AFTER-BEFORE."
        ),
    ] = None,
    power_column: Annotated[
        str | None,
        typer.Option(metavar="TITLE", help="The charger's power, or 'none' to use --power-kw."),
    ] = None,
    energy_unit: Annotated[
        str | None,
        typer.Option(metavar="Wh|kWh|MWh", help="Default: from the column's title or its values."),
    ] = None,
    duration_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="days, hours, minutes, seconds or milliseconds."),
    ] = None,
    date_order: Annotated[
        str | None,
        typer.Option(metavar="day-first|month-first", help="For dates such as 03/04/2025."),
    ] = None,
) -> None:
    """The fields of `fleet.options.LogOptions`."""
