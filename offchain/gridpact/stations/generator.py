"""Seeded stations and requests, drawn in the manner of the paper's section 5.

- Period: 50 slots of 15 minutes, as in the paper, whose unit of energy a slot is 1 kWh here.
- Stations: random in a 2 km square, with 4 to 8 plugs. The paper has real sites in Athens.
- Trips: from a 10 km square to the stations' square, in straight lines, on 0.5 to 20 kWh. The
  paper's come from observed traffic. On roads, origins are nodes that can all reach each other,
  and stations and destinations are in the central quarter of those.
- Start: a driver leaves in one of the first 30 slots. The paper's arrivals are uniform, 15 ± 15.
- Stay and energy: uniform up to the period's end, and from 1 kWh to what the stay holds.
- Value, expected demand and mark-up: 0 to 1 EUR a kWh, 1 to 3 plugs and 2.5%, as in the paper.
- Electricity and imbalance, which the paper does not give: 0.15 and 0.005 EUR a kWh in the
  example, chosen so that the paper's mark-up about breaks even.
"""

import numpy as np
from scipy.spatial import KDTree

from gridpact.model.types import Floats
from gridpact.stations.roads import Places, Roads, distances_km
from gridpact.stations.scenario import (
    Generate,
    Requests,
    Scenario,
    Settings,
    Stations,
    absent,
)

_CENTRE_M = 2_000  # the side of the square that holds stations and destinations
_CITY_M = 10_000  # the side of the square that holds origins
_LATEST_START = 0.6  # of the period: the paper's arrivals fall in 30 of its 50 slots
_KWH_PER_KM = 0.18


def generate(settings: Settings, sizes: Generate, roads: Roads | None = None) -> Scenario:
    """A slot delivers 1 kWh, the paper's unit, and each request fits its stay at every station."""
    # Separate streams keep the same drivers as the number of stations varies, and the reverse.
    sites, drivers = np.random.default_rng(sizes.seed).spawn(2)
    slots, slot_minutes, count = settings.slots, settings.slot_minutes, sizes.vehicles
    draws = sites.random((sizes.stations, 3 + slots))
    stations = Stations(
        [f"S{number + 1}" for number in range(sizes.stations)],
        _scatter(draws[:, :2], roads, central=True),
        sizes.min_plugs + (draws[:, 2] * (sizes.max_plugs - sizes.min_plugs + 1)).astype(np.int64),
        np.full(sizes.stations, 60 / slot_minutes),
        np.full(sizes.stations, settings.electricity_eur_per_kwh),
        1 + (draws[:, 3:] * 3).astype(np.int64),
    )

    draws = drivers.random((count, 9))
    origins = _scatter(draws[:, :2], roads, central=False)
    early, long, hungry, value, charged = draws[:, 4:].T
    start = np.floor(early * slots * _LATEST_START)
    farthest_km = distances_km(roads, origins, stations.places, on_foot=False).max(axis=1)
    latest = start + np.ceil(farthest_km / settings.travel.driving_kmh * 60 / slot_minutes)
    stay = 1 + np.floor(long * np.maximum(slots - latest, 1))
    energy = 1 + np.floor(hungry * stay)
    battery = np.round(0.5 + charged * 19.5, 1)
    requests = Requests(
        [f"EV{number + 1}" for number in range(count)],
        origins,
        _scatter(draws[:, 2:4], roads, central=True),
        start * slot_minutes,
        absent(count),
        (stay + 1) * slot_minutes,  # a car that arrives within a slot loses that slot
        absent(count),
        energy,
        np.round(value, 3),
        battery,
        np.maximum(60, np.ceil(battery + energy)),
        np.full(count, _KWH_PER_KM),
    )
    return Scenario(settings, stations, requests, roads)


def _scatter(uniform: Floats, roads: Roads | None, *, central: bool) -> Places:
    if roads is None:
        return Places(np.rint((uniform - 0.5) * (_CENTRE_M if central else _CITY_M)))
    nodes = roads.core()
    if central:
        points = roads.places.take(nodes).metres()
        quarter = np.arange(1, len(nodes) // 4 + 2)
        nodes = nodes[KDTree(points).query(np.median(points, axis=0), quarter)[1]]
    return roads.places.take(nodes[(uniform[:, 0] * len(nodes)).astype(np.int64)])
