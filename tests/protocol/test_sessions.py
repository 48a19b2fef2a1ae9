"""The set of individual sessions, against brute force, a linear program and Clarabel."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.nights import all_nights
from benchmarks.references.sessions import capacity_kwh, clarabel_schedule, random_stays
from gridpact.audit.proofs import consistency
from gridpact.fleet.stays import by_session
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Stays
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.feasible.flow import route
from gridpact.protocol.feasible.sessions import SessionSet
from gridpact.protocol.local import propose
from gridpact.protocol.reference import Submission
from gridpact.protocol.versions import spec_of
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.scenario.settings import PactSettings
from gridpact.simulation import baselines
from gridpact.simulation.run import run

seeds = st.integers(0, 2**32)


def day(slots):
    return make_horizon(datetime(2025, 3, 4, tzinfo=UTC), slots / 4, 15)


def hostile_stays(random, slots, weight=1.0):
    """Short and long stays, some on the slots' edges, some alike and some with no flexibility."""
    count, hours = random.integers(1, 25), slots / 4
    ends = np.sort(random.uniform(0, hours, (2, count)), axis=0)
    snapped = np.array([np.floor(4 * ends[0]), np.ceil(4 * ends[1])]) / 4
    arrival, departure = np.where(random.random(count) < 0.5, snapped, ends)
    power = random.choice([1.0, 3.7, 11, 350], count) * weight
    share = random.choice([1, 1, 0.5, 0.01, random.random(), random.random()], count)
    energy = share * power * (departure - arrival)
    return Stays(
        *np.array([arrival, departure, energy, power])[:, random.integers(0, count, count)]
    )


def dense(sessions):
    capacity = np.zeros((len(sessions.need), sessions.slots), np.int64)
    capacity[sessions.cell_session, sessions.cell_slot] = sessions.cell_capacity
    return capacity


def fits(sessions, schedule):
    """By the definition of the set: no subset of the slots gets more than it can take."""
    subsets = np.array(list(product((0, 1), repeat=sessions.slots)))
    most = np.minimum(dense(sessions) @ subsets.T, sessions.need[:, None]).sum(axis=0)
    return schedule.sum() == sessions.need.sum() and bool(np.all(subsets @ schedule <= most))


def corner(sessions, order):
    filled = np.minimum(dense(sessions)[:, order].cumsum(axis=1), sessions.need[:, None])
    return np.diff(filled.sum(axis=0), prepend=0)[np.argsort(order)]


def test_the_car_that_stays_only_in_the_dear_hours_gets_its_energy():
    horizon = make_horizon(datetime(2025, 3, 4, 18, tzinfo=UTC), 4, 60)
    fleet = by_session(Stays(*np.array([[0.0, 1], [4, 3], [10, 10], [10, 10]])), horizon)
    price, flat = np.array([1.0, 9, 8, 2]), np.full(4, 1e-9)
    summed = feasible_set(replace(fleet, stays=None)).solve(price, flat).schedule_wh
    assert summed.tolist() == [10_000, 0, 0, 10_000]
    assert not feasible_set(fleet).contains(summed)
    assert feasible_set(fleet).solve(price, flat).schedule_wh.tolist() == [10_000, 0, 10_000, 0]


@settings(max_examples=100)
@given(seeds, st.integers(1, 40), st.sampled_from([0.003, 1, 1e6]))
def test_whole_watt_hours_stay_within_one_of_each_stay(seed, slots, weight):
    stays = hostile_stays(np.random.default_rng(seed), slots, weight)
    sessions = SessionSet.of(stays, day(slots))
    true_wh = np.minimum(1000 * capacity_kwh(stays, day(slots)), sessions.need[:, None])
    assert np.abs(sessions.need - 1000 * stays.energy_kwh).max() <= 1.001
    assert np.abs(dense(sessions) - true_wh).max() <= 1.001
    assert (
        sessions.energy
        == sessions.need.sum()
        == pytest.approx(1000 * stays.energy_kwh.sum(), abs=0.6)
    )


