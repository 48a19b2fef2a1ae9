"""Which columns hold the arrival and the departure.

A header makes a column a candidate, and its cells decide: `ConnectedTime` is a duration in one
back end and `connectionTime` the arrival in another.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import chain, permutations, product

import numpy as np

from gridpact.files.cells import CellError, quote
from gridpact.files.headers import Column, Header, prefer
from gridpact.files.table import NotTheHeader
from gridpact.files.times import DAY_S, is_clock, is_stamp, parse_times
from gridpact.files.zones import to_utc, zone_in_header
from gridpact.fleet.clocks import NEAR_S
from gridpact.fleet.columns import agree, ask_for, ask_which, mostly, named
from gridpact.fleet.options import MAX_STAY_DAYS, flag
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

    def cells(self, of: Callable[[Column], list[str]] = lambda column: column.cells) -> list[str]:
        if not self.clock:
            return of(self.day)
        days = {cell: _CLOCK_PART.sub("", cell.strip()) for cell in set(of(self.day))}
        return [
            f"{days[day]} {clock}" if ":" in clock or _NO_COLON.fullmatch(clock.strip()) else ""
            for day, clock in zip(of(self.day), of(self.clock), strict=True)
        ]


def side(header: Header) -> str | None:
    """The end of the stay that a header speaks of."""
    bare = header.only(f"{_WHEN} from to zone timezone offset")
    alone = len(header.meanings) == 1
    ends = header.has("end departure") or (bare and header.has("to"))
    if ends or (alone and header.has("to_alone")):
        return None if header.has("start") else "departure"
    starts = header.has("start arrival connected created") or (bare and header.has("from"))
    return "arrival" if starts or (alone and header.has("from_alone")) else None


def seconds(*times: Timestamp) -> tuple[Floats, Floats]:
    """The first rows as clock readings and as UTC, a row of each for each timestamp."""
    cells = list(chain.from_iterable(time.cells() for time in times))
    clock = utc = np.full((len(times), len(times[0].day.cells)), np.nan)
    for day_first in (None, True, False):
        with suppress(CellError):
            stamps = parse_times(cells, day_first=day_first, lenient=True)
            clock = stamps.clock_s.reshape(clock.shape)
            utc = clock - stamps.offset_s.reshape(clock.shape)
            break
    for time, readings, own in zip(times, clock, utc, strict=True):
        if time.zone:
            own[np.isnan(own)] = to_utc(readings[np.isnan(own)], time.zone)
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
    unknown = [
        c for c in columns if frozenset() in c.words.meanings and not c.words.has(_NOT_A_TIME)
    ]
    free = [Timestamp(c, by_values=True) for c in unknown if c.holds(is_stamp) and _has_times(c)][
        :8
    ]
    stays = [(a, d) for a, d in permutations(free, 2) if _is_a_stay(a, d)]
    return stays[0] if len(stays) == 1 else None


def other_end(
    known: Timestamp, role: str, free: Sequence[Column], charging_s: Floats
) -> Timestamp | None:
    """The arrival or the departure under an unknown header, if it leaves time for `charging_s`."""
    usable = [c for c in free if not c.words.has(_NOT_A_TIME) and not side(c.words)]
    dates = [c for c in usable if c.holds(is_stamp) and not _has_times(c)]
    found = [
        Timestamp(c, None, CHARGING, True) for c in usable if c.holds(is_stamp) and c not in dates
    ]
    for clock in filter(_has_clocks, usable) if known.clock else ():
        day = next((c for c in dates if c.index == clock.index - 1), known.day)
        found.append(Timestamp(day, clock, CHARGING, True))
    pairs = {time: (known, time) if role == "departure" else (time, known) for time in found}
    stays = {time: stay_s(*pair) for time, pair in pairs.items() if _is_a_stay(*pair)}
    fitting = [
        t for t, stay in stays.items() if mostly(~(stay < charging_s - _SAME_TIMESTAMP_S), stay)
    ]
    return _one(role, fitting)


def _candidates(
    role: str, columns: Sequence[Column], given: str | None, arrival_day: Column | None
) -> list[Timestamp]:
    if given is None:
        usable = [c for c in columns if not c.words.has(_NOT_A_TIME)]
        own = [c for c in usable if side(c.words) == role]
    else:
        usable, own = list(columns), [column for _, column in named(role, given, columns)]
        if len(own) == 2:
            return [Timestamp(own[0], own[1])]
    unassigned = [c for c in usable if not side(c.words) and c.words.has("date clock time")]
    unassigned = [c for c in unassigned if c.words.only(_WHEN)]
    dated = [c for c in own if c.holds(is_stamp)]
    found = [Timestamp(c, None, _rank(c.words)) for c in dated if _has_times(c)]
    dates = [c for c in dated if not _has_times(c)] or dated
    shared = [c for c in unassigned if c.holds(is_stamp)]
    dates = dates or ([arrival_day] if arrival_day else shared)
    for clock in filter(_has_clocks, own) if dates else ():
        day = max(dates, key=lambda c: len(set(c.words.meanings) & set(clock.words.meanings)))
        if not any(time.day is day and not time.clock for time in found):
            found.append(Timestamp(day, clock, _rank(clock.words)))
    if not found:  # a date, with a column called only "Time" after it
        for day in dated or (shared if role == "arrival" and given is None else []):
            rank = _rank(day.words) if dated else UNASSIGNED
            if _has_times(day):
                found.append(Timestamp(day, None, rank))
            elif after := [c for c in unassigned if c.index > day.index and _has_clocks(c)]:
                found.append(Timestamp(day, after[0], rank))
    # Midnight written out is a time of day. Sessions still open leave the first cells empty.
    rest = [c for c in dated if ":" in "".join(c.filled)] + [c for c in own if not c.filled]
    found = found or [Timestamp(c, None, max(_rank(c.words), CHARGING)) for c in rest[:1]]
    if given is not None and not found:
        raise explain(role, own)
    return found if given is None else [Timestamp(found[0].day, found[0].clock)]


def _rank(header: Header) -> int:
    plain = header.only(f"{_WHEN} {_SIDES} created") or len(header.meanings) == 1
    if header.has("arrival departure connected"):
        return PLUGGING if plain else PLAIN
    if header.has("created"):
        return CREATED
    if header.has("parking") and header.has("end"):  # it may begin when the charging ends
        return PLAIN
    charging = header.has("charging") and not header.has("session")
    return PLAIN if plain and not charging else CHARGING


def _has_times(column: Column) -> bool:
    cells = [cell for cell in column.filled if not _MIDNIGHT.match(cell)]
    for day_first in (True, False):
        with suppress(CellError):
            stamps = parse_times(cells, day_first=day_first, lenient=True)
            return bool((stamps.clock_s % DAY_S > 0).any() or (stamps.offset_s == 0).any())
    return True  # both orders, which is reported with its row when the column is read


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
            return time.rank <= arrival.rank and not time.clock.words.has("start")
    header = time.clock.words
    doubtful = header.has("connected") and not header.has("start from clock")
    paired = any(c.words.has("departure") for other in departures for c in other.columns)
    return doubtful and not paired and not time.day.words.has("connected")


def _is_a_stay(arrival: Timestamp, departure: Timestamp) -> bool:
    stay = stay_s(arrival, departure)
    return mostly((stay > 0) & (stay <= MAX_STAY_DAYS * DAY_S), stay)


def _one(role: str, times: list[Timestamp]) -> Timestamp | None:
    if len(times) < 2:
        return times[0] if times else None
    # The period of a report is the same in every row.
    times = prefer(times, lambda time: len(set(filter(None, time.cells()))) == 1)
    times = prefer(times, lambda time: time.rank)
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
            return NotTheHeader(
                f"the {role} column {quote(part.header)} has no {lacks}",
                f"Name both columns with {flag(f'{role}_column', 'DATE+TIME')}.",
                0,
            )
    if wrong := next((c for c in columns if c.filled), None):
        return NotTheHeader(
            f"the {role} column {quote(wrong.header)} holds {quote(wrong.filled[0])}, "
            "which is not a date and time",
            f"Write times as 2025-03-04 19:30, or name another with {flag(f'{role}_column')}.",
            0,
        )
    return ask_for(role)


def missing(role: str, columns: Sequence[Column]) -> NotTheHeader:
    unlike = f"{_NOT_A_TIME} connected created meter zone timezone offset"
    return explain(role, [c for c in columns if side(c.words) == role and not c.words.has(unlike)])
