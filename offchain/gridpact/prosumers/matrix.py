"""A table with a row and a column for each hour, put in the order of the planned day."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import CellError, quote
from gridpact.files.grids import grids
from gridpact.files.table import NotTheHeader, find_table
from gridpact.files.text import read_bytes
from gridpact.files.times import parse_times
from gridpact.prosumers.homes import HOURS
from gridpact.prosumers.hourly import HOUR_S, seconds_after

_NAMES = tuple(f"column {place + 1}" for place in range(HOURS))
_DAY = list(range(HOURS))
_TIME = r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]00(?:\.0+)?)?)? *(?:([ap])\.?m\b\.?)?"
_UNTIL = r"(?:[-\u2013,_aà]|to|bis|tot)"
# Such as 13:00, 1 pm, 13-14 h or price_13: an hour, and perhaps the end of its range.
_TITLE = re.compile(rf"(?:0 days )?\D*?{_TIME}(?:[ h]*{_UNTIL} *{_TIME})?\D*", re.IGNORECASE)
_TIMED = re.compile(rf"(?i)\d[:.h]?\d\d|\d *(?:[ap]\.?m|h\b|uhr|uur|{_UNTIL} *\d)")


def read_matrix(path: Path, start: datetime, warnings: list[str]) -> list[list[float]]:
    """Rows and columns go by their headers. Where only one of the two has any, both go by those."""

    def choose(headers: Sequence[str], _: object) -> dict[str, int]:
        width = max((place + 1 for place, header in enumerate(headers) if header), default=0)
        firsts = [first for first in (width - HOURS, 0) if first in (0, 1) and width <= HOURS + 1]
        named = [first for first in firsts if _hours(headers[first : first + HOURS], start)]
        if width < HOURS or not (named or (firsts and not re.match(r"[-+.\d]", headers[0]))):
            raise NotTheHeader(f"is not {HOURS} columns wide", "Give a column an hour.", 0)
        first = (named or firsts)[0]
        label = {"label": 0 if first else HOURS} if first or len(headers) > HOURS else {}
        return {name: first + place for place, name in enumerate(_NAMES)} | label

    candidates = grids(read_bytes(path), str(path))
    table = find_table(candidates, str(path), choose, positions=_NAMES)
    if (width := len(table.header)) > HOURS and not any(table.header):
        table = find_table(candidates, str(path), choose, positions=(*_NAMES, "label"))
        if width > HOURS + 1 or any(table.text("label")):  # and not just a last separator
            raise InputError(f"{path}: has {width} columns. Give {HOURS}, or add a header.")
    matrix = np.column_stack([table.numbers(name) for name in _NAMES])
    if len(matrix) != HOURS:
        return [list(row) for row in matrix]
    across, down = [table.titles[name] for name in _NAMES], table.cells.get("label", [""])
    columns, rows = _order(across, start), _order(down, start)
    if not columns and not rows:
        headers = across if any(across) else down
        _check_order(path, headers, start, warnings)
    return [list(row) for row in matrix[np.ix_(rows or columns or _DAY, columns or rows or _DAY)]]


def _check_order(path: Path, headers: Sequence[str], start: datetime, warnings: list[str]) -> None:
    """With no clock times to go by, the table runs from the start."""
    counted = _hours(headers, start) is not None
    if not any(headers) or (counted and not start.hour):
        return
    problem = f"{path}: headers such as {quote(headers[0])} are not clock times"
    if counted and not headers[0].strip().isdigit():
        raise InputError(
            f"{problem}, and may count from midnight or from {start:%H:%M}. Write them as 13:00."
        )
    warnings.append(f"{problem}, so the table is taken to run from {start:%H:%M}.")


def _order(headers: Sequence[str], start: datetime) -> list[int]:
    """Where each of the day's hours is among the headers. Empty if they might only be counting."""
    hours = _hours(headers, start)
    timed = _TIMED.search("|".join(headers))
    if hours is None or (hours == _DAY and not timed):
        return []
    return [hours.index((start.hour + hour) % HOURS) for hour in _DAY]


def _hours(headers: Sequence[str], start: datetime) -> list[int] | None:
    """The hour on the clock of `start` at which each header begins, if they make up a day."""
    found = [_TITLE.fullmatch(header.strip()) for header in headers]
    hours = list(map(_hour, filter(None, found)))
    if not hours and len(headers) == HOURS:
        with suppress(CellError):
            seconds = seconds_after(start, parse_times(headers, day_first=True))
            hours = [int(start.hour + second // HOUR_S) % HOURS for second in seconds]
    if sorted(hours) == [hour + 1 for hour in _DAY]:  # each names its end
        return [hour - 1 for hour in hours]
    return hours if sorted(hours) == _DAY else None


def _hour(header: re.Match[str]) -> int:
    return int(header[1]) % 12 + 12 * (header[3] in "pP") if header[3] else int(header[1])
