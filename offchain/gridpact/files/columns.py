"""A long table's columns as their distinct cells, so that each spelling is parsed only once.

`parse_table` decides what a file means: its header, separator and decimal mark. Where the rows
below are all alike and unquoted, numpy splits them, several times faster.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gridpact.files.cells import CellError
from gridpact.files.numbers import parse_numbers
from gridpact.files.table import Chooser, Table, parse_table
from gridpact.files.text import to_utf8
from gridpact.model.types import Floats, Ints

MAX_ROWS = 3_000_000

_HEAD_BYTES = 16_384
_WORD_BYTES = 8
_LONGEST_CELL = 3 * _WORD_BYTES
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(_WORD_BYTES + 1)], np.uint64)

_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `distinct[codes[i]]`."""

    distinct: list[str]
    codes: Ints

    def cell(self, row: int) -> str:
        return self.distinct[int(self.codes[row])]


@dataclass(frozen=True, eq=False)
class Columns:
    """Use `table` for headers and errors only, as it may lack the cells."""

    table: Table
    by_name: Mapping[str, Column]

    def __getitem__(self, name: str) -> Column:
        return self.by_name[name]

    def parse(self, name: str, parse: Callable[[list[str]], _Parsed]) -> _Parsed:
        """Parse a column's distinct cells, and place any fault at the first row that has it."""
        try:
            return parse(self[name].distinct)
        except CellError as error:
            row = int(np.argmax(self[name].codes == error.index))
            raise self.table.error(row, name, error.problem) from None

    def numbers(self, name: str) -> Floats:
        parse = partial(parse_numbers, mark=self.table.decimal_mark, usual=self.table.usual_mark)
        return self.parse(name, parse)[self[name].codes]


def read_columns(data: bytes, label: str, choose: Chooser) -> Columns:
    """The columns that `choose` picks from UTF-8 `data`."""
    if len(data) > 2 * _HEAD_BYTES and (regular := _read_regular(data, label, choose)):
        return regular
    table = parse_table(data, label, choose, max_rows=MAX_ROWS)
    return Columns(table, {name: _column(cells) for name, cells in table.cells.items()})


def combine(codes: Sequence[NDArray[np.integer]]) -> tuple[Ints, Ints]:
    """Number the distinct combinations. Returns one row that holds each, and every row's number."""
    combined = np.zeros(len(codes[0]), np.int64)
    count = 1
    for column in codes:
        if column.min() < column.max():
            kinds, inverse = _number(column)
            count, combined = _number(combined * kinds + inverse) if count > 1 else (kinds, inverse)
    rows = np.empty(count, np.int64)
    np.put(rows, combined[::-1], np.arange(len(combined))[::-1])  # the last write wins
    return rows, combined


def _number(values: NDArray[np.integer]) -> tuple[int, Ints]:
    ordered = np.sort(values)
    distinct = ordered[np.concatenate(([True], ordered[1:] != ordered[:-1]))]
    return len(distinct), np.searchsorted(distinct, values).astype(np.int64, copy=False)


def _column(cells: list[str]) -> Column:
    code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return Column(list(code_of), np.fromiter(map(code_of.__getitem__, cells), np.int64, len(cells)))


def recode(data: bytes, label: str) -> bytes:
    """As `to_utf8`, but recode only the head if the rest is ASCII. It saves a third of the time."""
    cut = data.find(b"\n", _HEAD_BYTES) + 1
    if cut and b"\0" not in data[:cut] and data[cut:].isascii():
        return to_utf8(data[:cut], label) + data[cut:]
    return to_utf8(data, label)


def _read_regular(data: bytes, label: str, choose: Chooser) -> Columns | None:
    """Split rows of equally many unquoted cells, each closed by a semicolon. Else give None."""
    head = data[: data.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    if head.count(b";") < 100 or b'"' in data or b"\0" in data:
        return None
    table = parse_table(head, label, choose)
    first_line = table.row_numbers[0]
    start = sum(map(len, head.splitlines(keepends=True)[: first_line - 1]))
    body = data[start : data.find(b"\n", len(data.rstrip(b"; \r\n\x1a"))) + 1]
    text = np.frombuffer(body + bytes(_LONGEST_CELL), np.uint8)
    line_ends, marks = np.flatnonzero(text == ord("\n")), np.flatnonzero(text == ord(";"))
    count, width = len(line_ends), len(table.header) - 1
    if not 0 < count <= MAX_ROWS or len(marks) != count * width or table.header[-1]:
        return None
    ends = marks.reshape(count, width)
    if not np.array_equal(ends[:, -1] + 1, line_ends - (text[line_ends - 1] == ord("\r"))):
        return None
    line_starts = np.concatenate(([0], line_ends[:-1] + 1))
    if (ends[:, 0] == line_starts).any():  # perhaps an empty row
        return None
    # A word at every byte offset, so that one lookup fetches eight bytes of a cell as a number.
    words = np.ndarray(len(text) - _WORD_BYTES + 1, "<u8", text, strides=(1,))
    columns = {}
    for name, index in choose(table.header).items():
        begin, end = ends[:, index - 1] + 1 if index else line_starts, ends[:, index]
        lengths = end - begin
        if lengths.max() > _LONGEST_CELL:
            return None
        parts = [
            words[begin + offset] & _FIRST_BYTES[np.clip(lengths - offset, 0, _WORD_BYTES)]
            for offset in range(0, max(int(lengths.max()), 1), _WORD_BYTES)
        ]
        rows, codes = combine(parts)
        spans = zip(begin[rows].tolist(), end[rows].tolist(), strict=True)
        columns[name] = Column([body[a:b].decode() for a, b in spans], codes)
    return Columns(replace(table, row_numbers=range(first_line, first_line + count)), columns)
