"""The commands of docs/guides/brownie.md, as they are printed there but for the port."""

import json
import os
import re
import shutil

import pytest

from benchmarks.processes import ROOT, clients, finish
from deploy.compiler.build import ARTIFACTS, FILES
from gridpact.protocol.names import CONTRACT_VERSION
from tests.docs.guides import SERVERS, blocks, shell


def assert_the_package_has_this_build(folder):
    """Compiling takes minutes, so this build also shows that the artifacts are current."""
    built = {
        name: json.loads((folder / f"{file.rpartition('/')[2]}.json").read_text())
        for name, file in FILES.items()
    }
    for name, contract in built.items():
        packaged = json.loads((ARTIFACTS / f"{name}-{CONTRACT_VERSION}.json").read_text())
        assert packaged["bytecode"] == contract["bytecode"], "Run: python deploy/compiler/build.py"
        if not name.endswith("-views"):  # a pact's ABI includes its views
            abi = [*contract["abi"], *built.get(f"{name}-views", {}).get("abi", [])]
            assert entries(packaged["abi"]) == entries(abi)


def entries(abi):
    named = (entry for entry in abi if entry["type"] in ("function", "event", "error"))
    return {json.dumps(entry, sort_keys=True) for entry in named}


def test_clients_complete_a_pact_that_brownie_built_and_deployed(tmp_path, example, node_url):
    if not (ROOT / ".venv-brownie").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "install brownie: see docs/guides/brownie.md"
        )
    for name in ("contracts", "deploy"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("brownie-config.yaml", "node_modules", ".venv-brownie"):
        (tmp_path / name).symlink_to(ROOT / name)
    _, deploy = blocks("docs/guides/brownie.md", "sh")
    printed = shell(deploy.replace(SERVERS["node"], node_url), tmp_path)
    assert_the_package_has_this_build(tmp_path / "build" / "contracts")
    address = re.search(r"Pact address: (0x\w+)", printed)[1]
    with clients(example.folder, address) as start:
        running = [start(node_url, name, n) for n, name in enumerate(example.schedules, start=1)]
        assert [finish(process)["status"] for process in running] == ["converged"] * 3
