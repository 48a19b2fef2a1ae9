"""The figures of docs/results/sealed.md. Name some of gas, largest and masks, or none for all."""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.measure import header, print_table, row
from benchmarks.nights import PAPER_FLEET, all_nights, in_quarters, scenario
from benchmarks.processes import anvil
from gridpact.protocol import masks
from gridpact.simulation.run import run
from tests.sealed.largest import dearest_transactions


def gas() -> None:
    """The median round: of a whole pact of 4, and of the first three rounds among 100."""
    header("Members", "Slots", "Sharing", "Sealed", "Ratio")
    with anvil("--accounts", 101) as chain:
        for members, rounds in ((4, 300), (100, 3)):
            for night in (all_nights()[3], in_quarters(all_nights()[3])):
                fleets, used = [4 * PAPER_FLEET // members] * members, []
                for protocol in ("sharing", "sealed"):
                    planned = scenario(protocol, fleets, night, round_limit=rounds)
                    trail = run(planned, rpc=chain.url).audit.trail
                    assert trail
                    used.append(trail.gas_per_round)
                ratio = f"{used[1] / used[0]:.2f}"
                row(members, len(night.horizon), *(f"{amount:,}" for amount in used), ratio)


def largest() -> None:
    with anvil("--accounts", 101) as chain:
        found = dearest_transactions(chain.url)
    rows = ((name, f"{used:,}", f"{limit:,}") for name, (used, limit) in found.items())
    print_table(("100 members, 200 slots", "Gas", "The client's limit"), rows)


def masking() -> None:
    """One member among 100, in CPU time. The seeds are worked out once, in the first round."""
    secret, *others = (masks.derive_secret(bytes([n])) for n in range(100))
    keys = dict(enumerate(map(masks.pact_key, others), start=1))
    header("Slots", "Seeds, ms", "Masks, ms")
    for slots in (24, 96, 200):
        start = time.process_time()
        seeds = {other: masks.shared_seed(secret, key) for other, key in keys.items()}
        seeded = time.process_time()
        for number in range(10):
            masks.mask(0, seeds, number.to_bytes(32), slots + masks.LIMBS)
        row(slots, f"{(seeded - start) * 1e3:.1f}", f"{(time.process_time() - seeded) * 100:.1f}")


if __name__ == "__main__":
    parts = {"gas": gas, "largest": largest, "masks": masking}
    for part in sys.argv[1:] or parts:
        parts[part]()
