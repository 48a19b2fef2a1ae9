"""After a reorganisation a client reads again only what came after the fork."""

import numpy as np
import pytest

from gridpact.audit.archive import archive_text
from gridpact.audit.verdict import Audit
from gridpact.chain.backend import ChainBackend
from gridpact.chain.follower import follow
from gridpact.client.driver import Client
from tests.faults import proxy
from tests.pacts import Deployed, declared

ROUNDS = 16


@pytest.mark.parametrize(
    ("protocol", "version"), [("consensus", 1), ("sharing", 2), ("consensus", 3)]
)
def test_a_client_goes_back_only_to_the_fork(url, protocol, version):
    pact = Deployed(declared(protocol, [10**9] * 3, 3, version, round_seconds=900), url).join_all()
    node, dice, reads = pact.connection, np.random.default_rng(0), []
    page = pact.contract.encode("submissions", 0, 0, 0, 0)[:4].hex()

    def submit(*members):
        for member in members:
            pact.submit(member, dice.integers(0, 10**8, pact.model.shape))

    def meddle(request, forward):
        reads.extend([request] * (page in str(request) or request["method"] == "eth_getCode"))
        return forward()

    def history(client):
        prover = client.sync()[0]
        return archive_text(Audit(prover.ledger, prover.cheats)), prover.cheats

    def watch(rpc):
        return Client(ChainBackend(follow(rpc, pact.address), {}), [])

    submit(0, 1)
    pact.enforce_deadline()
    submit(*[0, 1] * ROUNDS)
    node.request("anvil_mine", 4)
    with proxy(url, meddle) as front:
        client = watch(front)
        for lost, instead in [((), ()), ((0,), (1,)), ((0, 0, 1), (0, 1, 0)), ((1, 0), ())]:
            fork = node.request("evm_snapshot")
            submit(*lost)
            node.request("evm_mine")
            before = client.sync()[0].ledger  # the first time, it knows no earlier block
            node.request("evm_revert", fork)
            submit(*instead)
            node.request("anvil_mine", 1, 7)
            reads.clear()
            assert history(client) == history(watch(url))
            assert len(reads) <= len(instead)
            assert (client.prover.ledger is before) == (not lost)


def test_past_256_members_only_the_last_epochs_roster_is_read_again(url, monkeypatch):
    pact, rosters = Deployed(declared("sharing", [10**9] * 257, 1, version=2), url), []
    pact.stranger = 3  # one that has funds
    for member in range(3):
        pact.send(member, "join", member, value=pact.stake)
    for stay in ((0, 1), (0,)):
        if not pact.ledger.epochs:
            pact.enforce_deadline()
        for member in stay:
            pact.submit(member, [1])
        pact.enforce_deadline()
    assert [model.members for model in pact.ledger.epochs] == [(0, 1, 2), (0, 1), (0,)]
    roster = pact.follower.contract.roster
    monkeypatch.setattr(
        pact.follower.contract, "roster", lambda *at: rosters.append(at[0]) or roster(*at)
    )
    pact.connection.request("evm_mine")
    assert (pact.ledger.members, rosters) == ((0,), [2])
