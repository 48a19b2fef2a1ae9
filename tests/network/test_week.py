"""The week of docs/guides/week.md: four members' processes, a missed day and a clock change."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from datetime import datetime
from string import Template

import numpy as np
import pytest

from benchmarks.processes import ROOT, anvil
from gridpact.chain.follower import follow
from tests.docs.guides import shell

SETUP, MORNINGS, SETTLE = re.findall(
    "```sh\n(.*?)```", (ROOT / "docs/guides/week.md").read_text(), re.S
)
DAYS, NAMES = (
    re.search(f"for {each} in (.*); do", MORNINGS)[1].split() for each in ("DAY", "NAME")
)
# One process serves a member all week, because starting Python is most of a morning's work.
MEMBER = """
import json, sys
from gridpact.cli.app import main
for sys.argv in json.loads(sys.argv[1]):
    try:
        main()
    except SystemExit as stop:
        if stop.code:
            raise
"""


def command(script, name, **values):
    line = re.search(f"gridpact {name} [^&\n]*", script.replace("\\\n", ""))[0]
    return shlex.split(Template(line).substitute(values))


def test_a_week_runs_and_settles_as_the_guide_says(cli, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    shell(SETUP + "echo 'tolerance = 0.02' >> consortium.toml", tmp_path)  # for few rounds
    monkeypatch.chdir(folder := tmp_path / "week")
    with anvil() as node, ExitStack() as stack:
        members = []
        for number, name in enumerate(NAMES, start=1):
            values = {"RPC": node.url, "NAME": name, "N": number}
            week = json.dumps([command(MORNINGS, "aggregator", DAY=d, **values) for d in DAYS])
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            members.append(
                subprocess.Popen([sys.executable, "-c", MEMBER, week], stdout=log, stderr=log)
            )
            stack.callback(members[-1].wait)
            stack.callback(members[-1].kill)
        pacts = [
            cli(*command(MORNINGS, "deploy", RPC=node.url, DAY=d)[1:]).stdout.strip() for d in DAYS
        ]
        for name, member in zip(NAMES, members, strict=True):
            assert member.wait(timeout=600) == 0, (folder / f"{name}.log").read_text()
        ledgers = [follow(node.url, address).sync() for address in pacts]
    assert [len(ledger.terms.horizon) for ledger in ledgers] == [24, 24, 23, 24, 24, 24]
    assert all(ledger.withdrawn == {0, 1, 2, 3} for ledger in ledgers)

    found = json.loads(shell(SETTLE.rstrip() + " --json 2>/dev/null", folder))
    assert [day["address"] for day in found["days"]] == pacts
    assert found["missing_days"] == ["2025-03-28"]
    price = {datetime.fromisoformat(t): float(p) for t, p in rows(folder / "prices.csv")}
    for name, line in zip(NAMES, found["members"], strict=True):
        bids = (row for path in folder.glob(f"{name}/*/bids/*") for row in rows(path))
        paid = sum(float(row[3]) * price[datetime.fromisoformat(row[2])] for row in bids)
        net = sum(p["eur"] * ((p["from"] == name) - (p["to"] == name)) for p in found["payments"])
        assert line["market_eur"] == pytest.approx(paid, abs=1e-4)
        assert line["transfer_eur"] == pytest.approx(net, abs=0.01)


def rows(path):
    return np.loadtxt(path, str, delimiter=",", skiprows=1)
