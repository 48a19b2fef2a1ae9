"""Which columns of a time series say when each row applies."""

import re
from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import product

import numpy as np

from gridpact.files.cells import fold, quote
from gridpact.files.durations import since_midnight
from gridpact.files.headers import ABOUT_TIME, Column, first_as, lacks, prefer
from gridpact.files.table import SURELY_THE_HEADER, NotTheHeader, Table
from gridpact.files.times import DAY_S, Stamps, any_reading, is_stamp
from gridpact.files.units import price_scale, without_unit
from gridpact.files.zones import PLACE, read_zone, zone_in_header

ROLES = ("year", "month", "day", "date", "start", "period", "quarter", "clock", "end", "zone")
INTERVAL = re.compile(
    r"(?<=[\d)ZMmT])(?:\s+(?:[-\u2013]|to)\s+|(?<=[Z\d])/(?=\d{4}-))(?=\d|\w{3} \d)"
)
CLOCK_RANGE = re.compile(
    r"(\d\d?)(?::(\d\d))?(?::\d\d)?h?\s*[-\u2013]\s*(\d\d?)(?::(\d\d))?(?::\d\d)?h?"
)
# 3A and 3B, or 2 and 2X or 2*, are the hour that the clock repeats.
PERIOD = re.compile(
    r"(?i)(?:H[a-z]*|Stunde|Ora|Uur|Q)?[ _]?(\d{1,3})(?:\.0|[ABX*])?(?: ?Q([1-4]))?"
)
NUMBER = re.compile(r"[-+\u2212]?[\d.,\s']+(?:[eE][-+]?\d+)?")

_CLOCK = re.compile(r"\d\d?:\d\d(?!.*\d[-/.]\d+[-/.]\d)")
_ZONE = re.compile(
    rf"(?i)(?:utc|gmt)(?:[+-][\d:]+)?|[+-]\d\d:\d\d|[ce]es?t|[ep][sd]t|wet|mes?z|{PLACE.pattern}"
)
_COUNTED_OFFSET = re.compile(r"(?!(?:[+-]0|\+1)\d{3}$)[+-]?\d+(?:[.,]\d*)?")  # not +0100
_OF_A_ZONE = "zone offset time date clock start end arrival departure hours minutes seconds"
_DATE_PARTS: Sequence[str] = ("year", "month", "day")
_QUARTERS = ({0, 1, 2, 3}, {1, 2, 3, 4}, {0, 15, 30, 45})


def time_role(table: Table) -> str:
    """The column that tells one row's time from the next's."""
    return next(filter(table.has, ("start", "period", "clock", "end")))


def choose_time_columns(
    columns: Sequence[Column], named: bool, remedy: str, *, dated: bool = False
) -> dict[str, Column]:
    """A start and perhaps an end; a date with a time of day or a period; an end alone; or nothing.

    If the user or the publisher has `named` the columns, their headers need not speak of time.
    Rows that are `dated` from elsewhere need only a time of day or a period.
    """
    found: dict[str, list[Column]] = {}
    for column in columns:
        found.setdefault(_kind(column, named), []).append(column)
    # A column that never changes describes the whole file, unless all are like that.
    found = {kind: prefer(own, _is_constant) for kind, own in found.items()}
    if dated:
        return _within_day(found)
    stamps, days = found.get("timestamp", []), found.get("date", [])
    chosen = {role: found[role][0] for role in _DATE_PARTS if role in found}
    if days or len(chosen) < 3:
        likely = prefer(days, Column.says_end, lacks("delivery start"), lacks("date"))
        chosen = first_as("date", likely)
    within = _within_day(found) if chosen else {}
    starts = [column for column in stamps if not column.says_end()]
    ends = [column for column in stamps if column not in starts]
    if within and _is_constant(*starts) and not (starts and _is_constant(*within.values())):
        if days and len({tuple(_sample(column).clock_s) for column in likely}) > 1:
            raise _ambiguous(likely, remedy)
        return chosen | within
    if not starts and days and (not ends or len(days[0].filled) == 1):
        starts = [chosen["date"]]
        ends += [column for column in days if column.says_end() and column not in starts]
    if not (starts or ends):  # the reading of a column called `start` will say what is wrong
        return first_as("start", [c for c in columns if fold(without_unit(c.header)) == "start"])
    best = _best(starts or ends, remedy)
    if not starts or _ends_a_range(starts, found.get("clock", [])):
        return {"end": best}
    alike = [end for end in ends if _is_zoned(end) == _is_zoned(best)]
    alike = [end for end in alike if _is_constant(end) <= _is_constant(best)]
    return {"start": best} | first_as("end", alike)


def names_a_zone(column: Column) -> bool:
    bare = column.says_only(_OF_A_ZONE)
    of_time = column.says("offset") or (column.says("zone") and column.says("time clock"))
    if column.says("timezone") or (bare and of_time):
        return True
    if column.filled and all(map(_ZONE.fullmatch, column.filled)):
        return not column.says("money duration idle") and column.holds(is_zone)
    return bare and column.says("zone") and column.holds(is_zone)  # and no part of a car park


def is_zone(cell: str) -> bool:
    return not cell.isdigit() and read_zone(cell) is not None


def zone_column(columns: Sequence[Column]) -> Column | None:
    """The zone of each row's start. A header `zone` may also mean a bidding zone, such as WEST."""
    found = [c for c in columns if c.filled and names_a_zone(c) and not is_stamp(c.filled[0])]
    found = [c for c in found if fold(c.header) != "zone" or c.holds(_ZONE.fullmatch)]
    found = [c for c in found if "market" not in fold(c.header)]
    return next(iter(prefer(found, Column.says_end)), None)


