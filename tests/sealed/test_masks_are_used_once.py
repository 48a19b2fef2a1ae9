"""Two vectors under one mask would show their difference, even if only one stays on the chain."""

from collections import defaultdict

import pytest

from gridpact.errors import InputError
from tests.sealed.parties import Sealed


class Eavesdropper:
    """Keeps every proposal that was ever mined, by its sender and its history hash."""

    def __init__(self, pact):
        self.pact, self.sent = pact, defaultdict(dict)

    def listen(self):
        pact, contract = self.pact, self.pact.contract.plain()
        for number in range(pact.follower.state.first_block + 1, pact.connection.head().number + 1):
            block = pact.connection.full_block(number)
            for sent in block["transactions"]:
                function, given = contract.decode_function_input(sent["input"])
                if function.fn_name == "submit":
                    self.sent[sent["from"], given["expectedBasis"]][block["hash"]] = given[
                        "proposal"
                    ]

    def snapshot(self):
        return self.pact.connection.request("evm_snapshot")

    def reorganise(self, snapshot):
        self.listen()
        self.pact.connection.request("evm_revert", snapshot)
        self.pact.connection.request("evm_increaseTime", 5)
        self.pact.connection.request("evm_mine")

    def repeats(self):
        """How many proposals were sent again. It fails if any differed."""
        self.listen()
        assert all(len(set(copies.values())) == 1 for copies in self.sent.values())
        return sum(len(copies) - 1 for copies in self.sent.values())


def test_a_restart_and_a_reorganisation_send_the_same_vector_or_use_a_new_mask(url):
    pact = Sealed(url, 3, round_limit=3)
    clients, spy = pact.clients(0, 1, 2), Eavesdropper(pact)
    pact.play(clients, until=lambda ledger: ledger.rounds == 1)
    fork = spy.snapshot()
    pact.play(clients, until=lambda ledger: ledger.rounds == 3)
    before = [client.result()["schedule_mwh"] for client in clients if not client.step()]
    spy.reorganise(fork)
    # Another order makes another history. One client lives through it, and two start afresh.
    clients = [pact.client(0), clients[1], pact.client(2)]
    pact.play([*clients[::-1], pact.watcher()])
    assert spy.repeats() >= 2
    assert len(spy.sent) > 9
    assert [client.result()["schedule_mwh"] for client in clients] == before
    assert pact.outcome() == ({}, {0: 1, 1: 1, 2: 1})


def test_a_restart_with_a_longer_log_proposes_nothing_until_the_first_is_back(url):
    pact = Sealed(url, 3)
    pact.join(1), pact.join(2)
    first, spy = pact.client(0), Eavesdropper(pact)
    pact.play([first], until=lambda ledger: ledger.epochs)
    fork = spy.snapshot()
    pact.play([first], until=lambda ledger: ledger.epochs[0].rounds[0].submissions)
    spy.reorganise(fork)
    with pytest.raises(InputError, match="joined with another fleet"):
        pact.client(0, pact.sessions(0, 3)).step()
    pact.play([pact.client(0)], until=lambda ledger: ledger.epochs[0].rounds[0].submissions)
    assert spy.repeats() == 1


def test_joining_again_with_another_fleet_gives_other_masks(url):
    pact = Sealed(url, 3)
    pact.join(1), pact.join(2)
    spy = Eavesdropper(pact)
    for count in (2, 3):
        fork = spy.snapshot()
        client = pact.client(0, pact.sessions(0, count))
        pact.play([client], lambda ledger: ledger.epochs and ledger.epochs[0].rounds[0].submissions)
        spy.reorganise(fork)
    assert (spy.repeats(), len(spy.sent)) == (0, 2)


def test_the_rounds_after_an_ejection_have_other_masks(url):
    pact = Sealed(url)
    pact.play([*pact.clients(0, 1, 2), pact.client(3, strategy="silent"), pact.watcher()])
    pact.ledger.keys.unlock(0, pact.secret(0))
    masks = [
        round_.submissions[0].proposal[0, :4] - model.read(number, 0).proposal[0]
        for model in pact.ledger.epochs
        for number, round_ in enumerate(model.rounds)
    ]
    assert len({value % 2**31 for mask in masks for value in mask.tolist()}) == 4 * len(masks) == 16
    assert Eavesdropper(pact).repeats() == 0
