"""The local problem and the baselines, against general solvers."""

from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.nights import scenario
from benchmarks.references.proposals import slsqp_proposal
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.local import propose
from gridpact.protocol.versions import find_spec
from gridpact.simulation import baselines
from gridpact.simulation.split import split
from tests.protocol.references import excess_bound, violation_mwh

SIZES = [150_000, 20_000, 450_000]


@pytest.mark.parametrize(("night", "version"), [(0, 1), (0, 2), (3, 2), (8, 2)])
def test_a_proposal_solves_the_papers_full_problem(night, version):
    planned = scenario("consensus", SIZES, night, version=version)
    model = find_spec("consensus", version).model(terms := planned.terms(), (0, 1, 2))
    for number in range(4):
        for member, fleet in enumerate(planned.fleets):
            ours = propose(model, member, feasible_set(fleet))
            if member == number % 3:
                anchor = model.anchor(member) / 1e6
                rho = np.outer(np.where(np.arange(3) == member, model.weight, 1), terms.rho)
                theirs = slsqp_proposal(planned.impact, fleet, member, anchor, rho)
                assert np.abs(ours / 1e6 - theirs).max() < 0.05
            model.submit(member, ours)


@pytest.mark.parametrize("night", range(0, 11, 2))
def test_the_baselines_are_feasible_and_optimal_for_their_own_problems(night):
    planned = scenario("sharing", SIZES, night, shifts=[0, 3, -2])
    impact, fleets = planned.impact, planned.fleets
    optimum, alone = baselines.optimum(impact, fleets), baselines.independent(impact, fleets)
    assert excess_bound(impact, fleets, optimum) < 1e-6
    assert excess_bound(impact, fleets, alone) > 1e-5
    for fleet, together, apart in zip(fleets, optimum, alone, strict=True):
        assert max(violation_mwh(fleet, together), violation_mwh(fleet, apart)) < 1e-6
        assert excess_bound(impact, [fleet], [apart]) < 1e-6


def test_a_pooled_bid_is_split_within_each_members_constraints():
    planned = scenario("sharing", SIZES)
    total = baselines.pooled(planned.impact, planned.fleets)
    shares = split(total, planned.fleets)
    assert np.allclose(shares.sum(axis=0), total, atol=2e-3)
    assert max(map(violation_mwh, planned.fleets, shares)) < 1e-3


def test_a_pooled_bid_that_borrows_another_members_chargers_has_no_split():
    horizon = make_horizon(datetime(2025, 3, 4, tzinfo=UTC), 3, 60)
    slow = Requirements(horizon, *np.array([[1.0, 1, 0], [0, 1, 1], [1, 1, 1]]))
    fast = Requirements(horizon, *np.array([[1.0, 0, 0], [0, 0, 1], [5, 5, 5]]))
    impact = PriceImpact(horizon, np.array([90.0, 10, 90]), np.full(3, 1e-3), np.zeros(3))
    total = baselines.pooled(impact, [slow, fast])
    assert total == pytest.approx([0, 3, 0], abs=1e-6)
    assert split(total, [slow, fast]) is None
    assert baselines.optimum(impact, [slow, fast]).sum(axis=0)[1] == pytest.approx(2)
