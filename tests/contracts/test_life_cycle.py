"""The life of a pact, case by case."""

import numpy as np
import pytest

from benchmarks.nights import scenario
from gridpact.audit.proofs import Prover
from gridpact.chain.connection import Connection
from gridpact.chain.provider import manual_clock_chain
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Phase
from gridpact.protocol.local import propose
from gridpact.protocol.reference import Outcome
from tests.pacts import PAYEE, PROTOCOLS, Deployed, declared, refused


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("version", [2, 3])
def test_each_misuse_gets_its_named_error(protocol, version):
    pact = Deployed(declared(protocol, [5000, 9000], 3, version))
    refused("NotAMember", pact.send, pact.stranger, "join", 0, value=pact.stake)
    for number in (2, 400):
        refused("NotAMember", pact.send, 0, "join", number, value=pact.stake)
    refused("WrongStake", pact.send, 0, "join", 0, value=pact.stake + 1)
    pact.send(0, "join", 0, value=pact.stake)
    refused("AlreadyJoined", pact.send, 0, "join", 0, value=pact.stake)
    assert "waiting for members" in refused("WrongPhase", pact.submit, 0, [0, 0, 0])
    pact.send(1, "join", 1, value=pact.stake)

    fine, history_hash = np.ones(pact.model.shape, np.int64), pact.contract.history_hash()
    refused("NotAMember", pact.submit, pact.stranger, fine)
    assert "round 0 of epoch 0" in refused(
        "WrongRound", pact.send, 0, "submit", 0, 1, history_hash, pack(fine)
    )
    refused("WrongRound", pact.send, 0, "submit", 1, 0, history_hash, pack(fine))
    refused("WrongBasis", pact.send, 0, "submit", 0, 0, bytes(32), pack(fine))
    assert f"{fine.size} values" in refused("WrongLength", pact.submit, 0, [1, 2])
    refused("WrongLength", pact.send, 0, "submit", 0, 0, history_hash, pack(fine) + b"\0")
    assert "15,000 Wh" in refused("ValueOutOfRange", pact.submit, 0, 5000 * fine)
    pact.submit(0, fine)
    refused("AlreadySubmitted", pact.submit, 0, fine)
    refused("TooEarly", pact.send, 0, "callTime")
    refused("NoSuchRecord", pact.send, 0, "challengeConsistency", 1, 0, 0, 0, 0)
    refused("NoBreach", pact.send, 1, "challengeConsistency", 0, 0, 0, 0, 0)
    refused("WrongPhase", pact.send, 0, "approve", history_hash)
    refused("WrongPhase", pact.send, 0, "withdraw", PAYEE)
    pact.enforce_deadline()
    refused("NotActive", pact.submit, 1, [1, 1, 1])
    pact.skip_to(pact.terms.rules.closing_time + 1)
    refused("TooLate", pact.submit, 0, [1, 1, 1])
    pact.send(1, "callTime")
    refused("WrongPhase", pact.paid, 0)
    refused("WrongBasis", pact.send, 0, "approve", history_hash)
    refused("NotActive", pact.send, 1, "approve", pact.contract.history_hash())
    pact.enforce_deadline()
    refused("WrongPhase", pact.send, 0, "callTime")
    refused("WrongPhase", pact.send, 0, "challengeConsistency", 0, 0, 0, 0, 0)
    refused("NotAMember", pact.paid, pact.stranger)
    refused("InvalidRecipient", pact.send, 0, "withdraw", "0x" + "00" * 20)
    if version == 2:
        refused("NotActive", pact.paid, 1)
    assert pact.paid(0) == pact.stake * {2: 20, 3: 11}[version] // 10
    refused("AlreadyWithdrawn", pact.paid, 0)


def test_the_others_start_without_the_absent():
    pact = Deployed(declared("consensus", [5000, 6000, 7000], 2))
    for member in (2, 0):
        pact.send(member, "join", member, value=pact.stake)
    pact.enforce_deadline()
    refused("WrongPhase", pact.send, 1, "join", 1, value=pact.stake)
    assert (pact.model.members, pact.model.energy) == ((0, 2), 12_000)
    assert pact.ledger.member_status(1) == "absent"


def test_a_pact_that_nobody_joins_expires():
    pact = Deployed(declared("sharing", [5000], 2))
    pact.enforce_deadline()
    assert (pact.ledger.status, pact.ledger.epochs) == ("expired", [])


def test_when_all_fall_silent_each_is_refunded():
    pact = Deployed(declared("sharing", [5000, 6000], 2, challenge_seconds=500)).join_all()
    pact.enforce_deadline()
    assert pact.ledger.status == "expired"
    assert [pact.paid(member) for member in (0, 1)] == [pact.stake] * 2


