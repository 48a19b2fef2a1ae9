"""`gridpact dispatch`: the plans, what is off the schedule, and the chargers' profiles."""

import asyncio
import csv
import io
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ocpp.messages import Call, validate_payload
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.references.sessions import capacity_kwh, random_stays
from gridpact.dispatch.ocpp import charging_profiles
from gridpact.dispatch.plan import Dispatch
from gridpact.model.horizon import make_horizon
from gridpact.model.requirements import Stays

START = datetime.fromisoformat("2025-03-04T18:00+01:00")
LOG = """transaction id,connector,arrival,departure,energy kWh,power kW
41,2,2025-03-04 18:00,2025-03-04 22:00,10,10
=B/2,,2025-03-04 19:00,2025-03-04 21:00,10,10
"""


@pytest.fixture
def dispatch(cli, tmp_path):
    def run(kwh, *flags, log=LOG, names="depot"):
        rows = [f"{(START + timedelta(hours=t)).isoformat()},{x}" for t, x in enumerate(kwh)]
        (tmp_path / "s.csv").write_text("\n".join([f"start,{names}", *rows]))
        (tmp_path / "log.csv").write_text(log)
        return cli("dispatch", tmp_path / "log.csv", "--schedule", tmp_path / "s.csv", *flags)

    return run


def test_the_schedule_and_the_prices_take_options_as_pairs(dispatch, tmp_path):
    in_kwh = dispatch([10, 0, 10, 0], "--schedule-as", "unit=kWh")
    assert in_kwh.stdout == dispatch([0.01, 0, 0.01, 0]).stdout
    (tmp_path / "p.csv").write_text("price\n50\n60\n40\n70\n")
    plot = [0.01, 0, 0.01, 0], "--plot", tmp_path / "p.svg", "--prices", tmp_path / "p.csv"
    assert "--prices-as first_start=" in dispatch(*plot).stderr
    pairs = "--prices-as", f"first_start={START.isoformat()}", "--prices-as", "period_minutes=60"
    assert dispatch(*plot, *pairs).returncode == 0 and (tmp_path / "p.svg").is_file()


def test_a_doubt_about_the_schedules_times_is_passed_on(cli, tmp_path):
    eastern = datetime.fromisoformat("2025-03-04T01:00+02:00")
    rows = [f"{(eastern + timedelta(hours=t)).isoformat()},0.001" for t in range(24)]
    (tmp_path / "s.csv").write_text("\n".join(["time,depot", *rows]))
    (tmp_path / "log.csv").write_text(LOG)
    done = cli("dispatch", tmp_path / "log.csv", "--schedule", tmp_path / "s.csv", "--json")
    assert "--schedule-as timestamps=start or end" in json.loads(done.stdout)["warnings"][0]


def test_a_schedule_that_fits_is_followed_with_the_logs_own_ids(dispatch):
    done = dispatch([0.01, 0, 0.01, 0])
    assert list(csv.reader(io.StringIO(done.stdout))) == [
        ["id", "start", "energy_kwh"],
        ["41", "2025-03-04T18:00:00+01:00", "10.000"],
        ["'=B/2", "2025-03-04T20:00:00+01:00", "10.000"],
    ]
    assert (done.returncode, "warning" in done.stderr) == (0, False)


def test_every_vehicle_gets_its_energy_before_the_schedule_is_kept(dispatch):
    found = json.loads(dispatch([0.01, 0, 0, 0.01], "--json").stdout)
    assert (found["sessions"], found["energy_mwh"], found["off_schedule_mwh"]) == (2, 0.02, 0.01)
    assert found["load_mwh"] == [0.005] * 4
    assert "+5.0 kWh at 19:00" in found["warnings"][0]
    short = json.loads(dispatch([0, 0.004, 0, 0], "--json").stdout)
    assert (short["beyond_mwh"], short["unused_mwh"]) == (0.016, 0)


def test_the_member_is_asked_for_where_there_are_several(dispatch):
    table = ["0.01,0", "0.01,0", "0,0.01", "0,0.01"]
    assert "--member one of: 'North', 'city'" in dispatch(table, names="North,city").stderr
    done = dispatch(table, "--member", "north", "--json", names="North,city")
    assert json.loads(done.stdout)["load_mwh"] == [0.01, 0.01, 0, 0]


@pytest.mark.parametrize(("header", "size"), [("depot (kWh)", 10), ("depot MW", 0.01)])
def test_a_header_may_name_another_unit(dispatch, header, size):
    done = dispatch([size, 0, size, 0], "--member", "depot", "--json", names=header)
    assert json.loads(done.stdout)["off_schedule_mwh"] == 0


