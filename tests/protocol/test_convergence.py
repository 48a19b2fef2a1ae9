"""Whole pacts with default settings, on the reference model."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from statistics import median

import numpy as np
import pytest

from benchmarks.nights import PAPER_FLEET, all_nights, in_quarters, scenario
from gridpact.market.load import load_market
from gridpact.simulation.run import run
from tests.market.omie_files import write_day
from tests.pacts import PROTOCOLS
from tests.protocol.references import violation_mwh


def rounds_to_converge(planned, off_chain=True):
    result = run(planned, off_chain=off_chain)
    assert (result.audit.ledger.status, result.audit.cheats) == ("converged", {})
    assert -1e-6 < result.excess_over("optimum") < 1e-4
    assert max(map(violation_mwh, planned.fleets, result.schedules_mwh)) < 1e-3
    return result.audit.ledger.rounds


@pytest.mark.parametrize(
    "vehicles", [[PAPER_FLEET] * 2, [PAPER_FLEET] * 3, [PAPER_FLEET] * 10, [200] * 3], ids=str
)
def test_consensus_converges_on_every_night(vehicles):
    assert len(all_nights()) == 11
    for night in all_nights():
        rounds_to_converge(scenario("consensus", vehicles, night))


@pytest.mark.parametrize("members", [3, 10, 100])
def test_sharing_takes_a_median_of_six_rounds(members):
    rounds = [
        rounds_to_converge(scenario("sharing", [PAPER_FLEET] * members, n)) for n in all_nights()
    ]
    assert median(rounds) <= 6
    assert max(rounds) <= 12


def test_sharing_copes_with_fleets_that_differ_in_size_and_hours():
    random, sizes = np.random.default_rng(0), np.geomspace(20_000, 450_000, 10).round().astype(int)
    rounds = [
        rounds_to_converge(
            scenario(
                "sharing",
                sizes.tolist(),
                night,
                random.permutation(np.linspace(-4, 3, 10)).tolist(),
            )
        )
        for night in all_nights()
    ]
    assert median(rounds) <= 15


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "vehicles", [[1, 2, 1], [200] * 3, [PAPER_FLEET] * 3, [PAPER_FLEET]], ids=str
)
@pytest.mark.parametrize("prices", ["real", "negative", "flat", "no impact"])
def test_odd_markets_and_fleets_converge(protocol, vehicles, prices):
    night, zeros = all_nights()[3], np.zeros(24)
    changes = {
        "real": {},
        "negative": {"price": night.price - 200},
        "flat": {"price": zeros + 50},
        "no impact": {"price": zeros + 50, "slope": zeros, "curvature": zeros},
    }
    rounds_to_converge(scenario(protocol, vehicles, replace(night, **changes[prices])))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2024, 10, 27), 25)])
def test_the_nights_of_a_clock_change_converge(tmp_path, protocol, day, hours):
    eve = day - timedelta(1)
    files = [write_day(tmp_path, eve), write_day(tmp_path, day, hours)]
    night = load_market(files, start=datetime(eve.year, eve.month, eve.day, 12), hours=hours).impact
    assert (len(night.horizon), night.horizon.starts[-1].hour) == (hours, 11)
    rounds_to_converge(scenario(protocol, [PAPER_FLEET] * 3, night))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_pact_of_quarter_hours_converges_on_chain(protocol):
    night = in_quarters(all_nights()[3])
    rounds_to_converge(scenario(protocol, [PAPER_FLEET] * 2, night), off_chain=False)