def test_a_deadline_cut_short_by_the_closing_time_ejects_nobody():
    pact = Deployed(declared("sharing", [5000, 6000], 2)).join_all()
    pact.skip_to(pact.terms.rules.closing_time - 1)
    for member in (0, 1, 0):
        pact.submit(member, [2000, 3000])
    pact.enforce_deadline()
    assert pact.ledger.phase == Phase.REVIEW
    pact.enforce_deadline()
    assert (pact.ledger.status, pact.ledger.members) == ("expired", (0, 1))


@pytest.mark.parametrize("in_time", [True, False])
def test_a_cheat_in_the_last_round_can_be_proven_throughout_the_window(in_time):
    planned = scenario("consensus", [150_000] * 3, round_limit=2, stake_eth="0.000000000000000003")
    pact, windows = Deployed(planned).join_all(), [*map(feasible_set, planned.fleets)]
    for turn, member in enumerate([0, 1, 2] * 2):
        proposal = propose(pact.model, member, windows[member])
        proposal[0, 15] += 10 * (turn == 5)
        pact.submit(member, proposal)
    assert (pact.ledger.phase, pact.ledger.outcome) == (Phase.REVIEW, Outcome.ROUND_LIMIT)
    pact.send(2, "approve", pact.contract.history_hash())
    challenge = (
        0,
        "challengeStationarity",
        2,
        *Prover(pact.ledger).catch_up()[2].challenge.indices,
    )
    pact.skip_to(pact.ledger.deadline + (not in_time))
    if in_time:
        pact.send(*challenge)
        refused("NotActive", pact.send, *challenge)
        assert (pact.ledger.members, pact.ledger.approved, pact.ledger.rounds) == ((0, 1), set(), 0)
    else:
        refused("TooLate", pact.send, *challenge)
    pact.enforce_deadline()
    assert [pact.paid(member) for member in pact.ledger.members] == ([4, 5] if in_time else [3] * 3)
    assert pact.balance() == 0


def cheat_in_round_0(pact):
    """Member 1 sends what no solver would. Returns the challenge that proves it."""
    pact.submit(1, np.full(pact.model.shape, 1000))
    return 0, "challengeStationarity", 1, *Prover(pact.ledger).catch_up()[1].challenge.indices


@pytest.mark.parametrize("time_is_called", [False, True])
def test_a_breach_in_the_closing_second_has_its_whole_window(time_is_called):
    pact = Deployed(declared("consensus", [5000, 6000], 2)).join_all()
    closing, window = pact.terms.rules.closing_time, pact.terms.rules.challenge_seconds
    pact.skip_to(closing)
    challenge = cheat_in_round_0(pact)
    if time_is_called:
        pact.skip_to(closing + 1)
        pact.enforce_deadline()
        assert (pact.ledger.phase, pact.ledger.deadline) == (Phase.REVIEW, closing + window)
    snapshot = pact.connection.request("evm_snapshot")
    pact.skip_to(closing + window + 1)
    refused("TooLate", pact.send, *challenge)
    pact.connection.request("evm_revert", snapshot)
    pact.skip_to(closing + window)
    pact.send(*challenge)
    pact.send(1, "callTime")
    assert pact.ledger.phase == Phase.REVIEW
    pact.enforce_deadline()
    assert (pact.ledger.status, pact.paid(0)) == ("expired", 2 * pact.stake)


def test_version_1_takes_no_challenge_after_the_closing_second():
    pact = Deployed(declared("consensus", [5000, 6000], 2, version=1)).join_all()
    pact.skip_to(pact.terms.rules.closing_time)
    challenge = cheat_in_round_0(pact)
    pact.skip_to(pact.now + 1)
    refused("TooLate", pact.send, *challenge)


def test_silence_does_not_cut_a_challenge_window_short():
    pact = Deployed(declared("sharing", [5000, 6000], 2, challenge_seconds=500)).join_all()
    for member in (0, 1):
        pact.submit(member, [2000, 3000])
    sent = pact.now
    pact.enforce_deadline()
    assert (pact.ledger.phase, pact.ledger.deadline) == (Phase.REVIEW, sent + 500)
    for member in (0, 1):
        pact.send(member, "approve", pact.contract.history_hash())
    assert pact.ledger.status == "expired"


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_signed_proposal_fits_only_the_history_that_it_answered(version):
    """Two members swap their proposals, which leaves the signal as it was but not the anchors."""
    pact = Deployed(declared("sharing", [5000, 5000], 2, version)).join_all()
    fork, first, second = pact.connection.request("evm_snapshot"), [5000, 0], [0, 5000]
    pact.submit(0, first), pact.submit(1, second)
    signed, anchor = (
        (0, "submit", 0, 1, pact.contract.history_hash(), pack(np.array(first))),
        pact.model.anchor(0),
    )
    pact.connection.request("evm_revert", fork)
    pact.submit(0, second), pact.submit(1, first)
    assert (pact.model.anchor(0) != anchor).any()
    if version == 1:
        assert pact.send(*signed)
    else:
        refused("WrongBasis", pact.send, *signed)


