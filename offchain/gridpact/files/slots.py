"""The horizon of a table that has one row a slot."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from gridpact.files.table import Table
from gridpact.files.time_columns import time_role
from gridpact.files.timed_table import TimedTable
from gridpact.files.timing import read_timing
from gridpact.model.horizon import Horizon

MAX_DAYS = 400
SLOT_MINUTES = range(15, 61)


def read_horizon(table: Table, name: str = "start") -> Horizon:
    """As `horizon_of`, for a table whose starts are in the column `name`."""
    starts = replace(
        table, cells={"start": table.cells[name]}, titles={"start": table.titles[name]}
    )
    return horizon_of(TimedTable(starts))


def horizon_of(found: TimedTable) -> Horizon:
    """Evenly spaced slots, in a zone that the file names. A lone row lasts an hour."""
    table, name, stamps = found.table, time_role(found.table), read_timing(found, UTC).written
    if (unzoned := np.flatnonzero(np.isnan(stamps.offset_s))).size:
        raise table.error(
            int(unzoned[0]), name, "has no UTC offset. Write it as 2025-03-04T12:00:00+01:00."
        )
    steps = np.diff(stamps.clock_s - stamps.offset_s) / 60
    forward = steps[steps > 0]
    lengths, counts = np.unique(forward, return_counts=True)
    minutes = float(lengths[counts.argmax()]) if forward.size else 60.0
    if len(table) * min(minutes, SLOT_MINUTES[-1]) > MAX_DAYS * 24 * 60 + 60:
        raise table.error(-1, name, f"is past the limit of {MAX_DAYS} days. Use fewer rows.")
    starts = stamps.datetimes()
    # Rows out of order also leave gaps, so they are looked for first.
    for wrong in (steps <= 0, steps != minutes):
        if wrong.any():
            row = int(wrong.argmax()) + 1
            raise table.error(row, name, _break(starts[row - 1], starts[row], minutes))
    if minutes not in SLOT_MINUTES:
        raise table.error(
            1, name, f"slots are {minutes:g} minutes apart. Use slots of 15 to 60 whole minutes."
        )
    return Horizon(tuple(starts), int(minutes))


def _break(previous: datetime, start: datetime, minutes: float) -> str:
    step = (start - previous).total_seconds() / 60
    this, that = start.isoformat(), previous.isoformat()
    if step == 0:
        return f"{this} repeats the row above, so the slots overlap. Delete one of the rows."
    if step < 0:
        return f"{this} is before {that} above it. Sort the rows by time and remove any overlap."
    if step < minutes:
        return f"{this} overlaps the {minutes:g}-minute slot from {that}. Space the rows evenly."
    return f"there is a gap between the {minutes:g}-minute slot from {that} and {this}. Fill it in."
