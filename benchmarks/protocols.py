"""The tables of docs/results/pacts.md, with contract version 1 beside version 2.

Name any of `gas`, `rounds`, `growth`, `times` and `solver` to run only those.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np

from benchmarks import gas as snapshots
from benchmarks.measure import Measured, print_table, run_gridpact, run_python
from benchmarks.nights import PAPER_FLEET, all_nights, in_quarters, scenario, unlike
from benchmarks.processes import GRIDPACT, anvil, clients, finish, node
from benchmarks.references.proposals import slsqp_proposal
from benchmarks.release import released_main
from gridpact import run_scenario
from gridpact.chain.connection import Connection
from gridpact.chain.create2 import ensure_creator
from gridpact.devnode.accounts import dev_account
from gridpact.market.table import write_table
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.local import propose
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.protocol.versions import find_spec
from gridpact.simulation.run import run

NIGHT = {24: all_nights()[3], 96: in_quarters(all_nights()[3])}
VERSIONS = (1, 2)
ON_ETH_TESTER = """
from web3 import EthereumTesterProvider, Web3
from gridpact import Aggregator, deploy_pact
w3 = Web3(EthereumTesterProvider())
address = deploy_pact(w3, account=w3.eth.accounts[0])["address"]
tables = zip(sys.argv[1:], w3.eth.accounts[1:])
members = [Aggregator(w3, address, table, account=account) for table, account in tables]
while not all([member.step() for member in members]):
    pass
