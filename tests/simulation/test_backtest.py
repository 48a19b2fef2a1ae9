from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from gridpact.fleet.sample import sample_fleet
from gridpact.market.forecast import typical_day
from gridpact.market.slots import Slot
from gridpact.model.requirements import Requirements
from gridpact.protocol.feasible import feasible_set
from gridpact.simulation.backtest import replay
from gridpact.simulation.backtest_figures import Saving, margin_of_total
from gridpact.simulation.backtest_nights import PastMarket, move_fleet
from tests.market.histories import history, joined, night, only

PLAIN, SPRING, AUTUMN = date(2025, 3, 4), date(2025, 3, 29), date(2024, 10, 26)
HOURS = {PLAIN: 24, SPRING: 23, AUTUMN: 25}


def curves(first, days, slope, minutes=60):
    starts = history(first, days, minutes=minutes).starts()
    return [Slot("curves", start, minutes, 0.0, slope(start), 0.0, np.nan) for start in starts]


def market(prices, slope=0.0, fitted=()):
    return PastMarket(prices, fitted, typical_day(curves(PLAIN, 1, lambda _: slope)))


def free_fleet(mwh=10.0):
    """It may take all its energy in any one slot."""
    return Requirements(night(PLAIN), mwh * np.eye(24)[0], mwh * np.eye(24)[-1], np.full(24, mwh))


def test_a_plan_made_on_yesterday_pays_todays_price():
    def price(start):  # the cheap hour moves from 3:00 to 5:00 on the night's second day
        return 10 if start.hour == (3 if start.day < 5 else 5) else 100 + start.hour

    result = replay(market(history(date(2025, 3, 1), 5, price, 0)), [free_fleet()], PLAIN, PLAIN)
    assert result.hindsight_eur == pytest.approx([100])
    assert result.played[0].bills_eur["mean"] == pytest.approx(
        {"coordinated": 1030, "independent": 1030, "equilibrium": 1030, "on_arrival": 1120}
    )


def test_each_plan_pays_what_its_closed_form_says():
    """Two hours at 10 and 20 EUR/MWh, a slope of 1, and two members that need 10 MWh each."""
    prices = history(date(2025, 3, 1), 5, lambda s: {12: 10, 13: 20}.get(s.hour, 900), 0)
    result = replay(market(prices, slope=1), [free_fleet()] * 2, PLAIN, PLAIN, ["mean"])
    first = {"coordinated": 12.5, "independent": 15, "equilibrium": 40 / 3, "on_arrival": 20}
    bills = {plan: x * (10 + x) + (20 - x) * (40 - x) for plan, x in first.items()}
    assert result.played[0].bills_eur == {"mean": pytest.approx(bills)}


def test_no_night_is_planned_on_its_own_or_later_prices_or_curves():
    """Raising a whole night by 50 EUR/MWh adds 50 a MWh only if no plan saw the change."""
    prices, day = history(date(2025, 1, 1), 70), PLAIN
    fleets = [sample_fleet(night(PLAIN), 200_000, seed) for seed in (1, 2)]
    inside = np.isin(prices.start_s, [start.timestamp() for start in night(day).starts])
    later = np.array([start.date() >= day for start in prices.starts()])
    change = np.where(inside, 50, later * np.random.default_rng(1).normal(0, 300, len(prices)))
    fitted = curves(day - timedelta(3), 6, lambda start: 0.001 * start.day)
    before, after = (
        replay(market(replace(prices, price=prices.price + c), 0.5, fitted), fleets, day, day)
        for c in (0, change)
    )
    assert before.played[0].used == {"learned": "learned", "mean": "mean"}
    energy = sum(fleet.energy_mwh for fleet in fleets)
    for method, bills in before.played[0].bills_eur.items():
        raised = {plan: bill + 50 * energy for plan, bill in bills.items()}
        assert after.played[0].bills_eur[method] == pytest.approx(raised, rel=1e-9)
    made = market(prices, 0.5, fitted).night(day, night(day))
    assert made.expected.slope == pytest.approx([0.002] * 24)
    assert made.real.slope == pytest.approx([0.004] * 12 + [0.005] * 12)


