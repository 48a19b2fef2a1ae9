"""A standing scenario's terms for a day, their closing time, and how two sets of terms differ."""

from dataclasses import fields, is_dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.nights import all_nights, scenario
from gridpact.market.bids import BidOptions
from gridpact.market.table import EXAMPLE_TABLE
from gridpact.model.horizon import Horizon, make_horizon
from gridpact.protocol.fixed import utc
from gridpact.protocol.terms import Grid, Terms
from gridpact.scenario.closing import closing_time, is_usual, timing_warnings
from gridpact.scenario.daily import market_steps, rounded
from gridpact.scenario.differences import differences
from gridpact.scenario.load import load_scenario


def standing(folder, market, day, pact="", table=EXAMPLE_TABLE):
    path = folder / "standing.toml"
    path.write_text(
        f"member = [{{ name = 'a', energy_mwh = 900 }}, {{ name = 'b', energy_mwh = 300 }}]\n"
        f"[market]\nfiles = ['{table}']\nforecast = true\n{market}\n[pact]\n{pact}\n"
    )
    return load_scenario(path, day=date.fromisoformat(day))


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.mark.parametrize(
    "start", ["2025-03-04T12:00:00", "2025-03-04T12:00:00+01:00", "2024-07-01T10:00:00Z"]
)
@pytest.mark.parametrize("hours", ["", "hours = 24"])
def test_days_follow_each_other_on_the_markets_clock(tmp_path, start, hours):
    days = "2025-03-29", "2025-03-30", "2025-10-25"
    short, after, long = (
        standing(tmp_path, f"start = {start}\n{hours}", day).impact.horizon for day in days
    )
    assert (len(short), len(after), len(long)) == (23, 24, 25)
    assert short.end == after.starts[0]
    assert after.starts[0].isoformat() == "2025-03-30T12:00:00+02:00"


def test_a_closing_time_moves_with_the_day(tmp_path):
    market, pact = "start = 2025-03-04T00:00:00", "closing_time = 2025-03-03T10:00:00+01:00"
    moved = standing(tmp_path, market, "2025-04-02", pact).terms().rules.closing_time
    assert moved == seconds("2025-04-01T10:00+02:00")


def test_later_prices_leave_a_days_terms_as_they_were(tmp_path):
    rows = EXAMPLE_TABLE.read_text().splitlines(keepends=True)
    (early := tmp_path / "early.csv").write_text("".join(rows[: 2 + 24 * 7]))
    before, after = (
        rounded(standing(tmp_path, "start = 2025-03-04T12:00:00", "2025-03-08", "", table).terms())
        for table in (early, EXAMPLE_TABLE)
    )
    assert before.market.tolist() == after.market.tolist()
    assert before.rules == after.rules


@pytest.mark.parametrize("seed", range(10))
def test_another_machines_last_digits_give_the_same_terms(seed):
    given, noise = scenario("sharing", (1000, 3000), seed), np.random.default_rng(seed).normal
    # The mean of two prices in cents lies just where plain rounding could go either way.
    exact = replace(given.impact, price=given.impact.price + 0.000005, slope=given.impact.slope / 7)
    columns = {
        name: getattr(exact, name) * noise(1, 1e-13, 24) for name in ("price", "slope", "curvature")
    }
    ours, theirs = (
        rounded(replace(given, impact=impact).terms())
        for impact in (exact, replace(exact, **columns))
    )
    assert ours.market.tolist() == theirs.market.tolist()
    np.testing.assert_allclose(ours.impact.price, exact.price, atol=6e-6)


TERMS = rounded(scenario("sharing", (1000, 3000)).terms())


def changed(value):
    """Every way to change one part of a value. A type that this does not know fails the test."""
    if isinstance(value, Horizon):
        yield replace(value, starts=tuple(start + timedelta(hours=1) for start in value.starts))
        yield replace(
            value,
            starts=tuple(datetime.fromisoformat(utc(int(s.timestamp()))) for s in value.starts),
        )
    elif is_dataclass(value):
        for name in (field.name for field in fields(value)):
            yield from (replace(value, **{name: new}) for new in changed(getattr(value, name)))
    elif isinstance(value, tuple):
        yield value[:-1] if value else (1,)
        yield from ((*value[:-1], new) for last in value[-1:] for new in changed(last))
    elif isinstance(value, np.ndarray):
        yield from (value + 10**9 * column for column in np.eye(value.shape[-1], dtype=np.int64))
    elif value is None:
        yield 1
    else:
        yield value + {int: 1, bool: 1, str: "x", bytes: b"x"}[type(value)]


