"""The integer tariff against its formula, and the delivery rule."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.billing.delivery import settle
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.protocol.bills import bills
from gridpact.protocol.fixed import Slot
from tests.billing import formulas

TOLERANCE = 101_000


def market(price, slope, curvature):
    """The same prices for the contract and for the formula."""
    lanes = np.rint(np.array([price, slope, curvature]).T * [1e9, 1e12, 1e15]).astype(np.int64)
    slots = [Slot.from_fixed_point(*row, 1) for row in lanes.tolist()]
    horizon = make_horizon(datetime(2025, 3, 4, tzinfo=UTC), len(slots), 60)
    return slots, PriceImpact(horizon, *(lanes / [1e9, 1e12, 1e15]).T)


@st.composite
def days(draw):
    """Zero, negative, tied and flat prices, empty slots, and members from 1 kWh to 5 GWh."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    count, members = draw(st.sampled_from([1, 2, 7, 24])), draw(st.integers(1, 6))

    def some(scale, *shape):
        kept = random.random(shape) < draw(st.sampled_from([0.7, 1, 0.3, 0]))
        return scale * kept * random.random(shape)

    price = draw(st.sampled_from([30, 1, 0, 1000])) * random.integers(-2, 5, count)
    slots, impact = market(price, some(0.03, count), some(1e-5, count))
    sizes = random.choice([1e3, 1e6, 1e8, 5e9], (members, 1))
    return slots, impact, dict(enumerate(some(sizes, members, count).astype(np.int64))), random


def in_mwh(by_member):
    return np.array(list(by_member.values())) / 1e6


@settings(max_examples=400)
@given(days())
def test_the_integers_follow_the_formula_and_transfers_sum_to_zero(day):
    slots, impact, plans, _ = day
    found, mwh = bills(slots, plans), in_mwh(plans)
    total = mwh.sum(axis=0)
    rates, noise = formulas.tariff(impact, total), 1e-5 + 1e-7 * total.sum()
    np.testing.assert_allclose(np.divide(found.tariff, 1e9), rates, rtol=0, atol=1e-5)
    np.testing.assert_allclose(in_mwh(found.bills), mwh @ rates, rtol=0, atol=noise)
    transfers = mwh @ (rates - impact.price_at(total))
    np.testing.assert_allclose(in_mwh(found.transfers), transfers, rtol=0, atol=noise)
    assert sum(found.transfers.values()) == 0
    assert sum(found.bills.values()) / 1e6 == pytest.approx(impact.cost_eur(total), abs=noise)


def test_slots_that_are_far_apart_keep_their_surplus_and_close_ones_share_it():
    plans = {0: np.array([10**8, 0, 0]), 1: np.array([0, 3 * 10**8, 0])}
    apart, _ = market([-50, 100, 500], [0.1] * 3, [0] * 3)
    assert bills(apart, plans).transfers == {0: 0, 1: 0}
    # Both marginal prices are 70, and the surplus of 1,000 + 9,000 EUR is 25 EUR/MWh.
    level, _ = market([50, 10, 500], [0.1] * 3, [0] * 3)
    found = bills(level, plans)
    assert found.tariff == [45 * 10**9, 45 * 10**9, 500 * 10**9]
    assert found.transfers == {0: -1500 * 10**6, 1: 1500 * 10**6}


@settings(max_examples=300)
@given(days())
def test_whatever_is_bought_the_cost_is_met_and_nobody_pays_for_a_stray(day):
    slots, impact, plans, random = day
    planned = bills(slots, plans)
    kept = settle(slots, plans, plans, TOLERANCE)
    assert (kept.bills, kept.transfers, kept.strays) == (planned.bills, planned.transfers, {})

    bought = {
        member: plan if random.random() < 0.5 else random.integers(0, 10**9, len(plan))
        for member, plan in plans.items()
    }
    found, total = settle(slots, plans, bought, TOLERANCE), in_mwh(bought).sum(axis=0)
    assert set(found.strays) == {member for member in plans if bought[member] is not plans[member]}
    assert sum(found.transfers.values()) == 0
    paid = in_mwh(found.bills) - in_mwh(found.transfers)
    np.testing.assert_allclose(paid, in_mwh(bought) @ impact.price_at(total), atol=1e-3)
    for member in plans if len(found.strays) < len(plans) else ():
        extra = found.bills[member] - planned.bills[member]
        assert extra >= 0 if member in found.strays else extra <= 0


FLAT, _ = market([10, 50], [0, 0], [0, 0])
PLANS = {member: np.array([mwh * 10**6, 0]) for member, mwh in enumerate((10, 30, 60))}


@pytest.mark.parametrize(
    ("bought", "expected"),
    [
        ([(5, 5), (30, 0), (60, 0)], [300, 300, 600]),  # pays for the dearer slot
        ([(1, 0), (30, 0), (60, 0)], [100, 270, 540]),  # pays for what it booked and left
        ([(7, 3), (30, 0), (60, 2)], [265, 300, 655]),  # 220 EUR, shared as 6 MWh to 2
        ([(0, 0), (20, 0), (30, 0)], [50, 150, 300]),  # nobody kept to the plan
    ],
)
def test_worked_examples_of_the_delivery_rule(bought, expected):
    found = settle(FLAT, PLANS, dict(enumerate(np.array(bought) * 10**6)), TOLERANCE)
    assert in_mwh(found.bills).tolist() == expected


def test_the_tolerance_ends_at_its_last_watt_hour():
    for extra, strays in ((TOLERANCE, {}), (TOLERANCE + 1, {0: 1})):
        bought = PLANS | {0: PLANS[0] + [0, extra]}
        assert settle(FLAT, PLANS, bought, TOLERANCE).strays == strays


@pytest.mark.parametrize("booked_wh", [0, 200_000])
def test_a_small_fleet_gains_nothing_by_a_false_plan_within_the_tolerance(booked_wh):
    slots, _ = market(np.linspace(60, 70, 24), [0.01] * 24, [0] * 24)
    bought = {0: np.full(24, 100_000), 1: np.full(24, 10**9)}
    lied = settle(slots, bought | {0: np.full(24, booked_wh)}, bought, TOLERANCE)
    assert not lied.strays
    assert lied.bills[0] == pytest.approx(bills(slots, bought).bills[0], rel=1e-4)
