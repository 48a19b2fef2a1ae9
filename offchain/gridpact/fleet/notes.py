"""What the user is told of how a charging log was read and placed."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta, tzinfo

import numpy as np

from gridpact.errors import option
from gridpact.files.cells import quote
from gridpact.fleet.account import Judged, count_rows, show_rows
from gridpact.fleet.options import LogOptions
from gridpact.fleet.placing import Placed
from gridpact.fleet.sessions import Sessions
from gridpact.model.horizon import Horizon
from gridpact.model.types import Ints

_STALE_DAYS = 14


def describe_reading(
    sessions: Sessions,
    zone: tzinfo,
    market: tzinfo,
    rows: Judged,
    placed: Placed,
    options: LogOptions,
) -> tuple[str, ...]:
    used_kwh = rows.energy_kwh[placed.used]
    each_kwh = used_kwh.sum() / max(len(used_kwh), 1)
    return (
        f"Columns: {describe_columns(sessions)}",
        _zone_note(sessions, zone),
        *_kept_note(placed, market),
        *_placing_notes(len(sessions.row_numbers), rows, placed, options),
        f"Energy: {used_kwh.sum():,.1f} kWh in the rows used, {each_kwh:,.1f} a session",
    )


def describe_warnings(
    sessions: Sessions, faults: Sequence[str], raised: Ints, placed: Placed, horizon: Horizon
) -> tuple[str, ...]:
    warnings = [*sessions.warnings, *(f"left out {fault}" for fault in faults)]
    if (twins := sessions.row_numbers[sessions.void.twins]).size:
        warnings.append(
            f"kept {count_rows(twins)} with the times and energy of an earlier one, as nothing "
            f"shows whether a session is cancelled or repeated: {show_rows(twins)}"
        )
    if raised.size:
        warnings.append(
            f"kept {count_rows(raised)} with more energy than the charger could give, and raised "
            f"the power to fit, which leaves no flexibility: {show_rows(raised)}"
        )
    if placed.forecast:
        last = _date(placed.forecast.days[-1])
        if (age := (horizon.starts[0].date() - last).days) > _STALE_DAYS:
            warnings.append(
                f"the forecast rests on days up to {last}, which is {age:,} days before the "
                "horizon: export a newer log"
            )
    return tuple(warnings)


def describe_columns(sessions: Sessions) -> str:
    return ", ".join(
        f"{role} {quote(title)}" + (f" in {sessions.units[role]}" if role in sessions.units else "")
        for role, title in sessions.columns.items()
    )


def _zone_note(sessions: Sessions, zone: tzinfo) -> str:
    timed = ~np.isnan(np.fmax(sessions.arrival.clock_s, sessions.departure.clock_s))
    given = sessions.offset_s[timed]
    if np.isnan(given).any():
        times = f"Times with no UTC offset are on the clock of {zone}"
    else:
        times = f"Times {'have UTC offsets' if given.any() else 'are UTC'}; the fleet is in {zone}"
    return times if sessions.zone else f"{times}, assumed: change it with {option('timezone')}"


def _kept_note(placed: Placed, market: tzinfo) -> list[str]:
    if not placed.choice_matters:
        return []
    done, other = "their moments, so they are at other clock times", "clock-times"
    if placed.kept == other:
        done, other = "their clock times, as if they had been", "moments"
    return [f"Sessions keep {done} in {market}: change it with {option('keep', other)}"]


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
        basis = "recent weeks"
        yield (
            f"Forecast from {placed.days:,} days, {_date(found.days[0])} to "
            f"{_date(found.days[-1])}, in which {found.pattern}"
        )
    if placed.days or options.vehicles:
        scaled = f", scaled to {options.vehicles:,}" if options.vehicles else ""
        yield f"Sessions a day: {placed.sessions_a_day:,.1f} in {basis}{scaled}"


def _date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=int(day))
