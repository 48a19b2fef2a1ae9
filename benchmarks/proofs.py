"""Try the proofs on a grid of pacts and attacks. See docs/results/studies.md.

The one argument is the contract's version, by default the latest.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.proof_grid import cells, measure
from gridpact.cli.console import progress
from gridpact.market.load import load_market
from gridpact.market.table import EXAMPLE_TABLE
from gridpact.model.impact import nights
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.simulation.pool import Pool
from gridpact.studies.findings import Table, groups, where

COLUMNS = {
    "protocol": ("Protocol", ""),
    "attack": ("Attack", ""),
    "runs": ("Runs", ",d"),
    "beyond": ("Beyond the tolerance", ",d"),
    "proven": ("Of those, proven", ",d"),
    "at_once": ("In round 1", ",d"),
    "latest": ("Latest round", "d"),
    "rigid": ("Unproven and rigid", "d"),
    "diverged": ("Diverged", ",d"),
    "accused": ("Honest accused", "d"),
}


def table(rows):
    summary = []
    for shared, runs in groups(rows, ["protocol", "attack"]):
        beyond = where(runs, beyond=True)
        rounds = [run["proof_round"] for run in beyond if run["proof_round"] is not None]
        counts = {
            "runs": len(runs),
            "beyond": len(beyond),
            "proven": len(rounds),
            "at_once": rounds.count(1),
            "latest": max(rounds, default=None),
            "rigid": len(where(beyond, proof_round=None, rigid=True)),
            "diverged": sum(run["diverged"] for run in runs),
            "accused": sum(run["honest_accused"] for run in runs),
        }
        summary.append(shared | counts)
    proposals = sum(row["honest_proposals"] for row in rows)
    uneven = where(rows, protocol="consensus", attack="none", uneven=True)
    caption = (
        f"{len(rows):,} runs, {proposals:,} honest proposals. The paper's detector has a suspect "
        f"in {len(where(uneven, suspect=True))} of {len(uneven)} honest pacts of unequal fleets."
    )
    return Table("grid", caption, COLUMNS, summary)


if __name__ == "__main__":
    version = int(sys.argv[1]) if sys.argv[1:] else CONTRACT_VERSION
    grid = cells(nights(load_market([EXAMPLE_TABLE]).impact), version)
    with progress() as report:
        rows = Pool(None, report).map(measure, grid)
    print(table(rows).markdown())
