"""Challenges eject every cheat that they can, and never cost the challenger a round."""

import time

import numpy as np
import pytest

from benchmarks.processes import anvil
from gridpact.chain import backend
from gridpact.chain.backend import ChainBackend
from gridpact.chain.follower import follow
from gridpact.client import driver
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.protocol.actions import Challenge
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Cause
from tests.faults import answer, error, proxy
from tests.network.test_stake import WINDOW, honest_client
from tests.pacts import PAYEE, Deployed, declared

pytestmark = pytest.mark.usefixtures("short_waits")


def step_until(client, condition, seconds=60):
    give_up = time.monotonic() + seconds
    while not condition():
        client.step()
        assert time.monotonic() < give_up


def cheated(url, honest, cheats, version=2):
    """A pact in whose first round the last `cheats` members have cheated."""
    planned = declared("consensus", [10**9] * (honest + cheats), 3, version, round_seconds=900)
    pact = Deployed(planned, url).join_all()
    for member in range(honest, honest + cheats):
        pact.submit(member, np.full(pact.model.shape, 1000))
    return pact


def spoiling_challenges(pact, reply):
    selector = pact.contract.encode("challengeStationarity", 0, 0, 0, 0, 0)[:4].hex()

    def meddle(request, forward):
        spoilt = request["method"] == "eth_sendRawTransaction" and selector in request["params"][0]
        return reply if spoilt else forward()

    return meddle


@pytest.mark.parametrize("reply", [error(-32000, "no"), answer("0x" + "11" * 32), None])
def test_a_challenge_that_never_gets_through_costs_no_round_and_not_the_end(url, reply):
    pact = cheated(url, 1, 1)
    before, rules = pact.balance(PAYEE), pact.terms.rules
    with proxy(url, spoiling_challenges(pact, reply)) as front:
        client = honest_client(pact, front)
        for number in (1, 2):
            step_until(client, lambda n=number: pact.ledger.rounds == n)
            client.step()
            pact.submit(1, np.full(pact.model.shape, 1000))
        pact.skip_to(rules.closing_time + rules.challenge_seconds + 1)
        step_until(client, lambda: pact.ledger.withdrawn)
    assert (pact.ledger.status, pact.balance(PAYEE) - before) == ("expired", pact.stake)


@pytest.mark.parametrize("version", [1, 2])
def test_a_challenge_that_runs_out_of_gas_is_sent_with_more(url, version, monkeypatch):
    pact, usual = cheated(url, 1, 1, version), backend.on_this_chain

    def too_little(connection, terms, action=None):
        return 40_000 if isinstance(action, Challenge) else usual(connection, terms, action)

    monkeypatch.setattr(backend, "on_this_chain", too_little)
    step_until(honest_client(pact, url), lambda: pact.ledger.members == (0,))
    assert pact.ledger.ejections[0].cause == Cause.STATIONARITY


def test_the_dearest_proof_fits_the_first_challenge_with_room_to_spare(url):
    members, slots = 25, 96
    pact = Deployed(declared("consensus", [10**11] * members, slots, round_seconds=3600), url)
    pact.join_all()
    shape, dice, cheat = pact.model.shape, np.random.default_rng(0), members - 1
    for number, senders in enumerate([range(members), range(members), [cheat]]):
        history_hash = pact.contract.history_hash()
        for member in senders:
            proposal = pack(dice.integers(10**8, 2 * 10**9, shape))
            pact.send(member, "submit", 0, number, history_hash, proposal)
    pair = max((0, 1, 0, 2), (0, 2, 0, 1), key=lambda p: pact.contract.consistency(cheat, *p)[0])
    call = ChainBackend(pact.follower, {}).call(0, Challenge(cheat, Cause.CONSISTENCY, pair))
    assert 2_500_000 < pact.transact(0, call.to, call.data, gas=call.gas) < call.gas * 2 // 3


def test_challenges_leave_the_gas_money_for_proposals(url, caplog):
    pact = cheated(url, 1, 1)
    node, address = pact.connection, pact.accounts[0].address
    had, client = node.balance(address), honest_client(pact, url)
    node.request("anvil_setBalance", address, hex(1_000_000 * node.w3.eth.gas_price))
    try:
        step_until(client, lambda: pact.ledger.rounds == 1)
        assert "needs its gas money for proposals" in caplog.text
        assert pact.ledger.members == (0, 1)
    finally:
        node.request("anvil_setBalance", address, hex(had))
    step_until(client, lambda: pact.ledger.members == (0,))


@pytest.mark.parametrize(("version", "online"), [(1, 3), (2, 1), (3, 3)])
def test_fourteen_cheats_at_the_closing_time_are_all_ejected_in_one_block(
    version, online, monkeypatch
):
    monkeypatch.setattr(driver, "_CHALLENGING_SECONDS", 60)
    with anvil("--accounts", 18) as chain:
        pact = cheated(chain.url, 3, 14, version)
        clients = [
            Client(ChainBackend(follow(chain.url, pact.address), {m: pact.accounts[m]}), [member])
            for m, member in enumerate(Member(m, WINDOW) for m in range(online))
        ]
        pact.skip_to(pact.terms.rules.closing_time + (1 if version > 1 else -60))
        pact.connection.request("evm_setAutomine", False)
        for client in clients:
            client.step()
        pact.connection.request("evm_mine")
        assert pact.ledger.members == (0, 1, 2)


def test_honest_members_share_the_cheats_out_while_rounds_can_follow(url):
    pact = cheated(url, 3, 7)
    prover, now = honest_client(pact, url).sync()
    shares = [[c.member for c in Member(m, WINDOW).challenges(prover, now)] for m in range(3)]
    assert shares == [[3, 4], [5, 6], [7, 8, 9]]
