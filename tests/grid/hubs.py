"""Three small fleets behind one connection, for a few hours."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from gridpact.fleet.stays import by_session
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Stays
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party

PRICES = (90, 20, 40, 65, 30, 110)


def fleet(horizon, seed, count=5):
    """Each stay lasts all but at most an hour of the horizon, and needs 5 to 12 kWh at 11 kW."""
    random = np.random.default_rng(seed)
    arrival, departure = random.uniform(0, 0.5, count), len(horizon) - random.uniform(0, 0.5, count)
    energy = random.uniform(5, 12, count).round(3)
    return by_session(Stays(arrival, departure, energy, np.full(count, 11.0)), horizon)


def hub(limit_kw, prices=PRICES, protocol="sharing", shares=(None,) * 3, seed=0):
    """`limit_kw` has a value for each hour."""
    horizon = make_horizon(datetime(2025, 3, 4, tzinfo=UTC), len(limit_kw), 60)
    flat = np.zeros(len(horizon))
    impact = PriceImpact(horizon, np.array(prices[: len(horizon)], float), flat, flat)
    parties = tuple(
        replace(Party.of(f"m{m}", fleet(horizon, 10 * seed + m)), grid_share=share)
        for m, share in enumerate(shares)
    )
    limit_wh = np.rint(1000 * np.array(limit_kw)).astype(np.int64)
    return LoadedScenario(protocol, impact, parties, limit_wh=limit_wh)
