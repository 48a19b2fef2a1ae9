"""From a charging log to a fleet's requirements, with an account of every row."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone, tzinfo
from pathlib import Path

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.cells import is_missing
from gridpact.files.series import MAX_DAYS
from gridpact.files.text import File
from gridpact.files.times import DAY_S
from gridpact.fleet.account import Judged, judge
from gridpact.fleet.notes import log_notes, log_warnings
from gridpact.fleet.options import Keep, LogOptions
from gridpact.fleet.placing import MAX_TYPICAL_DAYS, Placed, place
from gridpact.fleet.sessions import Sessions, read_sessions
from gridpact.fleet.stays import add_up, by_session, inside
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import Horizon, count_slots, localise, make_horizon
from gridpact.model.requirements import Requirements
from gridpact.model.types import Ints, Progress, no_progress

__all__ = ["LogFleet", "LogOptions", "fleet_from_log", "fleet_from_start"]

# Sessions times the slots that each stays for: about 500,000 sessions in quarter hours.
MAX_SESSION_SLOTS = 20_000_000
_LEAST_HISTORY_S = 7 * DAY_S


@dataclass(frozen=True, eq=False)
class LogFleet:
    requirements: Requirements
    columns: dict[str, str]  # the title chosen for each role
    timezone: str
    kept: Keep
    log_kwh: float  # in the rows used, before any scaling
    rows: dict[str, int]  # "total", and its parts: "used", "outside_horizon" and each fault
    adjusted: dict[str, int]  # among the rows used
    notes: tuple[str, ...]  # what was chosen and done, a line each
    warnings: tuple[str, ...]  # rows left out or overruled
    # Of each of `requirements.stays`, where those are real sessions. A row number stands in for
    # a missing id.
    ids: Sequence[str] = ()
    connectors: Sequence[str] = ()


def fleet_from_log(
    path: File,
    horizon: Horizon,
    options: LogOptions,
    progress: Progress = no_progress,
    market_zone: tzinfo | None = None,
    *,
    summed: bool = False,
    forecast_if_earlier: bool = False,
) -> LogFleet:
    """The requirements of a log's sessions in the slots of `horizon`.

    With no `market_zone`, the market's clock is told from the horizon's first offset. `summed`
    keeps only the paper's bounds. `forecast_if_earlier` makes a forecast the default for a log that
    ends before the horizon.
    """
    _check_length(len(horizon) * horizon.slot_hours, options)
    sessions = read_sessions(path, options, progress)
    market = market_zone or _zone_of(horizon.starts[0])
    rows = judge(sessions, sessions.zone or market, options.power_kw)
    start_s = horizon.starts[0].timestamp()
    first_s, last_s = rows.arrival_s.min(), rows.arrival_s.max()
    # The last vehicles of a long history may stay into the horizon, and it is still a history.
    earlier = first_s + _LEAST_HISTORY_S <= last_s < start_s or rows.departure_s.max() <= start_s
    if forecast_if_earlier and earlier and options.forecast is options.typical_day is None:
        options = options.model_copy(update={"forecast": True})
    may_be_idle = forecast_if_earlier and first_s < start_s < last_s
    return _fleet(rows, market, horizon, options, summed, may_be_idle)


def fleet_from_start(
    path: Path,
    start: datetime,
    hours: float,
    slot_minutes: int,
    options: LogOptions,
    progress: Progress = no_progress,
    market_zone: tzinfo | None = None,
) -> LogFleet:
    """The summed bounds, from a start that may depend on the log for its time zone."""
    count_slots(hours, slot_minutes)
    _check_length(hours, options)
    sessions = read_sessions(path, options, progress)
    zone = sessions.zone or market_zone or _zone_of(start)
    start = localise(start, market_zone or zone)
    # An offset from elsewhere names the market's clock, on which a typical day is then laid out.
    at_home = not start.utcoffset() or _shows(zone, start)
    market = market_zone or (zone if at_home else _zone_of(start))
    horizon = make_horizon(start, hours, slot_minutes, market)
    return _fleet(judge(sessions, zone, options.power_kw), market, horizon, options, True, False)


def _shows(zone: tzinfo, moment: datetime) -> bool:
    return localise(moment, zone).astimezone(zone).utcoffset() == moment.utcoffset()


def _zone_of(start: datetime) -> tzinfo:
    offset = start.utcoffset()
    return MARKET_ZONE if offset is None or _shows(MARKET_ZONE, start) else timezone(offset)


def _check_length(hours: float, options: LogOptions) -> None:
    days, kind = (MAX_TYPICAL_DAYS, "a typical day") if options.averaged else (MAX_DAYS, "a log")
    if hours > 24 * days + 1:
        raise InputError(f"hours is {hours:g}: {kind} fills at most {days} days. Give fewer hours.")


def _fleet(
    rows: Judged, market: tzinfo, horizon: Horizon, options: LogOptions, summed: bool, idle: bool
) -> LogFleet:
    """A forecast of no energy is an answer, as for an office on a Sunday. So is an `idle` day."""
    sessions, placed = rows.sessions, place(rows, horizon, options, market, thin=not summed)
    fleet = placed and _requirements(sessions.source, placed, horizon, summed)
    if not (placed and fleet and (fleet.energy_mwh or placed.forecast or idle)):
        raise _nothing_to_plan(rows, horizon, options)
    counts = {
        "total": len(sessions.row_numbers),
        "used": int(placed.used.sum()),
        "outside_horizon": int((~placed.used).sum()),
        **{name: len(numbers) for name, numbers in rows.left_out.items()},
    }
    adjusted = {
        "power_assumed": int(rows.power_assumed[placed.used].sum()),
        "power_raised": int(rows.power_raised[placed.used].sum()),
        "cut_by_horizon": int(placed.cut.sum()),
    }
    real = rows.row_numbers[placed.used & (not summed and placed.days is None)]
    ids, connectors = (_cells(sessions, c, real) for c in (sessions.ids, sessions.connectors))
    return LogFleet(
        fleet,
        sessions.columns,
        str(rows.zone),
        placed.kept,
        float(rows.energy_kwh[placed.used].sum()),
        counts,
        adjusted,
        (*log_notes(rows, placed, market, options),),
        (*log_warnings(rows, placed, horizon),),
        [cell or str(number) for cell, number in zip(ids, real.tolist(), strict=True)],
        connectors,
    )


def _requirements(source: str, placed: Placed, horizon: Horizon, summed: bool) -> Requirements:
    if summed:
        return add_up(placed.stays, horizon)
    stays = inside(placed.stays, horizon)
    slots = (stays.departure_h - stays.arrival_h).sum() / horizon.slot_hours + len(stays)
    if slots > MAX_SESSION_SLOTS:
        raise InputError(
            f"{source}: its {len(stays):,} sessions in the horizon stay for {slots:,.0f} slots in "
            f"all, and the limit is {MAX_SESSION_SLOTS:,}. Split the fleet, or make a table of "
            "its summed bounds with `gridpact fleet`."
        )
    return by_session(stays, horizon)


def _nothing_to_plan(rows: Judged, horizon: Horizon, options: LogOptions) -> InputError:
    span_s = rows.arrival_s.min(), rows.departure_s.max()
    first, last = (datetime.fromtimestamp(second, rows.zone).date() for second in span_s)
    problem, remedy = "no session charges in the horizon", "Choose other hours."
    if options.forecast:
        problem, remedy = "no session comes on a day before the horizon", "Add earlier days."
    elif options.forecast is False and options.typical_day is False:
        remedy = "Give a log of those hours."
    elif not options.averaged:
        others = f"{option('forecast', True)} or {option('typical_day', True)}"
        remedy = f"Choose another start, or use {others}."
    span = f"The log runs from {first} to {last}"
    return InputError(f"{rows.sessions.source}: {problem} ({horizon}). {span}. {remedy}")


def _cells(sessions: Sessions, column: Sequence[str] | None, row_numbers: Ints) -> list[str]:
    places = np.searchsorted(sessions.row_numbers, row_numbers).tolist()
    return ["" if column is None or is_missing(column[n]) else column[n].strip() for n in places]