def test_a_log_of_another_night_and_an_output_over_an_input_are_refused(dispatch, tmp_path):
    done = dispatch([0.02, 0], log=LOG.replace("03-04", "02-04"))
    assert (done.returncode, "Give a log of those hours" in done.stderr) == (2, True)
    assert dispatch([0.02, 0], "-o", tmp_path / "log.csv").returncode == 2
    assert (tmp_path / "log.csv").read_text() == LOG


def test_the_files_are_a_valid_request_for_each_session_and_a_plot(dispatch, tmp_path):
    flags = "--ocpp", tmp_path / "ocpp", "--plot", tmp_path / "p.svg", "-o", tmp_path / "p.csv"
    assert "the plot shows no price" in dispatch([0.01, 0, 0.01, 0], *flags).stderr
    assert "2 sessions" in (tmp_path / "p.svg").read_text()
    requests = {p.stem: json.loads(p.read_text()) for p in (tmp_path / "ocpp").iterdir()}
    assert sorted(requests) == ["41", "B_2"]
    for request in requests.values():
        asyncio.run(validate_payload(Call("1", "SetChargingProfile", request), "1.6"))
    profile = requests["41"]["csChargingProfiles"]
    assert (requests["41"]["connectorId"], profile["transactionId"]) == (2, 41)
    assert profile["chargingSchedule"] == {
        "startSchedule": "2025-03-04T17:00:00Z",
        "duration": 14_400,
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": [
            {"startPeriod": 0, "limit": 10_000, "numberPhases": 3},
            {"startPeriod": 3600, "limit": 0, "numberPhases": 3},
        ],
    }


def least_off_kwh(capacity, need, bought):
    """The least sum of absolute differences, by a linear program."""
    sessions, slots = capacity.shape
    load = sparse.kron(np.ones((1, sessions)), sparse.eye(slots))
    energy = sparse.kron(sparse.eye(sessions), np.ones((1, slots)))
    rows = sparse.bmat([[load, sparse.eye(slots), -sparse.eye(slots)], [energy, None, None]])
    bounds = [(0, c + 1e-9) for c in capacity.ravel()] + [(0, None)] * 2 * slots
    cost = np.r_[np.zeros(capacity.size), np.ones(2 * slots)]
    return linprog(cost, A_eq=rows, b_eq=np.r_[bought, need], bounds=bounds).fun


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([15, 60]), st.sampled_from(["W", "A"]))
def test_any_schedule_gives_full_vehicles_the_least_deviation_and_profiles_that_deliver(
    seed, minutes, unit
):
    random, horizon = np.random.default_rng(seed), make_horizon(START, 24, minutes)
    stays, slots = random_stays(12, seed), len(horizon)
    bought = random.integers(0, 12_000 * minutes // 60, slots) * random.integers(0, 3, slots)
    plans, capacity = Dispatch.of(stays, horizon, bought), capacity_kwh(stays, horizon)
    plan = np.zeros(capacity.shape)
    plan[plans.session, plans.slot] = plans.energy_wh / 1000
    assert np.allclose(plan.sum(axis=1), stays.energy_kwh, atol=1e-3, rtol=0)
    assert np.all(plan <= capacity + 1e-3) and np.allclose(plan.sum(axis=0), plans.load_wh / 1000)
    least = least_off_kwh(capacity, stays.energy_kwh, bought / 1000)
    assert (plans.beyond_wh + plans.unused_wh) / 1000 == pytest.approx(least, abs=0.05)

    for session, request in enumerate(charging_profiles(plans, ["a"] * 12, [""] * 12, unit)):
        if session < 2:
            asyncio.run(validate_payload(Call("1", "SetChargingProfile", request), "1.6"))
        schedule = request["csChargingProfiles"]["chargingSchedule"]
        first = int((datetime.fromisoformat(schedule["startSchedule"]) - START).total_seconds())
        watts = np.zeros(86_400)
        for period in schedule["chargingSchedulePeriod"]:
            limit = period["limit"] * (230 * period["numberPhases"] if unit == "A" else 1)
            assert limit == 0 or limit >= 6 * 230 * period["numberPhases"]
            watts[first + period["startPeriod"] : first + schedule["duration"]] = limit
        drawn = watts.clip(max=1000 * stays.power_kw[session]).reshape(slots, -1).sum(1) / 3.6e6
        assert np.all(drawn >= plan[session] - 0.004)
        assert np.all(drawn <= plan[session] * (1.017 if unit == "A" else 1.0001) + 0.004)


def test_vehicles_that_can_take_turns_each_charge_in_one_run():
    stays = Stays(np.zeros(24), np.full(24, 12.0), np.full(24, 14.8), np.full(24, 7.4))
    plans = Dispatch.of(stays, make_horizon(START, 12, 15), np.full(48, 7400))
    assert (plans.runs, plans.unused_wh) == (24, 0)
