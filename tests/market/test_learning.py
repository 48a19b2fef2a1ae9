from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.market import learning
from gridpact.market.forecast import Forecaster
from gridpact.market.slots import Slot
from tests.market.histories import expected, history, joined, night, only

FIRST, FRIDAY = date(2024, 8, 1), date(2024, 11, 15)
PRICES = history(FIRST, 120)


def forecast_impact(prices, slots, *horizon_and_method):
    return Forecaster.of(prices, slots).forecast(*horizon_and_method)


def miss(forecast, truth=expected):
    impact = forecast.impact
    return np.abs(impact.price - [truth(start) for start in impact.horizon.starts]).max()


def slots_of(prices, slope=0.01):
    rows = zip(prices.starts(), prices.minutes.tolist(), prices.price.tolist(), strict=True)
    return [Slot("table", *row, slope, 0.0, np.nan) for row in rows]


@pytest.mark.parametrize(
    "horizon",
    [
        night(FRIDAY),
        night(FRIDAY + timedelta(2)),
        night(FRIDAY, hours=150),
        night(date(2024, 10, 26), hours=25),
        night(FIRST + timedelta(124)),
    ],
    ids=["friday", "sunday", "six days", "clock change", "after a gap"],
)
def test_the_model_learns_the_weekend_which_the_mean_cannot(horizon):
    learned, mean = (forecast_impact(PRICES, [], horizon, name) for name in ("learned", "mean"))
    assert (learned.method, mean.method) == ("learned", "mean")
    assert miss(learned) < min(10, miss(mean) / 2)


@settings(max_examples=25)
@given(st.integers(1, 118), st.sampled_from(["learned", "mean"]), st.booleans())
def test_changing_or_deleting_the_future_changes_nothing(days, method, as_table):
    day = FIRST + timedelta(days)
    midnight = datetime.combine(day, time(), PRICES.zone)
    later = PRICES.start_s >= midnight.timestamp()

    def forecast(prices):
        given = (None, slots_of(prices)) if as_table else (prices, [])
        made = forecast_impact(*given, night(day), method)
        return made.impact.price.tolist(), made.method, made.reason, made.days

    changed = replace(PRICES, price=np.where(later, 3000 - 9 * PRICES.price, PRICES.price))
    assert forecast(PRICES) == forecast(changed) == forecast(PRICES.between(None, midnight))
    last_known = np.arange(len(PRICES)) == later.argmax() - 1
    assert forecast(replace(PRICES, price=PRICES.price + last_known))[0] != forecast(PRICES)[0]


def test_the_record_is_made_of_forecasts_that_could_have_been_made(monkeypatch):
    """On pure noise, a record that had seen its own answers would beat the best possible error."""
    monkeypatch.setattr(learning, "_SCORED_CASES", 300)
    daily = Forecaster.of(history(FIRST, 330, lambda _: 50, noise=10)).daily
    lesson = learning.learn(daily, FIRST + timedelta(330), 12, 7200, ())
    best = 10 * np.sqrt(2 / np.pi * 23 / 24)
    assert best < lesson.error < lesson.mean_error
    assert lesson.mean_error == pytest.approx(best * np.sqrt(8 / 7), rel=0.03)


@pytest.mark.parametrize(
    ("prices", "day", "why"),
    [
        (PRICES, FIRST + timedelta(29), "has 29 whole days"),
        (only(PRICES, lambda start: start.toordinal() % 2), FRIDAY, "in a row"),
        (PRICES, FIRST + timedelta(140), "22 days after the latest"),
        (history(FIRST, 120, lambda _: 0, noise=0), FRIDAY, "the mean by 0.0"),
        (
            joined(
                history(FIRST, 80, lambda start: 5 * start.hour),
                history(FIRST + timedelta(80), 40, lambda start: 120 - 5 * start.hour),
            ),
            FRIDAY,
            "the model missed",
        ),
    ],
    ids=["short", "every other day", "stale", "flat", "the pattern has flipped"],
)
def test_the_mean_stands_in_and_says_why(prices, day, why):
    made = forecast_impact(prices, [], night(day))
    assert made.method == "mean"
    assert why in made.reason
    mean = forecast_impact(prices, [], night(day), "mean")
    assert made.impact.price.tolist() == mean.impact.price.tolist()


def test_thirty_days_are_enough():
    assert forecast_impact(PRICES, [], night(FIRST + timedelta(30))).method == "learned"


def test_gaps_and_a_spike_do_little_harm():
    holed = only(PRICES, lambda s: s.day != 9 and (s.day, s.hour) != (20, 4) and s.month != 9)
    spike = np.array([(s.month, s.day, s.hour) == (10, 4, 21) for s in holed.starts()])
    calm, spiked = (
        forecast_impact(replace(holed, price=holed.price + size * spike), [], night(FRIDAY))
        for size in (0, 4000)
    )
    assert miss(calm) < 10
    assert np.abs(spiked.impact.price - calm.impact.price).max() < 4


def test_quarter_hours_keep_their_recent_pattern_within_the_hour():
    def truth(start):
        return expected(start) + start.minute - 22.5

    prices = joined(history(FIRST, 90), history(FIRST + timedelta(90), 30, truth, 1, minutes=15))
    assert miss(forecast_impact(prices, [], night(FRIDAY, minutes=15)), truth) < 6
    assert miss(forecast_impact(prices, [], night(FRIDAY))) < 6


def test_the_forecast_follows_the_prices_unit():
    plain, scaled = (
        forecast_impact(replace(PRICES, price=PRICES.price * unit), [], night(FRIDAY)).impact.price
        for unit in (1, 400)
    )
    np.testing.assert_allclose(scaled, 400 * plain, rtol=1e-6)


def test_a_spanish_holiday_counts_as_a_sunday_in_spain_alone():
    eve = date(2024, 10, 31)
    spain, elsewhere = (
        forecast_impact(history(FIRST, 100, zone=zone), [], night(eve, zone=zone)).impact.price[19]
        for zone in (PRICES.zone, UTC)
    )
    assert elsewhere - spain > 15


def test_slopes_come_from_the_latest_curves_and_prices_from_the_whole_history():
    curves = [
        replace(slot, slope=slot.start.day)
        for slot in slots_of(only(PRICES, lambda start: start.month == 11))
    ]
    made = forecast_impact(PRICES, curves, night(FRIDAY))
    assert made.impact.slope.tolist() == [11] * 24
    assert made.impact.price == pytest.approx(
        forecast_impact(PRICES, [], night(FRIDAY)).impact.price
    )
