"""What the user is told of how a charging log was read and placed."""

from collections.abc import Iterator
from datetime import date, timedelta, tzinfo

import numpy as np

from gridpact.errors import option
from gridpact.fleet.account import Judged, count_rows, describe_faults, show_rows
from gridpact.fleet.options import LogOptions
from gridpact.fleet.placing import Placed
from gridpact.fleet.sessions import Sessions
from gridpact.model.horizon import Horizon

_STALE_DAYS = 14
_KEPT = {  # what each choice does, and the other choice
    "moments": ("their moments, so they are at other clock times", "clock-times"),
    "clock-times": ("their clock times, as if they had been", "moments"),
}


def log_notes(rows: Judged, placed: Placed, market: tzinfo, options: LogOptions) -> Iterator[str]:
    yield f"Columns: {rows.sessions.describe_columns()}"
    yield _zone_note(rows.sessions, rows.zone)
    if placed.choice_matters:
        done, other = _KEPT[placed.kept]
        yield f"Sessions keep {done} in {market}: change it with {option('keep', other)}"
    yield from _placing_notes(len(rows.sessions.row_numbers), rows, placed, options)
    used_kwh = rows.energy_kwh[placed.used]
    each_kwh = used_kwh.sum() / max(len(used_kwh), 1)
    yield f"Energy: {used_kwh.sum():,.1f} kWh in the rows used, {each_kwh:,.1f} a session"


def log_warnings(rows: Judged, placed: Placed, horizon: Horizon) -> Iterator[str]:
    yield from rows.sessions.warnings
    yield from (f"left out {fault}" for fault in describe_faults(rows.left_out))
    if (twins := rows.sessions.row_numbers[rows.sessions.void.twins]).size:
        doubt = "nothing shows whether a session is cancelled or repeated"
        yield f"kept {show_rows(twins, f'the times and energy of an earlier one, as {doubt}')}"
    if (raised := rows.row_numbers[placed.used & rows.power_raised]).size:
        done = "raised the power to fit, which leaves no flexibility"
        yield f"kept {show_rows(raised, f'more energy than the charger could give, and {done}')}"
    last = placed.forecast and _date(placed.forecast.days[-1])
    if last and (age := (horizon.starts[0].date() - last).days) > _STALE_DAYS:
        stale = f"{last}, which is {age:,} days before the horizon"
        yield f"the forecast rests on days up to {stale}: export a newer log"


def _zone_note(sessions: Sessions, zone: tzinfo) -> str:
    timed = ~np.isnan(np.fmax(sessions.arrival.clock_s, sessions.departure.clock_s))
    given = sessions.offset_s[timed]
    if np.isnan(given).any():
        times = f"Times with no UTC offset are on the clock of {zone}"
    else:
        times = f"Times {'have UTC offsets' if given.any() else 'are UTC'}; the fleet is in {zone}"
    return times if sessions.zone else f"{times}, assumed: change it with {option('timezone')}"


def _placing_notes(total: int, rows: Judged, placed: Placed, options: LogOptions) -> Iterator[str]:
    used, outside = int(placed.used.sum()), int((~placed.used).sum())
    elsewhere = "" if placed.days else f"{outside:,} outside the horizon, "
    if placed.forecast:
        elsewhere = f"{outside:,} on other days, "
    yield f"Rows: {total:,} read, {used:,} used, {elsewhere}{total - used - outside:,} left out"
    if (assumed := rows.row_numbers[placed.used & rows.power_assumed]).size:
        given = "power_kw" in options.model_fields_set
        hint = "" if given else f": change it with {option('power_kw')}"
        yield f"Took {options.power_kw:g} kW for {count_rows(assumed)} with no power{hint}"
    if (cut := rows.row_numbers[placed.cut]).size:
        yield f"Took the energy of {count_rows(cut)} in proportion to the time inside the horizon"
    basis = f"a typical day of the log's {placed.days:,}" if placed.days else "the horizon"
    if found := placed.forecast:
        basis, span = "recent weeks", f"{_date(found.days[0])} to {_date(found.days[-1])}"
        yield f"Forecast from {placed.days:,} days, {span}, in which {found.pattern}"
    if placed.days or options.vehicles:
        scaled = f", scaled to {options.vehicles:,}" if options.vehicles else ""
        yield f"Sessions a day: {placed.sessions_a_day:,.1f} in {basis}{scaled}"


def _date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=int(day))
