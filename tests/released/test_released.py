"""Each numbered folder holds what that format version stored. Add folders, and never edit one."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gridpact
from benchmarks.processes import anvil, clients, finish, node
from benchmarks.release import MAIN, unpack
from gridpact.devnode.accounts import dev_account
from tests.pacts import PROTOCOLS

VERSIONS = sorted(Path(__file__).parent.glob("[0-9]*"))


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_saved_chain_its_pacts_and_their_archives_still_open(cli, folder, tmp_path):
    shutil.copy(folder / "chain.sqlite", tmp_path)
    with node("--data", tmp_path) as chain:
        archives = set(folder.glob("*.json")) - {folder / "run.json"}
        assert len(archives) >= len(PROTOCOLS)
        for archive in archives:
            live = json.loads(cli("audit", archive, "--rpc", chain.url, "--json").stdout)
            assert live == gridpact.audit_archive(archive) | {"mismatch": None}
            assert [cheat["member"] for cheat in live["cheats"]] == ["south"]


def keys(document, path=""):
    """The path of every key in a JSON document."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, path)}
    items = document.items() if isinstance(document, dict) else ()
    return {
        key for name, value in items for key in {f"{path}.{name}"} | keys(value, f"{path}.{name}")
    }


@pytest.mark.parametrize("version", [1, 2, None])
def test_a_released_scenario_gives_what_it_gave(version):
    folder = VERSIONS[0]
    then = json.loads((folder / "run.json").read_text())
    now = gridpact.run_scenario(folder / "scenario.toml", off_chain=True, contract_version=version)
    assert keys(then) <= keys(now)
    assert now["cost_eur"] | then["cost_eur"] == pytest.approx(now["cost_eur"], rel=1e-7)
    old, new = (np.array([m["schedule_mwh"] for m in run["members"]]) for run in (then, now))
    # Version 3 takes another way to the same optimum, and stops within its tolerance of that.
    assert new.sum(axis=0) == pytest.approx(old.sum(axis=0), abs=1e-4, rel=0 if version else 1e-3)
    assert version != 1 or (old == new).all()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_archive_of_version_1_gets_its_bills_and_its_history(cli, protocol):
    archive = VERSIONS[0] / f"{protocol}.json"
    members = json.loads(cli("statement", archive, "--json").stdout)["members"]
    assert [member["bill_eur"] is None for member in members] == [False, False, True]
    assert sum(member["transfer_eur"] for member in members) == pytest.approx(0, abs=1e-9)
    calls = [
        row["call"] for row in json.loads(cli("history", archive, "--json").stdout)["transactions"]
    ]
    assert calls[:2] == ["deploy", "join"] and any(call.startswith("challenge") for call in calls)


@pytest.mark.parametrize("version", [1, 2])
def test_a_client_of_an_earlier_release_shares_a_pact_with_todays(tmp_path, version):
    released = (unpack(tmp_path, version) or pytest.skip("the clone lacks that commit")) + MAIN
    run = gridpact.run_scenario(
        protocol="sharing", off_chain=True, out=tmp_path, contract_version=version
    )
    with anvil() as chain:
        options = {"account": dev_account(0), "protocol": "sharing", "contract_version": version}
        address = gridpact.deploy_pact(chain.url, **options)["address"]
        with clients(tmp_path, address) as start:
            others = start(chain.url, "city", 2), start(chain.url, "south", 3)
            where = "--rpc", chain.url, "--address", address, "--dev-account", "1", "--json"
            command = sys.executable, "-c", released, "aggregator", tmp_path / "fleets/north.csv"
            old = json.loads(subprocess.check_output([*command, *where], timeout=240))
            results = [old, *map(finish, others)]
    assert [r["schedule_mwh"] for r in results] == [m["schedule_mwh"] for m in run["members"]]
    assert keys(old) <= keys(results[1])
