"""The one reader of tables: CSV in any dialect, and Excel workbooks."""

import unicodedata
from array import array
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, dropwhile, islice
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gridpact.errors import InputError
from gridpact.files.cells import CellError, fold, listed, quote
from gridpact.files.grids import Grid, Row, grids
from gridpact.files.numbers import decimal_mark, parse_numbers
from gridpact.files.text import SAVE_AS_UTF8, UNREADABLE, read_bytes
from gridpact.model.types import Floats, Progress, no_progress

MAX_ROWS = 2_000_000
SURELY_THE_HEADER = 100  # as `NotTheHeader.found`

# Given a row and the first rows below it, says where each wanted column is, or raises NotTheHeader.
Chooser = Callable[[Sequence[str], Sequence[Row]], Mapping[str, int]]
_Parsed = TypeVar("_Parsed")

_USUAL_DECIMAL_MARK = {",": ".", ";": ",", None: "."}
_PROGRESS_ROWS = 50_000
_SHORTEST_NUMBERED = 6
_BATCH = 250  # rows that are checked at once: too few to wake the garbage collector
_FIRST, _CELLS = itemgetter(0), itemgetter(1)


@dataclass(eq=False)
class NotTheHeader(Exception):
    """A row lacks a wanted column. The row that has `found` the most explains the failure."""

    problem: str
    remedy: str
    found: int = 0


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns of a file, as text until they are asked for. Rows count from 0."""

    source: str
    header: tuple[str, ...]  # every header in the file, wanted or not
    titles: Mapping[str, str]  # the file's header for each wanted column
    cells: Mapping[str, list[str]]
    row_numbers: Sequence[int]
    decimal_mark: str | None = "."
    usual_mark: str = "."
    unread_sheets: tuple[str, ...] = ()  # that have the same header
    heading: tuple[str, ...] = ()  # the lines above the header
    row_sources: Sequence[str] = ()  # if they are several sheets or lists

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns that were read, in the file's order."""
        return tuple(self.cells)

    def has(self, name: str) -> bool:
        return name in self.cells

    def text(self, name: str) -> list[str]:
        texts = [unicodedata.normalize("NFC", cell.strip()) for cell in self.cells[name]]
        self.check(name, [UNREADABLE in text for text in texts], SAVE_AS_UTF8)
        return texts

    def numbers(self, name: str, cells: list[str] | None = None, **how: bool) -> Floats:
        """Finite numbers, as `parse_numbers` reads them. `cells` may stand in for the column's."""
        mark, usual = self.decimal_mark, self.usual_mark
        return self.parse(name, lambda c: parse_numbers(c, mark=mark, usual=usual, **how), cells)

    def parse(
        self, name: str, read: Callable[[list[str]], _Parsed], cells: list[str] | None = None
    ) -> _Parsed:
        try:
            return read(cells or self.cells[name])
        except CellError as error:
            raise self.error(error.index, name, error.problem) from None

    def only(self, keep: ArrayLike) -> "Table":
        """The rows for which `keep` is true. They keep their numbers."""
        if np.all(keep):
            return self
        rows = np.flatnonzero(keep).tolist()
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        numbers = [self.row_numbers[row] for row in rows]
        sources = self.row_sources and [self.row_sources[row] for row in rows]
        return replace(self, cells=cells, row_numbers=numbers, row_sources=sources)

    def place(self, row: int) -> str:
        source = self.row_sources[row] if self.row_sources else self.source
        return f"{source}, row {self.row_numbers[row]}"

    def check(self, name: str, wrong: ArrayLike, problem: str) -> None:
        """Raise at the first row for which `wrong` is true."""
        if np.any(wrong):
            raise self.error(int(np.argmax(wrong)), name, problem)

    def refuse(self, name: str, wrong: ArrayLike, problem: str) -> None:
        """As `check`, with the cell's text before the `problem`."""
        if np.any(wrong):
            cell = self.cells[name][np.argmax(wrong)].strip() if self.has(name) else ""
            self.check(name, wrong, f"{quote(cell) if cell else 'the empty cell'} {problem}")

    def error(self, row_index: int, name: str, problem: str) -> InputError:
        """An error at one cell. `problem` ends with the remedy."""
        column = quote(self.titles.get(name) or name)
        return InputError(f"{self.place(row_index)}, column {column}: {problem}")


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    *,
    optional: Collection[str] = (),
    others: bool = False,
    positions: Sequence[str] = (),
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read a table that has at least one row.

    `columns` maps each wanted name to its other spellings, the likeliest first. Case, accents and
    punctuation do not count, and the spelling "" matches a column with no header. With `others`,
    every other named column is read too, under its header. A file with no header is accepted if
    `positions` names its leading columns, and so is one with pandas' numbered header.
    """
    choose = partial(match_columns, columns, optional, others)
    candidates = grids(read_bytes(path), str(path))
    table = find_table(candidates, str(path), choose, positions=positions, max_rows=max_rows)
    for name, cells in table.cells.items():
        if len(table) > 1 and fold(cells[-1]) in ("total", "totals", "grandtotal", "sum"):
            raise table.error(-1, name, "looks like a row of totals. Delete the row.")
    return table


def find_table(
    candidates: Iterable[Grid],
    source: str,
    choose: Chooser,
    *,
    positions: Sequence[str] = (),
    max_rows: int = MAX_ROWS,
    progress: Progress = no_progress,
) -> Table:
    """Read the columns that `choose` picks, from below the first row that it accepts."""
    misses, tried, collect = [], [], partial(_collect, source, max_rows, progress)
    for grid in (untried := iter(candidates)):
        tried.append(grid)
        for place, (number, cells) in enumerate(grid.head[: 1 if grid.narrow else None]):
            if len(cells) == 1 and grid.separator == ",":
                continue  # a lone column's commas are decimal marks: leave it to another separator
            headers = [unicodedata.normalize("NFC", cell.strip()) for cell in cells]
            try:
                table = collect(grid, (number, headers), choose(headers, grid.head[place + 1 :]))
            except NotTheHeader as miss:
                misses.append((miss, headers))
                continue
            sheets, folded = untried if grid.sheet else (), list(map(fold, cells))
            like = [
                str(s.sheet)
                for s in sheets
                if folded in (list(map(fold, r)) for _, r in s.head[:-1])
            ]
            return replace(table, unread_sheets=tuple(like))
    for grid in (grid for grid in tried if positions and grid.head):
        (number, cells), *below = grid.head
        headers = [cell.strip() for cell in cells]
        if below and is_numbered(headers) and headers.count("") + len(positions) <= len(headers):
            chosen = {name: n for n, name in enumerate(positions, start=headers.index("0"))}
            return collect(grid, (number, headers), chosen)
        if len(cells) >= len(positions) and any(h.lstrip("+-.")[:1].isdigit() for h in headers):
            blank = (number - 1, [""] * max(len(cells) for _, cells in grid.head))
            return collect(grid, blank, {name: n for n, name in enumerate(positions)})
    if not misses:
        raise InputError(f"{source}: is empty. Save or download it again.")
    best, headers = max(misses, key=lambda pair: (pair[0].found, _count_words(pair[1])))
    shown = listed(headers, 20)
    raise InputError(f"{source}: {best.problem} (the header has {shown}). {best.remedy}")


def is_numbered(headers: Sequence[str]) -> bool:
    """Whether a row is the header that pandas gives columns with no names: 0, 1, 2 and so on.

    With no empty header for the index before it, a short one could as well be a row of data.
    """
    numbers = list(filter(None, headers))
    counts = bool(numbers) and numbers == list(map(str, range(len(numbers))))
    return counts and (not headers[0] or len(numbers) >= _SHORTEST_NUMBERED)


def _count_words(headers: Sequence[str]) -> int:
    return sum(header[:1].isalpha() for header in headers)


def match_columns(
    columns: Mapping[str, Sequence[str]],
    optional: Collection[str],
    others: bool,
    headers: Sequence[str],
    _below: Sequence[Row] = (),
    known_already: int = 0,
) -> dict[str, int]:
    """The places of the wanted columns. `known_already` counts others that show a header row."""
    folded = [fold(header) for header in headers]
    chosen: dict[str, int] = {}
    for name, spellings in columns.items():
        for spelling in map(fold, (name, *spellings)):
            if spelling in folded and folded.index(spelling) not in chosen.values():
                chosen[name] = folded.index(spelling)
                break
    named = known_already + sum(bool(folded[index]) for index in chosen.values())
    if absent := [repr(name) for name in columns if name not in chosen and name not in optional]:
        raise NotTheHeader(f"no column {', '.join(absent)}", "Add or rename the column.", named)
    worded = _count_words(headers) >= max(1, len(headers) / 2) or is_numbered(headers)
    if not named and not (others and worded):
        wanted = ", ".join(map(repr, columns)) or "headers"
        raise NotTheHeader(f"no column {wanted}", "Add a header row.")
    # Users' own names may differ by case alone, so only the known headers are compared without it.
    known = {headers[index].casefold() for index in chosen.values()}
    if others:
        taken = set(chosen.values())
        chosen |= {t: i for i, t in enumerate(headers) if t and i not in taken and t not in chosen}
    wanted_headers = {headers[index] for index in chosen.values()}
    seen = set()
    for header in filter(None, headers):
        key = header.casefold() if header.casefold() in known else header
        if key in seen and (key in known or header in wanted_headers):
            raise NotTheHeader(f"two columns are named {quote(header)}", "Rename one.", len(chosen))
        seen.add(key)
    return chosen


def _collect(
    source: str, max_rows: int, progress: Progress, grid: Grid, top: Row, chosen: Mapping[str, int]
) -> Table:
    header_number, headers = top
    source = f"{source}, sheet {quote(grid.sheet)}" if grid.sheet else source
    rows, places, width = grid.rows(), list(chosen.values()), len(headers)
    if grid.narrow:
        rows, places, width = grid.narrow(places), list(range(len(places))), len(places)
    # One list of all the cells is quicker to fill than one for each column.
    picked: list[str] = []
    pick = itemgetter(*places) if places[1:] else itemgetter(slice(places[0], places[0] + 1))
    numbers, last_width = array("q"), width
    rows = dropwhile(lambda row: row[0] <= header_number, rows)
    while batch := list(islice(rows, _BATCH)):
        lines = list(map(_CELLS, batch))
        if set(map(len, lines)) != {width} or not all(map(str.strip, map(_FIRST, lines))):
            batch = [row for row in batch if grid.narrow or "".join(row[1]).strip()]
            last_width = len(batch[-1][1]) if batch else last_width
            lines = [_padded(row, width, source, grid.separator) for row in batch]
        else:
            last_width = width
        picked += chain.from_iterable(map(pick, lines))
        numbers.extend(map(_FIRST, batch))
        if len(numbers) > max_rows:
            raise InputError(f"{source}: is past the limit of {max_rows:,} rows. Use a part of it.")
        if len(numbers) % _PROGRESS_ROWS < len(batch) < len(numbers):
            progress(f"Reading {source}, row {numbers[-1]:,}", numbers[-1], None)
    if not numbers:
        raise InputError(f"{source}: has a header but no rows. Save or export it again.")
    in_order = sorted(enumerate(chosen), key=lambda pair: chosen[pair[1]])
    columns = {name: picked[first :: len(chosen)] for first, name in in_order}
    if grid.ends_mid_line and last_width < width:
        # The file was cut off, perhaps inside a number, so the last cell cannot be trusted.
        for name, index in chosen.items():
            if index == last_width - 1:
                columns[name][-1] = ""
    body = (cell for number, cells in grid.head if number > header_number for cell in cells)
    return Table(
        source,
        tuple(headers),
        {name: headers[index] for name, index in chosen.items()},
        columns,
        numbers,
        "." if grid.sheet else decimal_mark(body),
        _USUAL_DECIMAL_MARK.get(grid.separator, ""),
        heading=tuple(" ".join(cells) for number, cells in grid.head if number < header_number),
    )


def _padded(row: Row, width: int, source: str, separator: str | None) -> list[str]:
    number, cells = row
    if "".join(cells[width:]).strip():
        raise InputError(
            f"{source}, row {number}: has {len(cells)} cells, but the header has {width}. "
            f"Put quotes around any cell that holds {separator!r}."
        )
    return cells + [""] * (width - len(cells))
