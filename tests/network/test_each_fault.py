"""Each write, log line, RPC method and kind of transaction fails in turn, and the stake is kept.

An undisturbed run finds out what there is to fail, so new output and new requests are covered too.
"""

import errno
import logging
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from eth_utils import function_abi_to_4byte_selector

from gridpact import Aggregator, InputError
from gridpact.chain import sender, transport
from gridpact.client.driver import Client
from gridpact.market.bids import BidOptions
from gridpact.protocol.ledger import Phase
from gridpact.report import folder
from gridpact.scenario.settings import PactSettings
from tests.faults import PASSING_ERRORS, answer, error, proxy
from tests.pacts import Deployed

TRANSACTIONS = ("join", "submit", "challengeStationarity", "callTime", "approve", "withdraw")
SPELL = 3  # how many times in a row a request fails


class Trial:
    """Member 0 is honest. Member 1 cheats, and member 2 falls silent."""

    def __init__(self, pact, fault=None, start=0, seed=0):
        self.pact, self.fault, self.start, self.dice = pact, fault, start, random.Random(seed)
        self.seen, self.failures, self.running = Counter(), 0, False
        self.selectors = {
            function_abi_to_4byte_selector(entry).hex(): entry["name"]
            for entry in pact.contract.artifact.abi
            if entry.get("name") in TRANSACTIONS
        }

    def fails(self, *event):
        self.seen[event] += 1
        lasting = event[0] not in ("method", "transaction")
        hit = event == self.fault and (lasting or 0 < self.seen[event] - self.start <= SPELL)
        self.failures += hit
        return hit

    def output(self, *event):
        if self.fails(*event):
            raise OSError(errno.ENOSPC, "No space left on device")

    def meddle(self, request, forward):
        sent = request["params"][0] if request["method"] == "eth_sendRawTransaction" else ""
        kind = next((name for selector, name in self.selectors.items() if selector in sent), None)
        if kind and self.fails("transaction", kind):
            return self.dice.choice([error(-32000, "no"), answer("0x" + "11" * 32), None])
        if self.running and self.fails("method", request["method"]):
            if self.dice.random() < 0.3:
                forward()  # only the reply is lost
            return self.dice.choice([error(*self.dice.choice(PASSING_ERRORS)), answer("?"), 500])
        return forward()

    def let_the_others_act(self):
        pact, ledger = self.pact, self.pact.ledger
        self.running = 0 in ledger.members and not ledger.ended
        if ledger.phase == Phase.RUNNING:
            submitted = pact.model.rounds[-1].submissions
            if 1 in ledger.members and 1 not in submitted:
                pact.submit(1, np.full(pact.model.shape, 1000))
            elif ledger.members == (0, 2) and 0 in submitted and pact.now <= ledger.deadline:
                pact.skip_to(ledger.deadline + 1)

    def run(self, url, table, out):
        pact, step, write, emit = self.pact, Client.step, folder.write_file, logging.Logger.handle
        node, account = pact.connection, pact.accounts[0]

        def stepping(client, *arguments):
            self.let_the_others_act()
            done = step(client, *arguments)
            self.running &= not done
            return done

        def writing(path, content):
            self.output("write", Path(path).name)
            write(path, content)

        def logging_(logger, record):
            if logger.name == "gridpact":
                self.output("log", record.getMessage()[:20])
            emit(logger, record)

        fork, before = node.request("evm_snapshot"), node.balance(account.address)
        with proxy(url, self.meddle) as front, pytest.MonkeyPatch.context() as patch:
            patch.setattr(Client, "step", stepping)
            patch.setattr(folder, "write_file", writing)
            patch.setattr(logging.Logger, "handle", logging_)
            member = Aggregator(front, pact.address, table, account=account)
            with suppress(*(OSError, InputError) if self.fault and "write" in self.fault else ()):
                member.run_to_completion(out, BidOptions(), lambda *_: self.output("progress"))
        ledger, gain = pact.ledger, node.balance(account.address) - before
        found = ledger.members, ledger.withdrawn, gain >= pact.stake
        node.request("evm_revert", fork)
        pact.ledger  # noqa: B018 (it follows the revert)
        assert found == ((0,), {0}, True), self.fault


def test_the_stake_outlives_each_fault(example, url, tmp_path, monkeypatch):
    monkeypatch.setattr(transport, "_ERROR_SECONDS", 0)
    monkeypatch.setattr(sender, "_RESEND_SECONDS", 0.02)
    monkeypatch.setattr(sender, "_RETRY_SECONDS", 0.02)
    rules = PactSettings(round_limit=1, round_seconds=900)
    pact = Deployed(replace(example.loaded, protocol="consensus", pact=rules), url)
    for member in (1, 2):
        pact.send(member, "join", member, value=pact.stake)
    (calm := Trial(pact)).run(url, example.table("north"), tmp_path)
    kinds = Counter(kind for kind, *_ in calm.seen)
    assert kinds["transaction"] == len(TRANSACTIONS)
    assert kinds.keys() == {"write", "log", "progress", "method", "transaction"}

    dice = random.Random(0)
    for seed, fault in enumerate(sorted(calm.seen)):
        start = dice.randrange(calm.seen[fault] // 2 + 1) if fault[0] == "method" else 0
        (trial := Trial(pact, fault, start, seed)).run(url, example.table("north"), tmp_path)
        assert trial.failures, fault
