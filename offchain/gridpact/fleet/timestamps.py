"""Which columns hold the arrival and the departure.

A header makes a column a candidate, and its cells decide: `ConnectedTime` is a duration in one
back end and `connectionTime` the arrival in another.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import permutations, product

import numpy as np

from gridpact.errors import option
from gridpact.files.cells import quote
from gridpact.files.headers import Column, Header, named, prefer
from gridpact.files.table import NotTheHeader, Table
from gridpact.files.times import DAY_S, any_reading, is_clock, is_stamp, readings
from gridpact.files.zones import to_utc, zone_in_header
from gridpact.fleet.columns import agree, ask_for, ask_which, mostly
from gridpact.fleet.options import MAX_STAY_DAYS, NEAR_S
from gridpact.model.types import Floats

ROLES = ("arrival", "departure")
# How surely a header names an end of the stay. Charging can end long before the vehicle leaves.
PLUGGING, PLAIN, CHARGING, CREATED, UNASSIGNED = range(5)

_WHEN = "date clock time hours minutes seconds milliseconds session charging connected vehicle"
_SIDES = "start end arrival departure from to"
_NOT_A_TIME = "forecast paperwork duration idle id energy wh money amount other"
_MIDNIGHT = re.compile(r".*?(?:[ T]0?0:00(?::00(?:[.,]0+)?)?(?![:.,\d])| 12:00(?::00)?\s?A)", re.I)
_CLOCK_PART = re.compile(r"[ T]\d\d?:.*")
_NO_COLON = re.compile(r"([01]?\d|2[0-3])(?:\.| ?[hu] ?)[0-5]\d(\.[0-5]\d)?")
_SAME_TIMESTAMP_S = 120


@dataclass(frozen=True, eq=False)
class Timestamp:
    """A column of dates and times, or one of dates with one of times of day."""

    day: Column
    clock: Column | None = None
    rank: int = PLUGGING
    by_values: bool = False  # chosen with no help from its header

    def __str__(self) -> str:
        return "+".join(map(str, self.columns))

    @property
    def columns(self) -> list[Column]:
        return [self.day, self.clock] if self.clock else [self.day]

    @cached_property
    def zone(self) -> tzinfo | None:
        return next(filter(None, (zone_in_header(c.header) for c in self.columns[::-1])), None)

    def cells(self, table: Table | None = None) -> list[str]:
        dates = self.day.cells_in(table)
        if not self.clock:
            return dates
        days = {cell: _CLOCK_PART.sub("", cell.strip()) for cell in set(dates)}
        return [
            f"{days[day]} {clock}" if ":" in clock or _NO_COLON.fullmatch(clock.strip()) else ""
            for day, clock in zip(dates, self.clock.cells_in(table), strict=True)
        ]


def side(header: Header) -> str | None:
    """The end of the stay that a header speaks of."""
    bare = header.says_only(f"{_WHEN} from to zone timezone offset")
    alone = len(header.words) == 1
    ends = header.says("end departure") or (bare and header.says("to"))
    if ends or (alone and header.says("to_alone")):
        return None if header.says("start") else "departure"
    starts = header.says("start arrival connected created") or (bare and header.says("from"))
    return "arrival" if starts or (alone and header.says("from_alone")) else None


def seconds(*times: Timestamp) -> tuple[Floats, Floats]:
    """The first rows as clock readings and as UTC, a row of each for each timestamp."""
    stamps = any_reading([cell for time in times for cell in time.cells()])
    clock, utc = np.reshape([stamps.clock_s, stamps.clock_s - stamps.offset_s], (2, len(times), -1))
    for time, shown, own in zip(times, clock, utc, strict=True):
        if time.zone:
            own[np.isnan(own)] = to_utc(shown[np.isnan(own)], time.zone)
    return clock, utc


def stay_s(arrival: Timestamp, departure: Timestamp) -> Floats:
    clock, utc = seconds(arrival, departure)
    stay: Floats = np.where(np.isnan(utc).any(axis=0), clock[1] - clock[0], utc[1] - utc[0])
    return stay % DAY_S if arrival.day is departure.day else stay


def choose_timestamps(
    columns: Sequence[Column], given: Sequence[str | None]
) -> tuple[Timestamp | None, Timestamp | None]:
    """The arrival and the departure, where the log has them."""
    arrivals = _candidates("arrival", columns, given[0], None)
    days = [time.day for time in prefer(arrivals, lambda time: time.rank)]
    departures = _candidates("departure", columns, given[1], days[0] if days else None)
    arrivals, departures = arrivals[:8], departures[:8]
    if given[0] is None:
        arrivals = [a for a in arrivals if not _is_a_duration(a, arrivals, departures)]
    if pairs := [pair for pair in product(arrivals, departures) if _is_a_stay(*pair)]:
        arrival = _one("arrival", list(dict.fromkeys(a for a, _ in pairs)))
        return arrival, _one("departure", [d for a, d in pairs if a is arrival])
    arrivals = [a for a in arrivals if a.rank < CREATED or not departures]
    return _one("arrival", arrivals), _one("departure", departures)


def timestamps_by_value(columns: Sequence[Column]) -> tuple[Timestamp, Timestamp] | None:
    """The one pair of times that makes stays, in a language that the vocabulary lacks."""
    unknown = [c for c in columns if frozenset() in c.words and not c.says(_NOT_A_TIME)]
    free = [Timestamp(c, by_values=True) for c in unknown if c.holds(is_stamp) and _has_times(c)]
    stays = [(a, d) for a, d in permutations(free[:8], 2) if _is_a_stay(a, d)]
    return stays[0] if len(stays) == 1 else None


def other_end(
    known: Timestamp, role: str, free: Sequence[Column], charging_s: Floats
) -> Timestamp | None:
    """The arrival or the departure under an unknown header, if it leaves time for `charging_s`."""
    usable = [c for c in free if not c.says(_NOT_A_TIME) and not side(c)]
    dated = [c for c in usable if c.holds(is_stamp)]
    dates = [c for c in dated if not _has_times(c)]
    found = [Timestamp(c, None, CHARGING, True) for c in dated if c not in dates]
    for clock in filter(_has_clocks, usable) if known.clock else ():
        day = next((c for c in dates if c.index == clock.index - 1), known.day)
        found.append(Timestamp(day, clock, CHARGING, True))
    pairs = {time: (known, time) if role == "departure" else (time, known) for time in found}
    stays = {time: stay_s(*pair) for time, pair in pairs.items() if _is_a_stay(*pair)}
    least_s = charging_s - _SAME_TIMESTAMP_S
    # A time of billing or of an export is usually days later.
    fitting = {time: ~(stay < least_s) & (stay < 2 * DAY_S) for time, stay in stays.items()}
    return _one(role, [time for time, stay in stays.items() if mostly(fitting[time], stay)])


def _candidates(
    role: str, columns: Sequence[Column], given: str | None, arrival_day: Column | None
) -> list[Timestamp]:
    if given is None:
        usable = [c for c in columns if not c.says(_NOT_A_TIME)]
        own = [c for c in usable if side(c) == role]
    else:
        usable, own = list(columns), list(named(columns, f"{role}_column", given, "+"))
        if len(own) > 2:
            raise ask_for(role, f"{quote(given)} is more than a date and a time", "DATE+TIME")
        if len(own) == 2:
            return [Timestamp(own[0], own[1])]
    unassigned = [c for c in usable if not side(c) and c.says("date clock time")]
    unassigned = [c for c in unassigned if c.says_only(_WHEN)]
    dated = [c for c in own if c.holds(is_stamp)]
    found = [Timestamp(c, None, _rank(c)) for c in dated if _has_times(c)]
    dates = [c for c in dated if not _has_times(c)] or dated
    shared = [c for c in unassigned if c.holds(is_stamp)]
    dates = dates or ([arrival_day] if arrival_day else shared)
    for clock in filter(_has_clocks, own) if dates else ():
        day = max(dates, key=lambda c: len(set(c.words) & set(clock.words)))
        if not any(time.day is day and not time.clock for time in found):
            found.append(Timestamp(day, clock, _rank(clock)))
    if not found:  # a date, with a column called only "Time" after it
        for day in dated or (shared if role == "arrival" and given is None else []):
            rank = _rank(day) if dated else UNASSIGNED
            if _has_times(day):
                found.append(Timestamp(day, None, rank))
            elif after := [c for c in unassigned if c.index > day.index and _has_clocks(c)]:
                found.append(Timestamp(day, after[0], rank))
    # Midnight written out is a time of day. Sessions still open leave the first cells empty.
    rest = [c for c in dated if ":" in "".join(c.filled)] + [c for c in own if not c.filled]
    found = found or [Timestamp(c, None, max(_rank(c), CHARGING)) for c in rest[:1]]
    if given is not None and not found:
        raise explain(role, own)
    return found if given is None else [Timestamp(found[0].day, found[0].clock)]


def _rank(header: Header) -> int:
    plain = header.says_only(f"{_WHEN} {_SIDES} created") or len(header.words) == 1
    if header.says("arrival departure connected"):
        return PLUGGING if plain else PLAIN
    if header.says("created"):
        return CREATED
    if header.says("parking") and header.says("end"):  # it may begin when the charging ends
        return PLAIN
    charging = header.says("charging") and not header.says("session")
    return PLAIN if plain and not charging else CHARGING


def _has_times(column: Column) -> bool:
    cells = [cell for cell in column.filled if not _MIDNIGHT.match(cell)]
    timed = ((s.clock_s % DAY_S > 0).any() or (s.offset_s == 0).any() for _, s in readings(cells))
    return bool(next(timed, True))  # dates in both orders are reported when the column is read


def _has_clocks(column: Column) -> bool:
    pointed = bool(column.filled) and all(map(_NO_COLON.fullmatch, column.filled))
    return pointed or column.holds(is_clock)


def _is_a_duration(
    time: Timestamp, arrivals: Sequence[Timestamp], departures: Sequence[Timestamp]
) -> bool:
    """Whether what looks like a time of day, such as "Connected time", is a duration."""
    if not time.clock:
        return False
    of_day = seconds(time)[0][0] % DAY_S
    for arrival, departure in product(arrivals, departures):
        if arrival is not time and agree(of_day, stay_s(arrival, departure) % DAY_S, 60):
            return time.rank <= arrival.rank and not time.clock.says("start")
    header = time.clock
    doubtful = header.says("connected") and not header.says("start from clock")
    paired = any(c.says("departure") for other in departures for c in other.columns)
    return doubtful and not paired and not time.day.says("connected")


def _is_a_stay(arrival: Timestamp, departure: Timestamp) -> bool:
    stay = stay_s(arrival, departure)
    return mostly((stay > 0) & (stay <= MAX_STAY_DAYS * DAY_S), stay)


def _one(role: str, times: list[Timestamp]) -> Timestamp | None:
    if len(times) < 2:
        return times[0] if times else None
    # The period of a report is the same in every row.
    times = prefer(times, lambda t: len(set(filter(None, t.cells()))) == 1, lambda t: t.rank)
    clock, utc = seconds(*times)
    zoned = np.array([np.isfinite(row).any() for row in utc])
    first = int(zoned.argmax())
    apart = np.nan_to_num(np.where(zoned[:, None], utc - utc[first], clock - clock[first]))
    # One timestamp may be given both in UTC and on a local clock.
    local = (zoned != zoned[first])[:, None] & (np.abs(apart) <= 14 * 3600)
    if (np.abs(np.where(local, (apart + 450) % 900 - 450, apart)) > _SAME_TIMESTAMP_S).any():
        raise ask_which(role, times)
    far = np.abs(apart).max(axis=1, initial=0) > NEAR_S
    return times[int(far.argmax()) if far.any() else first]


def explain(role: str, columns: Sequence[Column]) -> NotTheHeader:
    """Why none of these columns gives the arrival, or the departure."""
    for lacks, test in (("time of day", is_stamp), ("date", is_clock)):
        if part := next((c for c in columns if c.holds(test)), None):
            remedy = f"Name both columns with {option(f'{role}_column', 'DATE+TIME')}."
            return NotTheHeader(f"the {role} column {quote(part.header)} has no {lacks}", remedy)
    if wrong := next((c for c in columns if c.filled), None):
        return NotTheHeader(
            f"the {role} column {quote(wrong.header)} holds {quote(wrong.filled[0])}, "
            "which is not a date and time",
            f"Write times as 2025-03-04 19:30, or name another with {option(f'{role}_column')}.",
        )
    return ask_for(role)


def missing(role: str, columns: Sequence[Column]) -> NotTheHeader:
    unlike = f"{_NOT_A_TIME} connected created meter zone timezone offset"
    return explain(role, [c for c in columns if side(c) == role and not c.says(unlike)])
