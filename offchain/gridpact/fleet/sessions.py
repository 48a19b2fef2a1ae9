"""The rows of a charging log as arrays, in kWh and kW. Nothing is judged or dropped here."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from itertools import chain, repeat
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.cells import MISSING, CellError, quote
from gridpact.files.grids import Row, is_workbook
from gridpact.files.records import grids_or_records
from gridpact.files.table import Table, find_table
from gridpact.files.text import File, read_bytes
from gridpact.files.time_columns import cell_zones
from gridpact.files.times import DAY_S, Stamps, parse_times
from gridpact.files.unused import unread_sheets
from gridpact.files.zones import PLACE, is_a_place, to_clock, to_utc
from gridpact.fleet.amounts import LARGEST_KILO_MEDIAN
from gridpact.fleet.layout import Layout, choose_layout
from gridpact.fleet.options import LogOptions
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

    def describe_columns(self) -> str:
        units = {role: f" in {unit}" for role, unit in self.units.items()}
        return ", ".join(f"{r} {quote(h)}{units.get(r, '')}" for r, h in self.columns.items())


def read_sessions(path: File, options: LogOptions, progress: Progress) -> Sessions:
    data = read_bytes(path, max_bytes=MAX_LOG_BYTES)
    layouts, heading = [], [] if is_workbook(data) else [data[:_HEADING_BYTES].decode("latin-1")]

    def choose(headers: Sequence[str], below: Sequence[Row]) -> dict[str, int]:
        heading.extend(headers)
        layouts.append(choose_layout(headers, below, options))
        return {column.key: column.index for column in layouts[-1].columns}

    candidates = grids_or_records(data, str(path), RARE_KEYS)
    table = find_table(candidates, str(path), choose, max_rows=MAX_LOG_ROWS, progress=progress)
    del data, candidates  # it can be most of the memory in use
    progress(f"Reading the times of {len(table):,} rows", 0, None)
    layout, record = layouts[-1], layouts[-1].record
    stay = layout.duration.seconds(table) if layout.duration else None
    arrival, departure, swapped = _times(table, layout, stay, options)
    zone = _apply_zones(table, layout, (arrival, departure), options)
    if layout.arrival and layout.departure:
        stay = None

    kw, units = np.full(len(table), np.nan), {}
    kwh, units["energy"] = layout.energy.read(table)
    if layout.power:
        kw, units["power"] = layout.power.read(table)
    if layout.duration and layout.duration.unit:
        units["duration"] = layout.duration.unit
    if not options.energy_unit:
        _check_unit(table.source, layout, kwh, units["energy"])

    warnings = [*layout.warnings, *unread_sheets(table), *_meter_warning(table, layout, kwh)]
    local = any((np.isnan(s.offset_s) & ~np.isnan(s.clock_s)).any() for s in (arrival, departure))
    if local and not (zone or options.timezone) and (said := _A_ZONE.search(" ".join(heading))):
        warnings.append(
            f"the file mentions {quote(said[0])}, but not as the zone of all its times: "
            f"if it is, give it with {option('timezone')}"
        )
    begins, ends = (s.clock_s - np.nan_to_num(s.offset_s) for s in (arrival, departure))
    if stay is not None:
        begins, ends = np.fmin(begins, ends - stay), np.fmin(ends, begins + stay)
    return Sessions(
        table.source,
        np.asarray(table.row_numbers, dtype=np.int64),
        record.id.cells_in(table) if record.id else None,
        record.connector.cells_in(table) if record.connector else None,
        arrival,
        departure,
        stay,
        kwh,
        kw,
        find_void(record, table, begins, ends, kwh),
        ZoneInfo(options.timezone) if options.timezone else zone,
        layout.headers,
        units,
        (*warnings, *_swap_warning(begins, ends, swapped)),
    )


def _times(
    table: Table, layout: Layout, stay_s: Floats | None, options: LogOptions
) -> tuple[Stamps, Stamps, int]:
    rows, ends = len(table), (layout.arrival, layout.departure)
    given, order = list(filter(None, ends)), options.date_order
    orders = option("date_order", "day-first", "month-first")
    remedy = f"Give the log's order with {orders}, or write all dates as 2025-03-04."
    # Read as one, so that a date in either column can settle the order of day and month.
    cells = list(chain.from_iterable(time.cells(table) for time in given))
    try:
        day_first = order and order == "day-first"
        both = parse_times(cells, day_first=day_first, lenient=True, remedy=remedy)
    except CellError as error:
        time, row = divmod(error.index, rows)
        raise table.error(row, given[time].day.key, error.problem) from None
    clocks, offsets = read = np.full((2, 2, rows), np.nan)
    read[:, list(map(bool, ends))] = np.reshape([both.clock_s, both.offset_s], (2, -1, rows))
    if given[1:] and given[0].day is given[1].day:
        # With one date for the row, a departure before the arrival is on the next day.
        clocks[1] = clocks[0] + (clocks[1] - clocks[0]) % DAY_S
        if stay_s is not None:
            short = stay_s - (clocks[1] - clocks[0]) - _CLOCK_SLACK_S
            clocks[1] += DAY_S * np.fmax(np.ceil(short / DAY_S), 0)
    return Stamps(clocks[0], offsets[0]), Stamps(clocks[1], offsets[1]), both.swapped


def _apply_zones(
    table: Table, layout: Layout, ends: Sequence[Stamps], options: LogOptions
) -> ZoneInfo | None:
    """Fill in the offsets that headers and columns give. Returns the one place that they name."""
    named: set[tzinfo] = set()
    for role, time, stamps in zip(ROLES, (layout.arrival, layout.departure), ends, strict=True):
        if time and time.zone:
            _read_in(stamps, time.zone, np.flatnonzero(np.isnan(stamps.offset_s)))
        if column := layout.zones.get(role):
            remedy = "" if options.timezone else f"Give the fleet's zone with {option('timezone')}."
            zones = cell_zones(table, column.key, remedy, column.header.lower(), *MISSING)
            distinct, cells = list(dict.fromkeys(zones.values())), column.cells_in(table)
            named |= set(distinct)
            if len(distinct) == 1 and is_a_place(distinct[0]):
                continue  # the fleet's zone, which a flag overrules
            codes = {cell: distinct.index(zone) for cell, zone in zones.items()}
            zone_of = np.fromiter(map(codes.get, cells, repeat(-1)), np.int64, len(cells))
            for code, zone in enumerate(distinct):
                _read_in(stamps, zone, np.flatnonzero(zone_of == code))
    only = named.pop() if len(named) == 1 else None
    return only if isinstance(only, ZoneInfo) and is_a_place(only) else None


def _read_in(stamps: Stamps, zone: tzinfo, rows: Ints) -> None:
    """Put rows on a zone's clock. One that has an offset already keeps its timestamp."""
    clock, offset = stamps.clock_s[rows], stamps.offset_s[rows]
    utc = np.where(np.isnan(offset), to_utc(clock, zone), clock - offset)
    stamps.clock_s[rows] = to_clock(utc, zone)
    stamps.offset_s[rows] = stamps.clock_s[rows] - utc


