"""The day's trips, out of a table that may span many days."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import is_missing
from gridpact.files.durations import since_midnight
from gridpact.files.table import Table, read_table
from gridpact.files.time_cells import read_stamps
from gridpact.files.timed_table import TimedTable
from gridpact.files.times import is_clock
from gridpact.prosumers.homes import HOURS
from gridpact.prosumers.hourly import (
    HOUR_S,
    seconds_after,
    warn_of_untimed_rows,
)
from gridpact.prosumers.names import HOME_SPELLINGS, owners_of
from gridpact.prosumers.settings import (
    MAX_AMOUNT,
)
from gridpact.prosumers.trips import Trips

_MIDNIGHT = re.compile(r"[T ]00?:00(:00)?$")  # as a workbook writes a date
_LEAVES, _RETURNS = (
    ("depart", "departure", "leave", "start"),
    ("return", "arrive", "arrival", "back", "end"),
)
_TRIP_COLUMNS = {
    "home": HOME_SPELLINGS,
    "depart": [f"{word}{end}" for end in ("", " time") for word in _LEAVES],
    "return": [f"{word}{end}" for end in ("", " time") for word in _RETURNS],
    "energy_kwh": ("kwh",),
}
_TRIP_DATES = {
    "depart_date": [*(f"{word} date" for word in _LEAVES), "date", "day"],
    "return_date": [f"{word} date" for word in _RETURNS],
}


def _joined(table: Table, name: str, date: str, clock: str) -> Table:
    """Make `name` the date and the clock time together, in the rows where they are apart."""
    if not (table.has(date) and table.has(clock)):
        return table
    time, day = cache(_time_of_day), cache(lambda text: _MIDNIGHT.sub("", text.strip()))
    cells = [
        f"{day(first)} {time(second)}" if time(second) and ":" not in day(first) else own
        for own, first, second in zip(*(table.cells[n] for n in (name, date, clock)), strict=True)
    ]
    return replace(table, cells={**table.cells, name: cells})


def _time_of_day(cell: str) -> str:
    """A clock time, or else nothing."""
    text = cell.strip()
    return text if is_clock(text) or not np.isnan(since_midnight(text)) else ""


def read_trips(path: Path, warnings: list[str]) -> Table | None:
    try:
        return read_table(path, {**_TRIP_COLUMNS, **_TRIP_DATES}, optional=_TRIP_DATES)
    except InputError as error:
        if "has a header but no rows" not in str(error):
            raise
    warnings.append(f"{path}: has no trip, so every car stays at home.")
    return None


def trips_of_day(
    table: Table | None, start: datetime, names: Sequence[str], warnings: list[str]
) -> Trips:
    if table is None:
        return Trips(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0), np.zeros(0))
    # Where both times share one date, a return before the departure is on the next day.
    shared = np.array([is_clock(cell) for cell in table.cells["return"]]) & (
        not table.has("return_date")
    )
    table = _joined(table, "depart", "depart_date", "depart")
    table = _joined(
        table, "return", "return_date" if table.has("return_date") else "depart_date", "return"
    )
    depart, back = (
        seconds_after(start, read_stamps(TimedTable(table), name, start, lenient=True)) / HOUR_S
        for name in ("depart", "return")
    )
    back += HOURS * (shared & (back < depart))
    # A trip with one readable time may belong to the day if that time is within a day of it.
    broken = np.isnan(depart + back)
    today = (np.fmax(depart, back) > -HOURS * np.isnan(back)) & (
        np.fmin(depart, back) < HOURS * (1 + np.isnan(depart))
    )
    stated = ~np.all([list(map(is_missing, table.cells[n])) for n in ("depart", "return")], axis=0)
    today |= stated & np.isnan(depart) & np.isnan(back)  # nothing shows that it is on another day
    warn_of_untimed_rows(table, broken & stated & ~today, warnings)
    table, depart, back = table.only(today), depart[today], back[today]
    for name, hours in (("depart", depart), ("return", back)):
        table.refuse(
            name,
            np.isnan(hours),
            "is not a date and time. Write one, such as 2025-03-04 08:30.",
        )
    owners, energy = owners_of(table, names), table.numbers("energy_kwh")
    table.refuse("return", back <= depart, "is not after the departure. Check its date.")
    table.refuse("energy_kwh", np.abs(energy) > MAX_AMOUNT, "is too large. Give it in kWh.")
    rows = np.lexsort((depart, owners))
    overlaps = np.zeros(len(table), dtype=bool)
    overlaps[rows[1:]] = (np.diff(owners[rows]) == 0) & (depart[rows[1:]] < back[rows[:-1]])
    table.refuse("depart", overlaps, "is during another trip of the same car. Correct one.")
    return Trips(owners[rows], depart[rows], back[rows], energy[rows])
