"""Which column holds the duration of the stay, for a log that gives only one end of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridpact.files.cells import quote
from gridpact.files.durations import parse_durations
from gridpact.files.headers import Column, prefer
from gridpact.files.table import NotTheHeader
from gridpact.fleet.amounts import FASTEST_KW
from gridpact.fleet.columns import Numbers, ask_which, named
from gridpact.fleet.options import LogOptions, flag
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

    def seconds(self, cells: Callable[[Column], list[str]], numbers: Numbers | None) -> Floats:
        parts = [_seconds(c, cells(c), numbers or c.numbers, self.unit) for c in self.columns]
        total: Floats = parts[0] + np.nansum(parts[1:], axis=0)
        return total

    def first_seconds(self) -> Floats:
        return self.seconds(lambda column: column.cells, None)


def _seconds(column: Column, cells: list[str], numbers: Numbers, given: str | None) -> Floats:
    units = [unit for unit in _UNIT_S if column.words.has(unit)]
    seconds = parse_durations(cells, minutes_first=units == ["minutes", "seconds"])
    unit = given or (units[0] if len(units) == 1 else None)
    if unit and np.isnan(seconds).any():
        return np.where(np.isnan(seconds), numbers(cells) * _UNIT_S[unit], seconds)
    return seconds


def choose_duration(columns: Sequence[Column], options: LogOptions) -> Duration | None:
    if options.duration_column is not None:
        found = named("duration", options.duration_column, columns)
        return Duration(tuple(column for _, column in found), options.duration_unit)
    timed = [c for c in columns if _names_a_duration(c) and _holds_durations(c)]
    whole = [c for c in timed if not c.words.has("idle")]
    if not whole:
        return None
    whole = prefer(whole, lambda column: not column.words.only(_PLAIN))

    def duration(column: Column) -> Floats:
        return Duration((column,), options.duration_unit or _assumed_unit(column)).first_seconds()

    # The stay holds every other span of a session.
    longest = [c for c in whole if not any((duration(o) > duration(c) + 60).any() for o in whole)]
    if not longest:
        raise ask_which("duration", whole)
    best = prefer(longest, lambda column: column.words.has("charging"))[0]
    charging = best.words.has("charging") and not best.words.has("session")
    idle = [c for c in timed if c.words.has("idle parking") and c is not best and charging]
    return Duration((best, *idle[:1]), options.duration_unit)


def idle_after(columns: Sequence[Column], stay_s: Floats, ends_charging: bool) -> Column | None:
    """A column of idle time that the stay does not hold."""
    for column in columns:
        if column.words.has("idle") and _names_a_duration(column):
            idle_s = Duration((column,)).first_seconds()
            if (idle_s > (0 if ends_charging else stay_s + _SLACK_S)).any():
                return column
    return None


def _names_a_duration(column: Column) -> bool:
    words = column.words
    spans = words.has("total session connected parking charging idle") and words.has(
        f"time {_UNITS}"
    )
    in_units = words.has(_UNITS) and words.only(f"time {_UNITS}") and not words.has("filler")
    plural = in_units and len(column.header) > len("hour")
    return (words.has("duration") or spans or plural) and not words.has(_UNLIKE)


def _holds_durations(column: Column) -> bool:
    read = np.isfinite(Duration((column,), "hours").first_seconds())
    return 2 * int(read.sum()) >= max(len(column.filled), 1)


def _assumed_unit(column: Column) -> str | None:
    """Bare numbers of an unknown unit can still be compared with each other."""
    return None if np.isfinite(Duration((column,)).first_seconds()).any() else "hours"


def with_unit(duration: Duration, kwh: Floats, kw: Floats) -> Duration:
    """Settle the unit of bare numbers: the only one in which the energy fits a usual stay."""
    if np.isfinite(duration.first_seconds()).any():
        return duration
    fitting = []
    for unit in _UNIT_S:
        hours = Duration(duration.columns, unit).first_seconds() / 3600
        known = (hours > 0) & (kwh > 0)
        limit = np.where(kw > 0, 1.2 * kw, FASTEST_KW)[known] * hours[known]
        usual = known.any() and _USUAL_STAY_H[0] <= np.median(hours[known]) <= _USUAL_STAY_H[1]
        if usual and (kwh[known] <= limit).mean() > 0.8:
            fitting.append(unit)
    if len(fitting) != 1:
        could = f", which could be {' or '.join(fitting)}" if fitting else ""
        raise NotTheHeader(
            f"cannot tell the unit of the duration {quote(str(duration))}{could}",
            f"Give it with {flag('duration_unit')}.",
            0,
        )
    return Duration(duration.columns, fitting[0])


def exceeding(duration: Duration, stay_s: Floats) -> Duration | None:
    """The duration, with its unit, if it shows that vehicles stay on after `stay_s`."""
    bare = not np.isfinite(duration.first_seconds()).any()
    for unit in reversed(_UNIT_S) if bare else [duration.unit]:
        seconds = Duration(duration.columns, unit).first_seconds()
        more = (seconds - stay_s)[np.isfinite(seconds - stay_s)]
        if more.size and (more > -_SLACK_S).mean() > 0.9:
            usual = np.nanmedian(seconds) <= _USUAL_STAY_H[1] * 3600
            return (
                Duration(duration.columns, unit)
                if usual and (more > _SLACK_S).mean() > 0.1
                else None
            )
    return None
