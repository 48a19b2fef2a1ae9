"""When each row of a table of prices starts, and how long it lasts."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gridpact.errors import InputError
from gridpact.files.cells import CellError, quote
from gridpact.files.table import Table
from gridpact.files.times import DAY_S, Stamps, parse_times
from gridpact.files.zones import read_zone, to_utc, zone_in_header
from gridpact.market.series import NAME_THE_CLOCK
from gridpact.market.titles import CLOCK_RANGE, DAY_FIRST, ENDING, INTERVAL, PERIOD, words
from gridpact.model.horizon import FIRST_YEAR, MAX_SLOT_MINUTES, MIN_SLOT_MINUTES
from gridpact.model.types import Floats, Ints

# ENTSO-E labels the times around a clock change, and leaves the others bare.
_SEASON = re.compile(r" ?\((?:[CEW]ES?T|UTC)\)", re.IGNORECASE)
_AMERICAN = {"opr dt": ZoneInfo("America/Los_Angeles"), "ept": ZoneInfo("America/New_York")}
_REGULAR_RUN = 3  # equal steps in a row that show a period's length, and not a gap
_CAISO_REPEATED_HOUR = 25


@dataclass(frozen=True, eq=False)
class Timing:
    """Entry i describes the table's row `rows[i]`. Rows at a skipped time have no entry.

    `zone` is the one that the table names. `offset_s` is as its cells are written.
    """

    rows: Ints
    start_s: Ints
    minutes: Ints
    zone: tzinfo | None
    offset_s: Floats | None
    assumed: bool
    warnings: tuple[str, ...]


def read_timing(table: Table, priced: Sequence[bool], market: tzinfo) -> Timing:
    """Times with no offset are in the zone of their title, or else on the `market`'s clock."""
    name = next(role for role in ("start", "period", "clock", "end") if table.has(role))
    if name == "period":
        named = _named_zone(table, name)
        stamps, minutes, elapsed = _periods(table, named or market)
    else:
        stamps, minutes = _moments(table, name)
        named = _named_zone(table, name) if np.isnan(stamps.offset_s).any() else None
        elapsed = np.full(len(table), np.nan)
    zone, clock_s, offset_s = named or market, stamps.clock_s, stamps.offset_s
    if table.has("zone") and named is None and np.isnan(offset_s).any():
        offset_s = np.where(np.isnan(offset_s), _offsets(table), offset_s)
    if _are_ends(table, name):
        clock_s = clock_s - 60 * _lengths(clock_s - np.nan_to_num(offset_s))
    if (early := clock_s < DAY_S).any():
        raise table.error(int(early.argmax()), name, f"is not after {FIRST_YEAR}. Check the date.")
    known = np.where(np.isnan(elapsed), clock_s - offset_s, elapsed)
    rows, start_s, warnings = _place(clock_s, known, zone, np.array(priced, np.bool_))
    if not len(rows):
        raise table.error(0, name, f"the clock skips this time in {zone}. Check the time zone.")
    minutes = np.where(np.isnan(minutes[rows]), _lengths(start_s), minutes[rows])
    odd = (minutes < MIN_SLOT_MINUTES) | (minutes > MAX_SLOT_MINUTES) | (minutes % 1 != 0)
    if odd.any():
        raise table.error(
            int(rows[odd.argmax()]),
            name,
            f"slots are {minutes[odd.argmax()]:g} minutes apart. Use slots of "
            f"{MIN_SLOT_MINUTES} to {MAX_SLOT_MINUTES} whole minutes.",
        )
    written = None if np.isnan(offset_s).any() else offset_s[rows]
    if written is None and isinstance(named, timezone):
        written = clock_s[rows] - start_s
    assumed = named is None and written is None
    return Timing(
        rows, start_s.astype(np.int64), minutes.astype(np.int64), named, written, assumed, warnings
    )


def _are_ends(table: Table, name: str) -> bool:
    """No period starts at 24:00, so times of day that reach it are ends, whatever their title."""
    if name == "clock" and any(cell.strip() in ("24:00", "24:00:00") for cell in table.cells[name]):
        return True
    return name in ("clock", "end") and bool(ENDING.search(words(table.titles[name])))


def american_zone(title: str) -> tzinfo | None:
    """The clock of CAISO or PJM, if the title is one of theirs."""
    return next(
        (zone for key, zone in _AMERICAN.items() if f" {key} " in f" {words(title)} "), None
    )


