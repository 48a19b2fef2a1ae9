"""Reading the homes: their load, solar output, equipment and trips."""

from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from gridpact.errors import InputError, options_as
from gridpact.files.cells import nearest, quote
from gridpact.files.table import Table, read_table
from gridpact.files.timed_table import TimedTable, read_timed_table
from gridpact.files.units import amount_unit
from gridpact.files.unused import unused_columns
from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats
from gridpact.prosumers.homes import HOURS, Homes, shortfall_kwh
from gridpact.prosumers.hourly import (
    hourly_means,
    on_the_day,
    repeats,
)
from gridpact.prosumers.names import HOME_SPELLINGS, home_names, named_homes, owners_of
from gridpact.prosumers.pool import hour_label
from gridpact.prosumers.settings import (
    MAX_AMOUNT,
    HomeSettings,
    ProfileSettings,
    Settings,
)
from gridpact.prosumers.trip_table import read_trips, trips_of_day
from gridpact.prosumers.trips import energy_bounds, plugged_in

_EQUIPMENT: dict[str, Sequence[str]] = {
    "battery_kwh": (),
    "charger_kw": ("wallbox_kw",),
    **dict.fromkeys(("import_kw", "export_kw", "initial_kwh", "final_kwh"), ()),
}
_OUT_OF_RANGE = f"is out of range. Give 0 to {MAX_AMOUNT:,}, and check the unit."
# An inverter on standby draws up to this much, or this share of the day's highest reading.
_STANDBY_KW, _STANDBY_SHARE = 0.1, 0.02

_Day = tuple[Table, Floats]  # the day's rows, and their seconds after its start


def read_homes(path: Path, settings: Settings, horizon: Horizon, warnings: list[str]) -> Homes:
    """Read the tables that the file at `path` names, and refuse a home that has no plan."""
    folder, start = path.parent, horizon.starts[0]
    load, load_day = _read_profile(folder, settings.load, "load", start, warnings)
    solar, solar_day = None, None
    if settings.solar:
        solar, solar_day = _read_profile(folder, settings.solar, "solar", start, warnings)
    equipment = _equipment_table(folder / settings.homes.file) if settings.homes.file else None
    trips = read_trips(folder / settings.trips, warnings) if settings.trips else None
    unused = unused_columns(filter(None, (load, solar, trips)), ["home"])
    unused += unused_columns(filter(None, [equipment]), _EQUIPMENT)
    warnings += unused
    names = home_names([load_day[0], equipment, solar_day[0] if solar_day else None, trips])
    if absent := sorted(named_homes(load) - set(names)):
        warnings.append(
            f"{load.source}: left out {len(absent):,} of the homes, which have no row on the day. "
            f"The first is {quote(absent[0])}."
        )

    load_kw = _profile(load_day, start, names, names)
    solar_kw = np.zeros_like(load_kw)
    if solar and solar_day:
        solar_kw = _profile(solar_day, start, names, named_homes(solar), standby=True)
    load_kw, solar_kw = load_kw - np.minimum(solar_kw, 0), np.maximum(solar_kw, 0)
    own = _equipment(path, settings.homes, equipment, names)
    today = trips_of_day(trips, start, names, warnings)
    if trips is not None and not len(today.home):
        warnings.append(f"{trips.source}: no trip falls on the day, so every car stays at home.")

    room_kw = own["import_kw"][:, None] + solar_kw - load_kw
    limit_kw = np.minimum(own["charger_kw"][:, None] * plugged_in(today, len(names)), room_kw)
    least, most = energy_bounds(today, own["initial_kwh"], own["final_kwh"], own["battery_kwh"])
    for missing, problem in (
        (
            np.maximum(-room_kw, 0),
            "cannot meet its load: it is {:.3g} kW short in {}. Raise its import_kw, and check "
            "that the load is in kW.",
        ),
        (
            np.maximum(-most, 0),
            "cannot meet its trips: they overfill the battery by {:.3g} kWh in {}. Check their "
            "negative energy_kwh.",
        ),
        (
            shortfall_kwh(least, most, limit_kw),
            "cannot meet its trips and final charge: it is {:.3g} kWh short in {}. Check its "
            "trips, raise initial_kwh, charger_kw or battery_kwh, or lower final_kwh.",
        ),
    ):
        if missing.any():  # a column that was not read may be the cause
            raise InputError(
                " ".join([f"{path}: {_name_homes(names, horizon, missing, problem)}", *unused])
            )
    limits = own["import_kw"][:, None], own["export_kw"][:, None]
    return Homes(names, load_kw, solar_kw, *limits, limit_kw, least, most)


