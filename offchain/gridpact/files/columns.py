"""A long table as its distinct cells, so that each spelling is parsed only once.

`find_table` decides what a file means: its header, separator and decimal mark. Where the rows
below are all alike and unquoted, numpy splits them, over twice as fast as pandas.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridpact.files.grids import grids
from gridpact.files.table import Chooser, Table, find_table
from gridpact.model.types import Ints

MAX_ROWS = 3_000_000

_HEAD_BYTES = 16_384
_WORD_BYTES = 8
_LONGEST_CELL = 3 * _WORD_BYTES
_FIRST_BYTES = np.array([(1 << 8 * n) - 1 for n in range(_WORD_BYTES)] + [-1], np.int64)


@dataclass(frozen=True, eq=False)
class Columns:
    table: Table  # it may lack the cells below its head
    keys: Mapping[str, list[Ints]]  # of each column: arrays that are all equal where its cells are
    cell: Callable[[str, int], str]

    def distinct(self, *names: str) -> tuple[Table, Ints]:
        """The first row with each combination of these cells, and every row's place among those."""
        places = np.zeros(len(self.table), np.int64)
        for key in (key for name in names for key in self.keys[name] if key.min() < key.max()):
            places = _number(places * len(key) + _number(key)) if places.any() else _number(key)
        first = np.full(places.max() + 1, len(places))
        np.minimum.at(first, places, np.arange(len(places)))
        rows = np.sort(first).tolist()
        cells = {name: [self.cell(name, row) for row in rows] for name in names}
        numbers = [self.table.row_numbers[row] for row in rows]
        return replace(self.table, cells=cells, row_numbers=numbers), _number(first)[places]


def read_columns(data: bytes, label: str, choose: Chooser) -> Columns:
    """The columns that `choose` picks from UTF-8 `data`."""
    if len(data) > 2 * _HEAD_BYTES and (regular := _read_regular(data, label, choose)):
        return regular
    table = find_table(grids(data, label), label, choose, max_rows=MAX_ROWS)
    keys = {name: [np.fromiter(map(hash, table.cells[name]), np.int64)] for name in table.names}
    return Columns(table, keys, lambda name, row: table.cells[name][row])


def _number(values: Ints) -> Ints:
    """Each value's place among the distinct ones. It is quicker than `np.unique`."""
    ordered = np.sort(values)
    return np.searchsorted(ordered[np.append(True, ordered[1:] != ordered[:-1])], values)


def _read_regular(data: bytes, label: str, choose: Chooser) -> Columns | None:
    """Split rows of equally many unquoted cells, each closed by a semicolon. Else give None."""
    head = data[: data.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    if head.count(b";") < 100 or b'"' in data or b"\0" in data:
        return None
    table = find_table(grids(head, label), label, choose)
    first_line = table.row_numbers[0]
    start = sum(map(len, head.splitlines(keepends=True)[: first_line - 1]))
    body = data[start : data.find(b"\n", len(data.rstrip(b"; \r\n\x1a"))) + 1]
    text = np.frombuffer(body + bytes(_LONGEST_CELL), np.uint8)
    line_ends, marks = np.flatnonzero(text == ord("\n")), np.flatnonzero(text == ord(";"))
    count, width = len(line_ends), len(table.header) - 1
    if not 0 < count <= MAX_ROWS or len(marks) != count * width or table.header[-1]:
        return None
    ends, line_starts = marks.reshape(count, width), np.append(0, line_ends[:-1] + 1)
    closed = np.array_equal(ends[:, -1] + 1, line_ends - (text[line_ends - 1] == ord("\r")))
    if not closed or (ends[:, 0] == line_starts).any():  # the latter may be an empty row
        return None
    # A word at every byte offset, so that one lookup fetches eight bytes of a cell as a number.
    words = np.ndarray(len(text) - _WORD_BYTES + 1, "<i8", text, strides=(1,))
    keys, spans = {}, {}
    for name, n in choose(table.header, ()).items():
        begin, end = spans[name] = ends[:, n - 1] + 1 if n else line_starts, ends[:, n]
        if (lengths := end - begin).max() > _LONGEST_CELL:
            return None
        keys[name] = [
            words[begin + offset] & _FIRST_BYTES[np.clip(lengths - offset, 0, _WORD_BYTES)]
            for offset in range(0, int(lengths.max()), _WORD_BYTES)
        ]
    table = replace(table, row_numbers=range(first_line, first_line + count))
    return Columns(table, keys, lambda c, row: body[spans[c][0][row] : spans[c][1][row]].decode())
