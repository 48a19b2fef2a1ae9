"""Scenarios, aggregators and backtests whose fleets are charging logs."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from web3 import Web3

from benchmarks.references.sessions import capacity_kwh, clarabel_schedule, random_stays
from gridpact import Aggregator, InProcessProvider, InputError, deploy_pact, run_scenario
from gridpact.dispatch.plan import Dispatch
from gridpact.fleet.stays import by_session
from gridpact.market.table import EXAMPLE_TABLE
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import make_horizon
from gridpact.protocol.feasible import feasible_set
from gridpact.scenario.load import load_scenario
from gridpact.simulation.backtest_nights import move_fleet

TWO_CARS = """arrival,departure,energy kWh
2025-03-04 18:00,2025-03-04 22:00,10
2025-03-04 19:00,2025-03-04 21:00,10
"""
PUBLIC_LOGS = {
    "norway": "norway_sorensen_residential.csv",
    "uk": "uk_dft_domestic_2017_sample.csv",
    "elaad": "elaadnl_open_transactions_2019.csv",
    "acn": "acn_office1.json",
}


@pytest.fixture
def two_cars(tmp_path):
    def scenario(extra=""):
        (tmp_path / "log.csv").write_text(TWO_CARS)
        rows = [f"2025-03-04T{18 + t}:00+01:00,{p},0.01,0" for t, p in enumerate((10, 90, 80, 20))]
        (tmp_path / "p.csv").write_text("\n".join(["start,price,slope,curvature", *rows]))
        (path := tmp_path / "s.toml").write_text(
            '[market]\nfiles = "p.csv"\n[[member]]\nname = "a"\nlog = "log.csv"\ndev_account = 1\n'
            f"log_options = {{ power_kw = 10 }}\n{extra}"
        )
        return path

    return scenario


@pytest.mark.parametrize("protocol", ["consensus", "sharing"])
def test_a_log_is_planned_by_session_unless_it_is_summed(two_cars, protocol):
    real = run_scenario(two_cars(), protocol=protocol, off_chain=True)
    assert real["members"][0]["schedule_mwh"] == [0.01, 0, 0.01, 0]
    assert real["members"][0]["alone_eur"] == pytest.approx(0.9, abs=1e-4)
    assert real["cost_eur"]["equilibrium"] == pytest.approx(0.9, abs=1e-4)
    assert real["pooled"]["split_mwh"] is None
    summed = run_scenario(two_cars("summed = true"), protocol=protocol, off_chain=True)
    assert summed["members"][0]["schedule_mwh"] == [0.01, 0, 0, 0.01]


def member_of(scenario, table, **options):
    w3 = Web3(InProcessProvider())
    pact = deploy_pact(w3, scenario, account=w3.eth.accounts[0], protocol="sharing")["address"]
    return Aggregator(w3, pact, table, account=w3.eth.accounts[1], **options)


def test_an_aggregator_takes_a_log_with_its_options(two_cars, tmp_path):
    log = tmp_path / "log.csv"
    assert member_of(two_cars(), log, power_kw=10).run()["schedule_mwh"] == [0.01, 0, 0.01, 0]
    summed = member_of(two_cars(), log, power_kw=10, summed=True)
    assert summed.run()["schedule_mwh"] == [0.01, 0, 0, 0.01]
    with pytest.raises(InputError, match=r"^power_kw: should be greater"):
        member_of(two_cars(), log, power_kw=0)
    run_scenario(two_cars(), off_chain=True, out=tmp_path)
    with pytest.raises(InputError, match="requirements table, and power_kw is for a charging log"):
        member_of(two_cars(), tmp_path / "fleets" / "a.csv", power_kw=10)


@pytest.mark.parametrize(
    ("weekdays", "schedule"), [(range(7), [0.01, 0, 0.01, 0]), ((5, 6), [0] * 4)]
)
def test_an_aggregator_forecasts_from_a_log_that_ends_earlier(
    two_cars, tmp_path, weekdays, schedule
):
    title, _, rows = TWO_CARS.partition("\n")
    days = [datetime(2025, 3, 3) - timedelta(days=ago) for ago in range(42)]
    history = [rows.replace("2025-03-04", f"{d:%F}") for d in days if d.weekday() in weekdays]
    (log := tmp_path / "history.csv").write_text(title + "\n" + "".join(history))
    found = member_of(two_cars(), log, power_kw=10).run(tmp_path / "out")
    assert (found["status"], found["member_status"]) == ("converged", "active")
    assert found["schedule_mwh"] == pytest.approx(schedule, abs=1e-5)


def test_the_fleet_command_says_what_its_table_loses(cli, two_cars, tmp_path):
    two_cars()
    done = cli("fleet", tmp_path / "log.csv", "--start", "2025-03-04T18:00")
    assert "loses the individual vehicles" in done.stderr and "gridpact aggregator" in done.stderr


@pytest.mark.parametrize(("day", "hours"), [("03-11", 24), ("03-29", 23), ("10-25", 25)])
def test_a_backtest_moves_each_session_to_another_night_with_its_energy(day, hours):
    fleet = by_session(
        random_stays(300), make_horizon(datetime(2025, 3, 4, 12), 24, 60, MARKET_ZONE)
    )
    night = make_horizon(datetime.fromisoformat(f"2025-{day}T12:00"), hours, 15, MARKET_ZONE)
    moved = move_fleet(fleet, night).stays
    assert np.all(capacity_kwh(moved, night).sum(axis=1) >= fleet.stays.energy_kwh - 1e-9)
    assert feasible_set(move_fleet(fleet, night)).energy == feasible_set(fleet).energy
    evening, morning = fleet.stays.arrival_h < 14, fleet.stays.departure_h > 16
    assert np.allclose(moved.arrival_h[evening], fleet.stays.arrival_h[evening])
    assert np.allclose(moved.departure_h[morning], fleet.stays.departure_h[morning] + hours - 24)


@pytest.mark.parametrize("protocol", ["consensus", "sharing"])
def test_the_public_logs_on_chain_charge_every_session_at_the_least_cost(data, tmp_path, protocol):
    members = "".join(
        f'[[member]]\nname = "{name}"\nlog = {json.dumps(str(data / "charging" / file))}\n'
        "vehicles = 100_000\nlog_options = { forecast = true }\n"
        for name, file in PUBLIC_LOGS.items()
    )
    (path := tmp_path / "s.toml").write_text(
        f"[market]\nfiles = {json.dumps(str(EXAMPLE_TABLE))}\n"
        f"start = 2025-03-04T12:00:00+01:00\nhours = 24\n{members}"
    )
    found, planned = run_scenario(path, protocol=protocol), load_scenario(path)
    assert (found["status"], found["audit"]["cheats"], found["audit"]["ejections"]) == (
        "converged",
        [],
        [],
    )
    impact, fleets = planned.impact, [fleet.stays for fleet in planned.fleets]
    for stays, member in zip(fleets, found["members"], strict=True):
        bought = np.rint(1e6 * np.array(member["schedule_mwh"])).astype(int)
        plans = Dispatch.of(stays, impact.horizon, bought)
        assert (plans.beyond_wh, plans.unused_wh) == (0, 0)
        assert (
            np.abs(np.bincount(plans.session, plans.energy_wh) - 1000 * stays.energy_kwh).max() <= 1
        )

    # Newton's method, with each step one quadratic program over all the sessions.
    capacity = np.vstack([capacity_kwh(stays, impact.horizon) for stays in fleets]) / 1000
    need = np.concatenate([stays.energy_kwh for stays in fleets]) / 1000
    total = np.sum([member["schedule_mwh"] for member in found["members"]], axis=0)
    for _ in range(2):
        bend = 2 * impact.slope + 6 * impact.curvature * total
        linear = impact.price - 3 * impact.curvature * total**2
        total = clarabel_schedule(capacity, need, linear, bend)
    assert found["cost_eur"]["coordinated"] == pytest.approx(impact.cost_eur(total), rel=1e-4)
