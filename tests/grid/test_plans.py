"""Plans under a grid limit, beside one linear program over all sessions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from benchmarks.hubs import central
from benchmarks.nights import all_nights, scenario
from benchmarks.references.sessions import random_stays
from gridpact.errors import InputError
from gridpact.fleet.stays import by_session
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.replies import best_within, marginal_cost
from gridpact.simulation.limited import optimum_within
from gridpact.simulation.run import run
from tests.grid.hubs import PRICES, hub
from tests.protocol.references import violation_mwh


def summed_optimum(fleets, price, limit_mwh):
    """As `central`, on the paper's bounds."""
    slots, count = len(price), len(fleets)
    running = np.hstack([np.kron(np.eye(count), np.tri(slots)), np.zeros((count * slots, slots))])
    total = np.hstack([np.eye(slots)] * count + [-np.eye(slots)])
    highest = np.concatenate([np.cumsum(f.earliest_mwh) for f in fleets])
    lowest = np.concatenate([np.cumsum(f.latest_mwh) for f in fleets])
    found = linprog(
        np.r_[np.tile(price, count), np.full(slots, 1e4)],
        np.vstack([running, -running, total]),
        np.r_[highest + 1e-8, 1e-8 - lowest, limit_mwh],
        bounds=[(0, most) for f in fleets for most in f.limit_mwh] + [(0, None)] * slots,
    )
    return found.x[:-slots].reshape(count, slots).sum(axis=0), found.x[-slots:].sum()


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), room=st.floats(0.5, 6), summed=st.booleans())
def test_a_fleet_alone_has_the_least_overrun_and_if_none_the_least_cost(seed, room, summed):
    night, random = all_nights()[seed % 11], np.random.default_rng(seed)
    fleet = by_session(random_stays(random.integers(1, 30), seed), night.horizon)
    fleet = replace(fleet, stays=None) if summed else fleet
    weights = random.uniform(0.5, 1.5, 24) * (random.random(24) > 0.05)
    limit_wh = (room * fleet.energy_mwh * 1e6 / 12 * weights).astype(np.int64)
    plan = best_within(night, feasible_set(fleet), limit_wh)
    best, least = (summed_optimum if summed else central)([fleet], night.price, limit_wh / 1e6)
    assert feasible_set(fleet).contains(plan)
    assert np.maximum(plan - limit_wh, 0).sum() / 1e6 == pytest.approx(least, abs=3e-5)
    if least < 1e-9:
        assert night.cost_eur(plan / 1e6) == pytest.approx(night.cost_eur(best), abs=3e-3)


CASES = {
    "tight": ([26] * 6, PRICES),
    "zero in some slots": ([50, 0, 50, 50, 0, 50], PRICES),
    "negative prices": ([35] * 6, (-5, -80, 10, -40, 0, 3)),
    "zero prices": ([30] * 6, (0,) * 6),
    "never binds": ([1e6] * 6, PRICES),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(2))
def test_a_pact_is_within_the_limit_and_near_the_optimum(case, seed):
    planned = hub(*CASES[case], seed=seed)
    results, price = run(planned, off_chain=True), planned.impact.price
    found, plans_wh = results.to_json(), np.rint(results.schedules_mwh * 1e6).astype(np.int64)
    assert (found["status"], found["grid"]["overrun_mwh"]) == ("converged", 0)
    assert np.all(plans_wh.sum(axis=0) <= planned.limit_wh)
    best, _ = central(planned.fleets, price, planned.limit_wh / 1e6)
    assert found["cost_eur"]["optimum"] == pytest.approx(best @ price, abs=1e-3)
    allowed = 0.003 * best.sum() * np.ptp(price) + 1e-9
    assert found["cost_eur"]["coordinated"] <= best @ price + allowed
    assert sum(line.congestion for line in results.statement.lines) == 0
    assert sum(line.transfer for line in results.statement.lines) == 0
    assert any(found["grid"]["price_eur_mwh"]) == (case != "never binds") or not any(price)
    for m, (fleet, member) in enumerate(zip(planned.fleets, found["members"], strict=True)):
        assert feasible_set(fleet).contains(plans_wh[m])
        own, over = central([fleet], price, results.audit.ledger.terms.grid.limits_for([m]) / 1e6)
        assert not over
        assert member["split_eur"] == pytest.approx(own @ price, abs=1e-3)
        assert member["bill_eur"] <= own @ price + allowed / 3
    alone = results.plans_mwh["independent"].sum(axis=0)
    broken = np.maximum(alone - planned.limit_wh / 1e6, 0).sum()
    assert found["grid"]["baseline_overrun_mwh"]["independent"] == pytest.approx(broken, abs=1e-5)