def _name_homes(names: Sequence[str], horizon: Horizon, missing: Floats, problem: str) -> str:
    homes = np.flatnonzero(missing.any(axis=1)).tolist()
    hour = int(np.flatnonzero(missing[homes[0]])[0])
    reason = problem.format(missing[homes[0], hour], hour_label(horizon, hour))
    others = ", ".join(quote(names[home]) for home in homes[1:6])
    if len(homes) > 6:
        others += f" and {len(homes) - 6:,} more"
    also = f" The same goes for {others}." if others else ""
    return f"home {quote(names[homes[0]])} {reason}{also}"


def _read_profile(
    folder: Path, settings: ProfileSettings, kind: str, start: datetime, warnings: list[str]
) -> tuple[Table, _Day]:
    with options_as("key", f"in {kind} = {{ ... }}"):
        found = _profile_table(folder, settings, kind)
        return found.table, on_the_day(found, start, warnings)


def _profile_table(folder: Path, settings: ProfileSettings, kind: str) -> TimedTable:
    """A table whose column of values has a name that ends in its unit."""
    columns: dict[str, Sequence[str]] = {"home": HOME_SPELLINGS}
    if settings.column and settings.unit:
        columns[f"{settings.column} ({settings.unit})"] = (settings.column,)
        return read_timed_table(folder / settings.file, columns, ["home"], settings)
    values = {f"{kind}_kw": ("kw",), f"{kind}_kwh": ("kwh",)}
    found = read_timed_table(
        folder / settings.file, {**columns, **values}, ["home", *values], settings
    )
    if not any(map(found.table.has, values)):
        raise InputError(
            f"{found.table.source}: no column '{kind}_kw' or '{kind}_kwh'. Rename the column, or "
            f'write {kind} = {{ file = "...", column = "...", unit = "kW" }}.'
        )
    return found


def _profile(
    day: _Day, start: datetime, names: Sequence[str], due: Collection[str], standby: bool = False
) -> Floats:
    """kW by home and hour. If the table names homes, those not `due` in it have none."""
    table = day[0]
    column = next(name for name in table.names if name.endswith(("_kw", "_kwh", "W)", "Wh)")))
    size, is_energy = amount_unit(column) or (1e-3, False)
    values = 1000 * size * table.numbers(column)
    least = -max(_STANDBY_KW, _STANDBY_SHARE * values.max()) if standby else 0
    table.refuse(column, (values < least) | (values > MAX_AMOUNT), _OUT_OF_RANGE)
    profile = np.zeros((len(names), HOURS))
    if table.has("home"):
        owners, wanted = owners_of(table, names), set(due)
        named = np.flatnonzero([name in wanted for name in names])
        profile[named], rows_an_hour = hourly_means(
            day,
            column,
            start,
            np.searchsorted(named, owners),
            [names[home] for home in named.tolist()],
        )
    else:
        profile[:], rows_an_hour = hourly_means(day, column, start)
    return 1000 * size * profile * (rows_an_hour if is_energy else 1)


def _equipment_table(path: Path) -> Table:
    table = read_table(path, {"home": HOME_SPELLINGS, **_EQUIPMENT}, optional=_EQUIPMENT)
    for header in sorted(set(table.header) - set(table.titles.values())):
        if (close := nearest(header, _EQUIPMENT)) and not table.has(close):
            raise InputError(f"{table.source}: unknown column {quote(header)}. Call it {close!r}.")
    return table


def _equipment(
    path: Path, settings: HomeSettings, table: Table | None, names: Sequence[str]
) -> dict[str, Floats]:
    own = {key: np.full(len(names), getattr(settings, key), dtype=float) for key in _EQUIPMENT}
    if table is not None:
        owners = owners_of(table, names)
        table.refuse("home", repeats(owners), "comes twice. Delete one row.")
        for key in filter(table.has, _EQUIPMENT):
            values = table.numbers(key, missing=True)
            table.refuse(key, (values < 0) | (values > MAX_AMOUNT), _OUT_OF_RANGE)
            own[key][owners] = np.where(np.isnan(values), own[key][owners], values)
    battery = own["battery_kwh"]
    default = battery / 2
    for key in ("initial_kwh", "final_kwh"):
        own[key] = default = np.where(np.isnan(own[key]), default, own[key])
        if (own[key] > battery).any():
            home = int(np.argmax(own[key] > battery))
            raise InputError(
                f"{path}: home {quote(names[home])} has {key} {own[key][home]:g}, but its battery "
                f"holds {battery[home]:g} kWh. Give kWh, not a percentage, or raise battery_kwh."
            )
    return own
