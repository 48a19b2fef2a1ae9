"""When each row of a time series starts, and how long it lasts."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from gridpact.errors import InputError, located, option
from gridpact.files.cells import is_missing, quote
from gridpact.files.headers import Header
from gridpact.files.time_cells import TimeCells
from gridpact.files.time_columns import time_role
from gridpact.files.timed_table import TimedTable
from gridpact.files.times import DAY_S, HOUR_S, Stamps
from gridpact.files.zones import read_zone, to_clock, to_utc
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import localise
from gridpact.model.types import Floats, Mask

_HOUR_24, _HOUR_0 = re.compile(r"(?<![\d:])24:00"), re.compile(r"(?<![\d:+-])0?0:00")
_DATE_AND_HOUR = re.compile(r"[\d./-]{8,10} \d\d?")
_REGULAR_RUN = 3  # equal steps in a row that show a period's length, and not a gap


@dataclass(frozen=True, eq=False)
class Timing:
    """One entry a row. `start_s` is in UTC, and NaN for a time that the clock skips.

    `written` has each start on the file's own clock, with no offset where the file gives none.
    A row that is alone at a time which the clock repeats has the second instant in `again_s`.
    """

    start_s: Floats
    minutes: Floats
    written: Stamps
    again_s: Floats
    zone: tzinfo | None  # that the file or its publisher names
    are_ends: bool = False  # the file's timestamps
    warnings: tuple[str, ...] = ()


def read_timing(
    found: TimedTable, zone: tzinfo, near: datetime | None = None, *, lenient: bool = False
) -> Timing:
    """Times are in the zone that the file or its publisher names, or else in `zone`.

    The series is known to come `near` a time. With `lenient`, a row with no time gives NaN.
    """
    table, role, reader = found.table, time_role(found.table), TimeCells(found, near, lenient)
    if first := found.options.first_start:
        return _counted(found, first, zone)
    if role in ("period", "clock"):
        named = reader.named_zone(role)
        stamps, minutes, known_s = reader.within_days(role, named or zone)
    else:
        stamps, minutes = reader.timestamps(role)
        named = reader.named_zone(role) if np.isnan(stamps.offset_s).any() else None
        known_s = np.full(len(table), np.nan)
    zone, clock_s, offset_s = named or zone, stamps.clock_s, stamps.offset_s
    if table.has("zone") and named is None and np.isnan(offset_s).any():
        own = {cell: zone.utcoffset(None) or timedelta() for cell, zone in reader.zones.items()}
        own_s = [own[cell].total_seconds() for cell in table.cells["zone"]]
        offset_s = np.where(np.isnan(offset_s), own_s, offset_s)
    if not lenient:
        table.refuse(role, clock_s < DAY_S, "is not after 1970. Check the date.")
    if np.isnan(minutes).all():
        clock_s = clock_s + DAY_S * _closes_its_date(clock_s)
    if found.options.date_in and 3 * len(np.unique(clock_s)) > 2 * len(clock_s):  # one series
        back = (np.diff(clock_s) < -DAY_S / 2) & (np.diff(clock_s // DAY_S) == 0)
        problem = (
            f"seems to be past midnight, but has the same date.{found.options.counting_remedy}"
        )
        table.refuse(role, np.append(False, back), problem)
    known_s = np.where(np.isnan(known_s), clock_s - offset_s, known_s)
    start_s, again_s = _to_instants(clock_s, known_s, zone)
    if (unknown := np.isnan(minutes)).any():
        minutes = np.where(unknown, _lengths(start_s), minutes)
    are_ends = False
    if unknown.all() and not np.isnan(start_s).all():  # a row with both ends leaves no doubt
        are_ends = _are_ends(reader, clock_s, start_s, 60 * float(np.median(minutes)), zone)
    if are_ends:
        short_s = -clock_s % 300 * (-clock_s % 300 <= 60)  # 00:59 stands for 01:00
        clock_s, known_s, start_s = clock_s + short_s, known_s + short_s, start_s + short_s
        # Around a clock change, an end may be written on the clock of its period, or the next's.
        step_s = 60 * _lengths(clock_s - np.nan_to_num(offset_s))
        nominal = _to_instants(clock_s - step_s, known_s - step_s, zone)
        if _irregular(*nominal) > _irregular(start_s, again_s):
            nominal = start_s - 60 * minutes, again_s - step_s
        # One file may do both: 03:00 in spring ends the hour from 01:00, if no other row does.
        before_s, lost = start_s - step_s, np.isnan(nominal[0])
        lost[lost] = ~np.isin(before_s[lost], nominal[0])
        start_s, again_s = np.where(lost, before_s, nominal[0]), nominal[1]
        clock_s = clock_s - step_s
        minutes = _lengths(start_s)
    bare = np.isnan(offset_s) & ~np.isnan(start_s)
    if (moved := bare & (are_ends | ~np.isnan(known_s))).any():
        clock_s = np.where(moved, to_clock(start_s, zone), clock_s)
    offset_s = np.where(bare, clock_s - start_s, offset_s) if named else offset_s
    written = Stamps(clock_s, offset_s)
    return Timing(start_s, minutes, written, again_s, named, are_ends, (*reader.doubts,))


def _counted(found: TimedTable, first: datetime, zone: tzinfo) -> Timing:
    """Periods that follow each other from `first`, whatever the file says."""
    table, named = found.table, read_zone(found.options.times_in or "")
    worded = [not (re.search(r"\d", cell) or is_missing(cell)) for cell in table.cells["start"]]
    if 2 * sum(worded) < len(table):
        remedy = f"Leave it out with {option('where', 'COLUMN!=VALUE')}."
        table.refuse("start", worded, f"may be a summary, and no period. {remedy}")
    if len(table.header) == 1 and not (table.row_sources or "where" in "".join(table.names)):
        problem = "follows an empty row. Delete that, or write - for a period with no value."
        table.refuse("start", np.append(False, np.diff(table.row_numbers) > 1), problem)
    minutes = np.full(len(table), float(found.options.period_minutes or 60))
    with located(option("first_start")):
        first_s = localise(first, named or zone).timestamp()
    start_s, nothing = first_s + 60 * (np.cumsum(minutes) - minutes), np.nan * minutes
    clock_s = to_clock(start_s, named or zone)
    if first.tzinfo and first.utcoffset() != first.astimezone(named or zone).utcoffset():
        clock_s = to_clock(start_s, first.tzinfo)
    offset_s = clock_s - start_s if first.tzinfo or named else nothing
    return Timing(start_s, minutes, Stamps(clock_s, offset_s), nothing, named)


def _are_ends(
    reader: TimeCells, clock_s: Floats, start_s: Floats, step_s: float, zone: tzinfo
) -> bool:
    """Whether the timestamps end their periods."""
    role, said = time_role(reader.table), reader.options.timestamps or reader.publisher.timestamps
    header = Header(reader.table.titles[role])
    if said:
        return said == "end" or (said == "end-in-real-time" and step_s < HOUR_S)
    text = "|".join(reader.table.cells[role])
    reach_24 = "24:00" in text and _HOUR_24.search(text) and not _HOUR_0.search(text)
    if role == "end" or header.says_end() or reach_24:
        return True
    edges = np.array([np.nanmin(start_s), np.nanmax(start_s)])
    as_planned = reader.near and edges[0] == reader.near.timestamp()
    if header.says_start() or step_s > HOUR_S or as_planned:
        return False
    written = np.array([np.nanmin(clock_s), np.nanmax(clock_s)]) % DAY_S
    in_utc = np.array_equal(written, edges % DAY_S) and written[0]
    late = [(times == (step_s, 0)).all() for times in (written, to_clock(edges, zone) % DAY_S)]
    if _DATE_AND_HOUR.fullmatch(text.partition("|")[0].strip()) and (clock_s % DAY_S).all():
        remedy = reader.options.remedy("Write times as 13:00.", "timestamps", "start", "end")
        problem = f"the hours in {quote(str(header))} may be counted from 1"
        raise InputError(f"{reader.table.source}: {problem}. {remedy}")
    if not (late[0] or (late[1] and in_utc)):
        return False
    problem = (
        f"the times in {quote(str(header))} run from {step_s // 60:g} minutes past midnight to "
        "midnight, so they may be the ends of their periods. "
        + reader.options.remedy("Head the column 'start' or 'end'.", "timestamps", "start", "end")
    )
    # On a clock further east, the day of Europe's auction runs from 01:00 to 01:00.
    if late[0] and to_clock(edges, MARKET_ZONE)[0] % DAY_S:
        raise InputError(f"{reader.table.source}: {problem}")
    reader.doubts.append(f"{problem} They are read as starts.")
    return False


def _to_instants(clock_s: Floats, known_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """As `start_s` and `again_s`. Of two rows at a time that the clock repeats, order decides."""
    again_s, bare = np.full(len(clock_s), np.nan), np.isnan(known_s)
    if not bare.any():
        return known_s, again_s
    first, second = (np.where(bare, to_utc(clock_s, zone, fold=fold), known_s) for fold in (0, 1))
    start_s = np.where(first > second, np.nan, first)
    repeated, steps = np.flatnonzero(first < second).tolist(), np.diff(clock_s)
    seen: Counter[float] = Counter()
    for row in repeated[:: 1 if (steps > 0).sum() >= (steps < 0).sum() else -1]:
        start_s[row] = second[row] if seen[clock_s[row]] % 2 else first[row]
        seen[clock_s[row]] += 1
    alone = [row for row in repeated if seen[clock_s[row]] == 1 and second[row] not in known_s]
    again_s[alone] = second[alone]
    return start_s, again_s


def _closes_its_date(clock_s: Floats) -> Mask:
    """The rows at 00:00, if that means 24:00: each follows its date's last hour, and ends the date.

    One such row among others is chance, in a file whose rows are in no order.
    """
    before_s, after_s = np.append(np.nan, clock_s[:-1]), np.append(clock_s[1:], np.nan)
    late = (before_s - clock_s >= DAY_S - HOUR_S) & (before_s - clock_s < DAY_S)
    last, midnight = after_s // DAY_S != clock_s // DAY_S, clock_s % DAY_S == 0
    return np.asarray(midnight & (late & last)[midnight].all())


def _irregular(start_s: Floats, again_s: Floats) -> int:
    return int(np.isnan(start_s).sum() + np.isfinite(again_s).sum())


def _lengths(start_s: Floats) -> Floats:
    """The minutes to the next start, but no more than those of the regular periods before."""
    starts = np.unique(start_s[~np.isnan(start_s)])
    steps = np.diff(starts) / 60
    if not len(steps) or steps.min() > 60:
        return np.full(len(start_s), steps.min() if len(steps) else 60.0)
    run_of = np.cumsum(np.append(True, np.diff(steps) != 0))
    regular = (np.bincount(run_of)[run_of] >= _REGULAR_RUN) & (steps <= 60)
    if not regular.any():
        return np.full(len(start_s), steps.min())
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(steps)), regular.argmax()))
    lengths = np.minimum(steps, steps[latest])
    minutes: Floats = lengths[np.minimum(starts.searchsorted(start_s), len(lengths) - 1)]
    return minutes
