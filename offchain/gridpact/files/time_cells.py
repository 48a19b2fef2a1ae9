"""What the cells of a table's time columns say: clock readings, periods and zones."""

import math
import re
from collections.abc import Callable
from datetime import datetime, tzinfo
from functools import cached_property, partial
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.durations import since_midnight
from gridpact.files.headers import Header
from gridpact.files.time_columns import CLOCK_RANGE, INTERVAL, PERIOD, cell_zones, is_zone
from gridpact.files.timed_table import TimedTable
from gridpact.files.times import (
    DAY_S,
    EPOCH,
    HOUR_S,
    WRITE_ISO,
    Stamps,
    any_reading,
    parse_times,
    readings,
)
from gridpact.files.zones import read_zone, to_utc, zone_in_header
from gridpact.model.types import Floats, Ints

# ENTSO-E labels the times around a clock change, and leaves the others bare.
_SEASON = re.compile(r" ?\((?:[CEW]ES?T|UTC)\)", re.IGNORECASE)
_STATED_ZONE = re.compile(r"(?i)\b(?:time ?zone\W+|time(?:stamp)?s? (?:are )?in )(.+)")
_UTC = re.compile(r"\b(?:UTC|GMT)\b")
_AMERICAN = re.compile(r"[AP]M\b|^\d/\d\d?/\d\d\b")  # as an American spreadsheet saves dates
_REPEATED_HOUR = re.compile(r"(?<=\d)[ABab](?=:)")  # 02A:00 comes before 02B:00
_DATE_ALONE = re.compile(r"[\d./-]{8,10}")
_NEAR_S = 4 * DAY_S  # swapping day and month moves a date by four weeks or more


def read_stamps(
    found: TimedTable,
    name: str,
    near: datetime | None = None,
    cells: list[str] | None = None,
    *,
    lenient: bool = False,
) -> Stamps:
    """Where no date shows the order of day and month, the first clue that does is used."""
    table, order, usual = found.table, found.options.date_order, found.publisher.date_order
    cells = cells or table.cells[name]
    remedy = found.options.remedy(WRITE_ISO, "date_order", "day-first", "month-first")
    read = partial(parse_times, day_first=order and order == "day-first", lenient=lenient)
    try:
        return table.parse(name, partial(read, remedy=remedy), cells)
    except InputError as error:
        ways = {} if order else dict(readings(cells, lenient=lenient))
        days = {first: stamps.clock_s[~np.isnan(stamps.clock_s)] for first, stamps in ways.items()}
        spans = {first: np.ptp(seconds) for first, seconds in days.items() if seconds.size}
        near_s = (near.replace(tzinfo=None) - EPOCH).total_seconds() if near else np.nan
        headers = Header(" ".join(table.titles.get(role, "") for role in (name, "date", "clock")))
        european = headers.says("day_first") and not _AMERICAN.search(cells[0])
        for fitting in (
            {first for first in spans if usual and first == (usual == "day-first")},
            {first for first in spans if (np.abs(days[first] - near_s) < _NEAR_S).any()},
            {first for first in spans if 2 * spans[first] < max(spans.values())},  # days in a row
            {first for first in spans if first and european},
        ):
            if len(fitting) == 1:
                return ways[fitting.pop()]
        raise InputError(
            f"{error}{found.options.counting_remedy * (remedy not in str(error))}"
        ) from None


