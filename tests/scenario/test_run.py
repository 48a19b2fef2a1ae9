"""`gridpact run` and `audit`, as a user meets them."""

import csv
import json
import shutil

import numpy as np
import pytest

import gridpact
from gridpact.scenario.load import EXAMPLE

MARKET = '[market]\nfiles = ["prices.csv"]\nstart = 2025-03-04T12:00:00+01:00\nhours = 24\n'
NORTH = '[[member]]\nname = "north"\nvehicles = 150_000\n'
CITY = '[[member]]\nname = "city"\nrequirements = "city.csv"\n'


@pytest.fixture(scope="module")
def on_chain(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    return gridpact.run_scenario(out=out), out


@pytest.fixture
def write(tmp_path, on_chain):
    shutil.copy(EXAMPLE.with_name("prices.csv"), tmp_path)
    shutil.copy(on_chain[1] / "fleets" / "city.csv", tmp_path)

    def scenario(text, encoding="utf-8"):
        (tmp_path / "night.toml").write_text(text, encoding)
        return tmp_path / "night.toml"

    return scenario


def test_the_example_beats_both_baselines_and_passes_its_audit(cli, on_chain):
    result, out = on_chain
    cost = result["cost_eur"]
    assert result["status"] == "converged"
    assert cost["coordinated"] == pytest.approx(cost["optimum"], rel=1e-4)
    assert (
        result["pooled"]["cost_eur"] - 0.01
        <= cost["optimum"]
        < cost["independent"]
        < cost["on_arrival"]
    )
    assert sum(member["cost_eur"] for member in result["members"]) == pytest.approx(
        cost["coordinated"]
    )
    assert result["gas"]["total"] > result["gas"]["per_round"] * result["rounds"]

    rows = list(csv.DictReader((out / "schedules.csv").read_text().splitlines()))
    for member in result["members"]:
        assert [float(row[member["name"]]) for row in rows] == member["schedule_mwh"]
    assert gridpact.audit_archive(out / "pact.json") == result["audit"]
    done = cli("audit", out / "pact.json")
    assert (done.returncode, "No cheating" in done.stdout) == (0, True)


def test_the_reference_model_gives_the_same_schedules(cli, on_chain):
    result = json.loads(cli("run", "--off-chain", "--json").stdout)
    assert (result["members"], result["gas"]) == (on_chain[0]["members"], None)


def test_an_audit_exits_1_for_a_cheat_and_for_an_edit(cli, tmp_path):
    done = cli("run", "--off-chain", "--attack", "south:freeze", "--out", tmp_path)
    assert (done.returncode, "ejected" in done.stdout) == (0, True)
    done = cli("audit", archive := tmp_path / "pact.json", "--json")
    assert (done.returncode, json.loads(done.stdout)["cheats"][0]["member"]) == (1, "south")
    archive.write_text(archive.read_text().replace('"south"', '"west"'))
    done = cli("audit", archive)
    assert (done.returncode, "was edited" in done.stderr) == (1, True)


def test_a_pact_that_does_not_converge_exits_1_with_feasible_bids(cli, write, on_chain):
    done = cli("run", write(f"{MARKET}[pact]\nround_limit = 2\n{NORTH}{CITY}"), "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (1, "round-limit")
    earliest, latest, limit = np.loadtxt(
        on_chain[1] / "fleets" / "city.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)
    ).T
    bid = np.array(result["members"][1]["schedule_mwh"])
    assert (
        min(np.cumsum(earliest - bid).min(), np.cumsum(bid - latest).min(), min(limit - bid))
        > -1e-6
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows_gives_the_same_result(write, encoding):
    text = MARKET + NORTH + CITY
    clean = gridpact.run_scenario(write(text), protocol="sharing", off_chain=True)
    saved = write(text.replace("\n", "\r\n").replace("vehicles", "Vehicles"), encoding)
    assert gridpact.run_scenario(saved, protocol="sharing", off_chain=True) == clean


def test_a_charging_log_can_be_a_members_fleet(write, tmp_path):
    log = "arrival,departure,energy_kwh\n2025-03-04T19:00+01:00,2025-03-05T07:00+01:00,20\n"
    (tmp_path / "log.csv").write_text(log)
    path = write(f'{MARKET}{NORTH}[[member]]\nname = "depot"\nlog = "log.csv"\n')
    depot = gridpact.run_scenario(path, protocol="sharing", off_chain=True)["members"][1]
    assert sum(depot["schedule_mwh"]) == pytest.approx(0.02)


def test_a_hostile_name_stays_text(cli, write, tmp_path):
    path = write(MARKET + NORTH.replace("north", "=../\\u001b[2J<b>[red]") + CITY)
    done = cli("run", path, "--protocol", "sharing", "--out", tmp_path / "out")
    assert (done.returncode, "\x1b" in done.stdout, "[red]" in done.stdout) == (0, False, True)
    assert ",=" not in (tmp_path / "out" / "schedules.csv").read_text()
    assert {file.name for file in (tmp_path / "out" / "fleets").iterdir()} == {
        "2J_b_red.csv",
        "city.csv",
    }


BAD = {
    "unknown key": (MARKET + NORTH + "sead = 1\n", "sead"),
    "no member": (MARKET, "member"),
    "missing file": (MARKET + CITY.replace("city.csv", "town.csv"), "town.csv"),
    "other slots": (MARKET.replace("24", "23") + CITY, "differ from the market's"),
    "nan": (MARKET + "[pact]\nrho = nan\n" + NORTH, "rho"),
    "huge rho": (MARKET + "[pact]\nrho = 1e15\n" + NORTH, "too large for the fixed-point"),
    "tiny rho": (MARKET + "[pact]\nrho = 1e-12\n" + NORTH, "rho is too small"),
    "huge energy": (MARKET + NORTH + "energy_mwh = 1e9\n", "fixed-point format"),
    "same name": (MARKET + NORTH * 2, "two members are named"),
    "no fleet": (MARKET + NORTH.replace("vehicles", "energy_mwh"), "a run needs the fleet"),
    "too many": (MARKET + "".join(NORTH.replace("north", f"m{i}") for i in range(33)), "sharing"),
    "closed": (MARKET + "[pact]\nclosing_time = 2020-01-01T00:00:00Z\n" + NORTH, "has passed"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_scenario_gets_one_message_that_names_it(cli, write, case):
    text, words = BAD[case]
    done = cli("run", write(text))
    assert (done.returncode, done.stdout) == (2, "")
    assert "night.toml" in done.stderr
    assert words in done.stderr


def test_an_infeasible_fleet_is_named_with_its_slot(cli, write, tmp_path):
    header, *rows = (tmp_path / "city.csv").read_text().splitlines()
    (tmp_path / "city.csv").write_text(
        "\n".join([header, *(r.rpartition(",")[0] + ",1" for r in rows)])
    )
    done = cli("run", write(MARKET + NORTH + CITY))
    assert done.returncode == 2
    assert "member 'city'" in done.stderr
    assert "infeasible in the slot from 2025-03-0" in done.stderr
