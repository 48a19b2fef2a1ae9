"""The flags that say how to read a file of prices, for every command that takes one."""

from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer

from gridpact.cli.flags import with_flags

_flag = partial(typer.Option, rich_help_panel="If a file of prices is not understood")
_keyword = partial(_flag, case_sensitive=False)


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class Timestamps(StrEnum):
    START = "start"
    END = "end"


class DatePlace(StrEnum):
    TITLE = "title"
    NAME = "name"


def read_as(flag: str) -> Any:
    """The same options for another table of a command, as pairs."""
    help = f"How to read {flag}, such as timestamps=end. Repeatable."
    return typer.Option(metavar="KEY=VALUE", help=help)


def _flags(
    time_column: Annotated[
        str | None, _flag(metavar="HEADER", help="The column of times, or DATE+TIME for two.")
    ] = None,
    price_column: Annotated[
        str | None, _flag(metavar="HEADER", help="The column of prices.")
    ] = None,
    price_unit: Annotated[
        str | None, _flag(metavar="UNIT", help="Such as EUR/MWh, EUR/kWh or ct/kWh.")
    ] = None,
    date_order: Annotated[DateOrder | None, _keyword(help="How to read 03/04/2025.")] = None,
    timestamps: Annotated[
        Timestamps | None, _keyword(help="Which end of its period a time marks.")
    ] = None,
    times_in: Annotated[
        str | None, _flag(metavar="ZONE", help="The zone of times with no offset, such as UTC.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _flag(metavar="COLUMN=VALUE", help="Keep only such rows, or with != others. Repeatable."),
    ] = None,
    json_list: Annotated[
        str | None, _flag(metavar="PATH", help="The list in JSON or XML, such as data.prices.")
    ] = None,
    sheet: Annotated[
        str | None, _flag(metavar="NAME", help="A workbook's sheet, several as A+B, or all.")
    ] = None,
    date_in: Annotated[
        DatePlace | None, _keyword(help="Where the date is, if the rows have none.")
    ] = None,
    first_start: Annotated[
        str | None,
        _flag(metavar="TIME", help="Ignore the file's times, and count its rows from this one."),
    ] = None,
    period_minutes: Annotated[
        int | None, _flag(metavar="N", help="The length of counted or numbered periods.")
    ] = None,
) -> None:
    """Fields of `market.settings.PriceOptions`."""


with_price_flags = with_flags(_flags)