class TimeCells:
    """The time columns of one table."""

    def __init__(self, found: TimedTable, near: datetime | None, lenient: bool) -> None:
        self.table, self.options, self.publisher = found.table, found.options, found.publisher
        self.found, self.near, self.lenient = found, near, lenient
        self.doubts: list[str] = []

    def named_zone(self, role: str) -> tzinfo | None:
        """The one zone of the times with no offset. None if each row has its own, or none does."""
        table = self.table
        if self.options.times_in:
            return read_zone(self.options.times_in)
        for header in (table.titles[name] for name in (role, "date") if table.has(name)):
            if zone := zone_in_header(header):
                return zone
        labels = set(_SEASON.findall("".join(table.cells[role])))
        zones = [read_zone(label.strip(" ()")) for label in labels]
        zones = [*self.zones.values()] or zones
        # CET beside CEST is one region's clock. Offsets that differ are taken row by row.
        regions = {zone for zone in zones if isinstance(zone, ZoneInfo)}
        if len(regions) > 1:
            remedy = self.options.remedy("Use one.", "times_in")
            raise InputError(f"{table.source}: its rows name several time zones. {remedy}")
        if not zones:
            return self._zone_in_title() or read_zone(self.publisher.timezone)
        return regions.pop() if regions else zones[0] if len(zones) == 1 else None

    def _zone_in_title(self) -> tzinfo | None:
        """A title must state the zone, as `All times in UTC` does. A mention gets a warning."""
        for line in self.table.heading:
            if (stated := _STATED_ZONE.search(line[:200].strip(" .,;\t"))) and is_zone(stated[1]):
                return read_zone(stated[1])
        if said := _UTC.search(" ".join(self.table.heading)):
            remedy = self.options.remedy("Add (UTC) to their header.", "times_in", "UTC")
            problem = f"its title mentions {said[0]!r}, which is not used. Are the times in it?"
            self.doubts.append(f"{problem} {remedy}")
        return None

    @cached_property
    def zones(self) -> dict[str, tzinfo]:
        remedy = self.options.remedy("Write one such as Europe/Madrid or +01:00.", "times_in")
        return cell_zones(self.table, "zone", remedy) if self.table.has("zone") else {}

    def _parse(self, name: str, cells: list[str]) -> Stamps:
        stamps = read_stamps(self.found, name, self.near, cells, lenient=self.lenient)
        unread = np.isnan(stamps.clock_s).all()
        return read_stamps(self.found, name, self.near, cells) if unread else stamps  # says why

    def _bare(self, role: str) -> list[str]:
        cells = self.table.cells[role]
        return [_SEASON.sub("", cell) for cell in cells] if "(" in "".join(cells) else cells

    def timestamps(self, role: str) -> tuple[Stamps, Floats]:
        """The timestamps, and the minutes to the ends beside them, or NaN."""
        cells = self._bare(role)
        ends = self._bare("end") if role == "start" and self.table.has("end") else []
        if INTERVAL.search(cells[0]):
            halves = [(*INTERVAL.split(cell, 1), "") for cell in cells]
            cells, ends = [half[0] for half in halves], [half[1] for half in halves]
        stamps, minutes = self._parse(role, cells), np.full(len(cells), np.nan)
        for _, end in readings(ends) if ends else ():
            given = np.ceil((end.clock_s - stamps.clock_s) / 300) * 5  # 00:59 stands for 01:00
            # A clock change adds or takes an hour, and the wrong date order months.
            usable = (given > 0) & ((given <= 60) | (given > 120)) & (given <= 25 * 60)
            minutes = np.where(usable, given, minutes)
            if np.isnan(minutes).mean() < 0.01:
                break
        if len(cells) == 1 and _DATE_ALONE.fullmatch(cells[0]) and stamps.clock_s[0] % DAY_S == 0:
            minutes[:] = 24 * 60 if np.isnan(stamps.offset_s[0]) else minutes
        return stamps, minutes

    def within_days(self, role: str, zone: tzinfo) -> tuple[Stamps, Floats, Floats]:
        """Clock readings and minutes, and the instants of the rows that count elapsed time."""
        table = self.table
        parts = map(table.text, ("year", "month", "day"))
        cells, above = table.cells.get("date") or map("-".join, zip(*parts, strict=True)), ""
        dates = [above := cell.strip() or above for cell in cells]  # a day's cells may be merged
        day_s = self._parse("date" if table.has("date") else "day", dates).clock_s // DAY_S * DAY_S
        days, day_of = np.unique(np.nan_to_num(day_s), return_inverse=True)
        since_s, minutes, offset_s = self._periods(day_of) if role == "period" else self._clocks()
        midnight_s = to_utc(days, zone)
        length_s, covered_s = to_utc(days + DAY_S, zone) - midnight_s, np.zeros(len(days))
        np.fmax.at(covered_s, day_of, since_s + 60 * minutes)
        # Periods count elapsed time, unless a day with a clock change is numbered as any other.
        counted = covered_s != DAY_S
        if role == "clock":  # ranges do so only if they fill such a day, as 00-01 to 24-25
            counted &= np.bincount(day_of, 60 * np.nan_to_num(minutes)) >= covered_s
            counted &= covered_s == length_s
        past = since_s >= np.maximum(length_s, DAY_S)[day_of] + np.isnan(minutes)
        if not self.lenient:
            remedy = self.options.remedy("Check it.", "times_in")
            if self.options.settable:
                remedy += f" Or leave such rows out with {option('where', 'COLUMN!=VALUE')}."
            table.refuse(role, past, f"is past the end of its day in {zone}. {remedy}")
        since_s[past] = np.where(since_s < DAY_S + HOUR_S, since_s - HOUR_S, np.nan)[past]
        known_s = np.where(counted[day_of], midnight_s[day_of] + since_s + 0 * day_s, np.nan)
        if self.publisher.repeated_hour_last:
            last = since_s >= DAY_S
            since_s = since_s - last * (DAY_S - HOUR_S)
            known_s = np.where(last, to_utc(day_s + since_s, zone, fold=1), np.nan)
        return Stamps(day_s + since_s, offset_s), minutes, known_s

    def _each(self, role: str, read: Callable[[str], tuple[float, ...]], problem: str) -> Floats:
        """Read each distinct cell once. Gives a row of the result for each part of `read`'s."""
        cells = self._bare(role)
        known = {cell: read(cell.strip()) for cell in set(cells)}
        parts: Floats = np.array([known[cell] for cell in cells]).T
        if not self.lenient or np.isnan(parts[0]).all():
            self.table.refuse(role, np.isnan(parts[0]), problem + self.options.counting_remedy)
        return parts

    def _clocks(self) -> Floats:
        """Seconds since midnight, the minutes of a range such as `00-01`, and UTC offsets."""

        def read(cell: str) -> tuple[float, float, float]:
            cell = _REPEATED_HOUR.sub("", cell)
            if found := CLOCK_RANGE.fullmatch(cell):
                start, end = (60 * int(found[n]) + int(found[n + 1] or 0) for n in (1, 3))
                minutes = 5 * math.ceil((end - start) % 1440 / 5) or (60 if start else 1440)
                if minutes <= 120 or 1380 < minutes < 1440:  # across a clock change: 01:45-03:00
                    minutes = (minutes - 1) % 60 + 1
                return 60 * start, minutes, np.nan
            stamps = any_reading([f"1970-01-01 {cell or '?'}"])
            since_s = since_midnight(cell) if np.isnan(stamps.clock_s[0]) else stamps.clock_s[0]
            return since_s, np.nan, stamps.offset_s[0]

        return self._each("clock", read, "is not a time. Write one, such as 13:00.")

    def _periods(self, day_of: Ints) -> Floats:
        """As `_clocks`, for periods that are numbered from 0 or from 1."""

        def read(cell: str) -> tuple[float, float]:
            found = PERIOD.fullmatch(self.publisher.periods.get(cell.upper(), cell))
            return (int(found[1]), int(found[2] or 0)) if found else (np.nan, 0)

        problem = "is not a period. Write a number, such as 1 or H1Q1."
        number, quarter = self._each("period", read, problem)
        number -= np.nanmin(number) > 0
        counts = np.zeros(day_of.max() + 1)
        np.fmax.at(counts, day_of, number + 1)
        lengths = np.select([counts > 50, counts > 25], [15.0, 30.0], 60.0)
        if self.options.period_minutes or Header(self.table.titles["period"]).says("quarter"):
            lengths[:] = self.options.period_minutes or 15
        for day in range(1, len(counts)):  # part of a day has the periods of the day before
            if counts[day] * lengths[day] < 23 * 60:
                lengths[day] = min(lengths[day - 1 : day + 1])
        # The last day may stop at its 48th or 24th quarter, and then looks whole.
        if len(counts) > 1 and lengths[-1] > lengths[-2]:
            if lengths[-1] == 30 or (number[day_of == 0] > 0).all():
                lengths[-1] = lengths[-2]
            else:
                edit = "Write times in place of periods."
                self.doubts.append(
                    "its last day's periods are read as hours, though earlier ones are shorter. "
                    "Is it only part of a day? "
                    + self.options.remedy(edit, "period_minutes", int(lengths[-2]))
                )
        minutes, within = np.where(quarter > 0, 15, lengths[day_of]), 15 * (quarter - 1)
        if self.table.has("quarter"):
            part = self._each("quarter", read, problem)[0]
            within = part if np.nanmax(part) > 4 else 15 * (part - (np.nanmin(part) > 0))
            minutes[:], quarter[:] = 15 if (within % 30).any() else 30, 1
            if np.nanmax(part) > 4:  # minutes, which may be finer than the first rows showed
                minutes[:] = np.gcd.reduce(np.nan_to_num(part).astype(int), initial=60)
            elif np.nanmax(part) - np.nanmin(part) != 3:
                remedy = self.options.remedy("Number them 1 to 4.", "time_column")
                problem = f"does not count an hour's four quarters. {remedy}"
                raise self.table.error(0, "quarter", problem)
        since = np.where(quarter > 0, 60 * number + within, number * minutes)
        return np.array([60 * since, minutes, np.full(len(since), np.nan)])
