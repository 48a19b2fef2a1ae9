"""Clock times and time stamps, as minutes after the start of the planned period."""

import math
import re
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from gridpact.files.cells import is_missing
from gridpact.files.durations import since_midnight
from gridpact.files.table import Table
from gridpact.files.time_cells import read_stamps
from gridpact.files.timed_table import TimedTable
from gridpact.files.times import parse_times
from gridpact.model.types import Floats
from gridpact.stations.scenario import Settings

DAY_MINUTES = 1440

_STAMP = re.compile(r"[-/. ].*:|^\d{5}([.,]\d+)?$")  # a date and time, or a spreadsheet's serial
# A departure just before its arrival is more likely a typo than a stay of nearly a day.
_LONGEST_NIGHT_MINUTES = 18 * 60


def minutes(table: Table, name: str, settings: Settings) -> tuple[Floats, NDArray[np.bool_]]:
    """NaN where empty, and which rows hold a clock time. That counts from the start's midnight."""
    start, texts = settings.start, table.text(name) if table.has(name) else [""] * len(table)
    result = np.array(list(map(since_midnight, texts))) / 60 - (60 * start.hour + start.minute)
    clock = ~np.isnan(result)
    dated = ~clock & [not is_missing(text) for text in texts]
    problem = (
        "is not a clock time. Write one, such as 08:30. A date and time also serves, if the "
        "scenario's 'start' has a date."
    )
    stamped = np.array([bool(_STAMP.search(text)) for text in texts]) & isinstance(start, datetime)
    table.refuse(name, dated & ~stamped, problem)
    if dated.any() and isinstance(start, datetime):
        part = table.only(dated)
        stamps = read_stamps(TimedTable(part), name, start).datetimes()
        zoned = [bool(stamp.tzinfo and not start.tzinfo) for stamp in stamps]
        part.refuse(name, zoned, "has a UTC offset. Give the scenario's 'start' one too.")
        result[dated] = [
            (stamp.replace(tzinfo=stamp.tzinfo or start.tzinfo) - start).total_seconds() / 60
            for stamp in stamps
        ]
    return result, clock


def with_date(table: Table, settings: Settings) -> Settings:
    """Give a start that has no date that of the requests, if they all begin in one day from it."""
    stamps: list[datetime] = []
    if isinstance(clock := settings.start, datetime):
        return settings
    for name in filter(table.has, ("start", "arrival")):
        texts = table.text(name)
        if any(dated := [bool(_STAMP.search(t)) and math.isnan(since_midnight(t)) for t in texts]):
            stamps += table.only(dated).parse(name, parse_times).datetimes()
    since = timedelta(hours=clock.hour, minutes=clock.minute)
    days = {((stamp - since).date(), stamp.tzinfo) for stamp in stamps}
    if len(days) != 1:
        return settings
    day, zone = days.pop()
    # A start that is given with no offset may be on another clock than the requests.
    zone = clock.tzinfo if "start" in settings.model_fields_set else zone
    return settings.model_copy(update={"start": datetime.combine(day, clock, zone)})


def stays(table: Table, park: Floats, settings: Settings) -> tuple[Floats, Floats, Floats, Floats]:
    """Each request's start, arrival and departure, with clock times on the day that they must mean.

    The last array is when the stay begins, for those that the period should cover, or else NaN.
    """
    (start, by_start), (arrival, by_arrival), (departure, ends_by_clock) = (
        minutes(table, name, settings) for name in ("start", "arrival", "departure")
    )
    begin, period = np.fmin(start, arrival), settings.slots * settings.slot_minutes

    def end_after(begin: Floats) -> Floats:
        end = departure + DAY_MINUTES * (ends_by_clock & (departure < begin))
        return np.where(np.isnan(departure), begin + park, end)

    def share_inside(begin: Floats) -> Floats:
        end = np.maximum(end_after(begin), begin + 1)
        return np.asarray((end.clip(0, period) - begin.clip(0, period)) / (end - begin))

    by_clock = by_start | by_arrival
    # A stay that is over before the start is on the next day. So is one such as 01:00 to 29:00.
    inside = share_inside(begin)
    misplaced = (inside == 0) | ((inside < 0.5) & (departure - begin > DAY_MINUTES))
    shift = DAY_MINUTES * (by_clock & misplaced & (share_inside(begin + DAY_MINUTES) > inside))
    reversed_ = departure < begin
    begin = begin + shift
    end = end_after(begin)
    doubtful = reversed_ & (end > period) & (end - begin > _LONGEST_NIGHT_MINUTES)
    for name, given in (("arrival", arrival), ("start", start)):
        problem = f"is before the {name}. Correct it, writing 01:30 on the next day as 25:30."
        table.refuse("departure", ~np.isnan(given) & (doubtful | (end < begin)), problem)
    wanted = np.where(by_clock | (begin < period), begin, np.nan)
    return start + shift, arrival + shift, np.where(np.isnan(departure), np.nan, end), wanted
