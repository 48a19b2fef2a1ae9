"""Small fleets behind one connection, drawn from the public logs, and their central optimum."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.nights import all_nights, in_quarters
from benchmarks.references.sessions import capacity_kwh
from gridpact.files.zones import to_clock
from gridpact.fleet.account import judge
from gridpact.fleet.options import LogOptions
from gridpact.fleet.sessions import read_sessions
from gridpact.fleet.stays import by_session, inside
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements, Stays
from gridpact.model.types import Floats, no_progress

LOGS = {
    "Norway, homes": ("norway_sorensen_residential.csv", "Europe/Oslo"),
    "UK, homes": ("uk_dft_domestic_2017_sample.csv", "Europe/London"),
    "ElaadNL, public": ("elaadnl_open_transactions_2019.csv", "Europe/Amsterdam"),
    "ACN, an office": ("acn_office1.json", "America/Los_Angeles"),
}


@dataclass(frozen=True, eq=False)
class Hub:
    """`least_mwh` is the lowest limit for a slot that the fleets could meet together."""

    impact: PriceImpact
    fleets: list[Requirements]
    least_mwh: float


@cache
def public_stays(name: str) -> Stays:
    """Every session of a log on one day from noon, at its own time of day."""
    file, zone = LOGS[name]
    options, path = LogOptions(timezone=zone), Path(os.environ["GRIDPACT_DATA"], "charging", file)
    rows = judge(read_sessions(path, options, no_progress), ZoneInfo(zone), options.power_kw)
    arrival = (to_clock(rows.arrival_s, ZoneInfo(zone)) / 3600 - 12) % 24
    departure = arrival + (rows.departure_s - rows.arrival_s) / 3600
    return Stays(arrival, departure, rows.energy_kwh, rows.power_kw)


def draw_hub(seed: int, slots: int) -> Hub:
    """Three to six fleets of 20 to 120 sessions, on a bundled night."""
    random, night = np.random.default_rng(seed), all_nights()[seed % 11]
    impact, fleets = night if slots == 24 else in_quarters(night), []
    for name in random.choice(list(LOGS), random.integers(3, 7)):
        columns = np.array([*vars(public_stays(name)).values()])
        drawn = Stays(*columns[:, random.choice(columns.shape[1], random.integers(20, 121))])
        fleets.append(by_session(inside([drawn], impact.horizon), impact.horizon))
    return Hub(impact, fleets, central(fleets, 0 * impact.price, 0 * impact.price, peak=True)[1])


def central(
    fleets: list[Requirements], price: Floats, limit_mwh: Floats, peak: bool = False
) -> tuple[Floats, float]:
    """One linear program over all sessions: the least overrun, and then the least cost.

    Returns the total and the overrun in MWh. With `peak`, one overrun counts for all slots.
    """
    capacity = np.vstack([capacity_kwh(fleet.stays, fleet.horizon) for fleet in fleets])
    need = np.concatenate([fleet.stays.energy_kwh for fleet in fleets])
    (session, slot), slots = np.nonzero(capacity), len(price)
    ones, cells = np.ones(len(slot)), np.arange(len(slot))
    over = sparse.coo_array(np.ones((slots, 1))) if peak else sparse.eye_array(slots)
    load = sparse.coo_array((ones, (slot, cells)), (slots, len(slot)))
    energy = sparse.coo_array((ones, (session, cells)), (len(need), len(slot) + over.shape[1]))
    found = linprog(
        np.r_[price[slot], np.full(over.shape[1], 10 * np.ptp(price) + 1)],
        sparse.hstack([load, -over]),
        1000 * limit_mwh,
        energy,
        need,
        [(0, c * (1 + 1e-9)) for c in capacity[session, slot]] + [(0, None)] * over.shape[1],
    )
    return load @ found.x[: len(slot)] / 1000, found.x[len(slot) :].sum() / 1000
