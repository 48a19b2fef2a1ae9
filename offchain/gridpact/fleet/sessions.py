"""The rows of a charging log as arrays, in kWh and kW. Nothing is judged or dropped here."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.cells import CellError, is_missing, quote
from gridpact.files.grids import Row, is_workbook
from gridpact.files.headers import Column
from gridpact.files.numbers import parse_numbers
from gridpact.files.records import grids_or_records
from gridpact.files.table import Table, find_table
from gridpact.files.text import File, read_bytes
from gridpact.files.times import DAY_S, Stamps, parse_times
from gridpact.files.unused import unread_sheets
from gridpact.files.zones import PLACE, read_zone, to_clock, to_utc
from gridpact.fleet.amounts import LARGEST_KILO_MEDIAN
from gridpact.fleet.layout import Layout, choose_layout
from gridpact.fleet.options import LogOptions, flag
from gridpact.fleet.repeats import RARE_KEYS, Void, find_void
from gridpact.fleet.timestamps import ROLES
from gridpact.model.types import Floats, Ints, Progress

MAX_LOG_BYTES = 600_000_000
MAX_LOG_ROWS = 5_000_000

_LEAST_KWH = 0.1  # that the largest session of any log takes
_ROUNDING_KWH = 0.16  # of an energy and two readings with one decimal
_CLOCK_SLACK_S = 2 * 3600
_HEADING_BYTES = 1000  # in which a header or an envelope may name a zone
_A_ZONE = re.compile(rf"\b(?:UTC|GMT)\b|{PLACE.pattern}")


@dataclass(frozen=True, eq=False)
class Sessions:
    """One entry a row, with NaN for what is missing or cannot be read."""

    source: str
    row_numbers: Ints
    ids: Sequence[str] | None  # the log's own, if it has any
    connectors: Sequence[str] | None  # the number of the socket on its charger, likewise
    arrival: Stamps
    departure: Stamps
    stay_s: Floats | None  # in a log that gives only one end
    energy_kwh: Floats
    power_kw: Floats
    void: Void
    zone: ZoneInfo | None  # as the options or the log name it
    columns: dict[str, str]
    units: dict[str, str]
    warnings: tuple[str, ...]

    @property
    def offset_s(self) -> Floats:
        """The UTC offset of each row that has a time: the arrival's, or else the departure's."""
        arrival, departure = self.arrival, self.departure
        return np.where(np.isnan(arrival.clock_s), departure.offset_s, arrival.offset_s)


class _Log:
    """Every cell of the chosen columns."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._last = ""

    def cells(self, column: Column) -> list[str]:
        self._last = column.key
        return self.table.cells[column.key]

    def numbers(self, cells: list[str]) -> Floats:
        """Cells of the column that was last asked for."""
        mark, usual = self.table.decimal_mark, self.table.usual_mark
        try:
            return parse_numbers(cells, mark=mark, usual=usual, lenient=True)
        except CellError as error:
            raise self.table.error(error.index, self._last, error.problem) from None


