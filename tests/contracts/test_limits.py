"""The largest terms that the constructors accept, on a node that enforces the caps."""

import numpy as np
import pytest

from benchmarks.processes import anvil
from gridpact.audit.proofs import Prover
from gridpact.chain.gas import action_gas, submission_gas
from gridpact.protocol.actions import Challenge, Step
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Cause, Phase
from gridpact.protocol.terms import GAS_CAP, MAX_TOTAL_ENERGY_WH
from tests.contracts.test_reference_model import assert_bills_equal_the_reference_model
from tests.pacts import Deployed, declared

SIZES = [
    ("sharing", 250, 200),
    ("consensus", 32, 75),
    ("consensus", 12, 200),
    ("sharing", 3, 1),
    ("sharing", 3, 200),
    ("sharing", 60, 1),
    ("consensus", 3, 1),
    ("consensus", 32, 1),
]


@pytest.fixture(scope="module")
def anvil_url():
    """One of its own, because these tests move the clock. A call may take as much as in Geth."""
    with anvil("--accounts", 256, "--gas-limit", 50_000_000, "--balance", 10**6) as process:
        yield process.url


@pytest.mark.parametrize(("protocol", "members", "slots"), SIZES)
def test_every_transaction_fits_the_clients_limit_and_the_cap(anvil_url, protocol, members, slots):
    """Round 2 is the last, and costs what any later one would: no call walks through rounds."""
    energy = MAX_TOTAL_ENERGY_WH // members
    planned = declared(
        protocol, [energy] * members, slots, round_limit=3, round_seconds=3600, tolerance=0
    )
    pact, random = Deployed(planned, anvil_url), np.random.default_rng(0)
    terms, last = pact.terms, members - 1

    def limit(action):
        return min(action_gas(terms, action), GAS_CAP)

    for member in range(members):
        pact.send(member, "join", member, value=pact.stake, gas=limit(Step.JOIN))
    shape = pact.model.shape
    for number in range(3):
        history_hash = pact.contract.history_hash()
        for member in range(members):
            proposal = random.integers(-energy // 8, 0, shape)  # no zero bytes, which are cheap
            proposal[member % shape[0]] = random.integers(
                energy // slots, 2 * energy // slots, slots
            )
            gas = min(submission_gas(terms), GAS_CAP)
            pact.send(member, "submit", 0, number, history_hash, pack(proposal), gas=gas)
    assert pact.ledger.phase == Phase.REVIEW
    if members <= 250:
        assert_bills_equal_the_reference_model(pact)
    pact.send(0, "approve", pact.contract.history_hash(), gas=limit(Step.APPROVE))

    gas = limit(Challenge(last, Cause.CONSISTENCY, (0, 0, 0, 0)))
    if protocol == "consensus":
        assert pact.contract.suspect(0, 0).found
        pact.send(0, "challengeStationarity", last - 1, 0, 2, last, slots - 1, gas=gas)
    cheats = Prover(pact.ledger).catch_up()
    pairs = [
        (m, 0, k, 0, j)
        for m in pact.ledger.members[::-1]
        if m in cheats
        for k in (2, 1)
        for j in range(3)
    ]
    proof = next(
        pair for pair in pairs if np.subtract(*map(float, pact.contract.consistency(*pair))) > 0
    )
    pact.send(0, "challengeConsistency", *proof, gas=gas)
    stayer = pact.ledger.members[0]
    pact.submit(stayer, np.zeros(pact.model.shape))
    if len(pact.ledger.members) > 1:
        pact.skip_to(pact.ledger.deadline + 1)
        pact.send(0, "callTime", gas=limit(Step.ENFORCE_DEADLINE))
    assert pact.ledger.members == (stayer,)
    pact.skip_to(pact.ledger.challenge_deadline + 1)
    pact.send(0, "callTime", gas=limit(Step.ENFORCE_DEADLINE))
    pact.send(
        stayer, "withdraw", "0x" + f"{members}{slots}".rjust(40, "7"), gas=limit(Step.WITHDRAW)
    )


def test_a_thousand_members_can_join_be_billed_and_be_ejected_within_the_clients_limits():
    """Closing a round costs no more for them than for 250, and the benchmark runs whole pacts."""
    energies = [MAX_TOTAL_ENERGY_WH // 1000] * 1000
    planned = declared("sharing", energies, 200, round_seconds=3600, round_limit=1)
    with anvil("--accounts", 1001) as chain:
        pact = Deployed(planned, chain.url).join_all()
        history_hash, gas = pact.contract.history_hash(), submission_gas(pact.terms)
        for member in (999, 256, 0):
            pact.submit(member, np.full(200, member), gas=gas)
        three_have_answered = pact.connection.request("evm_snapshot")
        pact.skip_to(pact.ledger.deadline + 1)
        pact.send(0, "callTime", gas=action_gas(pact.terms, Step.ENFORCE_DEADLINE))
        assert pact.ledger.members == (0, 256, 999)
        pact.enforce_deadline()
        refund = 9 * pact.stake // 10
        assert [pact.paid(member) for member in (999, 1, 0, 256)] == pytest.approx(
            [share := (1000 * pact.stake - 997 * refund) / 3, refund, share, share]
        )
        assert (pact.ledger.withdrawn, pact.balance()) == ({0, 1, 256, 999}, 996 * refund)

        pact.connection.request("evm_revert", three_have_answered)
        for member in set(range(1000)) - {999, 256, 0}:
            proposal = pack(np.full(200, 10**5 + member))
            pact.send(member, "submit", 0, 0, history_hash, proposal, gas=gas)
        bill = {"to": pact.address, "data": pact.contract.encode("bill", 1), "gas": GAS_CAP}
        assert any(pact.connection.w3.eth.call(bill))
