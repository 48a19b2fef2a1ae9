"""All of a scenario's members in one process."""

from collections.abc import Sequence

import numpy as np

from gridpact.audit.verdict import Audit
from gridpact.client.attacks import Attack, find_member, parse_attack
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.errors import InputError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.actions import OffChainPact
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import Terms
from gridpact.scenario.load import Scenario
from gridpact.simulation.results import Run


def run(
    scenario: Scenario,
    *,
    attacks: Sequence[str] = (),
    enforce: bool = True,
    off_chain: bool = False,
    rpc: str | None = None,
    progress: Progress = no_progress,
) -> Run:
    """Run the pact on an in-process chain, on the test chain at `rpc`, or with no chain."""
    if off_chain and rpc:
        raise InputError("--off-chain and --rpc exclude each other. Leave one out.")
    terms = scenario.terms()
    planned = _attacks(attacks, terms)
    members = [
        Member(number, feasible_set(fleet), planned.get(number), enforce)
        for number, fleet in enumerate(scenario.fleets)
    ]
    if off_chain:
        prover, trail = Client(OffChainPact(terms), members).run(progress), None
    else:
        from gridpact.chain.scan import scan_transactions
        from gridpact.simulation.testnet import deploy_test_pact

        progress("deploying", 0, None)
        backend = deploy_test_pact(scenario, rpc)
        prover = Client(backend, members).run(progress)
        trail = scan_transactions(backend.follower, progress)
    schedules_wh = np.array([member.schedule(prover.ledger) for member in members])
    return Run(scenario, Audit(prover.ledger, prover.cheats, trail), schedules_wh / WH_PER_MWH)


def _attacks(texts: Sequence[str], terms: Terms) -> dict[int, Attack]:
    """Read `MEMBER:KIND...`. A member's name may itself hold a colon."""
    planned = {}
    for text in texts:
        named = [name for name in terms.names if text.startswith(f"{name}:")]
        name = max(named, key=len, default=text.partition(":")[0])
        if name == text:
            raise InputError(f"attack {text!r}: write it as MEMBER:KIND, such as north:freeze.")
        member = find_member(name.strip(), terms.names, f"attack {text!r}")
        if member in planned:
            raise InputError(f"attack {text!r}: that member already attacks. Give it one attack.")
        planned[member] = parse_attack(text[len(name) + 1 :], terms, member)
    return planned