def read_sessions(path: File, options: LogOptions, progress: Progress) -> Sessions:
    data = read_bytes(path, max_bytes=MAX_LOG_BYTES)
    layouts, heading = [], [] if is_workbook(data) else [data[:_HEADING_BYTES].decode("latin-1")]

    def choose(headers: Sequence[str], below: Sequence[Row]) -> dict[str, int]:
        heading.extend(headers)
        layouts.append(choose_layout(headers, below, options))
        return {column.key: column.index for column in layouts[-1].columns}

    table = find_table(
        grids_or_records(data, str(path), RARE_KEYS),
        str(path),
        choose,
        max_rows=MAX_LOG_ROWS,
        progress=progress,
    )
    del data  # it can be most of the memory in use
    progress(f"Reading the times of {len(table):,} rows", 0, None)
    log, layout = _Log(table), layouts[-1]
    stay = layout.duration.seconds(log.cells, log.numbers) if layout.duration else None
    arrival, departure, swapped = _times(log, layout, stay, options)
    zone = _apply_zones(log, layout, (arrival, departure), options)
    if layout.arrival and layout.departure:
        stay = None

    kw, units = np.full(len(table), np.nan), {}
    kwh, units["energy"] = layout.energy.read(log.cells, log.numbers)
    if layout.power:
        kw, units["power"] = layout.power.read(log.cells, log.numbers)
    if layout.duration and layout.duration.unit:
        units["duration"] = layout.duration.unit
    if not options.energy_unit:
        _check_unit(table.source, layout, kwh, units["energy"])

    warnings = [*layout.warnings, *unread_sheets(table), *_meter_warning(log, layout, kwh)]
    local = any((np.isnan(s.offset_s) & ~np.isnan(s.clock_s)).any() for s in (arrival, departure))
    if local and not (zone or options.timezone) and (said := _A_ZONE.search(" ".join(heading))):
        warnings.append(
            f"the file mentions {quote(said[0])}, but not as the zone of all its times: "
            f"if it is, give it with {flag('timezone')}"
        )
    begins, ends = (s.clock_s - np.nan_to_num(s.offset_s) for s in (arrival, departure))
    if stay is not None:
        begins, ends = np.fmin(begins, ends - stay), np.fmin(ends, begins + stay)
    return Sessions(
        table.source,
        np.asarray(table.row_numbers, dtype=np.int64),
        log.cells(layout.record.id) if layout.record.id else None,
        log.cells(layout.record.connector) if layout.record.connector else None,
        arrival,
        departure,
        stay,
        kwh,
        kw,
        find_void(layout.record, log.cells, begins, ends, kwh),
        ZoneInfo(options.timezone) if options.timezone else zone,
        layout.headers,
        units,
        (*warnings, *_swap_warning(begins, ends, swapped)),
    )


