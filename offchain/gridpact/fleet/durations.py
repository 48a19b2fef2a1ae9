"""Which column holds the duration of the stay, for a log that gives only one end of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridpact.errors import option
from gridpact.files.cells import quote
from gridpact.files.durations import parse_durations
from gridpact.files.headers import Column, named, prefer
from gridpact.files.table import NotTheHeader, Table
from gridpact.fleet.amounts import FASTEST_KW
from gridpact.fleet.columns import ask_which
from gridpact.fleet.options import LogOptions
from gridpact.model.types import Floats

_UNIT_S = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1, "milliseconds": 0.001}
_UNITS = " ".join(_UNIT_S)
_UNLIKE = "start end arrival departure date forecast paperwork money id energy wh power w offset"
_PLAIN = f"duration time total session connected parking charging idle vehicle {_UNITS}"
_SLACK_S = 300
_USUAL_STAY_H = (1 / 6, 48)  # the middle stay of any fleet


@dataclass(frozen=True, eq=False)
class Duration:
    """Columns that add up to the stay."""

    columns: tuple[Column, ...]
    unit: str | None = None  # of bare numbers, where the header names none

    def __str__(self) -> str:
        return "+".join(map(str, self.columns))

    def seconds(self, table: Table | None = None) -> Floats:
        """Of the first rows, or of all in the `table`."""
        first, *others = (_seconds(column, table, self.unit) for column in self.columns)
        total: Floats = first + np.nansum(others, axis=0)
        return total

    @property
    def is_bare(self) -> bool:
        """Whether it holds only numbers of an unknown unit."""
        return not np.isfinite(self.seconds()).any()


def _seconds(column: Column, table: Table | None, given: str | None) -> Floats:
    cells, units = column.cells_in(table), list(filter(column.says, _UNIT_S))
    seconds = parse_durations(cells, minutes_first=units == ["minutes", "seconds"])
    unit = given or (units[0] if len(units) == 1 else None)
    if unit and np.isnan(seconds).any():
        return np.where(np.isnan(seconds), column.numbers(cells, table) * _UNIT_S[unit], seconds)
    return seconds


def choose_duration(columns: Sequence[Column], options: LogOptions) -> Duration | None:
    if options.duration_column is not None:
        found = named(columns, "duration_column", options.duration_column, "+")
        return Duration((*found,), options.duration_unit)
    timed = [c for c in columns if _names_a_duration(c) and _holds_durations(c)]
    whole = [c for c in timed if not c.says("idle")]
    if not whole:
        return None
    whole = prefer(whole, lambda column: not column.says_only(_PLAIN))
    # The stay holds every other span of a session. Bare numbers can be compared in any one unit.
    unit, bare = options.duration_unit, [c for c in whole if Duration((c,)).is_bare]
    spans = {c: Duration((c,), unit or ("hours" if c in bare else None)).seconds() for c in whole}
    longest = [c for c in whole if not any((span > spans[c] + 60).any() for span in spans.values())]
    if not longest:
        raise ask_which("duration", whole)
    best = prefer(longest, lambda column: column.says("charging"))[0]
    charging = best.says("charging") and not best.says("session")
    idle = [c for c in timed if c.says("idle parking") and c is not best and charging]
    return Duration((best, *idle[:1]), options.duration_unit)


def idle_after(columns: Sequence[Column], stay_s: Floats, ends_charging: bool) -> Column | None:
    """A column of idle time that the stay does not hold."""
    for column in columns:
        if column.says("idle") and _names_a_duration(column):
            idle_s = Duration((column,)).seconds()
            if (idle_s > (0 if ends_charging else stay_s + _SLACK_S)).any():
                return column
    return None


def _names_a_duration(column: Column) -> bool:
    timed = column.says(f"time {_UNITS}")
    spans = timed and column.says("total session connected parking charging idle")
    in_units = (
        column.says(_UNITS) and column.says_only(f"time {_UNITS}") and not column.says("filler")
    )
    plural = in_units and len(column.header) > len("hour")
    return (column.says("duration") or spans or plural) and not column.says(_UNLIKE)


def _holds_durations(column: Column) -> bool:
    read = np.isfinite(Duration((column,), "hours").seconds())
    return 2 * int(read.sum()) >= max(len(column.filled), 1)


def with_unit(duration: Duration, kwh: Floats, kw: Floats) -> Duration:
    """Settle the unit of bare numbers: the only one in which the energy fits a usual stay."""
    if not duration.is_bare:
        return duration
    fitting = []
    for unit in _UNIT_S:
        hours = Duration(duration.columns, unit).seconds() / 3600
        known = (hours > 0) & (kwh > 0)
        limit = np.where(kw > 0, 1.2 * kw, FASTEST_KW)[known] * hours[known]
        usual = known.any() and _USUAL_STAY_H[0] <= np.median(hours[known]) <= _USUAL_STAY_H[1]
        if usual and (kwh[known] <= limit).mean() > 0.8:
            fitting.append(unit)
    if len(fitting) != 1:
        could = f", which could be {' or '.join(fitting)}" if fitting else ""
        problem = f"cannot tell the unit of the duration {quote(str(duration))}{could}"
        raise NotTheHeader(problem, f"Give it with {option('duration_unit')}.")
    return Duration(duration.columns, fitting[0])


def exceeding(duration: Duration, stay_s: Floats) -> Duration | None:
    """The duration, with its unit, if it shows that vehicles stay on after `stay_s`."""
    for unit in reversed(_UNIT_S) if duration.is_bare else [duration.unit]:
        seconds = (timed := Duration(duration.columns, unit)).seconds()
        more = (seconds - stay_s)[np.isfinite(seconds - stay_s)]
        if more.size and (more > -_SLACK_S).mean() > 0.9:
            usual = np.nanmedian(seconds) <= _USUAL_STAY_H[1] * 3600
            return timed if usual and (more > _SLACK_S).mean() > 0.1 else None
    return None
