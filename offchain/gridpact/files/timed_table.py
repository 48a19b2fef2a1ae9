"""Finding a time series in a file: the sheets or lists that hold it, and its rows."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain

from gridpact.errors import InputError, option
from gridpact.files.cells import TRUTH, fold, listed, quote
from gridpact.files.grids import Grid, Row
from gridpact.files.headers import (
    Column,
    prefer,
)
from gridpact.files.layout import Chooser, Layout, choose_layout
from gridpact.files.options import NoOptions, SeriesOptions
from gridpact.files.parts import join_tables, last_keys, named_parts, tables
from gridpact.files.publishers import Publisher
from gridpact.files.table import NotTheHeader, Table, find_table, match_columns
from gridpact.files.text import File, read_bytes
from gridpact.files.time_columns import NUMBER, time_role
from gridpact.files.title_dates import with_dates
from gridpact.files.units import without_unit

_SUMMARY = re.compile(
    r"(min|max)(imum|imo)?|average|avg|mean|media|(grand)?totals?|sum|base|(off)?peak\d?"
)
_LONGEST_NOTES = 20  # rows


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
        tried, failure = misses[0]
        joined = [grid for grid in candidates if grid.joined and grid.head and grid not in tried]
        if not joined or options.json_list or not options.settable:
            raise failure
        paths = last_keys(grid.path for grid in prefer(joined, lambda grid: rank(grid) is None))
        hint = f" To read a list with what stands around it, give {option('json_list')}: {paths}."
        raise NoSeries(f"{failure}{hint}")
    table = join_tables([one.table for one in found], names)
    if options.sheet:  # a short sheet in another layout holds notes
        long = (part[0] for part, _ in misses if len(part[0].head) > _LONGEST_NOTES)
        table = replace(table, unread_sheets=tuple(str(grid.sheet) for grid in long))
    return replace(found[0], table=table)


def _rank(choose: Chooser, options: SeriesOptions, grid: Grid) -> int | None:
    (_, headers), *below = grid.head or [(0, [])]
    try:
        return 2 * (not choose_layout(headers, below, choose, options).publisher.name) + (
            len(below) < 2
        )
    except NotTheHeader:
        return None


def _read_part(
    source: str, choose: Chooser, options: SeriesOptions, candidates: Sequence[Grid]
) -> TimedTable:
    layouts: list[Layout] = []

    def accept(headers: Sequence[str], below: Sequence[Row]) -> dict[str, int]:
        layouts.append(choose_layout(headers, below, choose, options))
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


def _summaries(table: Table, *times: str) -> Iterator[int]:
    """The rows that have no time, but a word such as Total or Average."""
    is_summary = cache(lambda text: len(text) < 16 and _SUMMARY.fullmatch(fold(text)))
    for row, cell in chain(*(enumerate(table.cells[name]) for name in set(times))):
        if not cell[:1].isdigit():
            cells = [cell] if cell.strip() else [column[row] for column in table.cells.values()]
            if any(map(is_summary, cells)):
                yield row
