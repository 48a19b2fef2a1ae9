"""What being late and cheating cost, and what neither can do to the others."""

import numpy as np
import pytest

from gridpact.audit.proofs import Prover
from gridpact.protocol.ledger import Phase
from tests.pacts import Deployed, declared, refused


def contradict(pact, cheats, others):
    """Two rounds, in which the cheats move all their energy to the slot that became dearer."""
    for plan in ([5000, 0], [0, 5000]):
        for member in cheats:
            pact.submit(member, plan)
        for member in others:
            pact.submit(member, [2500, 2500])
    proofs = Prover(pact.ledger).catch_up()
    assert set(proofs) == set(cheats)
    return {
        m: (pact.stranger, "challengeConsistency", m, *proofs[m].challenge.indices) for m in cheats
    }


def run_out(pact):
    while not pact.ledger.ended:
        pact.enforce_deadline()


@pytest.mark.parametrize(
    ("options", "refund"), [({}, 0.9), ({"late_penalty": 0}, 1), ({"late_penalty": 1}, 0)]
)
def test_a_late_member_forfeits_the_penalty_and_is_refunded_at_the_end(options, refund):
    pact = Deployed(declared("sharing", [5000] * 3, 2, **options)).join_all()
    for member in (0, 1):
        pact.submit(member, [2500, 2500])
    pact.enforce_deadline()
    refused("WrongPhase", pact.paid, 2)
    run_out(pact)
    paid = [pact.paid(member) / pact.stake for member in (0, 2, 1)]
    assert paid == pytest.approx([(3 - refund) / 2, refund, (3 - refund) / 2], abs=1e-15)
    refused("AlreadyWithdrawn", pact.paid, 2)
    assert pact.balance() == 0


@pytest.mark.parametrize("phase", [Phase.RUNNING, Phase.REVIEW])
def test_a_cheat_that_left_as_late_loses_everything_and_restarts_nothing(phase):
    pact = Deployed(declared("sharing", [5000] * 3, 2, tolerance=0, round_limit=3)).join_all()
    challenge = contradict(pact, [2], [0, 1])[2]
    pact.submit(0, [2500, 2500]), pact.submit(1, [2500, 2500])
    pact.enforce_deadline()
    for _ in range(1 if phase == Phase.RUNNING else 3):
        if pact.ledger.phase == Phase.RUNNING:
            pact.submit(0, [2500, 2500]), pact.submit(1, [2500, 2500])
    before = len(pact.ledger.epochs), pact.ledger.rounds, pact.contract.history_hash()
    pact.send(*challenge)
    assert (len(pact.ledger.epochs), pact.ledger.rounds, pact.contract.history_hash()) == before
    assert (pact.ledger.phase, pact.ledger.slashed) == (phase, {2})
    refused("NotActive", pact.send, *challenge)
    run_out(pact)
    refused("NotActive", pact.paid, 2)
    assert [pact.paid(member) for member in (0, 1)] == [3 * pact.stake // 2] * 2


def test_one_proof_in_each_window_convicts_any_number_of_cheats_after_closing():
    cheats = range(1, 15)
    pact = Deployed(declared("sharing", [5000] * 15, 2, tolerance=0)).join_all()
    pact.skip_to(pact.terms.rules.closing_time)
    for challenge in contradict(pact, cheats, [0]).values():
        pact.skip_to(pact.ledger.challenge_deadline)
        if pact.ledger.phase == Phase.RUNNING:  # a cheat tries to end the pact first
            pact.send(1, "callTime")
        refused("TooEarly", pact.send, 1, "callTime")
        pact.send(*challenge)
        assert pact.ledger.challenge_deadline == pact.now + pact.terms.rules.challenge_seconds
    run_out(pact)
    assert (pact.ledger.slashed, pact.paid(0)) == (set(cheats), 15 * pact.stake)


def test_when_every_active_member_has_cheated_the_late_share_the_stakes():
    pact = Deployed(declared("sharing", [5000] * 3, 2, tolerance=0, round_limit=2)).join_all()
    pact.submit(0, [2500, 2500])
    pact.enforce_deadline()
    pact.send(*contradict(pact, [0], [])[0])
    assert not pact.ledger.has_result
    run_out(pact)
    refused("NotActive", pact.paid, 0)
    assert [pact.paid(member) for member in (1, 2)] == [3 * pact.stake // 2] * 2
    assert pact.ledger.status == "expired"


def test_the_history_hash_covers_the_energy_that_sets_the_weights():
    hashes = set()
    for first in (2000, 2001):
        pact = Deployed(declared("sharing", [5000] * 2, 2)).join_all()
        pact.submit(0, [first, 0]), pact.submit(1, [4001 - first, 0])
        hashes.add(pact.contract.history_hash())
        assert pact.contract.load(0, 0)[0].tolist() == np.array([4001, 0]).tolist()
    assert len(hashes) == 2
