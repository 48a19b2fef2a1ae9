"""Hostile members, against the real contract, real aggregators and a real auditor."""

from dataclasses import replace

import numpy as np
import pytest

import gridpact
from gridpact.api.auditing import audit_chain
from gridpact.audit.archive import archive_text, open_archive
from gridpact.protocol.ledger import Phase
from gridpact.protocol.masks import modulus_bits
from gridpact.protocol.reference import Outcome
from gridpact.report.page import audit_report
from tests.pacts import declared, refused
from tests.sealed.parties import DECLARED_WH, PLAN_WH, Script, Sealed

THIRD = pytest.approx(4 / 3)


def noise(pact, member):
    return np.random.default_rng(0).integers(2**31, size=7)


def steady(pact, member):
    return pact.masked(member)


def contradiction(pact, member):
    """First all in the dearest slot, and then in the cheapest, which it could have had before."""
    price = pact.terms.impact.price
    slot = price.argmin() if pact.ledger.rounds else price.argmax()
    return pact.masked(member, 50_000 * (np.arange(4) == slot))


def false_residual(pact, member):
    return pact.masked(member, added=np.arange(7) == 4)


CHEATS = {
    "noise": (noise, "schedule", "a negative or huge amount"),
    "negative": (lambda p, m: p.masked(m, (-1, 9, 9, 9)), "schedule", "a negative or huge amount"),
    "oversized": (
        lambda p, m: p.masked(m, (2 * DECLARED_WH, 1, 0, 0)),
        "schedule",
        "over twice the energy",
    ),
    "residual": (false_residual, "schedule", "a false residual"),
    "contradiction": (contradiction, "consistency", "misled the others"),
}


@pytest.mark.parametrize("kind", CHEATS)
def test_the_auditor_has_a_cheat_ejected_and_the_others_share_its_stake(url, kind):
    vector, cause, words = CHEATS[kind]
    pact = Sealed(url)
    pact.play([Script(pact, 3, vector), *pact.clients(0, 1, 2), pact.watcher()])
    assert pact.outcome() == ({3: cause}, dict.fromkeys(range(3), THIRD))
    assert pact.ledger.phase == Phase.SETTLED
    # An outsider verifies the conviction from the archive alone, and learns no other secret.
    found = open_archive(archive_text(audit_chain(url, pact.address)), "the archive")
    assert words in found.finding(3)
    assert words in audit_report(found)
    assert found.ledger.sealed_members == [0, 1, 2]


def test_two_whose_errors_cancel_are_both_convicted(url):
    pact, error = Sealed(url, 5), np.array([10**6, 0, 0, 0, 0, 0, 0])
    cheats = [
        Script(pact, 3, lambda pact, member: pact.masked(member, added=error)),
        Script(pact, 4, lambda pact, member: pact.masked(member, added=-error)),
    ]
    honest = pact.clients(0, 1, 2)
    pact.play([*cheats, *honest], until=lambda ledger: ledger.rounds == 1)
    assert pact.ledger.outcome == Outcome.NONE  # the total looks honest
    pact.play([*honest, pact.watcher()])
    shares = dict.fromkeys(range(3), pytest.approx(5 / 3))
    assert pact.outcome() == ({3: "schedule", 4: "schedule"}, shares)


def test_a_cheat_that_shrinks_the_total_cannot_stop_honest_clients(url):
    """The last to submit knows the others' total, and can leave 1 Wh of it."""

    def cancel(pact, member):
        sent = pact.model.rounds[-1].submissions
        if len(sent) < 3:
            return None
        rest = sum(submission.proposal[0] for submission in sent.values())
        return (np.array([1, 0, 0, 0, 0, 0, 1]) - rest) % 2 ** modulus_bits(pact.model.energy)

    pact = Sealed(url, auditor=False, planned=_flat_market())
    pact.play([Script(pact, 3, cancel), *pact.clients(0, 1, 2)], lambda ledger: ledger.outcome)
    assert [round_.result.load.total.sum() for round_ in pact.model.rounds] == [1, 1, 1]
    for member in range(3):
        pact.send(member, "reveal", member, pact.secret(member))
        assert np.abs(pact.model.read(2, member).anchor).max() < 2**48
        for rounds in ((0, 1, 0, 2), (0, 2, 0, 0), (0, 2, 0, 2)):
            refused("NoBreach", pact.send, 3, "challengeWithKey", member, 0, *rounds)