def _named_zone(table: Table, name: str) -> tzinfo | None:
    for title in (table.titles[role] for role in (name, "date") if table.has(role)):
        if zone := zone_in_header(title) or american_zone(title):
            return zone
    if {"DateTime", "ResolutionCode", "MapCode"} <= set(table.header):
        return UTC  # ENTSO-E's older bulk files do not say so
    labels = {found[0] for cell in table.cells[name] if (found := _SEASON.search(cell))}
    zones = [read_zone(label.strip(" ()")) for label in labels]
    if table.has("zone"):
        zones = [_zone_at(table, cell) for cell in dict.fromkeys(table.cells["zone"])]
    # CET beside CEST is one region's clock. Offsets that differ are taken row by row.
    regions = [zone for zone in zones if isinstance(zone, ZoneInfo)]
    if len(set(regions)) > 1:
        raise InputError(f"{table.source}: its rows name several time zones. Use one.")
    return regions[0] if regions else zones[0] if len(zones) == 1 else None


def _zone_at(table: Table, cell: str) -> tzinfo:
    if zone := read_zone(cell):
        return zone
    problem = f"{quote(cell)} is not a time zone. Write one such as Europe/Madrid or +01:00."
    raise table.error(table.cells["zone"].index(cell), "zone", problem)


def _offsets(table: Table) -> Floats:
    cells = table.cells["zone"]
    offsets = {cell: _zone_at(table, cell).utcoffset(None) or timedelta() for cell in set(cells)}
    return np.array([offsets[cell].total_seconds() for cell in cells])


def _stamps(table: Table, name: str, cells: list[str]) -> Stamps:
    """Periods follow each other, which shows the order of day and month where no date does."""
    column = replace(table, cells={name: cells})
    try:
        return column.stamps(name)
    except InputError:
        readings = []
        for day_first in (True, False):
            with suppress(CellError):
                readings.append(parse_times(cells, day_first=day_first))
        spans = [float(np.ptp(stamps.clock_s)) for stamps in readings]
        if len(spans) == 2 and 2 * min(spans) < max(spans):
            return readings[spans.index(min(spans))]
        titles = " ".join(table.titles.get(role, "") for role in (name, "date"))
        if DAY_FIRST.search(words(titles)):
            return column.stamps(name, day_first=True)
        raise


def _dates(table: Table) -> Floats:
    if table.has("date"):
        return _stamps(table, "date", table.cells["date"]).clock_s // DAY_S * DAY_S
    parts = zip(*map(table.text, ("year", "month", "day")), strict=True)
    return _stamps(table, "day", ["-".join(part) for part in parts]).clock_s


def _moments(table: Table, name: str) -> tuple[Stamps, Floats]:
    """The starts, and the lengths that ends give. Those are NaN across a clock change."""
    cells, unknown = [_SEASON.sub("", cell).strip() for cell in table.cells[name]], np.nan
    if name == "clock":
        ranges = map(CLOCK_RANGE.fullmatch, cells)
        clocks = [f"{r[1]}:{r[2] or '00'}" if r else c for r, c in zip(ranges, cells, strict=True)]
        stamps = _stamps(table, name, [f"1970-01-01 {clock or '?'}" for clock in clocks])
        return Stamps(stamps.clock_s + _dates(table), stamps.offset_s), np.full(len(cells), unknown)
    ends = table.cells["end"] if name == "start" and table.has("end") else []
    if INTERVAL.search(cells[0]):
        halves = [(*INTERVAL.split(cell, 1), "") for cell in cells]
        cells, ends = [half[0] for half in halves], [half[1] for half in halves]
    stamps, minutes = _stamps(table, name, cells), np.full(len(cells), unknown)
    for day_first in (True, False) if ends else ():
        with suppress(CellError):
            bare = [_SEASON.sub("", cell) for cell in ends]
            end_s = parse_times(bare, day_first=day_first, lenient=True).clock_s
            given = np.ceil((end_s - stamps.clock_s) / 300) * 5  # 00:59 stands for 01:00
            minutes = np.where((given > 0) & (given <= MAX_SLOT_MINUTES), given, minutes)
        if np.isnan(minutes).mean() < 0.01:
            break
    return stamps, minutes


