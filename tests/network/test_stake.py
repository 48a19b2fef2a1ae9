"""An honest member that is online keeps its stake, whatever members, terms and nodes do."""

import random
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.processes import anvil, wait_for
from gridpact import Aggregator, InputError
from gridpact.audit.proofs import Prover
from gridpact.chain.backend import ChainBackend
from gridpact.chain.follower import follow
from gridpact.chain.gas import submission_gas
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.protocol.feasible.summed import SummedBounds
from gridpact.protocol.feasible.window import Window
from gridpact.protocol.ledger import Phase
from gridpact.protocol.local import propose
from gridpact.protocol.revert import Revert
from tests.faults import proxy, unreliable
from tests.pacts import PAYEE, PROTOCOLS, Deployed, declared

WINDOW = SummedBounds(Window(np.array([0, 0, 10**9]), np.full(3, 10**9), np.full(3, 10**9)))


pytestmark = pytest.mark.usefixtures("short_waits")


def honest_client(pact, front):
    backend = ChainBackend(follow(front, pact.address), {0: pact.accounts[0]}, payee=PAYEE)
    return Client(backend, [Member(0, WINDOW)], retry_while_staked=True)


def eject_itself(pact, member):
    pact.submit(member, np.full(pact.model.shape, 1000))
    indices = Prover(pact.ledger).catch_up()[member].challenge.indices
    pact.send(member, "challengeStationarity", member, *indices)


def test_colluders_who_win_every_race_only_make_the_honest_member_richer(url):
    pact = Deployed(declared("consensus", [10**9] * 18, 3, round_limit=2), url).join_all()
    colluders, before = list(range(1, 18)), pact.balance(PAYEE)

    def meddle(request, forward):
        if request["method"] == "eth_sendRawTransaction" and colluders:
            eject_itself(pact, colluders.pop())
        return forward()

    with proxy(url, meddle) as front:
        assert len(honest_client(pact, front).run().ledger.epochs) == 18
    assert pact.balance(PAYEE) - before == 18 * pact.stake


@pytest.mark.parametrize("seed", range(4))
def test_hostile_members_on_a_faulty_node_that_reorganises(url, seed):
    protocol, dice = PROTOCOLS[seed % 2], random.Random(seed)
    pact = Deployed(
        declared(protocol, [10**9] * 5, 3, round_limit=4, round_seconds=900), url
    ).join_all()
    before, node, fork = pact.balance(PAYEE), pact.connection, None

    def misbehave(member):
        ledger = pact.ledger
        if ledger.phase == Phase.REVIEW:
            return pact.send(member, "approve", ledger.history_hash)
        match dice.choices(["honest", "wild", "accuse", "call time"], [12, 1, 2, 1])[0]:
            case "honest":
                return pact.submit(member, propose(pact.model, member, WINDOW))
            case "wild":
                return pact.submit(member, np.full(pact.model.shape, dice.randrange(10**8)))
            case "accuse":
                return pact.send(member, "challengeConsistency", 0, 0, dice.randrange(2), 0, 0)
        return pact.send(member, "callTime")

    with proxy(url, unreliable(random.Random(seed), 0.15, faults := set())) as front:
        client, give_up = honest_client(pact, front), time.monotonic() + 200
        while not client.step():
            assert time.monotonic() < give_up
            # Anvil mines a moment after it answers, and the hostile members must see that block.
            wait_for(lambda: not int(node.request("txpool_status")["pending"], 16), every=0.002)
            ledger, luck = pact.ledger, dice.random()
            if ledger.ended:
                continue
            if luck < 0.06:
                fork = node.request("evm_snapshot")
            elif luck < 0.15 and fork:
                fork = node.request("evm_revert", fork) and None
            elif luck < 0.17 and 0 in pact.model.rounds[-1].submissions:
                fork = None  # the others are silent, and the honest member has answered
                with suppress(Revert):
                    pact.enforce_deadline()
            elif len(ledger.members) > 1:
                with suppress(Revert, AssertionError):
                    misbehave(dice.choice(ledger.members[1:]))
    assert (pact.ledger.member_status(0), len(faults) > 3) == ("active", True)
    active, slashed = len(pact.ledger.members), len(pact.ledger.slashed)
    refunds = (5 - active - slashed) * 9 * pact.stake // 10
    assert pact.balance(PAYEE) - before == (5 * pact.stake - refunds) // active


def member_of(example, url, version=2, **rules):
    """The pact is deployed as by a stranger, past the scenario's own checks."""
    planned = replace(example.loaded, contract_version=version)
    pact = Deployed(
        planned, url, rules=replace(planned.terms(now=int(time.time()) + 86_400).rules, **rules)
    )
    return pact, lambda **limits: Aggregator(
        url, pact.address, example.table("north"), account=pact.accounts[0], **limits
    )


@pytest.mark.parametrize(
    ("rules", "flag", "override"),
    [
        ({"closing_time": 2**40 - 1}, "max_lock_days", {"max_lock_days": 10**8}),
        ({"challenge_seconds": 2**32 - 1}, "max_lock_days", {"max_lock_days": 10**5}),
        ({"round_seconds": 2**32 - 1}, "max_lock_days", {"max_lock_days": 10**5}),
        ({"join_seconds": 2**32 - 1}, "max_lock_days", {"max_lock_days": 10**5}),
        ({"challenge_seconds": 4}, "min_round_seconds=4", {"min_round_seconds": 4}),
        ({"stake_wei": 2 * 10**18}, "max_stake_eth=1", {"max_stake_eth": 2}),
    ],
)
def test_hostile_terms_are_refused_unless_accepted_knowingly(example, url, rules, flag, override):
    pact, aggregator = member_of(example, url, **rules)
    with pytest.raises(InputError, match=flag):
        aggregator()
    aggregator(**override).step()
    assert wait_for(pact.balance) == pact.stake


def test_a_chain_too_slow_or_too_small_for_the_terms_is_refused(example):
    with anvil() as chain:
        pact, aggregator = member_of(example, chain.url, round_seconds=30)
        pact.connection.request("anvil_mine", 20, 12)
        with pytest.raises(InputError, match=r"every 12 s.*min_round_blocks=2"):
            aggregator()
        pact.connection.request("evm_setBlockGasLimit", hex(300_000))
        pact.connection.request("anvil_mine", 1, 12)
        with pytest.raises(InputError, match="min_block_gas=300000"):
            aggregator(min_round_blocks=0)
        assert aggregator(min_round_blocks=0, min_block_gas=300_000).result()["status"] == "joining"


def test_gas_money_is_counted_for_every_epoch_that_the_others_can_force(example, url, caplog):
    pact, aggregator = member_of(example, url, round_limit=10)
    node, address = pact.connection, pact.accounts[0].address
    per_round, had = submission_gas(pact.terms) * node.w3.eth.gas_price, node.balance(address)

    def with_money_for(rounds):
        caplog.clear()
        node.request("anvil_setBalance", address, hex(pact.stake + rounds * per_round))
        try:
            aggregator()
        finally:
            node.request("anvil_setBalance", address, hex(had))
        return caplog.text

    assert "restarts can make up to 36" in with_money_for(20)
    assert "gas" not in with_money_for(40)
    with pytest.raises(InputError, match="min_gas_rounds=1"):
        with_money_for(1)


def test_a_member_is_warned_of_version_1_before_it_stakes(example, url, caplog):
    pact, aggregator = member_of(example, url, version=1)
    aggregator()
    assert "replayed onto another history" in caplog.text and "cannot be challenged" in caplog.text
    assert pact.balance() == 0
