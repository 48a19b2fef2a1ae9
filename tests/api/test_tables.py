"""`Scenario`, `simulate` and `read_history`, as a researcher with pandas uses them."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from web3 import Web3

import gridpact
from gridpact import (
    Aggregator,
    InProcessProvider,
    InputError,
    Scenario,
    deploy_pact,
    pact_contract,
    read_history,
    run_scenario,
    simulate,
)

STARTS = pd.date_range("2025-03-04 18:00", periods=4, freq="h", tz="Europe/Helsinki")
PRICES = pd.DataFrame({"price": [10, 90, 80, 20], "slope": 2000.0}, index=STARTS)
CARS = pd.DataFrame(
    {"arrival": STARTS[:2], "departure": STARTS[[3, 2]] + pd.Timedelta("1h"), "energy_kwh": [9, 6]}
)
BOUNDS = pd.DataFrame(
    {"earliest_mwh": [0.02, 0.01, 0, 0], "latest_mwh": [0, 0, 0.01, 0.02], "limit_mwh": 0.02},
    index=STARTS,
)
FLEETS = {"north": CARS, "city": BOUNDS, "a/b": BOUNDS / 2}


def greedy(turn):
    return turn.proposal_mwh * np.where(np.arange(3) == turn.row, 1, 0.5)[:, None]


def test_frames_give_what_the_same_files_give(tmp_path):
    PRICES.assign(curvature=0).to_csv(tmp_path / "prices.csv", index_label="start")
    CARS.to_csv(tmp_path / "north.csv", index=False)
    BOUNDS.to_csv(tmp_path / "city.csv", index_label="start")
    (tmp_path / "s.toml").write_text(
        '[market]\nfiles = "prices.csv"\n[pact]\nrho = 4000\n[[member]]\nname = "north"\n'
        'log = "north.csv"\n[[member]]\nname = "city"\nrequirements = "city.csv"\n'
    )
    paths = {name: tmp_path / f"{name}.csv" for name in ("north", "city")}
    run, *others = map(
        simulate,
        (
            Scenario(PRICES, {"north": CARS, "city": BOUNDS}, rho=4000),
            Scenario(str(tmp_path / "prices.csv"), paths, rho=4000),
            Scenario.read(tmp_path / "s.toml"),
        ),
    )
    assert run.schedules.index.equals(STARTS)
    assert run.schedules.sum().to_dict() == pytest.approx({"north": 0.015, "city": 0.03})
    assert all(np.array_equal(run.schedules, other.schedules) for other in others)
    document = run_scenario(tmp_path / "s.toml", off_chain=True)
    assert run.costs.to_dict() == document["cost_eur"]
    assert run.bills["bill_eur"].tolist() == [line["bill_eur"] for line in document["members"]]


@pytest.mark.parametrize(
    "cars",
    [
        CARS.set_index("arrival"),
        CARS.set_axis(["x1", "x2"]),
        pd.concat([CARS, CARS.assign(energy_kwh=0)], ignore_index=True).iloc[[1, 0]],
        CARS.to_dict("list"),
        {"log": CARS.rename(columns={"energy_kwh": "E"}), "log_options": {"energy_column": "E"}},
    ],
)
def test_sessions_may_be_indexed_or_named_in_any_usual_way(cars):
    run = simulate(Scenario(PRICES["price"], {"north": cars}))
    assert run.schedules["north"].tolist() == [0.0074, 0, 0.006, 0.0016]


def test_the_history_equals_the_contracts_on_a_chain_and_in_the_archive(tmp_path):
    scenario, w3 = Scenario(PRICES, FLEETS, round_limit=3), Web3(InProcessProvider())
    off, on = simulate(scenario), simulate(scenario, chain=w3)
    on.write(tmp_path)
    history, contract = off.history, pact_contract(w3, on.address).functions
    assert off.schedules.equals(on.schedules) and off.status == "round-limit"
    for other in (on.history, read_history(w3, on.address), read_history(tmp_path / "pact.json")):
        for table in ("proposals", "duals", "residuals"):
            assert np.array_equal(getattr(history, table), getattr(other, table))

    def mwh(data):
        return np.frombuffer(data, ">i8").reshape(3, 4) / 1e6

    assert np.array_equal(history.duals.loc[0, 2, "city"], mwh(contract.dual(0, 2, 1).call()))
    assert np.array_equal(
        history.proposals.loc[0, 1, "a/b"], mwh(contract.submission(0, 1, 2).call()[1])
    )
    assert (1e6 * history.residuals.loc[0, 2]).round().tolist() == contract.result(0, 2).call()[1:]
    assert np.allclose(history.influence(), np.array(contract.influence(0).call()[1], float) / 1e18)
    moved = (
        history.proposals.loc[0, 2, "north", "city"] - history.proposals.loc[0, 1, "city", "city"]
    )
    later = history.influence(2, normalised=False)
    assert later.loc["north", "city"] == pytest.approx(np.linalg.norm(moved), abs=1e-6)
    with pytest.raises(InputError, match="has closed 3 rounds"):
        history.influence(3)


def test_the_dual_of_sharing_ends_at_the_marginal_cost():
    run = simulate(Scenario(PRICES, FLEETS, protocol="sharing", tolerance=1e-7))
    marginal = PRICES["price"] + 2 * PRICES["slope"] * run.schedules.sum(axis=1)
    assert np.allclose(run.history.duals.iloc[-1], marginal, atol=0.1)
    assert run.history.proposals.loc[0, run.rounds - 1].droplevel("target").T.equals(run.schedules)


def test_a_home_made_attack_is_proven_or_plays_out():
    scenario = Scenario(PRICES, FLEETS, round_limit=20)
    proven = simulate(scenario, strategies={"city": greedy})
    assert [cheat["member"] for cheat in proven.history.cheats] == ["city"]
    assert proven.history.ejections[0]["cause"] == "stationarity"
    assert proven.bills["status"].tolist() == ["active", "ejected", "active"]
    played = simulate(scenario, strategies={"city": greedy}, enforce=False).history
    assert (len(played.cheats), played.ejections) == (1, [])


def test_a_scenario_is_deployed_and_its_members_take_frames():
    scenario, w3 = Scenario(PRICES, FLEETS, protocol="sharing"), Web3(InProcessProvider())
    address = deploy_pact(w3, scenario, account=w3.eth.accounts[0])["address"]
    accounts = zip(FLEETS.values(), w3.eth.accounts[1:], strict=False)
    members = [Aggregator(w3, address, fleet, account=account) for fleet, account in accounts]
    assert read_history(w3, address).proposals.empty
    while not all([member.step() for member in members]):
        pass
    assert members[0].result()["schedule_mwh"] == simulate(scenario).schedules["north"].tolist()


def test_replace_changes_only_the_terms_that_it_is_given():
    scenario = Scenario(PRICES, FLEETS, rho=3000, round_limit=2)
    assert simulate(scenario.replace(protocol="sharing")).rounds == 2
    assert set(scenario.replace(round_limit=5).rho) == set(scenario.rho) == {3000}
    assert scenario.replace(rho=None).rho.equals(Scenario(PRICES, FLEETS).rho)


@pytest.mark.parametrize(
    ("market", "members", "terms", "words"),
    [
        (PRICES.tz_localize(None), FLEETS, {}, "market: its starts have no time zone"),
        (PRICES.reset_index(drop=True), FLEETS, {}, "market: has no times"),
        (PRICES.drop(STARTS[2]).iloc[[0, 1, 2]], FLEETS, {}, "there is a gap"),
        (PRICES[::-1], FLEETS, {}, "Sort the rows"),
        (
            PRICES.assign(price=[1, None, 3, 4]),
            FLEETS,
            {},
            "price: is nan in the slot from .*19:00",
        ),
        (PRICES.assign(slope=-1), FLEETS, {}, "slope: is -1"),
        (PRICES.rename(columns={"slope": "slopes"}), FLEETS, {}, "Rename it to 'slope'"),
        ([10, 20], FLEETS, {}, "market: is of type list"),
        (PRICES, [CARS], {}, "members: give a dict"),
        (PRICES, {}, {}, "takes 1 to"),
        (PRICES, {"x" * 40: CARS}, {}, "1 to 32 bytes"),
        (PRICES, {"a": BOUNDS.assign(limit_mwh=0.001)}, {}, "member 'a'.*infeasible in the slot"),
        (PRICES, {"a": BOUNDS.shift(freq="1D")}, {}, "differ from the market's"),
        (PRICES, {"a": CARS.drop(columns="energy_kwh")}, {}, "member 'a'.*energy_column"),
        (PRICES, {"a": 5}, {}, "member 'a': is of type int"),
        (PRICES, FLEETS, {"rho": 1e-5}, "its 1e-5 is 0.01 here"),
        (PRICES, FLEETS, {"rho": -1}, "^rho: should be greater"),
        (PRICES, FLEETS, {"roh": 1}, "no term roh"),
        (PRICES, FLEETS, {"protocol": "gossip"}, "no protocol 'gossip'"),
        (PRICES, FLEETS, {"contract_version": 9}, "no contract version 9"),
    ],
)
def test_bad_input_is_named_in_the_callers_own_terms(market, members, terms, words):
    with pytest.raises(InputError, match=words) as error:
        Scenario(market, members, **terms)
    assert not re.search(r"--\w|\[(market|pact|\[member)", str(error.value))


def test_the_commands_and_the_client_do_not_load_pandas():
    code = "import sys, gridpact.cli.app, gridpact.api.aggregator, gridpact.api.deployment; "
    assert not subprocess.call([sys.executable, "-c", code + "sys.exit('pandas' in sys.modules)"])


def test_every_public_name_exists():
    assert all(getattr(gridpact, name).__doc__ for name in gridpact.__all__)


def test_a_limit_may_come_with_options():
    limit = pd.DataFrame({"headroom": 9e6}, index=PRICES.index)
    given = Scenario(PRICES, FLEETS, limit={"file": limit, "column": "headroom", "unit": "kW"})
    plain = Scenario(PRICES, FLEETS, limit_mw=9000)
    assert given._loaded.limit_wh.tolist() == plain._loaded.limit_wh.tolist()