def cell_zones(table: Table, name: str, remedy: str, *blank: str) -> dict[str, tzinfo]:
    """The zone in each distinct cell that is not `blank`. With no `remedy`, faults are left out."""
    zones = {}
    for cell in dict.fromkeys(table.cells[name]):
        zone, problem = read_zone(cell), "is not a time zone or a UTC offset"
        if _COUNTED_OFFSET.fullmatch(cell.strip()):  # in hours, minutes or seconds
            number = float(cell.replace(",", "."))
            offset = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 840 else 1)
            valid = abs(offset) <= 50_400 and offset % 900 == 0
            zone = timezone(timedelta(seconds=offset)) if valid else None
            if number in (-60, -120):
                zone, problem = None, "could be behind UTC or, as JavaScript counts, ahead of it"
        if zone:
            zones[cell] = zone
        elif remedy and cell.strip().lower() not in blank:
            row = table.cells[name].index(cell)
            raise table.error(row, name, f"{quote(cell)} {problem}. {remedy}")
    return zones


def _kind(column: Column, named: bool) -> str:
    cells = [cell for cell in column.filled if re.search(r"\d", cell)]
    about_time = named or column.says(ABOUT_TIME)
    if not cells or (column.says("issued") and not named):
        return ""
    first, number = cells[0], NUMBER.fullmatch(cells[0])
    if not named and (price_scale(column.header) or (number and column.says("price"))):
        return ""
    if CLOCK_RANGE.fullmatch(first) or _CLOCK.match(first):
        return "clock"
    if about_time and not np.isnan(since_midnight(first)):
        return "clock"
    for part in ("year", "month"):
        if first.isdigit() and column.says(part) and column.says_only(part):
            return part
    if PERIOD.fullmatch(first):
        if column.says("date") and column.says_only("date"):
            return "day"
        numbered = named or column.says("period quarter hours clock time")
        return "period" if numbered else "minute" if column.says("minutes") else ""
    stamps = _sample(column)
    if not len(clock_s := stamps.clock_s[~np.isnan(stamps.clock_s)]):
        return ""
    if number and (stamps.offset_s == 0).all() and (about_time or not (clock_s % 300).any()):
        return "date" if named and not (clock_s % DAY_S).any() else "timestamp"  # Unix time
    if number and not about_time:  # a load of 45,000 MW is no spreadsheet's date
        return ""
    return "timestamp" if (clock_s % DAY_S).any() else "date"


@lru_cache(maxsize=64)
def _sample(column: Column) -> Stamps:
    return any_reading([INTERVAL.split(cell)[0] for cell in column.filled])


def _is_constant(*columns: Column) -> bool:
    return all(len(set(column.cells)) == 1 for column in columns)


def _is_zoned(column: Column) -> bool:
    return bool(zone_in_header(column.header) or not np.isnan(_sample(column).offset_s).all())


def _within_day(found: dict[str, list[Column]]) -> dict[str, Column]:
    """A time of day, or a period's number, or an hour's with that of its quarter."""
    periods = sorted(found.get("period", []), key=lambda column: -len(set(column.cells)))
    for hour in periods:
        for part in (*periods, *found.get("minute", [])):
            numbers = {int(m[1]) if (m := PERIOD.fullmatch(c)) else -1 for c in part.filled}
            pairs = set(zip(hour.cells, part.cells, strict=True))
            divides = len(pairs) > len(set(hour.cells)) and any(numbers <= q for q in _QUARTERS)
            if divides and (hour.says("hours clock ending") or len(numbers) < len(pairs)):
                return {"period": hour, "quarter": part}
    clocks = found.get("clock", [])
    best = prefer([*clocks, *periods], _is_constant, lambda c: c in clocks and c.says_end())
    return {"clock" if column in clocks else "period": column for column in best[:1]}


def _best(columns: list[Column], remedy: str) -> Column:
    """The column that is most plainly the time, or else the same times with a known zone."""
    likely = prefer(columns, lambda column: fold(column.header) != "start", lacks(ABOUT_TIME))
    best, *others = prefer(likely, lambda c: not _is_zoned(c), lambda c: not c.says_start())
    own = _sample(best)

    def hours_after(column: Column) -> set[float]:
        other = _sample(column)
        if len(other.clock_s) != len(own.clock_s):
            return {np.nan}
        apart = other.clock_s - own.clock_s - np.nan_to_num(other.offset_s - own.offset_s)
        return set((apart[~np.isnan(apart)] / 3600).tolist())

    if _is_zoned(best):
        return best
    for other in filter(_is_zoned, columns):
        if all(abs(hours) <= 14 and hours % 0.5 == 0 for hours in hours_after(other)):
            return other
    for other in others:
        # The end of each period may follow its start, under a header that is not known.
        follows = other.filled[:1] == list(dict.fromkeys(best.filled))[1:2]
        if hours_after(other) != {0} and not follows:
            raise _ambiguous([best, other], remedy)
    return best


def _ambiguous(columns: Sequence[Column], remedy: str) -> NotTheHeader:
    headers = " or ".join(quote(column.header) for column in columns[:5])
    return NotTheHeader(f"{headers} could be the time", remedy, SURELY_THE_HEADER)


def _ends_a_range(stamps: Sequence[Column], clocks: Sequence[Column]) -> bool:
    """Whether a column such as `00:00 - 00:15` shows that the timestamps beside it are ends."""
    for clock, stamp in product(clocks, stamps):
        ranges = filter(None, map(CLOCK_RANGE.fullmatch, clock.filled))
        ends_s = [(3600 * int(r[3]) + 60 * int(r[4] or 0)) % DAY_S for r in ranges]
        alike = zone_in_header(stamp.header) == zone_in_header(clock.header)
        if alike and not stamp.says_start() and (_sample(stamp).clock_s % DAY_S).tolist() == ends_s:
            return True
    return False
