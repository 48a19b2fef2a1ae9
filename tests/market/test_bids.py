import csv
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridpact.errors import InputError
from gridpact.files.config import check_config
from gridpact.market.bids import BidOptions, bid_tables
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import make_horizon, parse_start


def bid(start, schedule, minutes=60, expected_price=None, **options):
    hours = len(schedule) * minutes / 60
    horizon = make_horizon(parse_start(start, MARKET_ZONE), hours, minutes, MARKET_ZONE)
    return bid_tables(horizon, np.array(schedule, float), BidOptions(**options), expected_price)


def column(bids, name):
    tables = (csv.DictReader(text.splitlines()) for text in bids.tables.values())
    return [float(row[name]) for table in tables for row in table]


def test_a_night_gives_one_table_for_each_market_day():
    bids = bid("2025-03-04T22:00Z", [12.34, 0, 7.03], limit_price_eur_mwh=-5)
    header = "day,period,start,power_mw,limit_price_eur_mwh\n"
    assert bids.tables == {
        date(2025, 3, 4): header + "2025-03-04,24,2025-03-04T23:00:00+01:00,12.3,-5.0\n",
        date(2025, 3, 5): header + "2025-03-05,1,2025-03-05T00:00:00+01:00,0.0,-5.0\n"
        "2025-03-05,2,2025-03-05T01:00:00+01:00,7.1,-5.0\n",
    }
    assert not bids.warnings


@pytest.mark.parametrize(
    ("day", "hours", "periods"),
    [
        ("2025-03-30", 23, 23),
        ("2024-10-27", 25, 25),
        ("2025-10-26", 25, 100),
        ("2026-03-29", 23, 92),
    ],
)
def test_periods_count_on_through_a_clock_change(day, hours, periods):
    bids = bid(day, [8] * hours)
    assert column(bids, "period") == list(range(1, periods + 1))
    assert column(bids, "power_mw") == [8] * periods
    assert not bids.warnings


def test_periods_shorten_at_midnight_into_october_2025():
    bids = bid("2025-09-30T23:00", [4, 6])
    assert column(bids, "period") == [24, 1, 2, 3, 4]
    assert column(bids, "power_mw") == [4, 6, 6, 6, 6]


def test_slots_shorter_than_the_periods_are_averaged_with_a_warning():
    bids = bid("2025-03-04T00:30", [1, 2, 3, 4, 5, 6, 7], 15)
    assert column(bids, "power_mw") == [3, 18, 7]
    assert "mean power" in bids.warnings[0]


@given(
    st.lists(st.just(0) | st.floats(0, 0.2) | st.floats(0, 3000), min_size=1, max_size=30),
    st.sampled_from([0.001, 0.1, 0.25, 1]),
    st.sampled_from([("2025-03-04T12:00", 60), ("2025-11-04T21:00", 15)]),
)
def test_rounding_keeps_the_running_total_within_half_a_tick(schedule, tick, slots):
    start, minutes = slots
    power = np.array(column(bid(start, schedule, minutes, tick_mw=tick), "power_mw"))
    drift_mwh = np.cumsum(power * minutes / 60 - schedule)
    assert np.abs(drift_mwh).max() <= tick * minutes / 60 / 2 + 1e-4
    np.testing.assert_allclose(power / tick, np.round(power / tick), atol=1e-6)
    assert power.min() >= 0
    assert not power[np.array(schedule) == 0].any()


def test_a_fleet_too_small_for_the_tick_is_warned():
    assert "too small for a tick of 0.1 MW" in bid("2025-03-04", [0.004] * 8).warnings[0]
    assert "too small" in bid("2025-03-04", [0.06] * 8).warnings[0]
    assert not bid("2025-03-04", [0.004] * 8, tick_mw=0.001).warnings
    assert not bid("2025-03-04", [0] * 8).warnings


def test_a_limit_below_the_expected_price_is_pointed_out():
    price = np.array([90.0, 120, 300])
    assert not bid("2025-03-04", [5, 7, 0], 60, price, limit_price_eur_mwh=120).warnings
    (warning,) = bid("2025-03-04", [5, 7, 0], 60, price, limit_price_eur_mwh=100).warnings
    assert "7 MWh may go unmatched" in warning


@pytest.mark.parametrize("values", [{"tick_mw": 0}, {"limit_price_eur_mwh": np.nan}, {"tik": 1}])
def test_bad_options_are_refused(values):
    with pytest.raises(InputError, match=next(iter(values))):
        check_config(values, BidOptions, "bids")


@pytest.mark.parametrize(
    ("day", "limit", "count"),
    [
        *(("2025-03-04", *case) for case in ((4000, 0), (4000.01, 1), (-500, 0), (-501, 1))),
        ("2022-05-10", 3001, 1),
        ("2026-05-28", -600, 1),
        ("2026-05-29", -600, 0),
        ("2026-05-29", -601, 1),
    ],
)
def test_a_limit_price_that_the_market_would_refuse_is_named(day, limit, count):
    horizon = make_horizon(parse_start(f"{day}T12:00", MARKET_ZONE), 24, 60, MARKET_ZONE)
    warnings = BidOptions(limit_price_eur_mwh=limit).warnings(horizon)
    assert ["limit price" in warning for warning in warnings] == [True] * count


@pytest.mark.parametrize(
    ("offset", "first", "count"),
    [
        ("+00:00", "2026-01-05,53,2026-01-05T13:00:00+01:00", 8),
        ("+02:00", "2026-01-05,45,2026-01-05T11:00:00+01:00", 8),
        ("-05:00", "2026-01-05,13,2026-01-05T12:00:00-05:00", 2),
    ],
)
def test_only_a_far_clock_has_market_days_of_its_own(offset, first, count):
    horizon = make_horizon(parse_start(f"2026-01-05T12:00{offset}", MARKET_ZONE), 2, 60)
    (table,) = bid_tables(horizon, np.ones(2), BidOptions()).tables.values()
    assert table.split()[1].startswith(first)
    assert len(table.split()) == 1 + count
