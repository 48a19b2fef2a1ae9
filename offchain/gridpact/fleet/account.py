"""What becomes of each row of a charging log: used as it is, adjusted, or left out."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from gridpact.errors import InputError
from gridpact.files.times import DAY_S, Stamps
from gridpact.files.zones import to_utc
from gridpact.fleet.options import MAX_POWER_KW, MAX_STAY_DAYS
from gridpact.fleet.sessions import Sessions
from gridpact.model.types import Floats, Ints, Mask

MAX_SESSION_KWH = 10_000

# A row is left out for the first of these that holds.
LEFT_OUT = {
    "credited": "a credit record, or the record that one cancels",
    "repeated": "a session that another row repeats",
    "no_arrival": "no arrival that can be read",
    "no_departure": "no departure that can be read",
    "no_energy": "no energy (empty, zero, negative or not a number)",
    "negative_stay": "a negative or zero stay",
    "endless_stay": f"a stay of over {MAX_STAY_DAYS} days",
    "impossible_energy": f"over {MAX_SESSION_KWH:,} kWh or {MAX_POWER_KW:,} kW, a meter fault",
}
_LEAST_POWER_KW = 0.01
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Judged:
    """The sound rows of a log, and the row numbers of the others by their fault."""

    sessions: Sessions
    zone: tzinfo  # of the times with no UTC offset
    row_numbers: Ints
    arrival_s: Floats  # UTC
    departure_s: Floats
    offset_s: Floats  # of the arrival, where the log gives one
    energy_kwh: Floats
    power_kw: Floats
    power_assumed: Mask
    power_raised: Mask
    left_out: dict[str, Ints]


def judge(sessions: Sessions, zone: tzinfo, default_power_kw: float) -> Judged:
    arrival, departure = _utc(sessions.arrival, zone), _utc(sessions.departure, zone)
    # In the hour that the clock repeats, a stay can only be read forwards with the second reading.
    backwards = np.flatnonzero((departure <= arrival) & np.isnan(sessions.departure.offset_s))
    second = to_utc(sessions.departure.clock_s[backwards], zone, fold=1)
    departure[backwards] = second.clip(departure[backwards])
    if sessions.stay_s is not None:
        arrival = np.where(np.isnan(arrival), departure - sessions.stay_s, arrival)
        departure = np.where(np.isnan(departure), arrival + sessions.stay_s, departure)
    stay_h, energy = (departure - arrival) / 3600, sessions.energy_kwh
    faults = (
        sessions.void.credited,
        sessions.void.repeated,
        np.isnan(arrival),
        np.isnan(departure),
        ~(energy > 0),
        stay_h <= 0,
        stay_h * 3600 > MAX_STAY_DAYS * DAY_S,
        energy > np.minimum(MAX_SESSION_KWH, MAX_POWER_KW * stay_h),
    )
    sound = np.ones(len(energy), dtype=np.bool_)
    left_out = {}
    for name, fault in zip(LEFT_OUT, faults, strict=True):
        left_out[name] = sessions.row_numbers[sound & fault]
        sound &= ~fault
    if not sound.any():
        raise InputError(
            f"{sessions.source}: no row can be used ({'; '.join(describe_faults(left_out))}). "
            f"Check the columns: {sessions.describe_columns()}."
        )

    stated = sessions.power_kw[sound]
    assumed = ~((stated >= _LEAST_POWER_KW) & (stated <= MAX_POWER_KW))
    power = np.where(assumed, default_power_kw, stated)
    # The meter is what gets billed, so it is believed over the power, which may be a guess.
    needed = energy[sound] / stay_h[sound]
    return Judged(
        sessions,
        zone,
        sessions.row_numbers[sound],
        arrival[sound],
        departure[sound],
        sessions.offset_s[sound],
        energy[sound],
        np.maximum(power, needed),
        assumed,
        needed > power * (1 + _ROUNDING),
        left_out,
    )


def _utc(stamps: Stamps, zone: tzinfo) -> Floats:
    utc = stamps.clock_s - stamps.offset_s
    local = np.isnan(stamps.offset_s)
    utc[local] = to_utc(stamps.clock_s[local], zone)
    return utc


def describe_faults(left_out: dict[str, Ints]) -> list[str]:
    return [show_rows(rows, LEFT_OUT[name]) for name, rows in left_out.items() if rows.size]


def count_rows(numbers: Ints) -> str:
    return f"{len(numbers):,} row{'s' * (len(numbers) != 1)}"


def show_rows(numbers: Ints, trait: str) -> str:
    """Such as "5 rows with no energy: rows 4, 9, 17, ...", so that the user can look at some."""
    shown = ", ".join(map(str, numbers[:3])) + (", ..." if len(numbers) > 3 else "")
    return f"{count_rows(numbers)} with {trait}: row{'s' * (len(numbers) != 1)} {shown}"
