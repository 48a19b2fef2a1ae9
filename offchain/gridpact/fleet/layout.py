"""The role of each column of a charging log, from its header, its unit and its first cells."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gridpact.errors import option
from gridpact.files.cells import quote
from gridpact.files.grids import Row
from gridpact.files.headers import Column, sample_columns
from gridpact.files.table import NotTheHeader
from gridpact.files.time_columns import is_zone, names_a_zone
from gridpact.files.times import is_clock
from gridpact.fleet import amounts, timestamps
from gridpact.fleet.amounts import Amount, Sample
from gridpact.fleet.columns import ask_for, ask_which
from gridpact.fleet.durations import Duration, choose_duration, exceeding, idle_after, with_unit
from gridpact.fleet.options import LogOptions
from gridpact.fleet.repeats import RecordKeys, choose_keys
from gridpact.fleet.timestamps import ROLES, Timestamp
from gridpact.model.types import Floats

_SUSPECT_STEPS = 7  # rising in a row, which chance gives once in 40,000 logs


@dataclass(frozen=True, eq=False)
class Layout:
    """A log has at least two of the arrival, the departure and the duration."""

    arrival: Timestamp | None
    departure: Timestamp | None
    duration: Duration | None
    energy: Amount
    power: Amount | None
    readings: Amount | None  # the meter's, to check the energy by
    zones: dict[str, Column]  # for the arrival and the departure
    record: RecordKeys
    warnings: tuple[str, ...] = ()

    @property
    def headers(self) -> dict[str, str]:
        roles = ("arrival", "departure", "duration", "energy", "power")
        return {role: str(getattr(self, role)) for role in roles if getattr(self, role)}

    @property
    def columns(self) -> list[Column]:
        used = [*self.zones.values(), *self.record.columns]
        for times in (self.arrival, self.departure, self.duration):
            used += times.columns if times else []
        return used + [c for a in (self.energy, self.power, self.readings) if a for c in a.terms]


def choose_layout(headers: Sequence[str], below: Sequence[Row], options: LogOptions) -> Layout:
    """Raises NotTheHeader, with the flag to give, unless each role has one plausible reading."""
    # Joined exports repeat their header.
    rows = [row for _, row in below if [cell.strip() for cell in row] != list(headers)]
    columns = [column for column in sample_columns(headers, rows) if column.header]
    try:
        return _choose(columns, options)
    except NotTheHeader as miss:
        # The row that looks most like a header explains the failure.
        roles = ("start arrival connected", "end departure duration", "energy wh meter")
        miss.found = sum(any(c.says(role) for c in columns) for role in roles)
        raise


def _choose(columns: list[Column], options: LogOptions) -> Layout:
    arrival, departure, duration = _times(columns, options)
    known = arrival or departure
    assert known
    record = choose_keys(columns)
    order = timestamps.seconds(known)[0][0]
    chargers = ["\0".join(c.cells[row] for c in record.chargers) for row in range(len(order))]
    sample = Sample(order, _stay_h(arrival, departure, duration), chargers)

    powers = amounts.powers(columns, options)
    kw = np.fmax.reduce([power.first for power in powers]) if powers else None
    energy = amounts.choose_energy(columns, options, sample, kw)
    if duration and not (arrival and departure):
        duration = with_unit(duration, energy.first, np.zeros(len(order)) if kw is None else kw)
        sample = Sample(order, _stay_h(arrival, departure, duration), chargers)
    power = amounts.choose_power(powers, energy, sample, options.power_column is not None)

    ends = {role: time for role, time in zip(ROLES, (arrival, departure), strict=True) if time}
    zones = {role: c for role in ends for c in _zone_columns(role, ends[role], columns)[:1]}
    readings = amounts.readings_beside(energy, columns)
    layout = Layout(arrival, departure, duration, energy, power, readings, zones, record)
    for column in (energy.column, *(time.day for time in ends.values())):
        same = [c for c in columns if c.header.casefold() == column.header.casefold()]
        if not set(same) <= set(layout.columns):
            raise ask_which("", same)
    return replace(layout, warnings=tuple(_warnings(layout, columns, sample, options)))


def _warnings(
    layout: Layout, columns: list[Column], sample: Sample, options: LogOptions
) -> Iterator[str]:
    """A warning for each choice that the headers and the cells leave unproven."""
    energy, power, departure = layout.energy, layout.power, layout.departure
    suspect = 3 if energy.column.says("total meter") else _SUSPECT_STEPS
    if sample.rises(energy.first) >= suspect:
        yield (
            f"the energy {quote(str(energy))} rises from each session to the next, as a meter "
            f"reading does: if it is one, name another column with {option('energy_column')}"
        )
    guessed = {
        "arrival": layout.arrival and layout.arrival.by_values,
        "departure": departure and departure.by_values,
        "energy": len(energy.terms) == 1 and not energy.is_plain,
        "power": power and not power.is_plain,
    }
    for role, header in layout.headers.items():
        if guessed.get(role) and getattr(options, f"{role}_column") is None:
            yield (
                f"took {quote(header)} for the {role}, though its header is unclear: confirm it "
                f"or name another column with {option(f'{role}_column')}"
            )
    if layout.duration and not (layout.arrival and departure) and options.duration_column is None:
        first, *idle_parts = layout.duration.columns
        if first.says("charging") and not first.says("session") and not idle_parts:
            yield (
                f"took {quote(first.header)} for the stay, though it may be only the time spent "
                f"charging, which leaves no flexibility: confirm it with "
                f"{option('duration_column')} or name the end of the stay with "
                f"{option('departure_column')}"
            )
    if departure and not layout.duration and options.departure_column is None:
        ends_charging = departure.rank == timestamps.CHARGING
        if idle := idle_after(columns, sample.stay_h * 3600, ends_charging):
            yield (
                f"{quote(str(departure))} seems to be the end of charging, and "
                f"{quote(idle.header)} is not added to it: name the parts of the stay with "
                f"{option('duration_column', 'CHARGING+IDLE')}"
            )


def _times(
    columns: list[Column], options: LogOptions
) -> tuple[Timestamp | None, Timestamp | None, Duration | None]:
    given = options.arrival_column, options.departure_column
    arrival, departure = timestamps.choose_timestamps(columns, given)
    if not (arrival or departure):
        if pair := timestamps.timestamps_by_value(columns):
            return *pair, None
        raise timestamps.missing("arrival", columns)
    free = [c for c in columns if not any(c in m.columns for m in (arrival, departure) if m)]
    if arrival and departure and options.duration_column is None:
        return arrival, *_better_end(arrival, departure, free, options)
    if not (duration := choose_duration(free, options)):
        raise timestamps.missing("departure" if arrival else "arrival", free)
    first = duration.columns[0]
    if options.duration_column is None and not first.says("connected parking"):
        # The duration may be only the time spent charging, so a second timestamp counts first.
        role, free = ROLES[bool(arrival)], [c for c in free if c not in duration.columns]
        known = arrival or departure
        if known and (other := timestamps.other_end(known, role, free, duration.seconds())):
            return arrival or other, departure or other, None
    if arrival:
        return arrival, None, duration
    doubtful = first.says("connected") and not first.says("duration")
    if doubtful and options.duration_column is None and first.holds(is_clock):
        problem = f"{quote(first.header)} could be a time of day or a duration"
        error = ask_for("arrival", problem, "DATE+TIME")
        error.remedy += f" If it is a duration, name it with {option('duration_column')}."
        raise error
    return None, departure, duration


def _better_end(
    arrival: Timestamp, departure: Timestamp, free: list[Column], options: LogOptions
) -> tuple[Timestamp | None, Duration | None]:
    """A duration shows how many days a stay with one date lasts, and outlasts the charging."""
    ends_charging = departure.rank == timestamps.CHARGING and departure.day.says("charging")
    stay_s = timestamps.stay_s(arrival, departure)
    if ends_charging and (later := timestamps.other_end(arrival, "departure", free, stay_s)):
        return later, None
    one_date = arrival.day is departure.day
    duration = None
    with suppress(NotTheHeader):
        if one_date or departure.rank >= timestamps.CHARGING:
            duration = choose_duration(free, options)
    if not duration:
        return departure, None
    if not departure.day.filled:
        return None, duration
    if not one_date and (longer := exceeding(duration, stay_s)):
        return None, longer
    return departure, duration if one_date and not duration.is_bare else None


def _stay_h(
    arrival: Timestamp | None, departure: Timestamp | None, duration: Duration | None
) -> Floats:
    if arrival and departure:
        return timestamps.stay_s(arrival, departure) / 3600
    assert duration
    return duration.seconds() / 3600


def _zone_columns(role: str, time: Timestamp, columns: list[Column]) -> list[Column]:
    """The columns of zones or offsets for this end: its own first, then the nearest after it."""

    def rank(column: Column) -> tuple[int, bool, bool, int]:
        end, after = timestamps.side(column), column.index - time.day.index
        return {role: 0, None: 1}.get(end, 2), not column.holds(is_zone), after < 0, abs(after)

    return sorted((c for c in columns if names_a_zone(c) and c not in time.columns), key=rank)
