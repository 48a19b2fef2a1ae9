"""A file of prices as tables with a header, and with a row for each period."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise

from gridpact.errors import InputError
from gridpact.files.cells import fold, is_missing
from gridpact.files.grids import Grid, Row
from gridpact.files.headers import ABOUT_TIME, Header, sample_columns
from gridpact.files.time_columns import CLOCK_RANGE, NUMBER, PERIOD
from gridpact.files.times import is_clock, is_stamp
from gridpact.files.title_dates import DATED

_LEAST_HOURS = 23
_PREFIX = re.compile(r"^.*[._](?=[^\W\d])")  # as in Values.Hour01


def unpivot(grid: Grid, counted: bool) -> Grid:
    """Add the header that bare columns lack, or turn a column for each time or day into rows.

    Rows that will be `counted` include the periods with no price.
    """
    try:
        head = grid.head[:2] if grid.path else grid.head
    except InputError:  # a wrong separator, which is reported if no other serves
        return grid
    firsts, width = [cells[0] for _, cells in head[:3]], len(head[0][1]) if head else 0
    timed = all(map(_has_a_year, firsts)) or all(map(is_clock, firsts))
    if width > 1 and timed and not _are_times(head[0][1]):
        names = ["price"] if width == 2 else [f"column {n + 1}" for n in range(1, width)]
        return replace(grid, rows=lambda: chain([(0, ["time", *names])], grid.rows()))
    if width == 1 and all(map(NUMBER.fullmatch, firsts)):
        return replace(grid, rows=lambda: chain([(0, ["price"])], grid.rows()))
    for (number, headers), (_, cells) in pairwise(head[:10]):
        bare = [_PREFIX.sub("", header.strip()) for header in headers]
        others = (h for h, name in zip(headers, bare, strict=True) if not _is_period(name))
        if len(headers) >= _LEAST_HOURS and not any(Header(h).says_price() for h in others):
            headers = [b if _is_period(b) else h for h, b in zip(headers, bare, strict=True)]
        periods = [n for n, header in enumerate(headers) if _is_period(header.strip())]
        if len({headers[n] for n in periods}) >= _LEAST_HOURS:
            # The other columns of figures are the day's summaries. Hour 3A comes before 3B.
            rest = (c for c in sample_columns(headers, [cells]) if c.index not in periods)
            kept = [c.index for c in rest if c.says("date") or not c.holds(NUMBER.fullmatch)]
            if not is_clock(headers[periods[0]].strip()):  # a last 00:00 stays the last
                periods.sort(key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(3), headers[n]))
            rows = partial(_periods_across, grid, (number, headers), kept, periods, counted)
            return replace(grid, rows=rows, narrow=None)
        if _are_times(headers):
            return replace(grid, rows=partial(_times_across, grid, (number, headers)), narrow=None)
        if _is_period(cells[0].strip()) and not re.search(r"\d", headers[0]):
            days = [n for n, day in enumerate(headers) if DATED.search(day) and is_stamp(day)]
            if 2 * len(days) >= len(headers):
                return replace(
                    grid,
                    rows=partial(_days_across, grid, (number, headers), days, counted),
                    narrow=None,
                )
    return grid


def _has_a_year(cell: str) -> bool:
    return bool(re.search(r"\d{4}", cell)) and is_stamp(cell)


def _is_period(cell: str) -> bool:
    return bool(PERIOD.fullmatch(cell) or CLOCK_RANGE.fullmatch(cell)) or is_clock(cell)


def _are_times(cells: list[str]) -> bool:
    times = cells[1:_LEAST_HOURS]
    return len(cells) >= _LEAST_HOURS and all(":" in c and DATED.search(c) for c in times)


def _times_across(grid: Grid, header: Row) -> Iterator[Row]:
    """A row of figures is named by its first cell, or else by the row above its row of times."""
    rows, times, title = list[Row](), list[str](), ""
    for number, cells in (row for row in grid.rows() if "".join(row[1]).strip()):
        if _are_times(cells):
            times = cells
        elif times and len(cells) >= _LEAST_HOURS:
            name = title if DATED.search(times[0]) else cells[0]
            pairs = zip(times, cells, strict=False)
            rows += ((number, [time, name, cell]) for time, cell in pairs if DATED.search(time))
        else:
            times, title = [], " ".join(cells)
            yield from [(number, [title])] * (number < header[0])
    names, corner = {cells[1] for _, cells in rows}, header[1][0]
    value = names.pop() if len(names) == 1 and Header(min(names)).says_price() else "value"
    yield header[0], [corner if Header(corner).says(ABOUT_TIME) else "time", "series", value]
    yield from rows


def _periods_across(
    grid: Grid, header: Row, kept: list[int], periods: list[int], counted: bool
) -> Iterator[Row]:
    for number, cells in grid.rows():
        padded = cells + [""] * len(header[1])
        lead = [padded[n] for n in kept]
        if number <= header[0]:
            name = "price" if "value" in map(fold, lead) else "value"
            yield number, [*lead, "Hour", name] if number == header[0] else cells
        elif "".join(cells).strip():
            filled = _filled([padded[n] for n in periods], counted)
            yield from ((number, [*lead, header[1][periods[n]], cell]) for n, cell in filled)


def _days_across(grid: Grid, header: Row, days: list[int], counted: bool) -> Iterator[Row]:
    rows, time = list(grid.rows()), header[1][0]  # the corner may name the zone
    yield from (row for row in rows if row[0] < header[0])
    yield header[0], ["Date", time if Header(time).says(ABOUT_TIME) else f"Hour {time}", "value"]
    body = [(n, cells + [""] * len(header[1])) for n, cells in rows if n > header[0] and cells]
    body = [row for row in body if "".join(row[1]).strip()]
    for day in days:
        for n, cell in _filled([cells[day] for _, cells in body], counted):
            yield body[n][0], [header[1][day], body[n][1][0], cell]


def _filled(cells: list[str], counted: bool) -> Iterator[tuple[int, str]]:
    """A day's cells with their places. Those of a 25th hour are empty on most days."""
    usual = len(cells) // 24 * 24 * counted
    return ((n, cell) for n, cell in enumerate(cells) if n < usual or not is_missing(cell))
