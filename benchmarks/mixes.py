"""The study of lies on random mixes of fleets. See docs/results/bills.md."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from measure import print_table
from nights import all_nights

from gridpact.cli.console import progress
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.simulation.pool import Pool
from gridpact.studies import lying
from gridpact.studies.games import Mix

COUNT = 30
THOUSANDS = (20, 50, 150, 400, 800)


def random_mix(random: np.random.Generator) -> Mix:
    """Two to four fleets, whose days are from 10 hours earlier to 3 later than the paper's."""
    members = range(random.integers(2, 5))
    return tuple((int(random.choice(THOUSANDS)), int(random.integers(-10, 4))) for _ in members)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    mixes = {str(mix): mix for mix in (random_mix(random) for _ in range(COUNT))}
    with progress() as report:
        found = lying.study(all_nights(), 0, CONTRACT_VERSION, Pool(None, report), mixes, False)
    lies, _, savings = (table.rows for table in found.tables)
    figures = (
        ("Best lie under the tariff", [row["tariff_gain"] for row in lies], 0.002),
        ("Worst member's loss on alone", [-row["least_saving"] for row in savings], 0),
        ("The same with no transfers", [-row["least_saving_market"] for row in savings], 0),
    )
    print_table(
        [f"Of {len(mixes)} mixes", "Limit", "Mixes over it", "Largest"],
        [
            (name, f"{limit:.1%}", sum(share > limit for share in shares), f"{max(shares):.2%}")
            for name, shares, limit in figures
        ],
    )
