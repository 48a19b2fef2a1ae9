"""Fleets of vehicles that charge at home overnight (section 7.1 and Table 3 of the paper)."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from gridpact.errors import InputError
from gridpact.fleet.stays import Clock, add_up
from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Requirements, Stays
from gridpact.model.types import Floats

MAX_VEHICLES = 100_000_000

ARRIVALS = {19: 0.16, 20: 0.25, 21: 0.32, 22: 0.12, 23: 0.15}
DEPARTURES = {6: 0.04, 7: 0.02, 8: 0.34, 9: 0.5, 10: 0.1}
POWER_KW = 3.7
EFFICIENCY = 0.9
CHARGE_ON_ARRIVAL_KWH = (6, 12)  # a quarter to a half of a 24 kWh battery
CHARGE_ON_DEPARTURE_KWH = (16, 24)
_CHARGE_STEP_KWH = 0.1


def sample_fleet(
    horizon: Horizon, vehicles: int, seed: int, shift_hours: float = 0
) -> Requirements:
    """Draw each night that the horizon touches afresh, by its local clock.

    `shift_hours` moves every arrival and departure later. A night that the horizon cuts needs
    the share of its energy that matches the time inside.
    """
    if not 1 <= vehicles <= MAX_VEHICLES:
        raise InputError(f"vehicles is {vehicles:,}: give a number from 1 to {MAX_VEHICLES:,}.")
    if seed < 0:
        raise InputError(f"seed is {seed}: give a whole number of 0 or more.")
    if not -24 <= shift_hours <= 24:
        raise InputError(f"shift_hours is {shift_hours:g}: give a number from -24 to 24.")
    fleet = add_up(_nights(Clock.of(horizon), vehicles, seed, shift_hours), horizon)
    if fleet.energy_mwh == 0:
        first, last = (_clock_text(h + shift_hours) for h in (min(ARRIVALS), max(DEPARTURES)))
        raise InputError(
            f"the horizon ({horizon}) holds no night: sampled vehicles are plugged in between "
            f"{first} and {last} local time. Start at noon and take 24 hours."
        )
    return fleet


def _clock_text(hours: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hours * 60) % 1440, 60))


def _nights(clock: Clock, vehicles: int, seed: int, shift_hours: float) -> Iterator[Stays]:
    arrival, departure, energy, chance = _kinds()
    generator = np.random.default_rng(seed)
    first = math.floor((clock.first_h - departure.max() - shift_hours) / 24) + 1
    last = math.ceil((clock.last_h - arrival.min() - shift_hours) / 24)
    for day in range(first, last):
        # Counting the vehicles of each kind costs the same for any size of fleet.
        counts = generator.multinomial(vehicles, chance).astype(np.float64)
        drawn = counts > 0
        yield Stays(
            clock.elapsed_h(arrival[drawn] + 24 * day + shift_hours),
            clock.elapsed_h(departure[drawn] + 24 * day + shift_hours),
            (counts * energy)[drawn],
            counts[drawn] * POWER_KW,
        )


@cache
def _kinds() -> tuple[Floats, Floats, Floats, Floats]:
    """Every combination of arrival, departure and energy from the grid, and its probability."""
    before, after = (
        np.arange(low + _CHARGE_STEP_KWH / 2, high, _CHARGE_STEP_KWH)
        for low, high in (CHARGE_ON_ARRIVAL_KWH, CHARGE_ON_DEPARTURE_KWH)
    )
    needs, ways = np.unique(np.subtract.outer(after, before).round(6), return_counts=True)
    arrival, departure, energy = np.meshgrid(
        list(ARRIVALS), np.add(list(DEPARTURES), 24), needs / EFFICIENCY, indexing="ij"
    )
    chance = np.einsum("a,d,e->ade", list(ARRIVALS.values()), list(DEPARTURES.values()), ways)
    return arrival.ravel(), departure.ravel(), energy.ravel(), chance.ravel() / chance.sum()
