"""Scenarios on the bundled nights, for the benchmarks and the tests."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from gridpact.fleet.sample import sample_fleet
from gridpact.market.load import load_market
from gridpact.market.table import EXAMPLE_TABLE
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact, nights
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.scenario.settings import PactSettings

PAPER_FLEET = 150_000


@cache
def all_nights() -> list[PriceImpact]:
    return nights(load_market([EXAMPLE_TABLE]).impact)


def scenario(
    protocol: Protocol,
    vehicles: Sequence[int],
    night: int | PriceImpact = 3,
    shifts: Sequence[float] | None = None,
    version: int = CONTRACT_VERSION,
    **pact: Any,
) -> LoadedScenario:
    """Members m0, m1 and so on, on a bundled night or on a given price impact."""
    impact, seed = (all_nights()[night], 1000 * night) if isinstance(night, int) else (night, 0)
    parties = tuple(
        Party.of(f"m{i}", sample_fleet(impact.horizon, count, seed + i, shifts[i] if shifts else 0))
        for i, count in enumerate(vehicles)
    )
    return LoadedScenario(protocol, impact, parties, PactSettings(**pact), contract_version=version)


def in_quarters(impact: PriceImpact) -> PriceImpact:
    """The same market in slots of 15 minutes."""
    horizon = make_horizon(impact.horizon.starts[0], len(impact.horizon), 15)
    columns = impact.price, 4 * impact.slope, 16 * impact.curvature
    return PriceImpact(horizon, *(np.repeat(column, 4) for column in columns))


def unlike(protocol: Protocol, night: int, version: int = CONTRACT_VERSION) -> LoadedScenario:
    """Ten fleets of 20,000 to 450,000 vehicles, whose hours lie up to 7 apart."""
    random = np.random.default_rng(0)
    shifts = [random.permutation(np.linspace(-4, 3, 10)) for _ in range(night + 1)][-1]
    sizes = np.geomspace(20_000, 450_000, 10).round().astype(int)
    return scenario(protocol, sizes.tolist(), night, shifts.tolist(), version)
