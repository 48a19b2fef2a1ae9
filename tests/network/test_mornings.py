"""`deploy --day` and `aggregator --expect`, on one chain and in one process."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import gridpact
from benchmarks.processes import anvil, wait_for
from gridpact.chain.connection import Connection
from gridpact.chain.deployments import Deployments
from gridpact.chain.follower import follow
from gridpact.chain.keystore import public_key
from gridpact.devnode.accounts import dev_account
from gridpact.market.load import load_market
from gridpact.market.table import EXAMPLE_TABLE
from tests.faults import proxy

DAY = "2025-03-08"
PRICES = EXAMPLE_TABLE.read_text().splitlines(keepends=True)
SCENARIO = f"""protocol = "sharing"
member = [
  {{ name = "north", energy_mwh = 600, dev_account = 1 }},
  {{ name = "city", energy_mwh = 9000, dev_account = 2 }},
]
[market]
files = ["prices.csv"]
start = 2025-03-04T00:00:00+01:00
hours = 3
forecast = true
[pact]
deployer = "{dev_account(0).address}"
"""


@pytest.fixture(scope="module")
def url():
    with anvil() as process:
        gridpact.deploy_pact(process.url, account=dev_account(9), protocol="sharing")  # shared code
        yield process.url


class Morning:
    def __init__(self, cli, url, folder):
        self.cli, self.url, self.folder, self.chain = cli, url, folder, Connection(url)
        self.prices_until(12)
        self.agreed = self.scenario("agreed")

    def prices_until(self, day):
        (self.folder / "prices.csv").write_text("".join(PRICES[: 2 + 24 * day]))

    def scenario(self, name, old="", new=""):
        (path := self.folder / f"{name}.toml").write_text(SCENARIO.replace(old, new, 1))
        return path

    def table(self, mwh):
        if mwh is None:  # a log of the days before and after
            rows = (f"2025-03-0{day} 01:00,2025-03-0{day} 03:00,9\n" for day in (7, 9))
            (path := self.folder / "log.csv").write_text("arrival,departure,kwh\n" + "".join(rows))
            return path
        rows = (f"{DAY}T0{t}:00+01:00,{mwh * (t == 0)},{mwh * (t == 2)},{mwh}\n" for t in range(3))
        path = self.folder / f"{mwh}.csv"
        path.write_text("start,earliest_mwh,latest_mwh,limit_mwh\n" + "".join(rows))
        return path

    def deploy(self, *flags, scenario=None, day=DAY, account=0, status=0):
        keys = "--rpc", self.url, "--dev-account", account, "--json"
        done = self.cli("deploy", scenario or self.agreed, "--day", day, *keys, *flags)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout)["address"] if done.stdout else done.stderr

    def north(self, *flags, status=0):
        keys = "--rpc", self.url, "--dev-account", 1, "--json", "--out", self.folder / "north"
        expect = "--expect", self.agreed, "--day", DAY
        done = self.cli("aggregator", self.table(600), *expect, *keys, *flags)
        assert done.returncode == status, done.stderr
        return done

    def with_city(self, address, mwh=900):
        """North's command, while city takes part in a thread."""
        city = gridpact.Aggregator(self.url, address, self.table(mwh), account=dev_account(2))
        with ThreadPoolExecutor() as pool:
            running = pool.submit(city.run, self.folder / "city")
            return self.north(), running.result()

    def sent(self, account):
        return self.chain.w3.eth.get_transaction_count(dev_account(account).address)


@pytest.fixture
def morning(cli, url, tmp_path):
    made = Morning(cli, url, tmp_path)
    snapshot = made.chain.request("evm_snapshot")
    yield made
    made.chain.request("evm_revert", snapshot)


@pytest.mark.parametrize("version", [(), ("--contract-version", 1)])
def test_a_day_gets_one_pact_however_often_it_is_deployed(morning, version):
    first = morning.deploy(*version)
    assert morning.deploy(*version, day="2025-03-09") != first
    sent = morning.sent(0)
    morning.chain.request("evm_increaseTime", 3 * 86400)
    morning.chain.request("evm_mine")
    assert (morning.deploy(*version), morning.sent(0)) == (first, sent)


