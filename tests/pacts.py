"""A contract driven call by call, and scenarios for it."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.processes import wait_for
from gridpact.chain.connection import Connection
from gridpact.chain.deployer import deploy
from gridpact.chain.follower import Follower
from gridpact.chain.provider import manual_clock_chain
from gridpact.chain.sender import Call, transact
from gridpact.chain.transport import ExecutionReverted
from gridpact.devnode.accounts import dev_account
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.protocol.fixed import pack
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.protocol.revert import Revert
from gridpact.protocol.terms import GAS_CAP
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.scenario.settings import PactSettings

PROTOCOLS = ("consensus", "sharing")
PAYEE = "0x" + "77" * 20


def declared(protocol, energies_wh, slots, version=CONTRACT_VERSION, **pact):
    """A scenario with no fleets, for tests that choose the proposals themselves."""
    horizon = make_horizon(datetime(2025, 3, 4, tzinfo=UTC), slots / 4, 15)
    t = np.arange(slots)
    impact = PriceImpact(horizon, 60 + 70 * np.sin(t + 4), 0.003 * (1 + t % 3), 1e-6 * (t % 2))
    parties = tuple(Party(f"m{i}", energy) for i, energy in enumerate(energies_wh))
    pact = {"challenge_seconds": 170} | pact  # so that no two spans are equal
    return LoadedScenario(protocol, impact, parties, PactSettings(**pact), contract_version=version)


def refused(name, action, *arguments, **options):
    """Returns the words of the refusal."""
    with pytest.raises(Revert, match=rf"\({name}\): [a-z0-9-]") as revert:
        action(*arguments, **options)
    return str(revert.value)


def skip_to(connection, timestamp):
    connection.request("evm_increaseTime", max(timestamp - connection.head().timestamp, 0))
    connection.request("evm_mine")


def mine(connection, account, to, data=b"", value=0, gas=GAS_CAP):
    """The receipt of a transaction."""
    return wait_for(transact(connection, account, Call(to, data, gas, value)).receipt)


class Deployed:
    """Member i holds test account i. The account after the last member is a stranger."""

    def __init__(self, planned, rpc=None, addresses=None, **changes):
        count = len(planned.parties)
        self.accounts = [dev_account(number) for number in range(count + 1)]
        self.stranger = count
        self.connection = Connection(rpc or manual_clock_chain(count + 1)[0])
        addresses = [(addresses or {}).get(i, self.accounts[i].address) for i in range(count)]
        self.terms = replace(planned.terms(addresses, self.now), **changes)
        self.contract, _ = deploy(self.connection, self.accounts[0], self.terms)
        self.address = self.contract.address
        self.follower = Follower(self.connection, self.address)
        self.stake = self.terms.rules.stake_wei

    @property
    def now(self):
        return self.connection.head().timestamp

    @property
    def ledger(self):
        """Reading it replays the records on the reference model, and fails on any difference."""
        return self.follower.sync()

    @property
    def model(self):
        return self.ledger.epochs[-1]

    def balance(self, address=None):
        return self.connection.balance(address or self.address)

    def skip_to(self, timestamp):
        skip_to(self.connection, timestamp)

    def send(self, who, function, *arguments, value=0, gas=GAS_CAP):
        """Returns the gas used, or raises the contract's refusal."""
        data = self.contract.encode(function, *arguments)
        return self.transact(who, self.address, data, value, gas)

    def transact(self, who, to, data, value=0, gas=GAS_CAP):
        account = self.accounts[who]
        receipt = mine(self.connection, account, to, data, value, gas)
        if receipt["status"]:
            return receipt["gasUsed"]
        try:
            call = {"from": account.address, "to": to, "data": data, "value": value}
            self.connection.w3.eth.call(call)
        except ExecutionReverted as revert:
            raise self.contract.artifact.decode_revert(revert.data) from None
        raise AssertionError(f"out of gas with {gas:,}")

    def join_all(self):
        for member in range(self.stranger):
            self.send(member, "join", member, value=self.stake)
        return self

    def submit(self, member, proposal, **options):
        ledger = self.ledger
        place = max(len(ledger.epochs) - 1, 0), ledger.rounds
        data = pack(np.asarray(proposal, np.int64))
        return self.send(member, "submit", *place, self.contract.history_hash(), data, **options)

    def enforce_deadline(self):
        self.skip_to(self.ledger.deadline + 1)
        self.send(self.stranger, "callTime")

    def paid(self, member):
        before = self.balance(PAYEE)
        self.send(member, "withdraw", PAYEE)
        return self.balance(PAYEE) - before
