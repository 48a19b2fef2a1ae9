"""The tables of docs/results/pacts.md, for each contract version.

Name any of `gas`, `rounds` and `solver` to run only those.
"""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np

from benchmarks import gas as snapshots
from benchmarks.measure import print_table
from benchmarks.nights import PAPER_FLEET, all_nights, in_quarters, scenario, unlike
from benchmarks.processes import anvil
from benchmarks.references.proposals import slsqp_proposal
from gridpact.chain.connection import Connection
from gridpact.chain.create2 import ensure_creator
from gridpact.devnode.accounts import dev_account
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.local import propose
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.protocol.versions import find_spec
from gridpact.simulation.run import run

NIGHT = {24: all_nights()[3], 96: in_quarters(all_nights()[3])}
VERSIONS = (1, 2, 3)
COLUMNS = [f"Version {version}" for version in VERSIONS]
Row = tuple[object, ...]


def gas() -> Iterator[Row]:
    yield "Gas", *COLUMNS
    with anvil() as chain:
        connection = Connection(chain.url)
        ensure_creator(connection, dev_account(0), find_spec("sharing", CONTRACT_VERSION).artifacts)
        blocks = map(connection.full_block, range(connection.head().number + 1))
        once = sum(block["gasUsed"] for block in blocks)
        figures = [snapshots.measure(chain.url, version) for version in VERSIONS]
    for name in figures[-1]:
        yield name, *(f"{version[name]:,}" for version in figures)
    yield "Sharing's code, once a chain", "", "", f"{once:,}"


def rounds() -> Iterator[Row]:
    yield "Protocol", "Fleets", *COLUMNS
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


def solver() -> Iterator[Row]:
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


if __name__ == "__main__":
    for table in (gas, rounds, solver):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            rows = table()
            print_table(next(rows), rows)
