"""A scenario file and its tables."""

import math
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import fold, quote
from gridpact.files.config import read_config
from gridpact.files.table import Table, read_table
from gridpact.files.unused import unused_columns
from gridpact.model.types import Floats, Ints
from gridpact.stations.columns import counts, identifiers, quantities
from gridpact.stations.generator import generate
from gridpact.stations.places import check_distances, destinations, place_columns, places
from gridpact.stations.road_files import read_roads
from gridpact.stations.roads import Roads, distances_km
from gridpact.stations.scenario import (
    MAX_EUR_PER_KWH,
    MAX_PLUGS,
    MAX_REQUESTS,
    MAX_SLOTS,
    MAX_STATIONS,
    Requests,
    Scenario,
    Settings,
    Stations,
)
from gridpact.stations.times import DAY_MINUTES, minutes, stays, with_date

_EXAMPLE = Path(__file__).with_name("example.toml")
_MAX_KWH = 5_000
_USUAL_KWH_PER_KM = 0.18

_DEFAULTS = ("battery_kwh", "capacity_kwh", "consumption_kwh_per_km")
_STATION_COLUMNS = {"id": ["station", "station_id", "name"], "plugs": [], "power_kw": ["kw"]}
_STATION_EXTRAS = {"electricity_eur_per_kwh": [], **place_columns("")}
_REQUEST_COLUMNS = {
    "id": ["vehicle", "vehicle_id", "request", "name"],
    "energy_kwh": ["kwh"],
    "value_eur_per_kwh": ["value_per_kwh"],
}
_REQUEST_EXTRAS = {
    "start": ["start_time"],
    "arrival": ["arrival_time"],
    "departure": ["departure_time"],
    "park_minutes": ["parking_minutes"],
    "battery_kwh": [],
    "capacity_kwh": [],
    "consumption_kwh_per_km": ["kwh_per_km"],
    **place_columns("origin_"),
    **place_columns("destination_"),
}


def read_scenario(path: str | PathLike[str] | None = None) -> Scenario:
    """Read a day's stations and requests.

    Args:
        path: A TOML file. By default, the bundled example.
    """
    file = _EXAMPLE if path is None else Path(path)
    if file.suffix.lower() in (".csv", ".xlsx", ".graphml"):
        raise InputError(
            f"{file}: is not a scenario. Name a TOML file that lists it; "
            "`gridpact stations --write-example DIR` writes one to start from."
        )
    settings = read_config(file, Settings)
    folder = file.parent
    warnings: list[str] = []
    roads = read_roads(settings.roads, folder, warnings) if settings.roads else None
    if settings.generate:
        return replace(generate(settings, settings.generate, roads), warnings=tuple(warnings))

    sites = read_table(
        folder / str(settings.stations),
        _STATION_COLUMNS | _STATION_EXTRAS,
        optional=_STATION_EXTRAS,
        max_rows=MAX_STATIONS,
    )
    asked = read_table(
        folder / str(settings.requests),
        _REQUEST_COLUMNS | _REQUEST_EXTRAS,
        optional=_REQUEST_EXTRAS,
        max_rows=MAX_REQUESTS,
    )
    warnings += unused_columns([sites], ["electricity_eur_per_kwh"])
    warnings += unused_columns([asked], _DEFAULTS)
    settings = with_date(asked, settings)
    price = settings.electricity_eur_per_kwh
    stations = Stations(
        identifiers(sites, "id"),
        places(sites, "", roads, None, warnings),
        counts(sites, "plugs", most=MAX_PLUGS),
        quantities(sites, "power_kw", most=_MAX_KWH, positive=True),
        quantities(
            sites, "electricity_eur_per_kwh", most=MAX_EUR_PER_KWH, default=price, signed=True
        ),
        None,
    )
    requests, begins = _requests(asked, settings, roads, stations, warnings)
    if not roads:
        check_distances(sites, stations.places, asked, "origin_", requests.origins, warnings)
        if walks := requests.destinations:
            check_distances(sites, stations.places, asked, "destination_", walks, warnings)
    settings = _cover(asked, begins, Scenario(settings, stations, requests, roads), warnings)
    if settings.demand:
        expected = _expected(folder / settings.demand, stations, settings)
        stations = replace(stations, expected=expected)
    elif "imbalance_eur_per_kwh" in settings.model_fields_set:
        warnings.append(f"{file}: imbalance_eur_per_kwh has no effect without a 'demand' table.")
    return Scenario(settings, stations, requests, roads, tuple(warnings))


def _requests(
    table: Table, settings: Settings, roads: Roads | None, stations: Stations, warnings: list[str]
) -> tuple[Requests, Floats]:
    """The requests, and when those begin that the period should cover."""
    ids = identifiers(table, "id")
    park = quantities(table, "park_minutes", most=1e6, default=math.nan)
    start, arrival, departure, begins = stays(table, park, settings)
    _one_of(table, start=start, arrival=arrival)
    _one_of(table, departure=departure, park_minutes=park)
    battery = quantities(table, "battery_kwh", most=_MAX_KWH, default=math.nan)
    capacity = quantities(table, "capacity_kwh", most=_MAX_KWH, default=math.nan)
    table.refuse("battery_kwh", battery > capacity, "exceeds capacity_kwh. Correct one of them.")
    # Where electricity has a negative price, a driver may ask to be paid.
    paid = bool((stations.electricity_eur_per_kwh < 0).any())
    return Requests(
        ids,
        places(table, "origin_", roads, stations.places, warnings),
        destinations(table, roads, stations.places, warnings),
        start,
        arrival,
        park,
        departure,
        quantities(table, "energy_kwh", most=_MAX_KWH, positive=True),
        quantities(table, "value_eur_per_kwh", most=MAX_EUR_PER_KWH, signed=paid),
        battery,
        capacity,
        quantities(table, "consumption_kwh_per_km", most=10, default=_USUAL_KWH_PER_KM),
    ), begins


