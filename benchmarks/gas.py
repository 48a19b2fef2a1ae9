"""Write the gas snapshots in gas.json, or with --check compare them and the targets with a run."""

import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.nights import PAPER_FLEET, all_nights, in_quarters, scenario
from benchmarks.processes import anvil
from gridpact.audit.trail import Trail
from gridpact.files.output import write_file
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.simulation.run import run

SNAPSHOTS = Path(__file__).with_suffix(".json")
# Zero bytes cost less, and they vary with the time of day and with the last digit of a solution.
NOISE = 0.003
TARGETS = {
    "A round of sharing, 4 members, 24 slots": 550_000,
    "A round of sharing, 4 members, 96 slots": 1_100_000,
    "A round of consensus, 4 members, 24 slots": 1_000_000,
    "A whole sharing pact of 3, with its deployment": 4_000_000,
}


def measure(url: str, version: int = CONTRACT_VERSION) -> dict[str, int]:
    """A round's gas is the median over a whole pact, for all members together."""

    def pact(protocol: Protocol, members: int, slots: int = 24, *attacks: str) -> Trail:
        night = all_nights()[3] if slots == 24 else in_quarters(all_nights()[3])
        limit = 3 if attacks else 300
        planned = scenario(
            protocol, [PAPER_FLEET] * members, night, None, version, round_limit=limit
        )
        trail = run(planned, attacks=attacks, rpc=url).audit.trail
        assert trail
        return trail

    small = pact("sharing", 3)
    targeted = (
        *(pact("sharing", 4).gas_per_round, pact("sharing", 4, 96).gas_per_round),
        *(pact("consensus", 4).gas_per_round, small.gas_total),
    )
    return dict(zip(TARGETS, targeted, strict=True)) | {
        "That deployment alone": small.gas_by_kind["deployed"],
        "A proof of stationarity": pact("consensus", 4, 24, "m0:shift").gas_by_kind["ejected"],
        "A proof of consistency": pact("sharing", 4, 24, "m0:freeze").gas_by_kind["ejected"],
    }


def main() -> None:
    with anvil() as chain:
        figures = measure(chain.url)
    for name, target in TARGETS.items():
        if figures[name] > target:
            sys.exit(f"{name} takes {figures[name]:,} gas, over the target of {target:,}.")
    if "--check" not in sys.argv:
        return write_file(SNAPSHOTS, json.dumps(figures, indent=2) + "\n")
    stored = json.loads(SNAPSHOTS.read_text())
    moved = [
        f"{name}: {stored.get(name, 0):,} -> {gas:,}"
        for name, gas in figures.items()
        if abs(gas - stored.get(name, 0)) > NOISE * gas
    ]
    if moved:
        sys.exit("\n".join([*moved, "If that is intended, run: python benchmarks/gas.py"]))
    return print(f"{len(figures)} gas snapshots hold.")


if __name__ == "__main__":
    main()