assert members[0].result()["status"] == "converged"
"""
Row = tuple[object, ...]


def gas(folder: Path) -> Iterator[Row]:
    yield "Gas", "Version 1", "Version 2", "Target"
    with anvil() as chain:
        connection = Connection(chain.url)
        ensure_creator(connection, dev_account(0), find_spec("sharing", CONTRACT_VERSION).artifacts)
        blocks = map(connection.full_block, range(connection.head().number + 1))
        once = sum(block["gasUsed"] for block in blocks)
        old, new = (snapshots.measure(chain.url, version) for version in VERSIONS)
    for name in new:
        target = snapshots.TARGETS.get(name)
        yield name, f"{old[name]:,}", f"{new[name]:,}", f"{target:,}" if target else ""
    yield "The shared code, once a chain", "", f"{once:,}", ""


def rounds(folder: Path) -> Iterator[Row]:
    yield "Protocol", "Fleets", "Version 1", "Version 2"
    groups = {f"{n} of 150,000 vehicles": [PAPER_FLEET] * n for n in (3, 10)}
    groups |= {"3 of 200 vehicles": [200] * 3, "10 unlike": []}
    for protocol in ("consensus", "sharing"):
        for label, sizes in groups.items():
            cells = []
            for version in VERSIONS:
                planned = [
                    scenario(protocol, sizes, k, None, version)
                    if sizes
                    else unlike(protocol, k, version)
                    for k in range(len(all_nights()))
                ]
                runs = [run(night, off_chain=True) for night in planned]
                counts = [result.audit.ledger.rounds for result in runs]
                worst = max(result.excess_over("optimum") for result in runs)
                cells.append(f"{median(counts)} ({max(counts)}), {worst:.0e}")
            yield protocol, label, *cells


def equal_fleets(folder: Path, members: int, slots: int, *flags: object) -> Measured:
    write_table(folder / "prices.csv", NIGHT[slots])
    fleets = "".join(
        f'[[member]]\nname = "m{i}"\nvehicles = {PAPER_FLEET}\n' for i in range(members)
    )
    (path := folder / "pact.toml").write_text(
        f'[market]\nfiles = ["prices.csv"]\n[pact]\nround_seconds = 3600\n{fleets}'
    )
    done = run_gridpact("run", path, "--json", *flags)
    cost = json.loads(done.output)["cost_eur"]
    assert cost["coordinated"] < cost["optimum"] * (1 + 1e-4)
    return done


def growth(folder: Path) -> Iterator[Row]:
    yield "Members", "Version", "Rounds", "Gas a round", "Gas in all", "Time", "Memory"
    for members, version in ((100, 1), (250, 1), (100, 2), (250, 2), (500, 2), (1000, 2)):
        with anvil() as chain:
            flags = "--protocol", "sharing", "--contract-version", version, "--rpc", chain.url
            done = equal_fleets(folder, members, 96, *flags)
        result = json.loads(done.output)
        used = (f"{result['gas'][key] / 1e6:,.1f} M" for key in ("per_round", "total"))
        yield f"{members:,}", version, result["rounds"], *used, *_cost(done)


def times(folder: Path) -> Iterator[Row]:
    yield "Job", "Time", "Memory"
    released = released_main(folder / "released") or sys.exit("Fetch the whole history of git.")
    jobs = {
        "`gridpact --help`": lambda: run_gridpact("--help"),
        "The example, off chain, with `--out`": lambda: run_gridpact(
            "run", "--off-chain", "--out", folder
        ),
        "The example, in process": lambda: run_gridpact("run"),
        "The same on contract version 1": lambda: run_gridpact("run", "--contract-version", 1),
        "The same in the first release, without web3": lambda: run_python(released, "run"),
    }
    samples = [[job() for job in jobs.values()] for _ in range(5)]
    for label, repeats in zip(jobs, zip(*samples, strict=True), strict=True):
        yield label, *_cost(sorted(repeats, key=lambda done: done.seconds)[2])
    expected = {m["name"]: m["schedule_mwh"] for m in run_scenario(off_chain=True)["members"]}
    tables = (folder / "fleets" / f"{name}.csv" for name in expected)
    yield "The example, on a stock eth-tester", *_cost(run_python(ON_ETH_TESTER, *tables))
    for label, server in (("`gridpact node`", node), ("anvil", anvil)):
        with server() as chain:
            command = [*GRIDPACT, "deploy", "--rpc", chain.url, "--dev-account", "0"]
            address = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            with clients(folder, address.strip()) as start:
                began = time.perf_counter()
                running = [start(chain.url, name, n) for n, name in enumerate(expected, start=1)]
                assert [finish(one)["schedule_mwh"] for one in running] == list(expected.values())
                seconds = time.perf_counter() - began
        yield f"The example, as three processes on {label}", f"{seconds:.1f} s", ""
    for version in VERSIONS:
        done = equal_fleets(folder, 10, 24, "--contract-version", version)
        yield f"Ten fleets in consensus, in process, version {version}", *_cost(done)


def solver(folder: Path) -> Iterator[Row]:
    yield "Members", "Slots", "gridpact", "SLSQP", "Largest difference"
    for members, slots in ((3, 24), (10, 24), (3, 96)):
        planned = scenario("consensus", [PAPER_FLEET] * members, NIGHT[slots], version=1)
        model = find_spec("consensus", 1).model(terms := planned.terms(), tuple(range(members)))
        windows, samples = [feasible_set(fleet) for fleet in planned.fleets], []
        for _ in range(5):
            anchor, start = model.anchor(0) / 1e6, time.perf_counter()
            ours, middle = propose(model, 0, windows[0]), time.perf_counter()
            theirs = slsqp_proposal(planned.impact, planned.fleets[0], 0, anchor, terms.rho)
            gap = np.abs(ours / 1e6 - theirs).max()
            samples.append((middle - start, time.perf_counter() - middle, gap))
            for member, window in enumerate(windows):
                model.submit(member, propose(model, member, window))
        (fast, slow, _), gap = np.median(samples, axis=0) * 1000, np.max(samples, axis=0)[2] * 1000
        yield members, slots, f"{fast:.1f} ms", f"{slow:,.0f} ms", f"{gap:.1f} kWh"


def _cost(done: Measured) -> tuple[str, str]:
    return f"{done.seconds:.1f} s", f"{done.megabytes:.0f} MB"


if __name__ == "__main__":
    for table in (gas, rounds, growth, times, solver):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                rows = table(Path(scratch))
                print_table(next(rows), rows)