def _cover(table: Table, begins: Floats, day: Scenario, warnings: list[str]) -> Settings:
    """Lengthen the default period to the last stay's end, and say which stays are still cut."""
    settings, requests = day.settings, day.requests
    ends = np.fmin(requests.start_minutes, requests.arrival_minutes) + requests.park_minutes
    if "slots" not in settings.model_fields_set and not settings.demand:
        km = distances_km(day.roads, requests.origins, day.stations.places, on_foot=False)
        hours = km.max(axis=1, where=np.isfinite(km), initial=0) / settings.travel.driving_kmh
        reach = np.fmax(
            ends + 60 * hours * np.isnan(requests.arrival_minutes), requests.departure_minutes
        )
        last = reach.max(where=~np.isnan(begins), initial=0) / settings.slot_minutes + 1e-9
        settings = settings.model_copy(
            update={"slots": int(np.clip(last, settings.slots, MAX_SLOTS))}
        )
    # A part of a slot is of no use to a car, so losing it is no cut.
    after = (
        np.fmax(ends, requests.departure_minutes) >= (settings.slots + 1) * settings.slot_minutes
    )
    before = np.fmin(requests.start_minutes, requests.arrival_minutes) <= -settings.slot_minutes
    if (cut := after | before).any():
        period = " to ".join(
            settings.time_text(n * settings.slot_minutes) for n in (0, settings.slots)
        )
        warnings.append(
            f"{table.source}: the planned period, {period}, cuts or leaves out {cut.sum():,} of "
            f"the stays, the first in row {table.row_numbers[int(cut.argmax())]}. To plan all of "
            "each, raise 'slots' or change 'start'."
        )
    return settings


def _one_of(table: Table, **columns: Floats) -> None:
    (one, first), (other, second) = columns.items()
    if not table.has(one) and not table.has(other):
        raise InputError(f"{table.source}: no column {one!r} or {other!r}. Add one of them.")
    name = one if table.has(one) else other
    table.refuse(name, np.isnan(first) & np.isnan(second), f"needs a value. Give {one} or {other}.")
    table.refuse(one, ~np.isnan(first + second), f"is given beside {other}. Keep one of the two.")


def _expected(path: Path, stations: Stations, settings: Settings) -> Ints:
    """One row a slot and one column a station. Rows outside the period are not used."""
    table = read_table(path, {"start": ["time", "slot_start"]}, others=True, max_rows=110_000)
    ids, headers = stations.ids, dict[str, str]()
    for header in table.names:
        matches = [header] if header in ids else [id_ for id_ in ids if fold(id_) == fold(header)]
        if header != "start" and (len(matches) != 1 or matches[0] in headers):
            raise InputError(
                f"{table.source}: the column {quote(header)} is not one station's id. "
                "Rename or delete it."
            )
        headers |= dict.fromkeys(matches, header)
    if missing := [id_ for id_ in ids if id_ not in headers]:
        raise InputError(f"{table.source}: no column for the station {quote(missing[0])}. Add it.")

    time, by_clock = minutes(table, "start", settings)
    # In a day from the evening, 01:00 is after midnight, unless the table goes on to 25:00.
    time += DAY_MINUTES * (by_clock & (time < 0) & ~np.isin(time + DAY_MINUTES, time))
    slot = time / settings.slot_minutes
    table.refuse("start", np.isnan(slot), "needs a time. Give the start of the slot.")
    inside = (slot >= 0) & (slot < settings.slots)
    problem = f"does not start a slot of {settings.slot_minutes} minutes. Check slot_minutes."
    table.refuse("start", inside & (slot != np.rint(slot)), problem)
    table, slot = table.only(inside), slot[inside]
    covered, firsts = np.unique(slot, return_index=True)
    repeated = ~np.isin(np.arange(len(slot)), firsts)
    table.refuse("start", repeated, "repeats an earlier row. Give each slot once.")
    if len(gaps := np.setdiff1d(np.arange(settings.slots), covered)):
        raise InputError(
            f"{table.source}: no row for {settings.time_text(gaps[0] * settings.slot_minutes)}. "
            "Add it, or change the scenario's 'start' and 'slots'."
        )
    expected = np.array([counts(table, headers[id_], most=MAX_PLUGS) for id_ in ids])
    for id_, plugs, in_use in zip(ids, stations.plugs, expected, strict=True):
        problem = f"is more than the station's {plugs} plugs. Give the plugs in use, not kW or kWh."
        table.refuse(headers[id_], in_use > plugs, problem)
    return expected[:, firsts]