@settings(max_examples=100)
@given(seeds, st.integers(1, 40))
def test_the_solution_is_that_of_one_program_over_all_sessions(seed, slots):
    random = np.random.default_rng(seed)
    sessions = SessionSet.of(hostile_stays(random, slots), day(slots))
    linear, curvature = random.normal(0, 30, slots), random.uniform(0.1, 10, slots)
    ours = sessions.solve(linear, curvature / 1000).schedule_wh / 1000
    theirs = clarabel_schedule(dense(sessions) / 1000, sessions.need / 1000, linear, curvature)
    assert np.allclose(ours, theirs, atol=0.02)


@settings(max_examples=300)
@given(
    seeds,
    st.integers(1, 9),
    st.sampled_from([0.001, 1, 1e3, 2e5]),
    st.integers(-12, 13),
    st.integers(-15, 3),
)
def test_at_any_scale_and_with_ties_the_solution_fits_and_no_corner_beats_it(
    seed, slots, weight, steepness, bend
):
    random = np.random.default_rng(seed)
    sessions = SessionSet.of(hostile_stays(random, slots, weight), day(slots))
    linear = random.choice([-1, 0, 1, 1.5], slots) * 10.0**steepness
    curvature = random.choice([1, 1, 2.5], slots) * 10.0**bend
    found = sessions.solve(linear, curvature)
    assert fits(sessions, found.schedule_wh)
    assert np.abs(found.schedule_wh - found.exact_wh).max() <= 1
    gradient = linear + curvature * found.schedule_wh
    move = corner(sessions, np.argsort(gradient)) - found.schedule_wh
    assert -gradient @ move <= (curvature + 1e-14 * np.abs(gradient)) @ np.abs(move)


@settings(max_examples=100)
@given(seeds, st.integers(2, 8), st.sampled_from([0.01, 1e5]))
def test_contains_agrees_with_the_definition_to_the_watt_hour(seed, slots, weight):
    random = np.random.default_rng(seed)
    sessions = SessionSet.of(hostile_stays(random, slots, weight), day(slots))
    for _ in range(5):
        schedule = corner(sessions, random.permutation(slots))
        schedule[random.choice(slots, 2, replace=False)] += [1, -1]
        assert sessions.contains(schedule) == fits(sessions, schedule)


@given(seeds)
def test_a_flow_beyond_32_bits_equals_the_least_cut(seed):
    random = np.random.default_rng(seed)
    tails, heads = np.nonzero((random.random((7, 7)) < 0.5) & ~np.eye(7, dtype=bool))
    capacity = random.integers(0, 2**44, len(tails)) >> random.integers(0, 40, len(tails))
    surplus = random.integers(-(2**43), 2**43, 7) >> random.integers(0, 20, 7)
    sides = np.array(list(product((False, True), repeat=7)))
    stuck = sides @ surplus - (sides[:, tails] & ~sides[:, heads]) @ capacity
    assert route(tails, heads, capacity, surplus).unrouted == stuck.max()


def hostile_pact(random, protocol, version, slots, weight):
    """Three members, with rho anywhere down to the least that the contract allows."""
    horizon = day(slots)
    fleets = [by_session(hostile_stays(random, slots, weight), horizon) for _ in range(3)]
    energy = sum(fleet.energy_mwh for fleet in fleets)
    slope = random.choice([0, 1, 50], slots) / energy
    curvature = (random.choice([0, 1, 50], slots) / energy**2).clip(max=9000)
    impact = PriceImpact(horizon, random.choice([-20.0, 40, 40, 90], slots), slope, curvature)
    steepest = max((slope + 2 * curvature * (energy + 0.003)).max(), 1e-3)
    rho = random.choice([None, steepest / 250, steepest / 10, steepest, 100 * steepest])
    parties = [
        Party(f"m{i}", max(round(f.energy_mwh * 1e6), 1000), f) for i, f in enumerate(fleets)
    ]
    pact = PactSettings(rho=rho and min(rho, 9e6), round_limit=20)
    return LoadedScenario(protocol, impact, tuple(parties), pact, contract_version=version)


