"""The commands of docs/guides/separate-parties.md, as they are printed there but for the port."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.processes import GRIDPACT, ROOT, clients, finish, server

NODE, PARTIES, _, BROWNIE = re.findall(
    "```sh\n(.*?)```", (ROOT / "docs/guides/separate-parties.md").read_text(), re.S
)


def shell(script, url, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script.replace("http://127.0.0.1:8545", url)],
        cwd=folder,
        env=os.environ | {"PATH": path, "HOME": str(folder)},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    return done.stdout


def test_the_walk_through_gives_the_schedules_of_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with server(*GRIDPACT, *shlex.split(NODE.replace("8545", "0"))[1:]) as node:
        printed = shell(PARTIES, node.url, tmp_path)
    assert "Every proposal matches its transaction, and the archive." in printed
    schedules = {
        (tmp_path / out / "schedules.csv").read_text() for out in ("demo", "north", "audited")
    }
    assert len(schedules) == 1
    assert json.loads((tmp_path / "audited" / "pact.json").read_text())["withdrawn"] == [0, 1, 2]
    assert len(list((tmp_path / "north" / "bids").iterdir())) == 2


def test_clients_complete_a_pact_that_brownie_built_and_deployed(tmp_path, example, node_url):
    if not (ROOT / ".venv-brownie").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "install brownie: see docs/guides/separate-parties.md"
        )
    for name in ("contracts", "deploy"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("brownie-config.yaml", "node_modules", ".venv-brownie"):
        (tmp_path / name).symlink_to(ROOT / name)
    printed = shell(BROWNIE, node_url, tmp_path)
    address = re.search(r"Pact address: (0x\w+)", printed)[1]
    with clients(example.folder, address) as start:
        running = [start(node_url, name, n) for n, name in enumerate(example.schedules, start=1)]
        assert [finish(process)["status"] for process in running] == ["converged"] * 3
