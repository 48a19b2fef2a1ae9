"""The one reader of time series: named columns of numbers, with their times and units.

`layout` finds the columns and `timed_table` the rows, `time_cells` reads their times, and `timing`
says when each row applies.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.cells import listed
from gridpact.files.headers import Column, first_as, matching
from gridpact.files.layout import Chooser
from gridpact.files.options import AmountOptions
from gridpact.files.publishers import Publisher
from gridpact.files.table import Table
from gridpact.files.text import File
from gridpact.files.time_columns import time_role
from gridpact.files.timed_table import TimedTable, by_name, read_timed_table
from gridpact.files.timing import read_timing
from gridpact.files.units import amount_unit
from gridpact.model.clock import OwnClock
from gridpact.model.horizon import Horizon, SlotError
from gridpact.model.types import Floats, Ints

MAX_DAYS = 400  # in a table of slots

_UNIT_IN_TITLE = re.compile(r"(?i)(?:[(\[]|\bin |\bunits?\W+)([km]wh?)\b(?!/)")


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """The rows that cover a horizon, each instant once. `table` has their cells."""

    table: Table
    horizon: Horizon
    edges_s: Floats  # each row's start and end in UTC, as two rows
    warnings: tuple[str, ...]
    given_unit: str | None = None  # the user's, which overrides the file's

    @property
    def unit(self) -> tuple[float, bool]:
        """As `amount_unit`: that of a column of units, or of the title, or else MWh."""
        cells = dict.fromkeys(self.table.cells.get("unit", ()))
        texts = [*cells] or _UNIT_IN_TITLE.findall(" ".join(self.table.heading))
        if len(units := set(filter(None, map(amount_unit, texts)))) > 1:
            problem = f"names several units: {listed(texts)}. Put one in each column's header."
            raise InputError(f"{self.table.source}: {problem}")
        return units.pop() if units else (1.0, True)

    def energy_mwh(self, name: str, *, header: str | None = None, most: float = np.inf) -> Floats:
        """A column's energy in each slot. Shorter rows add up, and a longer one is spread evenly.

        The column may hold energy or mean power, in the unit of its header, or else in the file's.
        `header` stands in for its own. An amount below 0 or above `most`, in MWh or MW, is refused.
        """
        table, (start_s, end_s) = self.table, self.edges_s
        unit = self.given_unit or (table.titles[name] if header is None else header)
        size, is_energy = amount_unit(unit) or self.unit
        values = table.numbers(name, missing=True) * size
        for row in np.flatnonzero(np.isnan(values))[:1].tolist():
            problem = f"has no amount for the slot from {_shown(start_s[row], self.horizon)}"
            raise table.error(row, name, f"{problem}. Write 0 if there is none.")
        for row in np.flatnonzero((values < -5e-7) | (values > most))[:1].tolist():
            allowed = f"0 to {most:,} MWh" if np.isfinite(most) else "0 or more"
            raise table.error(row, name, f"{values[row] / size:g} is out of range. Give {allowed}.")
        energy = np.maximum(values, 0) * (1 if is_energy else (end_s - start_s) / 3600)
        slot_s = _slot_edges(self.horizon)
        cuts = np.union1d(slot_s, start_s[start_s > slot_s[0]])
        order = np.argsort(start_s)
        rows: Ints = order[start_s[order].searchsorted(cuts[:-1], "right") - 1]
        parts = energy[rows] * (np.diff(cuts) / (end_s - start_s)[rows])
        return np.bincount(slot_s.searchsorted(cuts[:-1], "right") - 1, parts).astype(float)


def read_series(
    file: File,
    columns: Mapping[str, Sequence[str]] | Chooser,
    horizon: Horizon | None = None,
    *,
    optional: Collection[str] = (),
    options: AmountOptions | None = None,
) -> TimeSeries:
    """Read the rows that cover `horizon`. With no horizon, the rows are the slots.

    No name in `columns` may be one of `time_columns.ROLES`. Rows may come in any order, and those
    outside the horizon are ignored. A time with no zone is on the horizon's own clock.
    """
    return series_of(read_amounts(file, columns, optional, options), horizon)


def read_amounts(
    file: File,
    columns: Mapping[str, Sequence[str]] | Chooser,
    optional: Collection[str] = (),
    options: AmountOptions | None = None,
) -> TimedTable:
    """As `read_timed_table`, with the column of units if there is one."""
    wanted = partial(by_name, columns, optional) if isinstance(columns, Mapping) else columns

    def choose(free: Sequence[Column], publisher: Publisher) -> dict[str, Column]:
        units = [c for c in matching(free, "units?|unidad|einheit") if c.holds(amount_unit)]
        return {**wanted([c for c in free if c not in units], publisher), **first_as("unit", units)}

    return read_timed_table(file, choose, options=options)


def series_of(found: TimedTable, horizon: Horizon | None) -> TimeSeries:
    options, near = found.options, horizon.starts[0] if horizon else None
    horizon = horizon or horizon_of(found)
    timing = read_timing(found, OwnClock(horizon.starts), near)
    slot_s, slot_length_s = _slot_edges(horizon), 60 * horizon.slot_minutes
    length_s = 60 * timing.minutes if len(found.table) > 1 else slot_length_s
    edges_s = np.array([timing.start_s, timing.start_s + length_s])
    inside = (edges_s[1] > slot_s[0]) & (edges_s[0] < slot_s[-1])
    table, (start_s, end_s) = found.table.only(inside), edges_s[:, inside]
    since_s, until_s = start_s - slot_s[0], end_s - slot_s[0]
    whole_slots = (since_s % slot_length_s == 0) & (until_s % slot_length_s == 0)
    crossing = (since_s // slot_length_s != (until_s - 1) // slot_length_s) & ~whole_slots
    for row in np.flatnonzero(crossing)[:1].tolist():
        problem = f"starts none of the {horizon}, and its period does not lie within one"
        raise table.error(
            row, time_role(table), f"{_shown(start_s[row], horizon)} {problem}. Check the times."
        )
    order = np.argsort(start_s, kind="stable")
    reached_s, next_s = np.r_[slot_s[0], end_s[order]], np.r_[start_s[order], slot_s[-1]]
    for n in np.flatnonzero(next_s[1:-1] < reached_s[1:-1])[:1]:
        problem = f"repeats row {table.row_numbers[order[n]]}, or overlaps it. "
        problem += options.remedy("Give each time once.", "where", "COLUMN=VALUE")
        raise table.error(int(order[n + 1]), time_role(table), problem)
    for second in reached_s[next_s > reached_s][:1]:
        raise InputError(
            f"{table.source}: has no row for the slot from {_shown(second, horizon)}. Give rows "
            f"for all of the {horizon}, with UTC offsets if they are on another clock."
            + f" Or give {option('times_in')} or {option('timestamps', 'end')}."
            * options.settable
        )
    warnings = tuple(f"{table.source}: {warning}" for warning in timing.warnings)
    unit = options.unit if isinstance(options, AmountOptions) else None
    return TimeSeries(table, horizon, edges_s[:, inside], warnings, unit)


def horizon_of(found: TimedTable) -> Horizon:
    """Evenly spaced slots, in a zone that the file names. A lone row lasts an hour."""
    table, name, stamps = found.table, time_role(found.table), read_timing(found, UTC).written
    remedy = "Write it as 2025-03-04T12:00:00+01:00."
    remedy += f" Or give {option('times_in')}." * found.options.settable
    table.check(name, np.isnan(stamps.offset_s), f"has no UTC offset. {remedy}")
    if np.ptp(stamps.clock_s) > MAX_DAYS * 24 * 3600 + 3600 and len(table) > MAX_DAYS * 24:
        raise table.error(-1, name, f"is past the limit of {MAX_DAYS} days. Use fewer rows.")
    try:
        return Horizon.of(stamps.datetimes())
    except SlotError as error:
        raise table.error(error.slot, name, error.problem) from None


def _shown(second: float, horizon: Horizon) -> str:
    return datetime.fromtimestamp(second, OwnClock(horizon.starts)).isoformat()


def _slot_edges(horizon: Horizon) -> Floats:
    return np.array([edge.timestamp() for edge in (*horizon.starts, horizon.end)])
