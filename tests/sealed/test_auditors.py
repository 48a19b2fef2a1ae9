"""A hostile or absent auditor, and what a member is told of the auditor before it stakes."""

from dataclasses import replace
from itertools import product

import pytest

from gridpact.chain.gas import action_gas, submission_gas
from gridpact.errors import InputError
from gridpact.protocol.actions import Reveal
from gridpact.protocol.ledger import Phase
from gridpact.scenario.settings import AuditorSettings
from tests.pacts import declared, refused
from tests.sealed.parties import DECLARED_WH, Sealed

EVERYBODY = ({}, {0: 1, 1: 1, 2: 1})


def schedules(clients):
    return [client.result()["schedule_mwh"] for client in clients]


@pytest.fixture(scope="module")
def undisturbed(url):
    pact = Sealed(url, 3)
    honest = pact.clients(0, 1, 2)
    pact.play([*honest, pact.watcher()])
    assert pact.ledger.keys.auditor_approved and pact.now < pact.ledger.deadline
    return schedules(honest)


@pytest.mark.parametrize("phase", [Phase.RUNNING, Phase.REVIEW])
def test_an_auditor_that_summons_everybody_takes_no_stake_and_changes_nothing(
    url, undisturbed, phase
):
    pact, auditor = Sealed(url, 3), 3
    honest = pact.clients(0, 1, 2)
    pact.play(honest, until=lambda ledger: ledger.phase == phase)
    for member in range(3):
        pact.send(auditor, "summon", member)
        refused("AlreadySummoned", pact.send, auditor, "summon", member)
    pact.play(honest, until=lambda ledger: len(ledger.approved) == 3)
    due = max(seal.due for seal in pact.ledger.keys.seals.values())
    pact.send(auditor, "approveAsAuditor", pact.ledger.history_hash)
    assert pact.ledger.deadline >= due + pact.terms.rules.challenge_seconds
    pact.skip_to(due + 1)
    for member, first, second in product(range(3), range(2), range(2)):
        challenge = member, pact.secret(member), 0, first, 0, second
        refused("NoBreach", pact.send, auditor, "challengeWithKey", *challenge)
    refused("NoBreach", pact.send, auditor, "enforceSummons", 0)
    pact.play(honest)
    assert (pact.outcome(), schedules(honest)) == (EVERYBODY, undisturbed)


def test_an_auditor_that_never_appears_delays_the_end_by_one_window(url, undisturbed):
    pact = Sealed(url, 3)
    honest = pact.clients(0, 1, 2)
    pact.play(honest, until=lambda ledger: len(ledger.approved) == 3)
    assert pact.ledger.phase == Phase.REVIEW
    assert pact.ledger.deadline <= pact.now + pact.terms.rules.challenge_seconds
    pact.play(honest)
    assert (pact.outcome(), schedules(honest)) == (EVERYBODY, undisturbed)


def test_only_the_auditor_summons_and_only_for_a_while(url):
    pact = Sealed(url, 3).join_all()
    refused("NotTheAuditor", pact.send, 0, "summon", 1)
    refused("NotTheAuditor", pact.send, 0, "approveAsAuditor", bytes(32))
    refused("NoBreach", pact.send, 3, "enforceSummons", 1)
    refused("NotActive", pact.send, 3, "summon", 3)
    pact.skip_to(pact.ledger.keys.summons_deadline + 1)
    refused("TooLate", pact.send, 3, "summon", 1)


def test_a_member_that_was_ejected_as_late_still_answers_and_keeps_its_refund(url):
    pact = Sealed(url)
    parties = [*pact.clients(0, 1, 2), pact.client(3, strategy="silent")]
    pact.play(parties, until=lambda ledger: 3 not in ledger.members and ledger.epochs)
    pact.send(pact.auditor, "summon", 3)
    pact.play([*parties[:3], pact.client(3)])
    assert pact.ledger.keys.is_revealed(3)
    assert pact.outcome()[1][3] == 0.9


def test_an_answer_needs_no_more_gas_than_a_proposal(url):
    pact = Sealed(url, 3).join_all()
    limit = action_gas(pact.terms, Reveal(0))
    assert pact.send(0, "reveal", 0, pact.secret(0), gas=limit) < limit < submission_gas(pact.terms)


def test_a_member_is_warned_if_the_auditor_is_a_member(url, caplog):
    planned = declared("sealed", [DECLARED_WH] * 3, 4)
    Sealed(url, planned=planned).client(0).result()
    assert "auditor" not in caplog.text
    rival = replace(planned, auditor=AuditorSettings(dev_account=1))
    Sealed(url, auditor=False, planned=rival).client(0).result()
    assert "the auditor of this sealed pact is member 'm1'" in caplog.text


def test_the_lock_that_a_member_accepts_counts_the_last_summons(url):
    days = {"join_seconds": 60, "round_seconds": 86_400, "challenge_seconds": 86_400}
    Sealed(url, 3, auditor=False, **days).client(0, max_lock_days=4.1)
    pact = Sealed(url, 3, **days)
    with pytest.raises(InputError, match=r"run to 7\.0 days"):
        pact.client(0, max_lock_days=4.1)
    # The contract does allow that long.
    pact.join(0), pact.join(1)
    pact.skip_to(pact.terms.rules.closing_time - 30)
    pact.join(2)
    pact.skip_to(pact.terms.rules.closing_time + 86_400 - 60)
    pact.send(3, "summon", 0)
    pact.skip_to(pact.ledger.keys.summons_deadline - 30)
    pact.send(3, "summon", 1)
    assert 4 * 86_400 - 120 < pact.ledger.held_until - pact.terms.rules.closing_time <= 4 * 86_400