def test_a_deployment_that_a_crash_left_in_the_pool_is_not_made_again(morning, monkeypatch):
    morning.prices_until(6)
    morning.chain.request("evm_setAutomine", False)
    try:
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr("gridpact.chain.sender.PendingTransaction.nonce_used", lambda _: 1 / 0)
            morning.deploy()
        sent = morning.sent(0)
        morning.prices_until(12)
        threading.Timer(1, Connection(morning.url).request, ["evm_setAutomine", True]).start()
        morning.deploy()
    finally:
        morning.chain.request("evm_setAutomine", True)
    morning.chain.request("evm_mine")
    assert morning.sent(0) == sent + 1


def test_other_terms_for_a_day_need_asking_for(morning):
    wrong = morning.deploy(scenario=morning.scenario("wrong", "[pact]", "[pact]\nround_limit = 9"))
    assert "round_limit is 9 in the pact and 300 in the scenario" in morning.deploy(status=2)
    assert "Use the deployer's key" in morning.deploy(account=5, status=2)
    assert wrong != (right := morning.deploy("--replace")) == morning.deploy()
    assert morning.with_city(right)[1]["status"] == "converged"


OTHER_TERMS = {
    "the rho at 2025-03-08T00:00:00+01:00 is 1000 in the pact": ("[pact]", "[pact]\nrho = 1000"),
    "energy_mwh of member 'city' is 8000.0": ("9000", "8000"),
    "address of member 'north'": ("dev_account = 1", "dev_account = 7"),
    "the price at 2025-03-08T00:00": ("forecast = true", ""),
    "the horizon is 4 slots": ("hours = 3", "hours = 4"),
    "protocol is consensus": ("sharing", "consensus"),
    "closing_time is 2100": ("[pact]", "[pact]\nclosing_time = 2100-01-01T00:00:00Z"),
}


@pytest.mark.parametrize("difference", OTHER_TERMS)
def test_a_member_names_what_differs_and_stakes_nothing(morning, difference):
    morning.deploy(scenario=morning.scenario("other", *OTHER_TERMS[difference]))
    assert difference in morning.north(status=2).stderr
    assert morning.sent(1) == 0


def test_only_the_deployers_pact_counts_and_without_one_a_member_bids_alone(morning):
    stranger = morning.scenario("stranger", dev_account(0).address, dev_account(5).address)
    address = morning.deploy(scenario=stranger, account=5)
    morning.deploy(day="2025-03-07")
    # A contract of the deployer's that only emits the event of a pact.
    topic = morning.chain.w3.keccak(text="Created(address)").hex()
    code = {"from": dev_account(0).address, "data": f"0x7f{topic}60206000a160016000f3"}
    morning.chain.w3.eth.send_transaction(code)
    assert "was not made by" in morning.north("--address", address, status=2).stderr
    assert f"no pact for {DAY}" in morning.north("--wait", 0, status=1).stderr
    assert morning.sent(1) == 0
    bids = np.loadtxt(morning.folder / f"north/bids/north-{DAY}.csv", str, delimiter=",")
    assert bids[1:, 3].astype(float).sum() == pytest.approx(600, abs=0.1)


def test_prices_that_came_after_the_deployment_keep_nobody_out(morning):
    morning.prices_until(6)
    address = morning.deploy()
    morning.prices_until(12)
    assert morning.deploy() == address
    north, _ = morning.with_city(address)
    assert "forecast without the prices from 2025-03-07 on" in north.stderr


def test_a_staked_member_stays_with_its_pact_whatever_changes(morning):
    address = morning.deploy()
    north = gridpact.Aggregator(morning.url, address, morning.table(600), account=dev_account(1))
    follower = follow(morning.url, address)
    wait_for(lambda: north.step() or 0 in follower.sync().joined)
    morning.agreed = morning.scenario("agreed", "[pact]", "[pact]\nround_limit = 200")
    morning.deploy("--replace")
    assert "joined already" in morning.with_city(address)[0].stderr
    assert follower.sync().withdrawn == {0, 1}


