"""Where each vehicle could charge, when, and what that is worth to it (eqs. 2 and 6 to 9)."""

from dataclasses import dataclass

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.stations.problem import Problem
from gridpact.stations.roads import distances_km
from gridpact.stations.scenario import Scenario

_SLACK = 1e-9  # so that rounding error never costs a slot or a station


@dataclass(frozen=True, eq=False)
class Options:
    problem: Problem
    arrival_minutes: Floats  # by option
    drive_km: Floats
    walk_km: Floats
    reasons: dict[int, str]  # why a vehicle has no option


def find_options(scenario: Scenario) -> Options:
    """The arrays in here have a row for each vehicle and a column for each station."""
    settings, stations, requests = scenario.settings, scenario.stations, scenario.requests
    travel, roads = settings.travel, scenario.roads
    drive_km = distances_km(roads, requests.origins, stations.places, on_foot=False)
    walk_km = np.zeros_like(drive_km)
    if requests.destinations:
        walk_km = distances_km(roads, requests.destinations, stations.places, on_foot=True)
        walk_km[np.isnan(requests.destinations.xy[:, 0])] = 0
    drivable, walkable = np.isfinite(drive_km), np.isfinite(walk_km)
    drive_km, walk_km = np.where(drivable, drive_km, 0), np.where(walkable, walk_km, 0)
    drive_hours, walk_hours = drive_km / travel.driving_kmh, walk_km / travel.walking_kmh

    arrival = np.fmax(
        requests.arrival_minutes[:, None], requests.start_minutes[:, None] + 60 * drive_hours
    )
    departure = np.fmax(
        requests.departure_minutes[:, None], arrival + requests.park_minutes[:, None]
    )
    stay = _up(arrival / settings.slot_minutes), _down(departure / settings.slot_minutes)
    first, end = np.clip(stay, 0, settings.slots)
    in_period = (departure >= 0) & (arrival < settings.slots * settings.slot_minutes)

    energy = requests.energy_kwh[:, None]
    slot_kwh = stations.power_kw * settings.slot_minutes / 60
    need = np.maximum(_up(energy / slot_kwh), 1)
    left_kwh = requests.battery_kwh[:, None] - drive_km * requests.consumption_kwh_per_km[:, None]
    spare_kwh = np.nan_to_num(requests.capacity_kwh[:, None] - left_kwh - energy)
    most = np.minimum(need + _down(spare_kwh / slot_kwh), end - first)
    time_cost = drive_hours * travel.driving_hour_eur_per_kwh
    time_cost += walk_hours * travel.walking_hour_eur_per_kwh
    value = (requests.value_eur_per_kwh[:, None] - time_cost) * energy

    hurdles = {
        "no road leads to a station": drivable,
        "no station is within reach of its battery": ~(left_kwh < -_SLACK),
        "no station in reach has a plug": stations.plugs > 0,
        "no path leads from a station in reach to its destination": walkable,
        "its battery cannot hold the energy": ~(energy > requests.capacity_kwh[:, None])
        & (spare_kwh >= -_SLACK),
        "its stay is outside the planned period": in_period,
        "its stay holds too few whole slots for the energy": stay[1] - stay[0] >= need,
        "the planned period holds too little of its stay": end - first >= need,
    }
    valid = np.ones(drive_km.shape, bool)
    reasons: dict[int, str] = {}
    for reason, cleared in hurdles.items():
        valid &= cleared
        for stopped in np.flatnonzero(~valid.any(axis=1)):
            reasons.setdefault(int(stopped), reason)

    vehicle, station = np.nonzero(valid)
    penalty = 0.0 if stations.expected is None else settings.imbalance_eur_per_kwh
    nothing = np.zeros((len(stations.ids), settings.slots), np.int64)
    problem = Problem(
        vehicles=len(requests.ids),
        plugs=stations.plugs,
        slot_eur=stations.electricity_eur_per_kwh * slot_kwh,
        imbalance_eur=penalty * slot_kwh,
        expected=nothing if stations.expected is None else stations.expected,
        vehicle=vehicle,
        station=station,
        first=first[valid],
        end=end[valid],
        need=need[valid],
        most=np.maximum(most, need)[valid],
        value_eur=value[valid],
        electricity_eur=(energy * stations.electricity_eur_per_kwh)[valid],
    )
    return Options(problem, arrival[valid], drive_km[valid], walk_km[valid], reasons)


def _up(slots: Floats) -> Ints:
    return np.ceil(slots - _SLACK).astype(np.int64)


def _down(slots: Floats) -> Ints:
    return np.floor(slots + _SLACK).astype(np.int64)
