"""The commands of docs/guides/brownie.md, as they are printed there but for the port."""

import os
import re
import shutil

import pytest

from benchmarks.processes import ROOT, clients, finish
from tests.docs.guides import SERVERS, blocks, shell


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
    address = re.search(r"Pact address: (0x\w+)", printed)[1]
    with clients(example.folder, address) as start:
        running = [start(node_url, name, n) for n, name in enumerate(example.schedules, start=1)]
        assert [finish(process)["status"] for process in running] == ["converged"] * 3
