"""A plan as tables and files."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

import numpy as np

from gridpact.files.output import csv_text, write_file
from gridpact.model.types import Ints
from gridpact.stations.planning import Outcome, Plan
from gridpact.stations.scenario import Scenario, Settings

_VEHICLE_COLUMNS = (
    *("id", "station", "arrival", "charging", "drive_km", "walk_km", "value"),
    *("vcg_payment", "vcg_utility", "vcg_payment_error"),
    *("fixed_price_station", "fixed_price_payment", "fixed_price_utility", "reason"),
)


def write_results(folder: Path, scenario: Scenario, plan: Plan) -> list[str]:
    """Write the files and return their names."""
    from gridpact.stations.plots import map_plot, occupancy_plot

    vcg, fixed = occupancy(scenario, plan.vcg), occupancy(scenario, plan.fixed_price)
    files: dict[str, str | bytes] = {
        "vehicles.csv": csv_text(_VEHICLE_COLUMNS, _vehicle_rows(scenario.settings, plan)),
        "occupancy.csv": csv_text(
            ("station", "start", "plugs", "expected", "vcg", "fixed_price"),
            _occupancy_rows(scenario, vcg, fixed),
        ),
        "plan.json": json.dumps(asdict(plan), indent=2) + "\n",
        "map.png": map_plot(scenario, plan),
        "occupancy.png": occupancy_plot(scenario, plan, vcg, fixed),
    }
    for name, content in files.items():
        write_file(folder / name, content)
    return list(files)


def occupancy(scenario: Scenario, outcome: Outcome) -> Ints:
    """Plugs in use, by station and slot."""
    ids = scenario.stations.ids
    plugs = np.zeros((len(ids), scenario.settings.slots), np.int64)
    for vehicle in outcome.vehicles:
        if vehicle.station is not None:
            plugs[ids.index(vehicle.station), list(vehicle.slots)] += 1
    return plugs


def brief_period(settings: Settings, slots: Sequence[int]) -> str:
    """From the first slot to the last, with a star if there are pauses."""
    span = range(slots[0], slots[-1] + 1)
    return _periods(settings.on_the_clock(), span) + "*" * (len(span) > len(slots))


def _periods(settings: Settings, slots: Sequence[int]) -> str:
    """Runs of slots, as 08:15-09:00, or as ISO 8601 intervals if the start has a date."""
    texts = []
    for _, pairs in groupby(enumerate(slots), key=lambda pair: pair[1] - pair[0]):
        run = [slot for _, slot in pairs]
        ends = [settings.time_text(slot * settings.slot_minutes) for slot in (run[0], run[-1] + 1)]
        texts.append(("/" if "T" in ends[0] else "-").join(ends))
    return " ".join(texts)


def cents_up(euros: float) -> str:
    """An error bound, rounded so that it still holds and never reads as zero."""
    return f"{math.ceil(round(euros * 100, 7)) / 100:,.2f}"


def _vehicle_rows(settings: Settings, plan: Plan) -> Iterator[tuple[object, ...]]:
    for vcg, fixed in zip(plan.vcg.vehicles, plan.fixed_price.vehicles, strict=True):
        yield (
            *(vcg.id, vcg.station, vcg.arrival, _periods(settings, vcg.slots)),
            *(vcg.drive_km, vcg.walk_km, vcg.value, vcg.payment, vcg.utility, vcg.payment_error),
            *(fixed.station, fixed.payment, fixed.utility, fixed.reason),
        )


def _occupancy_rows(scenario: Scenario, vcg: Ints, fixed: Ints) -> Iterator[tuple[object, ...]]:
    settings, stations = scenario.settings, scenario.stations
    for at, slot in np.ndindex(vcg.shape):
        start = settings.time_text(slot * settings.slot_minutes)
        expected = None if stations.expected is None else stations.expected[at, slot]
        yield stations.ids[at], start, stations.plugs[at], expected, vcg[at, slot], fixed[at, slot]