def test_a_night_with_only_half_its_curves_takes_the_typical_day():
    fitted = curves(PLAIN - timedelta(3), 4, lambda _: 0.1)
    made = market(history(PLAIN, 2), 0.5, fitted).night(PLAIN, night(PLAIN))
    assert not made.has_curves
    assert made.real.slope.tolist() == made.expected.slope.tolist() == [0.5] * 24


@pytest.mark.parametrize(("priced", "fitted"), [(15, 60), (60, 15)])
def test_curves_of_another_slot_length_keep_their_slope_per_mw(priced, fitted):
    slots = curves(PLAIN, 2, lambda _: 0.1, fitted)
    made = market(history(PLAIN, 2, minutes=priced), 0.5, slots).night(PLAIN, night(PLAIN))
    assert made.real.slope == pytest.approx([0.1 * 60 / priced] * (1440 // priced))


def test_every_night_is_played_or_listed():
    first = date(2024, 10, 20)
    prices = joined(history(first, 5), history(first + timedelta(5), 6, minutes=15))
    prices = only(prices, lambda start: (start.day, start.hour) != (23, 4))
    fleets = [sample_fleet(night(PLAIN), 1000, 1)]
    result = replay(market(prices, 0.01), fleets, first, first + timedelta(11))
    assert [(night.day.day, night.reason) for night in result.skipped] == [
        (20, "no earlier day to forecast from"),
        *((day, "prices are missing") for day in (22, 30, 31)),
    ]
    hours = {night.day.day: night.hours for night in result.played}
    assert hours == {21: 24, 23: 24, 24: 24, 25: 24, 26: 25, 27: 24, 28: 24, 29: 24}
    by_default = replay(market(prices, 0.01), fleets)
    assert by_default.played == result.played
    assert [night.day.day for night in by_default.skipped] == [22]


def test_several_processes_give_the_nights_of_one():
    past, fleets = market(history(date(2025, 1, 1), 38), 0.01), [free_fleet()]
    whole, late = replay(past, fleets), replay(past, fleets, date(2025, 2, 1))
    assert len(whole.played) == 36
    assert whole.played[-6:] == late.played


@given(
    st.sampled_from(list(HOURS)),
    st.sampled_from(list(HOURS)),
    st.sampled_from([15, 30, 60]),
    st.sampled_from([15, 60]),
    st.integers(-5, 2),
)
def test_a_moved_fleet_keeps_its_energy_and_its_clock(source, target, before, after, shift):
    fleet = sample_fleet(night(source, HOURS[source], before), 10_000, 1, shift)
    horizon = night(target, HOURS[target], after)
    moved, drawn = move_fleet(fleet, horizon), sample_fleet(horizon, 10_000, 1, shift)
    assert moved.energy_mwh == pytest.approx(fleet.energy_mwh, abs=1e-5)
    assert feasible_set(moved).contains(np.rint(moved.earliest_mwh * 1e6).astype(int))
    assert moved.limit_mwh == pytest.approx(drawn.limit_mwh, abs=0.16 * drawn.limit_mwh.max())
    assert (moved.limit_mwh > 0).tolist() == (drawn.limit_mwh > 0).tolist()
    if source == target == PLAIN and before <= after:
        for plan in ("earliest_mwh", "latest_mwh", "limit_mwh"):
            assert getattr(moved, plan) == pytest.approx(getattr(drawn, plan), abs=1e-4)


@pytest.mark.parametrize(("nights", "likeness"), [(365, 0.0), (365, 0.7), (60, 0.5), (10, 0.3)])
def test_the_interval_covers_the_truth_although_nights_are_alike(nights, likeness):
    shocks = np.random.default_rng(0).normal(size=(1500, nights + 50))
    series = lfilter([1], [1, -likeness], shocks)[:, 50:]
    covered = np.mean([abs(values.sum()) < margin_of_total(values) for values in series])
    assert 0.92 < covered < 0.97


def test_equal_bills_are_not_dearer_and_one_night_has_no_interval():
    saving = Saving.of(np.array([1e6, 1e6 + 0.05, 1e6 + 10, 5.0]), np.array([1e6, 1e6, 1e6, 25]))
    assert (saving.eur, saving.dearer_share) == (pytest.approx(9.95), 0.25)
    assert Saving.of(np.array([1.0]), np.array([3.0])) == Saving(2, None, 0)
