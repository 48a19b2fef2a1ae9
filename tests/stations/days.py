"""Days to test on."""

from dataclasses import replace

import numpy as np

from gridpact.stations.roads import Places
from gridpact.stations.scenario import (
    Generate,
    Requests,
    Scenario,
    Settings,
    Stations,
    absent,
)


def tiny(seed, vehicles=5, stations=2, slots=5, prices=(0.1, 0.2)):
    """Small enough for a brute force. Plugs are scarce, and imbalance may cost more than energy."""
    random = np.random.default_rng(seed)
    imbalance = float(random.choice([0, 0.05, 0.2, 0.5]))
    settings = Settings(
        generate=Generate(), slots=slots, slot_minutes=60, imbalance_eur_per_kwh=imbalance
    )
    sites = Stations(
        [f"S{number}" for number in range(stations)],
        Places(random.uniform(0, 2000, (stations, 2))),
        random.integers(1, 3, stations),
        random.choice([1.0, 1.5], stations),
        random.choice(prices, stations),
        random.integers(0, 4, (stations, slots)) * random.integers(0, 2, (stations, slots)),
    )
    arrival = random.integers(0, slots - 1, vehicles)
    stay = random.integers(1, 5, vehicles)
    energy = np.maximum(random.integers(1, 2 * stay + 1) / 2, stay - 1.5)
    requests = Requests(
        ids=[f"EV{number}" for number in range(vehicles)],
        origins=Places(random.uniform(0, 2000, (vehicles, 2))),
        destinations=Places(random.uniform(0, 2000, (vehicles, 2))),
        start_minutes=absent(vehicles),
        arrival_minutes=60.0 * arrival,
        park_minutes=absent(vehicles),
        departure_minutes=60.0 * (arrival + stay),
        energy_kwh=energy,
        value_eur_per_kwh=random.uniform(0, 1, vehicles),
        battery_kwh=random.uniform(0.1, 1, vehicles),
        capacity_kwh=energy + random.integers(1, 4, vehicles),
        consumption_kwh_per_km=np.full(vehicles, 0.18),
    )
    return Scenario(settings, sites, requests)


def reporting(scenario, vehicle, **reports):
    """The same day, with one driver's request changed."""
    columns = {name: getattr(scenario.requests, name).copy() for name in reports}
    for name, report in reports.items():
        columns[name][vehicle] = report
    return replace(scenario, requests=replace(scenario.requests, **columns))
