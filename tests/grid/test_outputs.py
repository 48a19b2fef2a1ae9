"""What a user gets under a grid limit: the guide's commands, bids, statements, tables and pages."""

import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridpact
from benchmarks.depot_logs import FLEETS, log_text
from gridpact.errors import InputError
from gridpact.market.bids import BidOptions
from gridpact.report.folder import write_bids, write_run
from gridpact.report.page import audit_report, member_report, run_report
from gridpact.scenario.depots import DEPOTS
from gridpact.scenario.grid import read_limit
from gridpact.scenario.settings import GridSettings
from gridpact.simulation.run import run
from tests.docs.guides import follow
from tests.grid.hubs import hub


@pytest.fixture(scope="module")
def results():
    return run(hub([30] * 6, shares=(0.3, 0.3, 0.4)), off_chain=True)


def test_the_guide_ends_with_each_chargers_plan(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "warning" not in follow(tmp_path, "grid")
    plans, log = pd.read_csv("plans.csv"), pd.read_csv("out/example/logs/buses.csv", index_col="id")
    assert np.allclose(plans.groupby("id").energy_kwh.sum(), log.energy_kwh, atol=2e-3)
    schedules = pd.read_csv("out/schedules.csv", index_col="start")
    charged = plans.groupby("start").energy_kwh.sum().reindex(schedules.index, fill_value=0)
    assert np.allclose(charged, 1000 * schedules.buses, atol=2e-3)

    scenario = tmp_path / "out/example/depots.toml"
    scenario.write_text(scenario.read_text().replace("limit_kw = 360", "limit_kw = 120"))
    done = cli("run", scenario, "--off-chain", "--out", "low")
    assert (done.returncode, "slots that start at 2025-03-" in done.stderr) == (1, True)
    assert "Over the grid limit" in (tmp_path / "low/report.html").read_text()
    assert cli("run", scenario, "--example", "depots").returncode == 2


def test_the_bundled_logs_are_those_of_the_script():
    for name in FLEETS:
        assert (DEPOTS.with_name("logs") / f"{name}.csv").read_text() == log_text(name)


@pytest.mark.parametrize(
    ("header", "minutes", "values"),
    [
        ("limit_kw", 60, [30, 0]),
        ("Limit (MW)", 60, [0.03, 0]),
        ("capacity_kw", 30, [30, 30, 0, 0]),
        ("limit_kwh", 30, [15, 15, 0, 0]),
        ("limit", 60, [30, 0]),
    ],
)
def test_a_table_gives_the_limit_in_its_own_unit(tmp_path, header, minutes, values):
    horizon = hub([30, 30]).impact.horizon
    starts = pd.date_range(horizon.starts[0], periods=len(values), freq=f"{minutes}min")
    pd.DataFrame({"start": starts, header: values}).to_csv(tmp_path / "limit.csv", index=False)
    given = GridSettings(limit=tmp_path / "limit.csv"), horizon, lambda path: path, []
    if header == "limit":
        with pytest.raises(InputError, match="has no unit"):
            read_limit(*given)
    else:
        assert read_limit(*given).tolist() == [30_000, 0]


def test_a_limit_takes_the_keys_of_a_time_series(tmp_path):
    horizon = hub([30, 30]).impact.horizon
    rows = [
        f"{start + pd.Timedelta(hours=1)},{kw}"
        for start, kw in zip(horizon.starts, (30, 0), strict=True)
    ]
    (tmp_path / "limit.csv").write_text("\n".join(["time,headroom", *rows]))
    keys = {"file": tmp_path / "limit.csv"}
    for key, value in (("column", "headroom"), ("timestamps", "end"), ("unit", "kW")):
        with pytest.raises(InputError, match=f"{key}.* in limit = "):
            read_limit(GridSettings(limit=keys), horizon, lambda path: path, [])
        keys[key] = value
    limit_wh = read_limit(GridSettings(limit=keys), horizon, lambda path: path, [])
    assert limit_wh.tolist() == [30_000, 0]


def test_a_doubt_about_a_limits_periods_is_passed_on(tmp_path):
    rows = [f"2025-03-{3 + n // 96:02},{n % 96 + 1},30" for n in range(120)]
    (tmp_path / "limit.csv").write_text("\n".join(["date,period,limit_kw", *rows]))
    settings, warnings = GridSettings(limit=tmp_path / "limit.csv"), []
    read_limit(settings, hub([30, 30]).impact.horizon, lambda path: path, warnings)
    assert "read as hours" in warnings[0]


def bid_mw(folder):
    tables = sorted((folder / "bids").iterdir())
    return np.array([pd.read_csv(table).power_mw for table in tables])


def test_small_fleets_bid_their_plan_exactly_and_get_no_warning(results, tmp_path):
    assert write_run(tmp_path, results) == []
    assert np.allclose(bid_mw(tmp_path), results.schedules_mwh, rtol=0, atol=1e-12)


@pytest.mark.parametrize("tick_mw", [1e-4, 1e-3, 0.003, 0.007, 0.01, 0.1])
def test_no_tick_rounds_the_total_over_the_limit(results, tmp_path, tick_mw):
    """Each member writes its own bids, as it would on its own machine."""
    ledger, plans, bids = results.audit.ledger, results.schedules_mwh, BidOptions(tick_mw=tick_mw)
    warned = [write_bids(tmp_path, ledger, {m: plan}, bids) for m, plan in enumerate(plans)]
    bid = bid_mw(tmp_path)
    assert bid.sum(axis=0).max() <= 0.03 + 1e-12
    assert np.abs(bid - plans).max() <= tick_mw + 1e-12
    for short, warnings in zip((plans - bid).sum(axis=1), warned, strict=True):
        assert warnings or short <= max(tick_mw, 1e-4)
    assert len(write_bids(tmp_path, ledger, dict(enumerate(plans)), bids)) == any(warned)


def statement(cli, folder, results, change_mwh, *flags):
    write_run(folder, results)
    bought = pd.read_csv(folder / "schedules.csv", index_col="start")
    for (slot, member), mwh in change_mwh.items():
        bought.iloc[slot, member] += mwh
    bought.to_csv(folder / "bought.csv", float_format="%.6f")
    done = cli("statement", folder, "--bought", folder / "bought.csv", *flags)
    return done.returncode, json.loads(done.stdout) if "--json" in flags else done.stdout


def test_whoever_causes_an_overrun_is_named_and_pays_the_others(cli, results, tmp_path):
    status, honest = statement(cli, tmp_path, results, {}, "--json")
    planned = [line.congestion / 1e6 for line in results.statement.lines]
    assert (status, [m["congestion_eur"] for m in honest["members"]]) == (0, planned)

    change = {(1, 1): 0.005, (3, 1): -0.005}  # into the cheapest slot, which is full
    status, found = statement(cli, tmp_path, results, change, "--json", "--out", tmp_path / "s")
    over_mwh = results.schedules_mwh[:, 1].sum() + 0.005 - 0.03
    charge = over_mwh * results.audit.ledger.terms.grid.overrun_price / 1e9
    extra = np.subtract([m["congestion_eur"] for m in found["members"]], planned)
    assert (status, extra) == (1, pytest.approx(charge * np.array([-3 / 7, 1, -4 / 7]), abs=1e-5))
    assert found["members"][1]["bill_eur"] > honest["members"][1]["bill_eur"]
    rows = list(csv.DictReader((tmp_path / "s/days.csv").read_text().splitlines()))
    for column in ("transfer_eur", "congestion_eur"):
        assert sum(round(1e6 * float(row[column])) for row in rows) == 0
    page = (tmp_path / "s/statement.html").read_text()
    assert ("m1 caused an overrun" in page, page.count("caused an overrun")) == (True, 1)

    # Taking what another member has left is straying, but no overrun.
    _, text = statement(cli, tmp_path, results, {(1, 1): 0.005, (1, 0): -0.005})
    assert ("m1 strayed" in text, "overrun" in text) == (True, False)


def test_an_ejected_member_pays_for_an_overrun_above_its_share(cli, tmp_path):
    results = run(hub([30] * 6, shares=(0.1, 0.4, 0.5)), attacks=["m0:silent"], off_chain=True)
    status, found = statement(cli, tmp_path, results, {}, "--json")
    transfers = [member["transfer_eur"] for member in found["members"]]
    price = results.audit.ledger.terms.grid.overrun_price / 1e9
    assert (status, sum(transfers)) == (1, pytest.approx(0, abs=1e-9))
    assert transfers[0] == pytest.approx(price * results.grid.overrun_wh.sum() / 1e6, abs=1e-5)


def test_simulate_gives_the_limit_as_tables():
    starts = pd.date_range("2025-03-04 00:00", periods=3, freq="h", tz="UTC")
    stay = {"arrival": [starts[0]], "departure": [starts[2] + starts.freq], "power_kw": [11]}
    logs = {name: pd.DataFrame(stay | {"energy_kwh": [10]}) for name in "ab"}
    market = pd.DataFrame({"price": [10, 50, 90]}, starts)
    found = gridpact.simulate(gridpact.Scenario(market, logs, limit_kw=12))
    assert np.allclose(found.grid.load_mwh, [0.012, 0.008, 0], atol=5e-5)
    assert np.allclose(found.grid.price_eur_mwh, [40, 0, 0], atol=3)
    assert found.grid.on_arrival_overrun_mwh.tolist() == [0.008, 0, 0]
    assert found.bills.split_eur.tolist() == pytest.approx([0.26, 0.26])
    assert found.costs[["optimum", "split"]].tolist() == pytest.approx([0.52, 0.52])


def test_an_aggregator_sees_its_own_share_and_the_slots_of_an_overrun(cli, anvil_url, tmp_path):
    (tmp_path / "prices.csv").write_text(
        "start,price,slope,curvature\n2025-03-04T00:00Z,10,0,0\n2025-03-04T01:00Z,50,0,0\n"
    )
    (tmp_path / "log.csv").write_text(
        "arrival,departure,energy_kwh,power_kw\n2025-03-04T00:00Z,2025-03-04T02:00Z,10,11\n"
    )
    scenario, node = tmp_path / "hub.toml", ("--rpc", anvil_url, "--json", "--dev-account")
    for limit_kw, status, split_eur in ((6, 0, 0.26), (4, 1, None)):
        scenario.write_text(
            f'[market]\nfiles = ["prices.csv"]\n[grid]\nlimit_kw = {limit_kw}\n'
            '[[member]]\nname = "a"\nlog = "log.csv"\ndev_account = 1\n'
        )
        address = json.loads(cli("deploy", scenario, *node, 0).stdout)["address"]
        flags = "--address", address, "--out", tmp_path / "out"
        done = cli("aggregator", tmp_path / "log.csv", *node, 1, *flags)
        found = json.loads(done.stdout)
        assert (done.returncode, found["split_eur"]) == (status, split_eur)
        assert found["grid"]["overrun_mwh"] == found["above_share_mwh"]
        assert found["above_share_mwh"] == pytest.approx(0.002 * status, rel=0.05)
        assert ("at 2025-03-04T01:00:00+01:00" in done.stderr) == status


def test_every_report_shows_the_limit_its_price_and_who_paid_whom(results):
    audit, fleet, plan = results.audit, results.scenario.fleets[0], results.schedules_mwh[0]
    most = max(line.congestion for line in results.statement.to_the_cent())
    for page in (run_report(results), audit_report(audit), member_report(audit, 0, fleet, plan)):
        section = page.partition('<section id="grid">')[2].partition("</section>")[0]
        assert ("beside the grid limit" in section, "Congestion price" in section) == (True, True)
        assert f"<td>{most / 1e6:.2f}</td>" in section
        assert 'id="congestion-payments"' in section
    free = run(replace(results.scenario, limit_wh=None), off_chain=True)
    assert ('id="grid"' in run_report(free), free.to_json()["grid"]) == (False, None)
