"""Finding a time series in a file: its header, its publisher, its columns and its rows."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import ClassVar, Literal

from pydantic import field_validator

from gridpact.errors import InputError, option
from gridpact.files.cells import TRUTH, fold, is_missing, listed, nearest, quote
from gridpact.files.config import Strict
from gridpact.files.documents import json_tables
from gridpact.files.grids import Grid, Row, grids, is_workbook
from gridpact.files.headers import Column, first_as, prefer, read_header, sample_columns
from gridpact.files.publishers import Publisher, matching, recognise
from gridpact.files.records import JSON
from gridpact.files.rows import only
from gridpact.files.table import (
    SURELY_THE_HEADER,
    NotTheHeader,
    Table,
    find_table,
    is_numbered,
    match_columns,
)
from gridpact.files.text import to_utf8
from gridpact.files.time_columns import NUMBER, choose_time_columns, zone_column
from gridpact.files.units import price_scale, without_unit

# Picks the value columns from those that hold no time, or raises NotTheHeader.
Chooser = Callable[[Sequence[Column], Publisher], Mapping[str, Column]]
Content = bytes | Mapping[str, Grid]  # a whole file, or what `tables` makes of one

_DATE = re.compile(r"\d\d?[./]\d\d?[./]\d{4}")
_DATA = re.compile(r"\d{4}.*\d:\d\d|\d[-/.]\d\d?[-/.]\d")
_SUMMARY = re.compile(
    r"(min|max)(imum|imo)?|average|avg|mean|media|(grand)?totals?|sum|base|(off)?peak\d?"
)
_WRAPPED = re.compile(rb'"[^"\r\n]+,""\w')


class SeriesOptions(Strict):
    """How to read a time series. Whatever is left out is worked out from the file."""

    settable: ClassVar[bool] = True

    time_column: str | None = None  # several are joined with +
    date_order: Literal["day-first", "month-first"] | None = None
    timestamps: Literal["start", "end"] | None = None
    where: tuple[str, ...] = ()  # each COLUMN=VALUE
    json_list: str | None = None

    @field_validator("where", mode="before")
    @classmethod
    def _are_conditions(cls, given: object) -> object:
        given = [given] if isinstance(given, str) else given
        for text in given if isinstance(given, list | tuple) else ():
            if isinstance(text, str) and "=" not in text:
                raise ValueError(f"{quote(text)} is not a condition. Write COLUMN=VALUE.")
        return given

    def remedy(self, edit: str, key: str, *values: str) -> str:
        """The option that settles a question, or else the `edit` to the file that does."""
        return f"Give {option(key, *values)}." if self.settable else edit


class NoOptions(SeriesOptions):
    """For a file that the user has no options for, so that messages name none."""

    settable: ClassVar[bool] = False


class NoSeries(InputError):
    """No row of the file is the header of the wanted series."""


@dataclass(frozen=True, eq=False)
class TimedTable:
    """A table whose time columns are named as in `time_columns.ROLES`."""

    table: Table
    options: SeriesOptions = field(default_factory=NoOptions)
    publisher: Publisher = field(default_factory=Publisher)


def tables(data: bytes, source: str) -> dict[str, Grid]:
    """The ways to see a file as a table: the lists of a JSON document, sheets, or separators."""
    if not is_workbook(data):
        if JSON.match(data := to_utf8(data, source)):
            return json_tables(data, source)
        if _WRAPPED.match(data):  # a spreadsheet that expects semicolons made each row one cell
            lines = (line.strip(b"; ").removeprefix(b'"') for line in data.splitlines())
            data = b"".join(line.removesuffix(b'"') + b"\n" for line in lines).replace(b'""', b'"')
    return {str(number): grid for number, grid in enumerate(grids(data, source))}


def by_name(
    wanted: Mapping[str, Sequence[str]], optional: Collection[str] = (), others: bool = False
) -> Chooser:
    """Choose columns as `read_table` does. A header may also add a unit to the wanted name."""
    known = {fold(spelling) for name, more in wanted.items() for spelling in (name, *more)}

    def choose(columns: Sequence[Column], publisher: Publisher) -> dict[str, Column]:
        unmet = known - {fold(column.header) for column in columns}
        headers = [
            bare
            if fold(bare := without_unit(c.header)) in unmet and fold(c.header) not in known
            else c.header
            for c in columns
        ]
        found = match_columns(headers, wanted, optional, others, known_already=1)
        return {name: columns[place] for name, place in found.items()}

    return choose


def find_timed_table(
    content: Content, source: str, choose: Chooser, options: SeriesOptions | None = None
) -> TimedTable:
    """The time columns and those that `choose` picks, in the rows that pass the filters."""
    options = options or NoOptions()
    candidates = tables(content, source) if isinstance(content, bytes) else content
    layouts: list[_Layout] = []

    def accept(headers: Sequence[str], below: Sequence[Row]) -> dict[str, int]:
        layouts.append(_layout(headers, below, choose, options))
        return {name: column.index for name, column in layouts[-1].columns.items()}

    try:
        table = find_table(_json_list(candidates, source, choose, options), source, accept)
    except _AmbiguousList:
        raise
    except InputError as error:
        raise (error if layouts else NoSeries(error)) from None
    layout = layouts[-1]
    table = replace(table, titles={name: c.header for name, c in layout.columns.items()})
    if left_out := {*range(layout.header_rows), *_summaries(table, next(iter(layout.columns)))}:
        table = only(table, [row not in left_out for row in range(len(table))])
    for name, value in layout.filters.items():
        table = rows_with(table, name, value)
    if not len(table):
        raise InputError(f"{table.source}: has a header but no rows. Save or export it again.")
    if layout.publisher.dates_above:
        table = _fill_dates(table)
    return TimedTable(table, options, layout.publisher)


def rows_with(table: Table, name: str, *values: str) -> Table:
    """The rows whose cell is one of `values`, however it is spelled."""

    def plain(cell: str) -> object:
        text = cell.strip().lower().removesuffix(".0")
        return TRUTH.get(text, text if NUMBER.fullmatch(text) else fold(text))

    wanted, cells = set(map(plain, values)), dict.fromkeys(table.cells[name])
    if not (passing := {cell for cell in cells if plain(cell) in wanted}):
        raise InputError(
            f"{table.source}: no row has {quote(values[0])} in the column "
            f"{quote(table.titles[name])}, which holds {listed(cells)}. Choose one of those."
        )
    return only(table, [cell in passing for cell in table.cells[name]])


def named_column(columns: Sequence[Column], header: str, key: str) -> Column:
    """The column that the option `key` names."""
    header = unicodedata.normalize("NFC", header.strip())
    for spelled in (str, fold, lambda text: fold(without_unit(text))):
        if len(found := [c for c in columns if spelled(c.header) == spelled(header)]) == 1:
            return found[0]
    close = nearest(header, (column.header for column in columns))
    remedy = f"Did you mean {quote(close)}?" if close else "Name one of these."
    raise NotTheHeader(
        f"no single column {quote(header)} for {option(key)}",
        remedy,
        SURELY_THE_HEADER * bool(close),
    )


class _AmbiguousList(InputError):
    pass


@dataclass(frozen=True, eq=False)
class _Layout:
    publisher: Publisher
    columns: dict[str, Column]  # the times come first
    filters: dict[str, str]
    header_rows: int  # below the first, such as one of units


def _layout(
    headers: Sequence[str], below: Sequence[Row], choose: Chooser, options: SeriesOptions
) -> _Layout:
    rows = [cells for _, cells in below]
    more = list(takewhile(_continues_header, rows))
    if not any(read_header(c).has("price") or price_scale(c) for row in more for c in row):
        more = []
    parts = (
        [header, *(row[n] for row in more if n < len(row))] for n, header in enumerate(headers)
    )
    columns = sample_columns([" ".join(part).strip() for part in parts], rows[len(more) :])
    publisher = recognise(columns)
    remedy = options.remedy("Head the column of times 'start'.", "time_column")
    named = matching(columns, *publisher.time)
    if given := options.time_column:
        whole = "+" not in given or given in headers
        named = [
            named_column(columns, h, "time_column")
            for h in ([given] if whole else given.split("+"))
        ]
    times = choose_time_columns(named or columns, bool(named), remedy)
    if not rows:  # a header alone, which is refused as such
        times = first_as("start", [c for c in columns if c.words.has("date time start timestamp")])
    if publisher.dates_above:
        times = {"clock": columns[0]}
    worded = is_numbered(headers) or any(re.match(r"\W*[^\W\d]{2}", header) for header in headers)
    first = next((cell for column in times.values() for cell in column.cells[:1]), "")
    if not worded or any(map(_DATA.search, headers)) or (first and not re.search(r"\d", first)):
        times = {}  # the true header is another row
    free = [column for column in columns if column not in times.values()]
    try:
        values = choose(free, publisher)
    except NotTheHeader as miss:
        miss.found += 2 * bool(times)
        raise
    if not times:
        problem = "no column 'start', nor another with dates and times"
        raise NotTheHeader(
            problem, remedy + " Join a date and a time with +." * options.settable, len(values)
        )
    zone = zone_column(free)
    values = {
        name: c for name, c in values.items() if c is not zone or NUMBER.fullmatch(c.filled[0])
    }
    times |= {"zone": zone} if zone and zone not in values.values() else {}
    filters = {c: value for key, value in publisher.where.items() for c in matching(columns, key)}
    for header, _, value in (condition.partition("=") for condition in options.where):
        filters[named_column(columns, header, "where")] = value
    tested = {f"where {column.key}": column for column in filters}
    wanted = {name: filters[column] for name, column in tested.items()}
    return _Layout(publisher, times | values | tested, wanted, len(more))


def _summaries(table: Table, time: str) -> Iterator[int]:
    """The rows that have no time, but a word such as Total or Average."""
    for row, cell in enumerate(table.cells[time]):
        if not cell[:1].isdigit():
            cells = [cell] if cell.strip() else [column[row] for column in table.cells.values()]
            if any(len(text) < 16 and _SUMMARY.fullmatch(fold(text)) for text in cells):
                yield row


def _continues_header(cells: Sequence[str]) -> bool:
    """Whether a row has only words, and none in its first cell, as in `,Price (EUR)`."""
    figures = (NUMBER.fullmatch(c) or is_missing(c) or _DATA.search(c) for c in cells if c.strip())
    return not cells[0].strip() and not any(figures)


def _json_list(
    candidates: Mapping[str, Grid], source: str, choose: Chooser, options: SeriesOptions
) -> list[Grid]:
    """The list of a JSON document that holds the series. Other files keep all their candidates."""
    if not any(grid.narrow for grid in candidates.values()):
        return list(candidates.values())
    if given := options.json_list:
        if found := [p for p in candidates if p == given] or [
            p for p in candidates if p.endswith(f".{given}")
        ]:
            candidates = {path: candidates[path] for path in found}
        else:
            raise _AmbiguousList(
                f"{source}: has no list {quote(given)}, but {listed(candidates)}. "
                f"Give one of those as {option('json_list')}."
            )
    ranks = {}
    for path, grid in candidates.items():
        (_, headers), *below = grid.head()
        with suppress(NotTheHeader):
            ranks[path] = 2 * (not _layout(headers, below, choose, options).publisher.name) + (
                len(below) < 2
            )
    # A list of envelopes has their summaries as its columns.
    inner = [
        p for p in ranks if not any(o.startswith(f"{p}.".lstrip(".")) and o != p for o in ranks)
    ]
    if len(best := prefer(inner, ranks.__getitem__)) > 1:
        remedy = options.remedy("Join them, or keep only one.", "json_list")
        raise _AmbiguousList(f"{source}: has several lists of records: {listed(best)}. {remedy}")
    return [candidates[path] for path in best or candidates]


def _fill_dates(table: Table) -> Table:
    """Give each time of day the date above it. The first is in the title, with the time zone."""
    title = next((line for line in table.heading if _DATE.match(line)), "")
    dates, day = [], title.partition(" ")[0]
    for cell in table.cells["clock"]:
        dates.append(day := cell if _DATA.search(cell) else day)
    dated = replace(
        table, cells={**table.cells, "date": dates}, titles={**table.titles, "date": title.strip()}
    )
    return only(dated, [cell != day for cell, day in zip(table.cells["clock"], dates, strict=True)])