@pytest.mark.parametrize(
    ("protocol", "mwh"), [("consensus", 0), ("sharing", None), ("sharing", 0.002)]
)
def test_a_member_with_no_need_is_neither_stuck_nor_punished(morning, cli, protocol, mwh):
    morning.agreed = morning.scenario("agreed", "sharing", protocol)
    _, city = morning.with_city(address := morning.deploy(), mwh)
    assert (city["status"], city["member_status"]) == ("converged", "active")
    assert (city["audit"]["cheats"], city["audit"]["warnings"]) == ([], [])
    assert sum(city["schedule_mwh"]) == pytest.approx(mwh or 0)
    assert follow(morning.url, address).sync().withdrawn == {0, 1}
    folder = morning.folder
    done = cli("statement", folder / "city", "--bought", folder, "--json")
    line = json.loads(done.stdout)["members"][1]
    assert (done.returncode, line["strayed"]) == (0, False)
    assert line["bill_eur"] == pytest.approx(0, abs=0.05)


def test_the_audit_writes_the_pacts_prices_as_a_table_that_reads_back(morning, cli):
    address, out = morning.deploy(), morning.folder / "audit"
    assert cli("audit", "--rpc", morning.url, "--address", address, "--out", out).returncode == 0
    terms, read = follow(morning.url, address).ledger.terms, load_market([out / "pact-prices.csv"])
    assert read.impact.horizon == terms.horizon
    for name in ("price", "slope", "curvature"):
        assert getattr(read.impact, name) == pytest.approx(getattr(terms.impact, name), rel=1e-12)


def test_a_pact_for_the_days_ahead_closes_before_the_market_does(morning):
    day = datetime.now(UTC).date() + timedelta(days=3)
    closing = follow(morning.url, morning.deploy(day=day)).ledger.terms.rules.closing_time
    local = datetime.fromtimestamp(closing, ZoneInfo("Europe/Madrid"))
    assert f"{local:%F %R}" == f"{day - timedelta(days=1)} 11:43"


def test_a_search_reads_only_the_last_days_and_then_only_new_blocks(morning):
    before = morning.chain.head().number
    morning.chain.request("anvil_mine", 40, 86400)
    morning.chain.request("anvil_mine", 200, 1)
    firsts = []

    def watch(request, forward):
        if request["method"] == "eth_getLogs":
            firsts.append(int(request["params"][0]["fromBlock"], 16) - before)
        return forward()

    with proxy(morning.url, watch) as url:
        deployments, head = Deployments(Connection(url), dev_account(0).address), 240
        assert deployments.scan() == []
        assert 29 <= min(firsts) <= 32
        firsts.clear()
        assert (deployments.scan(), firsts) == ([], [])
        address = morning.deploy()
        assert [found.contract.address for found in deployments.scan()] == [address]
        assert min(firsts) == head - 64


def test_a_pact_deployed_without_a_day_is_found_and_accepted_too(morning):
    path = morning.agreed = morning.scenario("agreed", "2025-03-04", DAY)
    address = gridpact.deploy_pact(morning.url, path, account=dev_account(0))["address"]
    assert morning.deploy() == address


def test_a_sealed_pact_under_a_limit_is_found_and_compared(morning):
    text = SCENARIO.replace("sharing", "sealed").replace(
        "]\n[market]", "{ name = 'south', energy_mwh = 50, dev_account = 3 }]\n[market]"
    )
    text += f"[auditor]\npublic_key = '{public_key(dev_account(8))}'\n[grid]\nlimit_mw = "
    morning.agreed.write_text(text + "5000")
    assert morning.deploy() == morning.deploy()
    morning.agreed.write_text(text + "4000")
    assert "the grid limit in MWh (entry 1) is 5000.0 in the pact" in morning.deploy(status=2)
