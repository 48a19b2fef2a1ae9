"""All of a scenario's members in one process."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridpact.audit.verdict import Audit
from gridpact.client.attacks import find_member, parse_attack
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.client.sealing import Sealer
from gridpact.client.strategy import Strategy
from gridpact.client.watchtower import Watchtower
from gridpact.errors import InputError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.off_chain import OffChainPact
from gridpact.protocol.terms import Terms
from gridpact.scenario.load import LoadedScenario
from gridpact.simulation.results import Results

if TYPE_CHECKING:
    from gridpact.chain.connection import Rpc
    from gridpact.chain.contract import Contract


def run(
    scenario: LoadedScenario,
    *,
    attacks: Sequence[str] = (),
    strategies: Mapping[str, Strategy | str] | None = None,
    enforce: bool = True,
    off_chain: bool = False,
    rpc: "Rpc | None" = None,
    progress: Progress = no_progress,
) -> Results:
    """Run the pact on an in-process chain, on the test chain at `rpc`, or with no chain."""
    if off_chain and rpc:
        raise InputError("--off-chain and --rpc exclude each other. Leave one out.")
    scenario = scenario.with_test_auditor()
    terms = scenario.terms()
    planned = _attacks(attacks, terms) | _strategies(strategies or {}, terms)
    members = [
        Member(number, feasible_set(fleet), planned.get(number), enforce)
        for number, fleet in enumerate(scenario.fleets)
    ]
    if off_chain:
        auditors = _seal(scenario, members, enforce)
        prover = Client(OffChainPact(terms), [*auditors, *members]).run(progress)
        trail, read = None, None
    else:
        from gridpact.chain.batching import in_batches
        from gridpact.chain.events import checked
        from gridpact.chain.scan import scan_transactions
        from gridpact.simulation.testnet import deploy_test_pact

        progress("deploying", 0, None)
        backend = deploy_test_pact(scenario, rpc)
        auditors = _seal(scenario, members, enforce, backend.follower.contract)
        with in_batches(backend) as batching:
            prover = Client(batching, [*auditors, *members]).run(progress)
        trail, read = scan_transactions(backend.follower, progress), checked(backend.follower)
    schedules_wh = np.array([member.schedule(prover.ledger) for member in members])
    audit = Audit(prover.ledger, prover.cheats, trail, checked=read)
    return Results(scenario, audit, schedules_wh / WH_PER_MWH)


def _seal(
    scenario: LoadedScenario,
    members: Sequence[Member],
    enforce: bool,
    contract: "Contract | None" = None,
) -> list[Watchtower]:
    """In a sealed pact, give each member its key. Returns the test auditor, if any."""
    if not scenario.spec.model.sealed:
        return []
    for member, account in zip(members, scenario.dev_accounts, strict=True):
        number, digest = member.number, member.feasible.digest()
        if contract:
            from gridpact.chain.keys import dev_signers
            from gridpact.chain.pact_keys import pact_secret

            chain, address = contract.connection, contract.address
            secret = pact_secret(chain, dev_signers(chain, [account])[0], address)
            member.sealer = Sealer(number, secret, digest, chain.chain_id, address)
        else:
            member.sealer = Sealer.off_chain(number, digest)
    return [Watchtower(enforce, scenario.test_auditor_secret, approve=True, announce=False)]


def _strategies(given: Mapping[str, Strategy | str], terms: Terms) -> dict[int, Strategy]:
    planned = {}
    for name, strategy in given.items():
        member = find_member(str(name), terms.names, "strategies")
        if not (callable(strategy) or isinstance(strategy, str)):
            raise InputError(f"strategies: {name!r} needs a function, or the text of an attack.")
        planned[member] = strategy if callable(strategy) else parse_attack(strategy, terms, member)
    return planned


def _attacks(texts: Sequence[str], terms: Terms) -> dict[int, Strategy]:
    """Read `MEMBER:KIND...`. A member's name may itself hold a colon."""
    planned: dict[int, Strategy] = {}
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
