"""A fleet's forecast from its own log, and the sampling of very long logs."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from gridpact.errors import InputError
from gridpact.fleet import log as logs
from gridpact.fleet.forecast import weigh_days
from gridpact.fleet.log import LogOptions, fleet_from_log
from gridpact.model.horizon import make_horizon
from gridpact.protocol.feasible import feasible_set

MONDAY = datetime(2025, 1, 6)


def log(vehicles_on, days=84):
    """Vehicles that stay from about 08:00 to 17:00, and need 10 kWh each."""
    lines = ["id,arrival,departure,energy kWh"]
    for day in range(days):
        for n in range(vehicles_on(day)):
            arrival = MONDAY + timedelta(days=day, hours=8, minutes=n)
            lines.append(f"s{day}-{n},{arrival},{arrival + timedelta(hours=9)},10")
    return "\n".join(lines)


@pytest.fixture
def kwh(from_log):
    def forecast(text, day, **options):
        start = (MONDAY + timedelta(days=day)).isoformat()
        return 1000 * from_log(text, start, forecast=True, **options).requirements.energy_mwh

    return forecast


def test_an_office_is_forecast_empty_at_the_weekend_and_full_in_the_week(kwh):
    office = log(lambda day: 20 + day % 3 if day % 7 < 5 else 0)
    assert [kwh(office, day) for day in (89, 90)] == [0, 0]
    assert kwh(office, 86) == pytest.approx(210, rel=0.03)
    assert kwh(office, 86, vehicles=100) == pytest.approx(1400, rel=0.03)


def test_a_weekly_pattern_is_seldom_found_in_noise():
    random = np.random.default_rng(1)
    days = [np.arange(84).repeat(random.poisson(20, 84)) for _ in range(300)]
    patterns = [weigh_days(day, np.ones(len(day)), 84).pattern for day in days]
    assert patterns.count("all days are alike") >= 288


def test_the_forecast_follows_a_fleet_that_has_grown(kwh):
    assert 340 < kwh(log(lambda day: 40 if day >= 56 else 4), 84) <= 400


def test_days_from_the_horizon_on_do_not_count(kwh):
    def vehicles_on(day):
        return 10 + day % 5

    later = log(lambda day: vehicles_on(day) if day < 60 else 50)
    assert kwh(later, 60) == kwh(log(vehicles_on, days=60), 60)
    with pytest.raises(InputError, match="no session comes on a day before the horizon"):
        kwh(later, 0)


def test_an_old_log_gets_a_warning(from_log):
    found = from_log(log(lambda day: 3), "2025-06-02T00:00", forecast=True)
    assert "up to 2025-03-29, which is 65 days before" in found.warnings[0]


@pytest.mark.parametrize("vehicles", [1, 100_000])
def test_a_typical_day_by_session_has_the_energy_and_bounds_of_its_table(tmp_path, vehicles):
    (path := tmp_path / "log.csv").write_text(log(lambda day: 40))
    horizon = make_horizon(datetime.fromisoformat("2025-05-05T12:00+02:00"), 24, 15)
    by_session, summed = (
        fleet_from_log(path, horizon, LogOptions(vehicles=vehicles), summed=summed).requirements
        for summed in (False, True)
    )
    assert summed.stays is None
    assert (len(by_session.stays) < 2 * 84 * 40) == (vehicles == 1)
    earliest = feasible_set(by_session).earliest / 1e6
    assert earliest.sum() == pytest.approx(0.01 * vehicles, rel=1e-4)
    assert np.abs(np.cumsum(earliest - summed.earliest_mwh)).max() < 0.01 * earliest.sum()


def test_more_sessions_than_a_round_can_solve_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "MAX_SESSION_SLOTS", 100)
    (path := tmp_path / "log.csv").write_text(log(lambda day: 11, days=1))
    horizon = make_horizon(datetime.fromisoformat("2025-01-06T00:00+01:00"), 24, 60)
    with pytest.raises(InputError, match=r"11 sessions .* 110 slots .* limit is 100"):
        fleet_from_log(path, horizon, LogOptions())
