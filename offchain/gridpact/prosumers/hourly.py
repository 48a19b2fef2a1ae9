"""Picking the planned day out of tables that have a time column."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from gridpact.errors import InputError
from gridpact.files.cells import quote
from gridpact.files.table import Table
from gridpact.files.time_columns import time_role
from gridpact.files.timed_table import TimedTable
from gridpact.files.times import Stamps
from gridpact.files.timing import read_timing
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.clock import keeps
from gridpact.model.types import Floats, Ints
from gridpact.prosumers.homes import HOURS

HOUR_S = 3600


def row_stamps(found: TimedTable, start: datetime, warnings: list[str]) -> Stamps:
    """Each row's start, or NaN. It has no UTC offset unless the file names its zone."""
    timing = read_timing(found, start.tzinfo or UTC, start, lenient=True)
    warnings += [f"{found.table.source}: {warning}" for warning in timing.warnings]
    return timing.written


def seconds_after(start: datetime, stamps: Stamps) -> Floats:
    """A time without a UTC offset has that of `start`."""
    offset = (start.utcoffset() or timedelta()).total_seconds()
    return stamps.clock_s - np.nan_to_num(stamps.offset_s, nan=offset) - start.timestamp()


def warn_of_untimed_rows(table: Table, untimed: NDArray[np.bool_], warnings: list[str]) -> None:
    """Name the rows that are left out because nothing tells their day."""
    if untimed.any():
        warnings.append(
            f"{table.source}: passed over {untimed.sum():,} of the rows, whose time cannot be "
            f"read. The first is row {table.row_numbers[int(untimed.argmax())]}."
        )


def on_the_day(found: TimedTable, start: datetime, warnings: list[str]) -> tuple[Table, Floats]:
    """The day's rows and their seconds after `start`. No other cell is looked at."""
    table, seconds = found.table, seconds_after(start, row_stamps(found, start, warnings))
    if (changing := _across_a_clock_change(found, start)) is not None:
        seconds = changing - start.timestamp()
    today, untimed = (seconds >= 0) & (seconds < HOURS * HOUR_S), np.isnan(seconds)
    if not today.any():
        first, last = (start + timedelta(seconds=f(seconds)) for f in (np.nanmin, np.nanmax))
        raise InputError(
            f"{table.source}: has no row for the day from {start.isoformat()}. It runs from "
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. Change the start or the table."
        )
    between = np.r_[True, today[:-1]] & np.r_[today[1:], False]
    problem = "does not give a date and time. Write one, such as 2025-03-04T12:00:00+01:00."
    table.refuse(time_role(table), untimed & between, problem)
    warn_of_untimed_rows(table, untimed, warnings)
    return table.only(today), seconds[today]


def _across_a_clock_change(found: TimedTable, start: datetime) -> Floats | None:
    """Each row's start in UTC, if the table follows a change of Central Europe's clock nearby.

    The offset of `start` cannot show such a change. Of several homes, row order cannot either.
    """
    around = [start + timedelta(days=days) for days in (-2, 2)]
    if not keeps(MARKET_ZONE, [start]) or keeps(MARKET_ZONE, around):
        return None
    timing = read_timing(found, MARKET_ZONE, start, lenient=True)
    regular = np.isfinite(timing.start_s).all() and np.isnan(timing.again_s).all()
    ordered = not found.table.has("home") or found.table.has("period")
    changes = regular and np.ptp(timing.written.clock_s - timing.start_s) > 0
    return timing.start_s if changes and ordered else None


def repeats(keys: Floats | Ints) -> Ints:
    """For each key, 1 if it came before and 0 if not."""
    repeated = np.ones(len(keys), dtype=np.int64)
    repeated[np.unique(keys, return_index=True)[1]] = 0
    return repeated


def hourly_means(
    day: tuple[Table, Floats],
    name: str,
    start: datetime,
    owner: Ints | None = None,
    names: Sequence[str] = (),
) -> tuple[Floats, int]:
    """The hourly means of a column of what `on_the_day` gave, and the number of rows in an hour.

    With `owner`, which gives each row's place in `names`, there is a row of means for each name.
    """
    table, seconds = day
    values = table.numbers(name)
    step = int(np.gcd.reduce(seconds.astype(np.int64), initial=HOUR_S))
    per_day = HOURS * HOUR_S // step
    place = (0 if owner is None else owner * per_day) + seconds // step
    table.refuse(
        time_role(table),
        repeats(place),
        "comes twice. Delete one row, name each row's home, or write UTC offsets if the clock "
        "changes.",
    )
    order = np.argsort(place)
    wanted = max(len(names), 1) * per_day
    if len(order) < wanted:
        # The sorted places count 0, 1, 2, ... up to the first that is missing.
        home, slot = divmod(int((place[order] == np.arange(len(order))).sum()), per_day)
        whose = f" of home {quote(names[home])}" if names else ""
        raise InputError(
            f"{table.source}: has no row{whose} for "
            f"{(start + timedelta(seconds=slot * step)).isoformat()}. Give one every "
            f"{step / 60:g} minutes, with UTC offsets if the clock changes."
        )
    return values[order].reshape(-1, HOURS, HOUR_S // step).mean(axis=2), HOUR_S // step