def test_whoever_leaves_its_share_is_paid_and_whoever_does_not_fit_is_told():
    results = run(hub([30] * 6, shares=(0.1, 0.3, 0.6)), off_chain=True)
    found = results.to_json()
    small, _, large = found["members"]
    assert small["congestion_eur"] > 0 > large["congestion_eur"]
    assert (small["split_eur"], found["cost_eur"]["split"]) == (None, None)
    assert large["bill_eur"] < large["split_eur"]
    assert results.misfits == ["The vehicles of m0 do not fit in its own share of the limit."]


@pytest.mark.parametrize("limit_kw", [[18] * 6, [0] * 6, [5, 40, 0, 5, 40, 5]])
def test_a_limit_that_cannot_be_met_ends_promptly_with_every_vehicle_charged(limit_kw):
    planned = hub(limit_kw)
    results = run(planned, off_chain=True)
    found = results.to_json()
    assert (found["status"], results.succeeded) == ("overrun", False)
    assert found["rounds"] < 40
    best, least = central(planned.fleets, planned.impact.price, planned.limit_wh / 1e6)
    assert found["grid"]["overrun_mwh"] == pytest.approx(least, rel=0.05)
    assert found["cost_eur"]["optimum"] == pytest.approx(best @ planned.impact.price, abs=1e-3)
    for fleet, plan in zip(planned.fleets, results.schedules_mwh, strict=True):
        assert feasible_set(fleet).contains(np.rint(plan * 1e6).astype(np.int64))
    first = np.flatnonzero(np.greater(found["grid"]["load_mwh"], found["grid"]["limit_mwh"]))[0]
    assert found["starts"][first] in results.warnings[0]


@pytest.mark.parametrize("silent", [["m0"], ["m0", "m1"]], ids=["an ejection", "one member left"])
def test_the_ejected_still_draw_their_shares_and_the_limit_holds(silent):
    planned = hub([28] * 6)
    results = run(planned, attacks=[f"{name}:silent@2" for name in silent], off_chain=True)
    grid, plans_wh = results.audit.ledger.terms.grid, np.rint(results.schedules_mwh * 1e6)
    assert (results.succeeded, len(results.active)) == (True, 3 - len(silent))
    assert np.max(plans_wh[0] - grid.limits_for([0])) == 0
    assert np.array_equal(results.grid.load_wh, plans_wh.sum(axis=0))
    assert np.all(plans_wh.sum(axis=0) <= planned.limit_wh)
    assert sum(line.congestion or 0 for line in results.statement.lines) == 0


def test_an_ejected_member_that_does_not_fit_its_share_fails_the_run():
    results = run(hub([30] * 6, shares=(0.1, 0.4, 0.5)), attacks=["m0:silent"], off_chain=True)
    above_kwh = 1000 * results.scenario.fleets[0].energy_mwh - 6 * 3
    assert (results.audit.ledger.status, results.succeeded) == ("converged", False)
    assert f"it draws {above_kwh:.1f} kWh above" in results.misfits[0]


def test_consensus_refuses_a_limit_and_names_the_remedy():
    with pytest.raises(InputError, match=r"takes no grid limit\. Set .*sharing"):
        hub([30] * 6, protocol="consensus").terms()


def test_the_optimum_of_fleets_that_move_the_price_is_within_the_limit_and_cannot_be_bettered():
    planned = scenario("sharing", [150_000, 300_000], shifts=[0, 2])
    impact, limit_mwh = planned.impact, np.full(24, 600.0)
    plans = optimum_within(impact, planned.fleets, (limit_mwh * 1e6).astype(np.int64))
    total = plans.sum(axis=0)
    assert total.max() == pytest.approx(600)
    assert max(map(violation_mwh, planned.fleets, plans)) < 1e-4
    marginal = marginal_cost(impact, total)  # the cost is convex, so its tangent bounds it
    best, _ = summed_optimum(planned.fleets, marginal, limit_mwh)
    assert marginal @ (total - best) < 1e-4 * impact.cost_eur(total)


def test_logs_and_tables_together_have_an_optimum_between_those_of_either_kind():
    planned = hub([26] * 6)
    tables = [replace(fleet, stays=None) for fleet in planned.fleets]
    costs = [
        optimum_within(planned.impact, fleets, planned.limit_wh).sum(axis=0) @ planned.impact.price
        for fleets in (tables, [tables[0], *planned.fleets[1:]], planned.fleets)
    ]
    assert costs[0] - 1e-3 <= costs[1] <= costs[2] + 1e-3
