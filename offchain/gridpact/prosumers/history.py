"""Reading a price history into whole days that end where the planned day starts."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gridpact.errors import InputError
from gridpact.files.cells import fold, quote
from gridpact.files.table import Table
from gridpact.files.time_columns import time_role
from gridpact.files.timed_table import TimedTable
from gridpact.files.times import DAY_S, EPOCH
from gridpact.files.unused import unused_columns
from gridpact.model.types import Floats, Ints
from gridpact.prosumers.homes import HOURS
from gridpact.prosumers.hourly import HOUR_S, repeats, row_stamps, warn_of_untimed_rows
from gridpact.prosumers.settings import PriceSettings
from gridpact.prosumers.units import per_mwh, read_price_table

SHORT_GAP_HOURS, LONGEST_GAP_HOURS = 3, 7 * HOURS
TRAINING_DAYS, LAG_DAYS, BACKTEST_DAYS = 21, 7, 30  # the fewest that the model can work with

# Actual load is not known a day ahead, so the header must say that it is a forecast.
_FORECAST = "(?=.*cast).*(load|demand).*"
_SUNDAY = 3  # days after 1 January 1970


@dataclass(frozen=True, eq=False)
class History:
    """One row a day. `loads` has one day more than `prices_per_mwh`: the day to be planned."""

    source: str
    first: datetime
    prices_per_mwh: Floats
    observed: NDArray[np.bool_]  # the days whose prices have no long gap
    loads: Floats  # by day, hour and forecast


def read_history(
    path: Path, settings: PriceSettings, start: datetime, warnings: list[str]
) -> History:
    """Read the days that the model uses. No price from `start` onwards is kept."""
    named = [fold(header) for header in settings.load_columns or ()]
    found = read_price_table(
        path, settings, [_FORECAST] if settings.load_columns is None else named
    )
    table = found.table
    loads = [name for name in table.names if name.startswith("also")]
    for header in settings.load_columns or ():
        if fold(header) not in (fold(table.titles[name]) for name in loads):
            raise InputError(f"{table.source}: no column {quote(header)}. Check load_columns.")
    if not loads and settings.load_columns is None:
        warnings.append(f"{table.source}: has no load forecast. Name one in load_columns.")
    warnings += unused_columns([table])

    table, hours, twice = _hours_after(start, found, warnings)
    days = min(-hours.min() // HOURS, settings.backtest_days + settings.window_days + LAG_DAYS)
    if days < (needed := TRAINING_DAYS + LAG_DAYS + BACKTEST_DAYS):
        raise InputError(
            f"{table.source}: has {max(days, 0)} whole days before {start:%Y-%m-%d}, and the model "
            f"needs {needed}. Give a longer history, or a mean and a covariance."
        )
    first = start.replace(tzinfo=None) - timedelta(days=int(days))
    hours += days * HOURS
    problem = "comes twice, and not at a clock change. Keep one market, with one row for each time."
    table.refuse(time_role(table), twice & (hours >= 0) & (hours < (days + 1) * HOURS), problem)
    prices, observed = _series(table, "price", hours, first, days, warnings)
    forecasts = [_series(table, name, hours, first, days + 1, [])[0] for name in loads]
    return History(
        table.source,
        first,
        per_mwh(prices, settings, table.source),
        observed,
        np.stack(forecasts, axis=2) if loads else np.zeros((days + 1, HOURS, 0)),
    )


def _hours_after(
    start: datetime, found: TimedTable, warnings: list[str]
) -> tuple[Table, Ints, NDArray[np.bool_]]:
    """The rows that have a time, their hours after `start`, and which repeat an earlier one.

    Hours are on the market's clock, where a clock change leaves one empty or doubled.
    """
    table, stamps = found.table, row_stamps(found, start, warnings)
    timed = ~np.isnan(stamps.clock_s)
    warn_of_untimed_rows(table, ~timed, warnings)
    clock, given = stamps.clock_s[timed], stamps.offset_s[timed]
    changing = clock % DAY_S < 4 * HOUR_S
    if not table.has("start"):  # an hour 25 is read as the day's last
        changing |= clock % DAY_S >= DAY_S - HOUR_S
    changing &= (clock // DAY_S % 7 == _SUNDAY) & np.isnan(given)
    offset = np.nan_to_num(given)
    twice = (repeats(clock - offset) > 0) & ~changing
    # A file in another zone, such as UTC, moves to the clock of `start`.
    nearest = np.abs(clock - offset - start.timestamp()).argmin()
    origin = (start.replace(tzinfo=None) - EPOCH).total_seconds()
    if not np.isnan(given[nearest]):
        origin = start.timestamp() + offset[nearest]
    return table.only(timed), ((clock - origin) // HOUR_S).astype(np.int64), twice


def _series(
    table: Table, name: str, hours: Ints, first: datetime, days: int, warnings: list[str]
) -> tuple[Floats, NDArray[np.bool_]]:
    """Hourly means, and the days that have no long gap.

    A short gap repeats the hour before it and a long one the day before, so neither borrows from
    later. The first day has none before it, and the last is what the forecast most depends on.
    """
    length = days * HOURS
    within = (hours >= 0) & (hours < length)
    table, hours = table.only(within), hours[within]
    values = table.numbers(name, missing=True)
    used = ~np.isnan(values)
    table.refuse(name, used & (np.abs(values) > 1e12), "is too large. Correct it.")
    counts = np.bincount(hours[used], minlength=length)
    known = np.flatnonzero(counts)
    edges = np.concatenate([[-1], known, [length]])
    gaps = np.diff(edges) - 1
    inside = (edges[:-1] >= HOURS - 1) & (edges[1:] <= length - HOURS)
    if (too_long := gaps > np.where(inside, LONGEST_GAP_HOURS, SHORT_GAP_HOURS)).any():
        gap = int(np.flatnonzero(too_long)[-1])
        remedy = "Fill them in, or delete the rows before the gap."
        if edges[gap + 1] > length - HOURS:
            remedy = "Prices must run up to the start, and load forecasts through the day after it."
        raise InputError(
            f"{table.source}, column {quote(table.titles[name])}: {gaps[gap]:,} hours are missing "
            f"from {first + timedelta(hours=int(edges[gap]) + 1):%Y-%m-%d %H:%M}. {remedy}"
        )
    if gaps.any():
        earliest = first + timedelta(hours=int(counts.argmin()))
        warnings.append(
            f"{table.source}: hours without a price (gaps or clock changes) take that of the hour "
            f"or the day before: {gaps.sum():,} in all, the first at {earliest:%Y-%m-%d %H:%M}."
        )
    means: Floats = np.bincount(hours[used], values[used], length)[known] / counts[known]
    gap_of = np.cumsum(counts > 0)
    series = means[np.maximum(gap_of - 1, 0)].reshape(days, HOURS)
    long = ((counts == 0) & (gaps[gap_of] > SHORT_GAP_HOURS)).reshape(days, HOURS)
    for day in np.flatnonzero(long.any(axis=1)):
        series[day, long[day]] = series[day - 1, long[day]]
    return series, ~long.any(axis=1)