def _flat_market():
    """With no slope, rho may be so low that the signal nears its largest size."""
    planned = declared("sealed", [DECLARED_WH] * 4, 4, rho=2e-6, round_limit=3, tolerance=0)
    flat = replace(planned.impact, slope=np.zeros(4), curvature=np.zeros(4))
    return replace(planned, impact=flat)


@pytest.mark.parametrize("answers", [False, True])
def test_a_false_encrypted_key_costs_the_stake_whether_or_not_it_is_revealed(url, answers):
    pact = Sealed(url)
    parties = [Script(pact, 3, noise, encrypted=1), *pact.clients(0, 1, 2), pact.watcher()]
    pact.play(parties, until=lambda ledger: ledger.keys.is_summoned(3))
    refused("TooEarly", pact.send, 3, "enforceSummons", 3)
    if answers:
        pact.send(3, "reveal", 3, pact.secret(3))
    pact.play(parties)
    assert pact.outcome() == ({3: "key"}, dict.fromkeys(range(3), THIRD))
    assert [member for member, seal in pact.ledger.keys.seals.items() if seal.due] == [3]
    found = open_archive(archive_text(audit_chain(url, pact.address)), "the archive")
    assert ("a false key" if answers else "did not answer") in audit_report(found)


def test_a_member_that_stops_in_the_middle_of_a_round_loses_only_the_penalty(url):
    pact = Sealed(url)
    late = Script(pact, 3, lambda pact, member: None if pact.ledger.rounds else steady(pact, 3))
    pact.play([late, *pact.clients(0, 1, 2), pact.watcher()])
    assert pact.paid(3) == pact.stake * 9 // 10
    shares = dict.fromkeys(range(3), pytest.approx(1 + 0.1 / 3))
    assert pact.outcome() == ({3: "silence"}, shares | {3: 0.9})
    assert (pact.ledger.phase, pact.balance()) == (Phase.SETTLED, 0)


def test_a_late_member_is_convicted_afterwards_and_the_rounds_go_on(url):
    pact = Sealed(url)
    late = Script(pact, 3, lambda p, m: None if p.ledger.rounds else false_residual(p, m))
    honest = pact.clients(0, 1, 2)
    pact.play([late, *honest], until=lambda ledger: len(ledger.epochs) == 2)
    pact.play([*honest, pact.watcher()])
    assert pact.outcome() == ({3: "silence"}, dict.fromkeys(range(3), THIRD))
    assert (pact.ledger.slashed, len(pact.ledger.epochs)) == ({3}, 2)
    refused("NotActive", pact.paid, 3)


def test_two_active_members_propose_nothing_and_plan_alone(url):
    pact = Sealed(url, 3)
    honest = pact.clients(0, 1)
    pact.play([Script(pact, 2, noise), *honest, pact.watcher()])
    assert pact.outcome() == ({2: "schedule"}, {0: 1.5, 1: 1.5})
    assert pact.model.rounds[0].submissions == {}
    result = honest[0].result()
    assert (result["status"], result["transfer_eur"]) == ("expired", 0)
    assert sum(result["schedule_mwh"]) == pytest.approx(pact.sessions(0).energy_kwh.sum() / 1000)
    assert any("needs 3 active members" in line for line in result["audit"]["warnings"])


def test_a_pact_that_only_two_join_returns_their_stakes(url):
    pact = Sealed(url)
    pact.play(pact.clients(0, 1))
    assert (pact.outcome(), pact.ledger.status) == (({}, {0: 1, 1: 1}), "expired")


def test_with_no_auditor_noise_spoils_the_pact_for_free_and_members_are_told(url, caplog):
    pact = Sealed(url, auditor=False)
    honest = pact.clients(0, 1, 2)
    pact.play([Script(pact, 3, noise), *honest])
    assert "has no auditor" in caplog.text
    assert (pact.ledger.status, pact.ledger.outcome) == ("expired", Outcome.INVALID_SUM)
    assert pact.paid(3) == pact.stake
    assert pact.outcome() == ({}, dict.fromkeys(range(4), 1))
    assert "cannot be honest" in str(gridpact.audit_pact(url, pact.address)["warnings"])
    assert sum(honest[0].result()["schedule_mwh"]) > 0


def test_a_value_beyond_the_modulus_is_refused(url):
    pact = Sealed(url, 3).join_all()
    for value in (-1, 2**31):
        refused("ValueOutOfRange", pact.submit, 0, [value, 0, 0, 0, 0, 0, 0])
    refused("WrongLength", pact.submit, 0, PLAN_WH)
