import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest

import gridpact
from benchmarks.processes import anvil, node
from gridpact.chain import sender, transport
from gridpact.chain.follower import follow
from gridpact.scenario.load import EXAMPLE, load_scenario


@dataclass
class Example:
    """The bundled fleets on the sharing protocol, whose few rounds keep these tests short."""

    folder: Path
    schedules: dict[str, list[float]]

    def scenario(self, folder, **pact):
        text = EXAMPLE.read_text().replace(
            '"prices.csv"', json.dumps(str(EXAMPLE.with_name("prices.csv")))
        )
        rules = "".join(f"{key} = {value}\n" for key, value in pact.items())
        (folder / "scenario.toml").write_text(f'protocol = "sharing"\n{text}\n[pact]\n{rules}')
        return folder / "scenario.toml"

    @cached_property
    def loaded(self):
        return load_scenario(None, "sharing")

    def table(self, name):
        return self.folder / "fleets" / f"{name}.csv"

    def check(self, url, address, results):
        """All ended with the schedules of the one-process run, and got their stakes back."""
        assert {r["member"]: r["schedule_mwh"] for r in results} == self.schedules
        follower = follow(url, address)
        assert follower.sync().withdrawn == {0, 1, 2}
        assert follower.contract.connection.balance(address) == 0


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    run = gridpact.run_scenario(protocol="sharing", off_chain=True, out=folder)
    return Example(folder, {member["name"]: member["schedule_mwh"] for member in run["members"]})


@pytest.fixture
def deploy(cli, example, tmp_path):
    def deploy_at(url, **pact):
        done = cli(
            "deploy", example.scenario(tmp_path, **pact), "--rpc", url, "--dev-account", 0, "--json"
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["address"]

    return deploy_at


@pytest.fixture(scope="session")
def node_url():
    with node() as process:
        yield process.url


@pytest.fixture(scope="module")
def url():
    """An anvil of the module's own, whose clock and balances its tests may change."""
    with anvil("--accounts", 26) as process:
        yield process.url


@pytest.fixture
def short_waits(monkeypatch):
    monkeypatch.setattr(sender, "_RESEND_SECONDS", 0.1)
    monkeypatch.setattr(transport, "_ERROR_SECONDS", 0.1)