def _check_unit(source: str, layout: Layout, kwh: Floats, unit: str) -> None:
    positive = kwh[kwh > 0]
    if positive.size and (positive.max() < _LEAST_KWH or np.median(positive) > LARGEST_KILO_MEDIAN):
        raise InputError(
            f"{source}: read in {unit}, {quote(str(layout.energy))} gives sessions of about "
            f"{np.median(positive):,.4g} kWh. Give its unit with {option('energy_unit')}, or, if "
            f"it is a meter reading, name another column with {option('energy_column')}."
        )


def _meter_warning(table: Table, layout: Layout, kwh: Floats) -> Iterator[str]:
    metered = np.full(len(kwh), np.nan)
    with suppress(InputError):  # readings that are not used may be unreadable
        metered = layout.readings.read(table)[0] if layout.readings else metered
    known = metered > 0
    rounding = 1 if (metered[known] % 1 == 0).all() else _ROUNDING_KWH
    rows = np.flatnonzero(known & (np.abs(kwh - metered) > rounding + 0.01 * metered))
    for row in rows[:1]:
        yield (
            f"the energy {quote(str(layout.energy))} disagrees with the meter readings in "
            f"{rows.size:,} of the rows, first in row {table.row_numbers[row]} ({kwh[row]:g} kWh "
            f"against {metered[row]:g}): to use the readings, give "
            f"{option('energy_column', str(layout.readings))}"
        )


def _swap_warning(begins: Floats, ends: Floats, swapped: int) -> Iterator[str]:
    # A spreadsheet turns the first days of March into the 3rd of one month after another.
    seconds = np.concatenate([begins[:1000], ends[:1000]])
    days = np.unique(seconds[np.isfinite(seconds)] // DAY_S).astype("datetime64[D]")
    of_month = set((days - days.astype("datetime64[M]")).astype(int).tolist())
    if swapped:
        yield f"put right {swapped:,} dates in which a spreadsheet had swapped day and month"
    elif len(days) > 2 and len(of_month) == 1 and (day := max(of_month) + 1) <= 12:
        remedy = f"check the dates, and {option('date_order')}"
        yield f"every date is on day {day} of a month, so day and month may be swapped: {remedy}"
