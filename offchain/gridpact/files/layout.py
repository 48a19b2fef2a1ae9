"""The layout of a time series under one header row: its publisher, columns and filters."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain, dropwhile, islice, takewhile, zip_longest
from typing import NamedTuple

from gridpact.errors import option
from gridpact.files.cells import is_missing
from gridpact.files.grids import Row
from gridpact.files.headers import (
    ABOUT_TIME,
    Column,
    Header,
    first_as,
    matching,
    named,
    prefer,
    sample_columns,
)
from gridpact.files.options import SeriesOptions
from gridpact.files.publishers import Publisher, recognise
from gridpact.files.table import NotTheHeader, is_numbered
from gridpact.files.time_columns import NUMBER, PERIOD, choose_time_columns, zone_column
from gridpact.files.times import is_stamp
from gridpact.files.title_dates import DATED
from gridpact.files.units import currency_in, price_scale

# Picks the value columns from those that hold no time, or raises NotTheHeader.
Chooser = Callable[[Sequence[Column], Publisher], Mapping[str, Column]]

_DIGIT = re.compile(r"\d")
_BELOW_THE_TIME = re.compile(r"(?i)[(\[]?(?:-?|(?:[dmyhs]{2,4}\W?)+|utc|gmt|cet)[)\]]?")


class Layout(NamedTuple):
    publisher: Publisher
    columns: dict[str, Column]  # the times come first
    filters: dict[str, tuple[str, bool]]  # a value, and whether its rows are wanted
    header_rows: int  # below the first, such as one of units


def choose_layout(
    headers: Sequence[str], below: Sequence[Row], choose: Chooser, options: SeriesOptions
) -> Layout:
    """Raises NotTheHeader unless `headers` name times, and the columns that `choose` wants."""
    rows = [cells for _, cells in below]
    more = list(takewhile(_continues_header, rows))
    if not any(map(_names_a_unit, chain(*more))):
        more = []
    parts = islice(zip_longest(headers, *more, fillvalue=""), len(headers))
    whole, body = [" ".join(part).strip() for part in parts], rows[len(more) :]
    publisher = recognise(columns := sample_columns(whole, body))
    if options.where or publisher.where:  # a filter may leave out a row of the columns' types
        body = list(dropwhile(lambda cells: not _DIGIT.search("".join(cells)), body))
        columns = sample_columns(whole, body)
    times = _time_columns(columns, publisher, options)
    if not rows:  # a header alone, which is refused as such
        times = first_as("start", [c for c in columns if c.says("date time start timestamp")])
    worded = is_numbered(headers) or any(re.match(r"\W*[^\W\d]{2}", header) for header in headers)
    first = next((cell for column in times.values() for cell in column.cells[:1]), "")
    over_data = not first or bool(_DIGIT.search(first))
    if options.first_start:
        over_data = _over_figures(len(headers), body)
    if not (worded and over_data) or any(map(DATED.search, headers)):
        times = {}  # the true header is another row
    free = [column for column in columns if column not in times.values()]
    if options.first_start:
        free = [column for column in columns if not _is_of_times(column)]
    try:
        values = choose(free, publisher)
    except NotTheHeader as miss:
        miss.found += 2 * bool(times)
        raise
    if not times:
        data = any(map(NUMBER.fullmatch, filter(None, headers))) and not is_numbered(headers)
        raise _untimed(columns, options, len(values) * (worded and not data))
    zone = zone_column(free)
    values = {key: c for key, c in values.items() if c is not zone or NUMBER.fullmatch(c.filled[0])}
    times |= {"zone": zone} if zone and zone not in values.values() else {}
    filters = _filters(columns, publisher, options)
    tested = {name: column for name, (column, _) in filters.items()}
    tests = {name: test for name, (_, test) in filters.items()}
    return Layout(publisher, times | values | tested, tests, len(more))


def _time_columns(
    columns: Sequence[Column], publisher: Publisher, options: SeriesOptions
) -> dict[str, Column]:
    if options.first_start:  # these are read only to show which rows are no periods
        finest = prefer([*filter(_is_of_times, columns)], lambda c: -len(set(c.cells)))
        return first_as("date", columns) | first_as("start", finest or columns)
    given = matching(columns, *publisher.time)
    if options.time_column:
        given = list(named(columns, "time_column", options.time_column, "+"))
    remedy = options.remedy("Head the column of times 'start'.", "time_column")
    choose = partial(choose_time_columns, given or columns, bool(given), remedy)
    own = {} if options.date_in else choose()
    return own or (choose(dated=True) if options.date_in or publisher.date_in else {})


def _over_figures(width: int, body: Sequence[Sequence[str]]) -> bool:
    """Whether a row heads the figures below it, and not a second header or a wider table."""
    first = [cell for cells in body[:1] for cell in cells if cell.strip()]
    wider = any("".join(cells[width:]).strip() for cells in body)
    return not wider and (not first or any(_DIGIT.search(c) or is_missing(c) for c in first))


def _is_of_times(column: Column) -> bool:
    bare = column.says(ABOUT_TIME) and column.says_only(ABOUT_TIME)
    return bare and not any(
        NUMBER.fullmatch(c) and not PERIOD.fullmatch(c) and not is_stamp(c) for c in column.filled
    )


def _untimed(columns: Sequence[Column], options: SeriesOptions, found: int) -> NotTheHeader:
    lacks_a_date = bool(found and choose_time_columns(columns, False, "", dated=True))
    remedy = f"Give {option('time_column')}. Join a date and a time with +."
    if lacks_a_date and not options.date_in:
        remedy += f" If the date stands elsewhere, give {option('date_in', 'title', 'name')}."
    remedy += options.counting_remedy * (not options.first_start)
    return NotTheHeader(
        "no column 'start', nor another with dates and times",
        remedy if options.settable else "Head the column of times 'start'.",
        found + lacks_a_date,
    )


def _filters(
    columns: Sequence[Column], publisher: Publisher, options: SeriesOptions
) -> dict[str, tuple[Column, tuple[str, bool]]]:
    """The user's value for a column replaces the publisher's."""
    filters = {
        f"where {column.key}": (column, (value, True))
        for pattern, value in publisher.where.items()
        for column in matching(columns, pattern)
    }
    for header, _, value in (condition.partition("=") for condition in options.where):
        wanted, (column,) = header[-1:] != "!", named(columns, "where", header.removesuffix("!"))
        filters[f"where {column.key}" + f" not {value}" * (not wanted)] = column, (value, wanted)
    return filters


def _continues_header(cells: Sequence[str]) -> bool:
    """Whether a row has only words, and no name in its first cell, as in `,Price (EUR)`."""
    figures = (NUMBER.fullmatch(cell) or DATED.search(cell) for cell in cells if cell.strip())
    return bool(_BELOW_THE_TIME.fullmatch(cells[0].strip())) and not any(figures)


def _names_a_unit(cell: str) -> bool:
    return Header(cell).says("price wh w") or bool(price_scale(cell) or currency_in(cell))
