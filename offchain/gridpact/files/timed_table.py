"""Finding a time series in a file: its header, its publisher, its columns and its rows."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain, dropwhile, islice, takewhile, zip_longest
from typing import NamedTuple

from gridpact.errors import InputError, option
from gridpact.files.cells import TRUTH, fold, is_missing, listed, quote
from gridpact.files.grids import Grid, Row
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
from gridpact.files.options import NoOptions, SeriesOptions
from gridpact.files.parts import join_tables, last_keys, named_parts, tables
from gridpact.files.publishers import Publisher, recognise
from gridpact.files.table import NotTheHeader, Table, find_table, is_numbered, match_columns
from gridpact.files.text import File, read_bytes
from gridpact.files.time_columns import NUMBER, PERIOD, choose_time_columns, time_role, zone_column
from gridpact.files.times import is_stamp
from gridpact.files.title_dates import DATED, with_dates
from gridpact.files.units import currency_in, price_scale, without_unit

# Picks the value columns from those that hold no time, or raises NotTheHeader.
Chooser = Callable[[Sequence[Column], Publisher], Mapping[str, Column]]

_SUMMARY = re.compile(
    r"(min|max)(imum|imo)?|average|avg|mean|media|(grand)?totals?|sum|base|(off)?peak\d?"
)
_LONGEST_NOTES = 20  # rows
_DIGIT = re.compile(r"\d")
_BELOW_THE_TIME = re.compile(r"(?i)[(\[]?(?:-?|(?:[dmyhs]{2,4}\W?)+|utc|gmt|cet)[)\]]?")


class NoSeries(InputError):
    """No row of the file is the header of the wanted series."""


@dataclass(frozen=True, eq=False)
class TimedTable:
    """A table whose time columns are named as in `time_columns.ROLES`."""

    table: Table
    options: SeriesOptions = field(default_factory=NoOptions)
    publisher: Publisher = field(default_factory=Publisher)


def read_timed_table(
    file: File,
    columns: Mapping[str, Sequence[str]] | Chooser,
    optional: Collection[str] = (),
    options: SeriesOptions | None = None,
) -> TimedTable:
    """`columns` are as in `read_table`, but a header may add a unit to the wanted name."""
    choose = partial(by_name, columns, optional) if isinstance(columns, Mapping) else columns
    return find_timed_table(tables(read_bytes(file), str(file)), str(file), choose, options)


def by_name(
    wanted: Mapping[str, Sequence[str]],
    optional: Collection[str],
    columns: Sequence[Column],
    _: Publisher,
) -> dict[str, Column]:
    known = {fold(spelling) for name, more in wanted.items() for spelling in (name, *more)}
    unmet = known - {fold(column.header) for column in columns}
    pairs = ((column.header, without_unit(column.header)) for column in columns)
    headers = [bare if fold(bare) in unmet and fold(h) not in known else h for h, bare in pairs]
    found = match_columns(wanted, optional, False, headers, known_already=1)
    return {name: columns[place] for name, place in found.items()}


def find_timed_table(
    candidates: Sequence[Grid], source: str, choose: Chooser, options: SeriesOptions | None
) -> TimedTable:
    """The time columns and those that `choose` picks, in the rows that pass the filters."""
    options = options or NoOptions()
    rank, read = partial(_rank, choose, options), partial(_read_part, source, choose, options)
    parts = named_parts(candidates, source, options, rank)
    found, names, misses = [], [], []
    for part in parts:
        try:
            found.append(one := read(part))
            path = part[0].path
            names.append(f"{source}, list {last_keys([path])}" if path else one.table.source)
        except NoSeries as error:
            misses.append((part, error))
    if misses and not (found and options.sheet == "all"):
        joined = [g for g in candidates if g.joined and g.head and g not in misses[0][0]]
        paths = last_keys(grid.path for grid in prefer(joined, lambda grid: rank(grid) is None))
        hint = f" To read a list with what stands around it, give {option('json_list')}: {paths}."
        raise NoSeries(
            f"{misses[0][1]}{hint * bool(joined and options.settable and not options.json_list)}"
        )
    table = join_tables([one.table for one in found], names)
    if options.sheet:  # a short sheet in another layout holds notes
        long = (part[0] for part, _ in misses if len(part[0].head) > _LONGEST_NOTES)
        table = replace(table, unread_sheets=tuple(str(grid.sheet) for grid in long))
    return replace(found[0], table=table)


def _rank(choose: Chooser, options: SeriesOptions, grid: Grid) -> int | None:
    (_, headers), *below = grid.head or [(0, [])]
    try:
        return 2 * (not _layout(headers, below, choose, options).publisher.name) + (len(below) < 2)
    except NotTheHeader:
        return None


def _read_part(
    source: str, choose: Chooser, options: SeriesOptions, candidates: Sequence[Grid]
) -> TimedTable:
    layouts: list[_Layout] = []

    def accept(headers: Sequence[str], below: Sequence[Row]) -> dict[str, int]:
        layouts.append(_layout(headers, below, choose, options))
        return {name: column.index for name, column in layouts[-1].columns.items()}

    try:
        table = find_table(candidates, source, accept)
    except InputError as error:
        raise (error if layouts else NoSeries(error)) from None
    publisher, columns, filters, header_rows = layouts[-1]
    table = replace(table, titles={name: column.header for name, column in columns.items()})
    if left_out := {*range(header_rows), *_summaries(table, next(iter(columns)), time_role(table))}:
        table = table.only([row not in left_out for row in range(len(table))])
    if not any(map(table.has, ("start", "end", "date", "day"))):
        table = with_dates(table, options)
    for name, (value, wanted) in filters.items():
        table = rows_with(table, name, value, wanted=wanted)
    if not len(table):
        raise InputError(f"{table.source}: has a header but no rows. Save or export it again.")
    return TimedTable(table, options, publisher)


def rows_with(table: Table, name: str, *values: str, wanted: bool = True) -> Table:
    """The rows whose cell is one of `values`, however it is spelled, or else all the others."""

    def plain(cell: str) -> object:
        text = cell.strip().lower().removesuffix(".0")
        return TRUTH.get(text, text if NUMBER.fullmatch(text) else fold(text))

    meant, cells = set(map(plain, values)), dict.fromkeys(table.cells[name])
    if not (passing := {cell for cell in cells if (plain(cell) in meant) == wanted}):
        raise InputError(
            f"{table.source}: {'no' if wanted else 'every'} row has {quote(values[0])} in the "
            f"column {quote(table.titles[name])}, which holds {listed(cells)}. Choose one of those."
        )
    return table.only([cell in passing for cell in table.cells[name]])


class _Layout(NamedTuple):
    publisher: Publisher
    columns: dict[str, Column]  # the times come first
    filters: dict[str, tuple[str, bool]]  # a value, and whether its rows are wanted
    header_rows: int  # below the first, such as one of units


def _layout(
    headers: Sequence[str], below: Sequence[Row], choose: Chooser, options: SeriesOptions
) -> _Layout:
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
    if options.first_start and any("".join(cells[len(headers) :]).strip() for cells in body):
        times = {}  # a summary above the table
    if not rows:  # a header alone, which is refused as such
        times = first_as("start", [c for c in columns if c.says("date time start timestamp")])
    worded = is_numbered(headers) or any(re.match(r"\W*[^\W\d]{2}", header) for header in headers)
    first = next((cell for column in times.values() for cell in column.cells[:1]), "")
    if options.first_start and body:  # any figure will do, or the mark of a missing one
        first = "" if any(c.strip() and is_missing(c) for c in body[0]) else "".join(body[0])
    if not worded or any(map(DATED.search, headers)) or (first and not _DIGIT.search(first)):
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
    return _Layout(publisher, times | values | tested, tests, len(more))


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
    remedy += options.or_count * (not options.first_start)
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


def _summaries(table: Table, *times: str) -> Iterator[int]:
    """The rows that have no time, but a word such as Total or Average."""
    is_summary = cache(lambda text: len(text) < 16 and _SUMMARY.fullmatch(fold(text)))
    for row, cell in chain(*(enumerate(table.cells[name]) for name in set(times))):
        if not cell[:1].isdigit():
            cells = [cell] if cell.strip() else [column[row] for column in table.cells.values()]
            if any(map(is_summary, cells)):
                yield row


def _continues_header(cells: Sequence[str]) -> bool:
    """Whether a row has only words, and no name in its first cell, as in `,Price (EUR)`."""
    figures = (NUMBER.fullmatch(cell) or DATED.search(cell) for cell in cells if cell.strip())
    return bool(_BELOW_THE_TIME.fullmatch(cells[0].strip())) and not any(figures)


def _names_a_unit(cell: str) -> bool:
    return Header(cell).says("price wh w") or bool(price_scale(cell) or currency_in(cell))
