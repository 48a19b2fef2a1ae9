"""Finding a time series in a file: its header, its publisher, its columns and its rows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice, takewhile, zip_longest
from operator import ne
from typing import ClassVar, Literal, NamedTuple

from pydantic import field_validator

from gridpact.errors import InputError, option
from gridpact.files.cells import TRUTH, fold, is_missing, listed, quote
from gridpact.files.config import Strict
from gridpact.files.documents import json_tables
from gridpact.files.grids import Grid, Row, grids, is_workbook
from gridpact.files.headers import Column, Header, first_as, matching, named, prefer, sample_columns
from gridpact.files.publishers import Publisher, recognise
from gridpact.files.records import JSON, json_grids
from gridpact.files.table import NotTheHeader, Table, find_table, is_numbered, match_columns
from gridpact.files.text import File, read_bytes, to_utf8
from gridpact.files.time_columns import NUMBER, choose_time_columns, zone_column
from gridpact.files.units import price_scale, without_unit

# Picks the value columns from those that hold no time, or raises NotTheHeader.
Chooser = Callable[[Sequence[Column], Publisher], Mapping[str, Column]]

_DATE = re.compile(r"\d\d?[./]\d\d?[./]\d{4}")
_DATA = re.compile(r"\d{4}.*\d:\d\d|\d[-/.]\d\d?[-/.]\d")
_SUMMARY = re.compile(
    r"(min|max)(imum|imo)?|average|avg|mean|media|(grand)?totals?|sum|base|(off)?peak\d?"
)
_FLAT_RECORDS = re.compile(rb"\s*\[?(?:\s*\{[^][{}]*\},?){2}")
_LONG_JSON_BYTES = 4_000_000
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
            # A long list of flat records has no labels around it, and is read a record at a time.
            flat = len(data) > _LONG_JSON_BYTES and _FLAT_RECORDS.match(data)
            return {".": next(json_grids(data, source))} if flat else json_tables(data, source)
        if _WRAPPED.match(data):  # a spreadsheet that expects semicolons made each row one cell
            lines = (line.strip(b"; ").removeprefix(b'"') for line in data.splitlines())
            data = b"".join(line.removesuffix(b'"') + b"\n" for line in lines).replace(b'""', b'"')
    return {str(number): grid for number, grid in enumerate(grids(data, source))}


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
    candidates: Mapping[str, Grid], source: str, choose: Chooser, options: SeriesOptions | None
) -> TimedTable:
    """The time columns and those that `choose` picks, in the rows that pass the filters."""
    options = options or NoOptions()
    layouts: list[_Layout] = []

    def accept(headers: Sequence[str], below: Sequence[Row]) -> dict[str, int]:
        layouts.append(_layout(headers, below, choose, options))
        return {name: column.index for name, column in layouts[-1].columns.items()}

    found = _json_list(candidates, source, choose, options)
    try:
        table = find_table(found, source, accept)
    except InputError as error:
        raise (error if layouts else NoSeries(error)) from None
    publisher, columns, filters, header_rows = layouts[-1]
    table = replace(table, titles={name: column.header for name, column in columns.items()})
    if left_out := {*range(header_rows), *_summaries(table, next(iter(columns)))}:
        table = table.only([row not in left_out for row in range(len(table))])
    for name, value in filters.items():
        table = rows_with(table, name, value)
    if not len(table):
        raise InputError(f"{table.source}: has a header but no rows. Save or export it again.")
    return TimedTable(_fill_dates(table) if publisher.dates_above else table, options, publisher)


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
    return table.only([cell in passing for cell in table.cells[name]])


class _Layout(NamedTuple):
    publisher: Publisher
    columns: dict[str, Column]  # the times come first
    filters: dict[str, str]
    header_rows: int  # below the first, such as one of units


def _layout(
    headers: Sequence[str], below: Sequence[Row], choose: Chooser, options: SeriesOptions
) -> _Layout:
    rows = [cells for _, cells in below]
    more = list(takewhile(_continues_header, rows))
    if not any(Header(cell).says("price wh w") or price_scale(cell) for cell in chain(*more)):
        more = []
    parts = islice(zip_longest(headers, *more, fillvalue=""), len(headers))
    columns = sample_columns([" ".join(part).strip() for part in parts], rows[len(more) :])
    publisher = recognise(columns)
    remedy = options.remedy("Head the column of times 'start'.", "time_column")
    given = matching(columns, *publisher.time)
    if options.time_column:
        given = list(named(columns, "time_column", options.time_column, "+"))
    times = choose_time_columns(given or columns, bool(given), remedy)
    if not rows:  # a header alone, which is refused as such
        times = first_as("start", [c for c in columns if c.says("date time start timestamp")])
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
        remedy += " Join a date and a time with +." * options.settable
        found = len(values) * worded
        raise NotTheHeader("no column 'start', nor another with dates and times", remedy, found)
    zone = zone_column(free)
    values = {key: c for key, c in values.items() if c is not zone or NUMBER.fullmatch(c.filled[0])}
    times |= {"zone": zone} if zone and zone not in values.values() else {}
    filters = {c: value for key, value in publisher.where.items() for c in matching(columns, key)}
    for header, _, value in (condition.partition("=") for condition in options.where):
        filters |= dict.fromkeys(named(columns, "where", header), value)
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
    paths = list(candidates)
    if given := options.json_list:
        paths = [given] if given in paths else [p for p in paths if p.endswith(f".{given}")]
        if not paths:
            problem = f"has no list {quote(given)}, but {_last_keys(candidates)}"
            raise InputError(f"{source}: {problem}. Give one of those as {option('json_list')}.")
    ranks = {}
    for path in paths:
        (_, headers), *below = candidates[path].head
        with suppress(NotTheHeader):
            unknown = not _layout(headers, below, choose, options).publisher.name
            ranks[path] = 2 * unknown + (len(below) < 2)
    # A list of envelopes has their summaries as its columns.
    outer = {p for p in ranks for o in ranks if o != p and o.startswith(f"{p}.".lstrip("."))}
    if len(best := prefer([path for path in ranks if path not in outer], ranks.__getitem__)) > 1:
        remedy = options.remedy("Join them, or keep only one.", "json_list")
        raise InputError(f"{source}: has several lists of records: {_last_keys(best)}. {remedy}")
    return [candidates[path] for path in best or paths]


def _last_keys(paths: Iterable[str]) -> str:
    """Long paths differ at their ends."""
    return listed(re.sub(r"^.*?\.(?=.{1,40}$)", "", p) if len(p) > 40 else p for p in paths)


def _fill_dates(table: Table) -> Table:
    """Give each time of day the date above it. The first is in the title, with the time zone."""
    title = next((line for line in table.heading if _DATE.match(line)), "")
    dates, day = [], title.partition(" ")[0]
    for cell in table.cells["clock"]:
        dates.append(day := cell if _DATA.search(cell) else day)
    cells, titles = {**table.cells, "date": dates}, {**table.titles, "date": title.strip()}
    return replace(table, cells=cells, titles=titles).only(list(map(ne, cells["clock"], dates)))