@settings(max_examples=60)
@given(
    seeds,
    st.sampled_from([("consensus", 1), ("consensus", 2), ("sharing", 2)]),
    st.integers(2, 12),
    st.sampled_from([0.1, 1, 1e3, 5e4]),
)
def test_no_feasible_schedule_can_ever_convict_an_answer_to_hostile_members(
    seed, kind, slots, weight
):
    random = np.random.default_rng(seed)
    planned = hostile_pact(random, *kind, slots, weight)
    terms, sessions = planned.terms(), feasible_set(planned.fleets[0])
    model = spec_of(terms).model(terms, (0, 1, 2))
    while model.closed_rounds < 5 and not model.outcome:
        made = Submission(0, propose(model, 0, sessions), model.anchor(0))
        own, gradients = model.own(made), model.negative_gradients(made)
        assert fits(sessions, own)
        steepest = sorted(range(slots), key=lambda t: -gradients[t][0])
        others = [corner(sessions, order) for order in (steepest, random.permutation(slots))]
        for pair in product(range(slots), repeat=2):
            moved = own + np.bincount(pair[:1], minlength=slots) - np.eye(slots, dtype=int)[pair[1]]
            if consistency(gradients, moved - own)[0] > 0 and fits(sessions, moved):
                others.append(moved)
        for other in others:
            gain, allowed = consistency(gradients, other - own)
            assert gain <= allowed
        model.submit(0, made.proposal)
        for member in (1, 2):
            noise = random.integers(-2 * model.energy, 2 * model.energy, model.shape)
            noise[model.row(member)] = 0
            noise[model.row(member), random.integers(slots)] = 2 * terms.members[member].energy_wh
            model.submit(member, noise)


def test_the_integer_check_refuses_a_schedule_that_is_not_optimal():
    found = SessionSet.of(random_stays(30), day(96)).solve(np.arange(96.0) % 7, np.full(96, 1e-4))
    exact = [-(t % 7) * 10_000 - wh for t, wh in enumerate(found.schedule_wh.tolist())]
    assert found.is_optimal([(value, 1) for value in exact])
    exact[int(np.argmax(found.schedule_wh))] -= 10**6
    assert not found.is_optimal([(value, 1) for value in exact])


def test_the_largest_energy_of_a_pact_in_many_sessions_is_solved():
    stays = random_stays(2500)
    weight = 0.99 * 2**43 / 1000 / stays.energy_kwh.sum()
    heavy = replace(stays, energy_kwh=weight * stays.energy_kwh, power_kw=weight * stays.power_kw)
    horizon, target = all_nights()[0].horizon, np.random.default_rng(0).uniform(0, 3e6, 24)
    sessions = SessionSet.of(heavy, horizon)
    found = sessions.nearest(weight * target).schedule_wh
    assert sessions.contains(found)
    theirs = clarabel_schedule(
        capacity_kwh(stays, horizon), stays.energy_kwh, -target / 1e6, np.full(24, 1e-3)
    )
    assert np.allclose(found / weight / 1000, theirs, atol=0.5)


@pytest.mark.parametrize("steepness", [0, 30, 30_000])
@pytest.mark.parametrize("protocol", ["consensus", "sharing"])
def test_a_pact_and_its_baselines_match_programs_over_all_sessions(protocol, steepness):
    night = all_nights()[3]
    impact = replace(night, slope=np.full(24, steepness / 1000), curvature=np.zeros(24))
    stays = [random_stays(count, count) for count in (20, 40, 70)]
    fleets = [by_session(each, impact.horizon) for each in stays]
    parties = tuple(Party.of(f"m{i}", fleet) for i, fleet in enumerate(fleets))
    result = run(LoadedScenario(protocol, impact, parties), off_chain=True)

    def best(members, price, slope):
        capacity = np.vstack([capacity_kwh(stays[m], impact.horizon) for m in members])
        need = np.concatenate([stays[m].energy_kwh for m in members])
        return clarabel_schedule(capacity, need, price, 2 * slope / 1000) / 1000

    least = impact.cost_eur(best(range(3), impact.price, impact.slope))
    assert (result.audit.ledger.status, result.audit.cheats) == ("converged", {})
    assert result.cost_eur["coordinated"] == pytest.approx(least, rel=1e-4)
    assert result.cost_eur["optimum"] == pytest.approx(least, rel=2e-5)
    assert result.pooled[0] < 0.99 * least and result.pooled[1] is None
    plans = baselines.equilibrium(impact, fleets)
    for member, plan in enumerate(plans):
        price = impact.price_at(plans.sum(axis=0) - plan)
        reply = best([member], price, impact.slope)
        bills = [x @ (price + impact.slope * x) for x in (plan, reply)]
        assert bills[0] == pytest.approx(bills[1], rel=1e-4)
