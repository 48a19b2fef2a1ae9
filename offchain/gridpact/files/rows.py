"""Picking and refusing the rows of a table, for readers that plan one period out of many."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from gridpact.files.cells import CellError, quote
from gridpact.files.table import Table
from gridpact.files.times import DAY_S, EPOCH, Stamps, parse_times

_NEAR_S = 4 * DAY_S  # swapping day and month moves a date by four weeks or more


def only(table: Table, keep: ArrayLike) -> Table:
    """The rows for which `keep` is true. They keep their numbers."""
    rows = np.flatnonzero(keep).tolist()
    if len(rows) == len(table):
        return table
    cells = {name: [column[row] for row in rows] for name, column in table.cells.items()}
    return replace(table, cells=cells, row_numbers=[table.row_numbers[row] for row in rows])


def refuse(table: Table, name: str, wrong: ArrayLike, problem: str) -> None:
    """Raise at the first row for which `wrong` is true. `problem` follows the cell's text."""
    if (rows := np.flatnonzero(wrong)).size:
        row = int(rows[0])
        cell = table.cells[name][row].strip() if table.has(name) else ""
        raise table.error(row, name, f"{quote(cell) if cell else 'the empty cell'} {problem}")


def is_near(stamps: Stamps, day: datetime) -> bool:
    clock_s = (day.replace(tzinfo=None) - EPOCH).total_seconds()
    return bool((np.abs(stamps.clock_s - clock_s) < _NEAR_S).any())


def timestamps_near(table: Table, name: str, day: datetime, *, lenient: bool = False) -> Stamps:
    """Time stamps, in which 03/04 is read in the one order that comes near `day`, if only one does.

    With `lenient`, a cell that is not a time stamp gives NaN.
    """
    cells = table.cells[name]
    try:
        return parse_times(cells, lenient=lenient)
    except CellError as error:
        fault = table.error(error.index, name, error.problem)
    readings = []
    for day_first in (True, False):
        with suppress(CellError):
            stamps = parse_times(cells, day_first=day_first, lenient=lenient)
            if is_near(stamps, day):
                readings.append(stamps)
    if len(readings) != 1:
        raise fault
    return readings[0]