def _periods(table: Table, zone: tzinfo) -> tuple[Stamps, Floats, Floats]:
    """Clock readings and lengths, and the moments of the periods that count elapsed time.

    They do, unless a day with a clock change is numbered as any other, by the clock.
    """
    numbers, quartered = np.empty(len(table)), np.zeros(len(table), np.bool_)
    for row, cell in enumerate(table.cells["period"]):
        if not (found := PERIOD.fullmatch(cell.strip())):
            problem = f"{quote(cell)} is not a period. Write a number, such as 1 or H1Q1."
            raise table.error(row, "period", problem)
        numbers[row] = 4 * (int(found[1]) - 1) + int(found[2]) if found[2] else int(found[1])
        quartered[row] = bool(found[2])
    numbers -= numbers.min() > 0
    days, day_of = np.unique(_dates(table), return_inverse=True)
    counts = np.zeros(len(days))
    np.maximum.at(counts, day_of, numbers + 1)
    lengths = np.select([counts > 50, counts > 25], [15.0, 30.0], 60.0)
    lengths[day_of[quartered]] = 15
    for day in range(1, len(days)):  # part of a day has the periods of the day before
        if counts[day] * lengths[day] < 23 * 60:
            lengths[day] = min(lengths[day - 1 : day + 1])
    midnight_s = to_utc(days, zone)
    day_s, covered_s = to_utc(days + DAY_S, zone) - midnight_s, counts * lengths * 60
    since_s = numbers * lengths[day_of] * 60
    if (past := since_s >= np.maximum(day_s, DAY_S)[day_of]).any():
        problem = f"is past the end of its day in {zone}. Check it, or give {NAME_THE_CLOCK}."
        raise table.error(int(past.argmax()), "period", problem)
    elapsed = np.where((covered_s == DAY_S)[day_of], np.nan, midnight_s[day_of] + since_s)
    if "opr" in words(table.titles["period"]):  # CAISO numbers the repeated hour last
        since_s[numbers + 1 == _CAISO_REPEATED_HOUR] = 3600
        elapsed[:] = np.nan
        second = to_utc(days[day_of] + since_s, zone, fold=1)
        elapsed = np.where(numbers + 1 == _CAISO_REPEATED_HOUR, second, elapsed)
    return Stamps(days[day_of] + since_s, np.full(len(table), np.nan)), lengths[day_of], elapsed


def _place(
    clock_s: Floats, known_s: Floats, zone: tzinfo, priced: NDArray[np.bool_]
) -> tuple[Ints, Floats, tuple[str, ...]]:
    """Rows and their moments. Of two rows with a reading that the clock repeats, order decides."""
    rows, bare = np.arange(len(clock_s)), np.isnan(known_s)
    if not bare.any():
        return rows, known_s, ()
    first, second = (np.where(bare, to_utc(clock_s, zone, fold=fold), known_s) for fold in (0, 1))
    start_s, skipped = first.copy(), first > second
    repeated = np.flatnonzero(first < second).tolist()
    seen: Counter[float] = Counter()
    for row in repeated[:: 1 if clock_s[0] <= clock_s[-1] else -1]:
        start_s[row] = second[row] if seen[clock_s[row]] % 2 else first[row]
        seen[clock_s[row]] += 1
    # Data sets for research often give every day 24 hours.
    once = [row for row in repeated if seen[clock_s[row]] == 1 and second[row] not in known_s]
    flattened = np.flatnonzero(skipped & priced).tolist() + once
    warnings: tuple[str, ...] = ()
    if flattened:
        day = datetime.fromtimestamp(clock_s[flattened].min(), UTC).date()
        warnings = (
            f"its times ignore the clock change of {day} in {zone}, so a skipped hour is left out "
            "and a repeated one has its price twice. If they are in UTC, add (UTC) to their "
            f"title. If on another clock, give {NAME_THE_CLOCK}.",
        )
    return (
        np.append(rows[~skipped], once).astype(np.int64),
        np.append(start_s[~skipped], second[once]),
        warnings,
    )


def _lengths(start_s: Floats) -> Floats:
    """The minutes to the next start, but no more than those of the regular periods before."""
    starts, place = np.unique(start_s, return_inverse=True)
    steps = np.diff(starts) / 60
    if not len(steps) or steps.min() > MAX_SLOT_MINUTES:
        return np.full(len(start_s), steps.min() if len(steps) else MAX_SLOT_MINUTES)
    run_of = np.cumsum(np.append(True, np.diff(steps) != 0))
    regular = (np.bincount(run_of)[run_of] >= _REGULAR_RUN) & (steps <= MAX_SLOT_MINUTES)
    if not regular.any():
        return np.full(len(start_s), steps.min())
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(steps)), regular.argmax()))
    lengths = np.minimum(steps, steps[latest])
    minutes: Floats = np.append(lengths, lengths[-1])[place]
    return minutes