def test_the_last_member_cannot_be_ejected_and_its_cheating_ends_the_pact():
    pact = Deployed(declared("sharing", [5000], 2, round_limit=2, tolerance=0)).join_all()
    pact.submit(0, [5000, 0])
    pact.submit(0, [0, 5000])
    assert pact.ledger.phase == Phase.REVIEW
    pact.send(1, "challengeConsistency", 0, *Prover(pact.ledger).catch_up()[0].challenge.indices)
    refused("NotActive", pact.send, 0, "approve", pact.contract.history_hash())
    pact.enforce_deadline()
    assert (pact.ledger.status, pact.paid(0)) == ("expired", pact.stake)


def test_a_deadline_includes_its_last_second():
    pact = Deployed(declared("sharing", [5000, 6000], 2, join_seconds=50, round_seconds=70))
    assert pact.ledger.deadline == pact.now + 50
    pact.join_all().submit(0, [2000, 3000])
    pact.skip_to(pact.now + 70)
    refused("TooEarly", pact.send, 0, "callTime")
    pact.enforce_deadline()
    assert [(e.member, e.cause.name) for e in pact.ledger.ejections] == [(1, "SILENCE")]


def test_extreme_values_stop_the_epoch_but_never_an_honest_submission():
    planned = scenario("consensus", [200, 450_000, 150_000])
    pact, windows = Deployed(planned).join_all(), [*map(feasible_set, planned.fleets)]
    while pact.ledger.phase == Phase.RUNNING:
        model = pact.model
        extreme = np.full(
            model.shape, (-1) ** model.closed_rounds * model.energy * 3**model.closed_rounds
        )
        extreme[0] = 0
        pact.submit(0, extreme)
        for member in (1, 2):
            pact.submit(member, propose(model, member, windows[member]))
    assert pact.ledger.outcome == Outcome.DIVERGED
    assert list(Prover(pact.ledger).catch_up()) == [0]


def test_a_member_contract_can_neither_block_payments_nor_be_paid_twice(helper):
    w3, _ = manual_clock_chain(3)
    member = helper(Connection(w3), "Wallet")
    address = member.address
    pact = Deployed(declared("sharing", [5000, 6000], 2), w3, {0: address})
    encode = pact.contract.encode

    def wallet(function, *arguments):
        return bytes.fromhex(member.encode_abi(function, arguments)[2:])

    def relay(*call, value=0):
        pact.transact(0, address, wallet("relay", pact.contract.address, encode(*call)), value)

    relay("join", 0, value=pact.stake)
    pact.send(1, "join", 1, value=pact.stake)
    pact.enforce_deadline()
    refused("ETHTransferFailed", relay, "withdraw", address)
    pact.transact(0, address, wallet("callBackWith", encode("withdraw", PAYEE)))
    relay("withdraw", address)
    assert (pact.balance(address), pact.balance(PAYEE)) == (pact.stake, 0)
    assert pact.paid(1) == pact.stake


def test_a_result_settles_after_its_window_and_then_stays_settled():
    pact = Deployed(declared("sharing", [5000, 6000], 2, round_limit=1)).join_all()
    for member in (0, 1):
        pact.submit(member, [2000, 3000])
    assert pact.ledger.deadline == pact.now + pact.terms.rules.challenge_seconds
    refused("WrongPhase", pact.submit, 0, [2000, 3000])
    pact.enforce_deadline()
    assert pact.ledger.phase == Phase.SETTLED
    refused("WrongPhase", pact.enforce_deadline)


def test_the_closing_second_and_the_windows_last_second_still_count():
    pact = Deployed(declared("sharing", [5000, 6000], 2)).join_all()
    rules = pact.terms.rules
    pact.submit(0, [2000, 3000])
    pact.skip_to(rules.closing_time)
    pact.enforce_deadline()
    assert pact.ledger.members == (0,)
    pact.skip_to(rules.closing_time + rules.challenge_seconds)
    pact.enforce_deadline()
    assert (pact.ledger.phase, pact.ledger.deadline) == (Phase.REVIEW, pact.now)


@pytest.mark.parametrize(("value", "outcome"), [(0, Outcome.CONVERGED), (1, Outcome.NONE)])
def test_residuals_may_reach_the_tolerance_but_neither_may_pass_it(value, outcome):
    pact = Deployed(declared("consensus", [5000, 6000], 1, tolerance=0)).join_all()
    pact.submit(0, [0, value])
    pact.submit(1, [0, 0])
    assert (pact.ledger.outcome, pact.contract.result(0, 0)[1:]) == (outcome, (value, 0))