def test_a_change_to_any_part_of_the_terms_is_a_difference():
    assert differences(TERMS, rounded(scenario("sharing", (1000, 3000)).terms())) == []
    for terms in (TERMS, replace(TERMS, grid=Grid((5,) * 24, (1, 3), 7), auditor_key=b"key")):
        others = list(changed(terms))
        assert len(others) > 2 * len(fields(Terms))
        assert {len(differences(other, terms)) for other in others} == {1}


def test_a_difference_is_named_as_the_scenario_spells_it():
    other = replace(TERMS, rules=replace(TERMS.rules, stake_wei=5 * 10**17))
    assert differences(other, TERMS) == ["stake_eth is 0.5 in the pact and 1 in the scenario"]


def test_one_step_of_rounding_is_no_difference_but_two_are():
    steps = market_steps(TERMS.market)
    assert not differences(replace(TERMS, market=TERMS.market + steps), TERMS)
    assert len(differences(replace(TERMS, market=TERMS.market + 2 * steps), TERMS)) == 4


def timed(start="2025-07-02T00:00+02:00", zone=None, **pact):
    night = replace(all_nights()[0], horizon=make_horizon(datetime.fromisoformat(start), 24, 60))
    return replace(scenario("sharing", (10,), night, **pact), bids=BidOptions(timezone=zone))


NEW_YORK = timed("2025-07-02T00:00-04:00", "America/New_York")
CLOSINGS = [
    (timed(), "2025-07-01T08:00+02:00", "2025-07-01T11:43+02:00", None),
    (timed(), "2025-07-01T11:50+02:00", "2025-07-01T11:59:59+02:00", None),
    (timed(), "2025-07-01T16:00+02:00", "2025-07-01T23:43+02:00", "gate closure"),
    (timed("2025-07-02T12:00+02:00"), "2025-07-01T08:00+02:00", "2025-07-01T11:43+02:00", None),
    (NEW_YORK, "2025-07-01T16:00-04:00", "2025-07-01T23:43-04:00", None),
    (timed(), "2025-07-02T08:00+02:00", "2025-07-03T08:14+02:00", "for the past"),
    (timed(), "2025-05-01T08:00+02:00", "2025-05-02T08:14+02:00", None),
    (
        timed(closing_time="2025-07-01T15:00+02:00"),
        "2025-07-01T08:00+02:00",
        "2025-07-01T15:00+02:00",
        "after the market's gate closure",
    ),
]


@pytest.mark.parametrize(("given", "now", "closing", "warning"), CLOSINGS)
def test_a_pact_closes_in_time_for_the_market_or_says_why_not(given, now, closing, warning):
    assert closing_time(given, seconds(now), daily=False) == seconds(closing)
    warnings = timing_warnings(given, seconds(closing), seconds(now))
    assert [warning in line for line in warnings] == [True] * bool(warning)


def test_a_days_closing_time_is_the_same_all_morning():
    for night in (timed(), timed("2025-07-04T00:00+02:00"), timed("2025-03-04T00:00+01:00")):
        hours = (seconds(f"2025-07-01T{hour:02}:30+02:00") for hour in range(3, 12))
        assert len({closing_time(night, now, daily=True) for now in hours}) == 1


JULY = timed()


@given(st.integers(-12 * 86400, 2 * 86400), st.integers(0, 3 * 86400), st.booleans())
def test_a_member_accepts_the_deployers_closing_time_whenever_it_asks(early, delay, daily):
    created = seconds("2025-07-02T00:00+02:00") + early
    closing = closing_time(JULY, created, daily)
    assert is_usual(JULY, closing, created, created + delay)


@pytest.mark.parametrize("closing", ["07-01T08:05", "07-01T23:43", "07-02T08:14", "07-20T00:00"])
def test_no_other_closing_time_is_accepted(closing):
    now = seconds("2025-07-01T08:00+02:00")
    assert not is_usual(JULY, seconds(f"2025-{closing}+02:00"), now, now)