def _times(
    log: _Log, layout: Layout, stay_s: Floats | None, options: LogOptions
) -> tuple[Stamps, Stamps, int]:
    rows, ends = len(log.table), (layout.arrival, layout.departure)
    given = list(filter(None, ends))
    try:
        # Read as one, so that a date in either column can settle the order of day and month.
        both = parse_times(
            given[0].cells(log.cells) + (given[1].cells(log.cells) if given[1:] else []),
            day_first=options.date_order == "day-first" if options.date_order else None,
            lenient=True,
            remedy=f"Give the log's order with {flag('date_order', 'day-first or month-first')}, "
            "or write all dates as 2025-03-04.",
        )
    except CellError as error:
        key = given[error.index // rows].day.key
        raise log.table.error(error.index % rows, key, error.problem) from None
    clocks, offsets = np.full((2, 2, rows), np.nan)
    present = [end is not None for end in ends]
    clocks[present], offsets[present] = (
        both.clock_s.reshape(-1, rows),
        both.offset_s.reshape(-1, rows),
    )
    if given[1:] and given[0].day is given[1].day:
        # With one date for the row, a departure before the arrival is on the next day.
        clocks[1] = clocks[0] + (clocks[1] - clocks[0]) % DAY_S
        if stay_s is not None:
            short = stay_s - (clocks[1] - clocks[0]) - _CLOCK_SLACK_S
            clocks[1] += DAY_S * np.fmax(np.ceil(short / DAY_S), 0)
    return Stamps(clocks[0], offsets[0]), Stamps(clocks[1], offsets[1]), both.swapped


def _apply_zones(
    log: _Log, layout: Layout, ends: Sequence[Stamps], options: LogOptions
) -> ZoneInfo | None:
    """Fill in the offsets that headers and columns give. Returns the one place that they name."""
    named: set[tzinfo] = set()
    for role, time, stamps in zip(ROLES, (layout.arrival, layout.departure), ends, strict=True):
        if time and time.zone:
            _read_in(stamps, time.zone, np.flatnonzero(np.isnan(stamps.offset_s)))
        if column := layout.zones.get(role):
            cells = log.cells(column)
            zones = {cell: _zone(log, column, cell, options) for cell in dict.fromkeys(cells)}
            distinct = list(dict.fromkeys(filter(None, zones.values())))
            named |= set(distinct)
            if len(distinct) == 1 and _is_a_place(distinct[0]):
                continue  # the fleet's zone, which a flag overrules
            codes = {cell: distinct.index(zone) if zone else -1 for cell, zone in zones.items()}
            zone_of = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
            for code, zone in enumerate(distinct):
                _read_in(stamps, zone, np.flatnonzero(zone_of == code))
    only = named.pop() if len(named) == 1 else None
    return only if isinstance(only, ZoneInfo) and _is_a_place(only) else None


def _is_a_place(zone: tzinfo) -> bool:
    return isinstance(zone, ZoneInfo) and "/" in zone.key and not zone.key.startswith("Etc/")


def _read_in(stamps: Stamps, zone: tzinfo, rows: Ints) -> None:
    """Put rows on a zone's clock. One that has an offset already keeps its timestamp."""
    clock, offset = stamps.clock_s[rows], stamps.offset_s[rows]
    utc = np.where(np.isnan(offset), to_utc(clock, zone), clock - offset)
    stamps.clock_s[rows] = to_clock(utc, zone)
    stamps.offset_s[rows] = stamps.clock_s[rows] - utc


def _zone(log: _Log, column: Column, cell: str, options: LogOptions) -> tzinfo | None:
    if is_missing(cell) or cell.strip() == column.header:
        return None
    problem = "is not a time zone or a UTC offset"
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        zone = read_zone(cell)
    else:
        size = 3600 if abs(number) <= 14 else 60 if abs(number) <= 840 else 1
        offset = number * size
        zone = (
            timezone(timedelta(seconds=offset))
            if abs(offset) <= 50_400 and offset % 900 == 0
            else None
        )
        if len(cell.strip()) == len("+0100") and cell.strip()[:2] in ("+0", "-0", "+1"):
            zone = read_zone(cell)
        elif number in (-60, -120):
            zone, problem = None, "could be behind UTC or, as JavaScript counts, ahead of it"
    if zone is None and not options.timezone:
        remedy = f"Give the fleet's zone with {flag('timezone')}."
        row = log.cells(column).index(cell)
        raise log.table.error(row, column.key, f"{quote(cell)} {problem}. {remedy}")
    return zone


def _check_unit(source: str, layout: Layout, kwh: Floats, unit: str) -> None:
    positive = kwh[kwh > 0]
    if positive.size and (positive.max() < _LEAST_KWH or np.median(positive) > LARGEST_KILO_MEDIAN):
        raise InputError(
            f"{source}: read in {unit}, {quote(str(layout.energy))} gives sessions of about "
            f"{np.median(positive):,.4g} kWh. Give its unit with {flag('energy_unit')}, or, if it "
            f"is a meter reading, name another column with {flag('energy_column')}."
        )


def _meter_warning(log: _Log, layout: Layout, kwh: Floats) -> list[str]:
    metered = np.full(len(kwh), np.nan)
    with suppress(InputError):  # readings that are not used may be unreadable
        metered = layout.readings.read(log.cells, log.numbers)[0] if layout.readings else metered
    known = metered > 0
    rounding = 1 if (metered[known] % 1 == 0).all() else _ROUNDING_KWH
    rows = np.flatnonzero(known & (np.abs(kwh - metered) > rounding + 0.01 * metered))
    if not rows.size:
        return []
    return [
        f"the energy {quote(str(layout.energy))} disagrees with the meter readings in "
        f"{rows.size:,} of the rows, first in row {log.table.row_numbers[rows[0]]} "
        f"({kwh[rows[0]]:g} kWh against {metered[rows[0]]:g}): to use the readings, give "
        f"{option('energy_column', str(layout.readings))}"
    ]


def _swap_warning(begins: Floats, ends: Floats, swapped: int) -> tuple[str, ...]:
    if swapped:
        return (f"put right {swapped:,} dates in which a spreadsheet had swapped day and month",)
    # A spreadsheet turns the first days of March into the 3rd of one month after another.
    seconds = np.concatenate([begins[:1000], ends[:1000]])
    days = np.unique(seconds[np.isfinite(seconds)] // DAY_S).astype("datetime64[D]")
    of_month = set((days - days.astype("datetime64[M]")).astype(int).tolist())
    if len(days) < 3 or len(of_month) > 1 or max(of_month) >= 12:
        return ()
    return (
        f"every date is on day {max(of_month) + 1} of a month, so day and month may be swapped: "
        f"check the dates, and {flag('date_order')}",
    )
