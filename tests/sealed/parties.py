"""A sealed pact on a chain, with real clients and with members that follow a script."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

import gridpact
from gridpact.chain.pact_keys import local_pact_secret
from gridpact.client.sealing import Sealer
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Phase
from gridpact.protocol.masks import modulus_bits
from gridpact.scenario.settings import AuditorSettings
from tests.pacts import Deployed, declared

DECLARED_WH = 2**16  # coarse already
PLAN_WH = (20_000, 10_000, 5_000, 15_000)


class Sealed(Deployed):
    """The account after the last member is the auditor's. `ledger` knows the scripts' secrets."""

    def __init__(self, url, members=4, auditor=True, planned=None, **pact):
        pact = {"round_limit": 2, "tolerance": 0} | pact
        planned = planned or declared("sealed", [DECLARED_WH] * members, len(PLAN_WH), **pact)
        self.auditor = len(planned.parties)
        if auditor:
            planned = replace(planned, auditor=AuditorSettings(dev_account=self.auditor))
        super().__init__(planned, url)
        self.url = url

    def secret(self, member):
        return local_pact_secret(self.accounts[member], self.connection.chain_id, self.address)

    def joining(self, member):
        """An honest member's arguments, by name."""
        sealer = Sealer(member, self.secret(member), b"", self.connection.chain_id, self.address)
        action = sealer.join(self.follower.ledger)
        seal, signature = action.seal, action.signature
        names = "key", "encrypted", "tag", "signature"
        values = seal.key, seal.encrypted_secret, seal.fleet_tag, signature
        return dict(zip(names, values, strict=True))

    def join(self, member, **changes):
        arguments = self.joining(member) | changes
        return self.send(member, "joinSealed", member, *arguments.values(), value=self.stake)

    def join_all(self):
        for member in range(self.auditor):
            self.join(member)
        return self

    def masked(self, member, schedule=PLAN_WH, added=0):
        """A schedule with its true residual and its masks, and then anything else added."""
        ledger = self.ledger
        assert ledger.keys.unlock(member, self.secret(member))
        model = ledger.epochs[-1]
        sent = model.to_send(member, np.array([schedule], np.int64))[0]
        return (sent + added) % 2 ** modulus_bits(model.energy)

    def propose(self, member, *arguments, **options):
        vector = self.masked(member, *arguments, **options)
        model = self.follower.ledger.epochs[-1]
        place = model.epoch, model.closed_rounds, model.history_hash
        return self.send(member, "submit", *place, pack(vector))

    def sessions(self, member, count=2):
        start = pd.Timestamp(self.terms.horizon.starts[0])
        return pd.DataFrame(
            {
                "arrival": [start + pd.Timedelta(minutes=15 * (n % 2)) for n in range(count)],
                "departure": start + pd.Timedelta(hours=1),
                "energy_kwh": [17.321 + 3.113 * member + n for n in range(count)],
                "power_kw": 50.0,
            }
        )

    def client(self, member, table=None, **options):
        table = self.sessions(member) if table is None else table
        options = {"account": self.accounts[member], "min_round_blocks": 0} | options
        return gridpact.Aggregator(self.url, self.address, table, **options)

    def clients(self, *members):
        return [self.client(member) for member in members]

    def watcher(self, challenge=True):
        account = self.accounts[self.auditor]
        return gridpact.Auditor(self.url, self.address, account=account, challenge=challenge)

    def play(self, parties, until=None):
        """Step them all. Whenever nobody acts, the clock goes on to the next deadline."""
        idle = 0
        for _ in range(300):
            before = self.connection.head().number
            done = all([party.step() for party in parties])
            while int(self.connection.request("txpool_status")["pending"], 16):
                time.sleep(0.01)
            if until(self.ledger) if until else done:
                return
            idle = idle + 1 if self.connection.head().number == before else 0
            if idle == 3:
                ledger = self.ledger
                dues = (seal.due for seal in ledger.keys.seals.values() if seal.due >= self.now)
                self.skip_to(min((ledger.deadline, *dues)) + 1)
                idle = 0
        raise AssertionError("the pact is stuck")

    def outcome(self):
        """Why each ejected member left, as an outsider finds it, and what all were paid."""
        found = gridpact.audit_pact(self.url, self.address)
        events = self.contract.plain().events.Withdrawn.get_logs(from_block=0)
        paid = {event["args"]["member"]: event["args"]["amount"] / self.stake for event in events}
        return {int(e["member"][1:]): e["cause"] for e in found["ejections"]}, paid


class Script:
    """A member that sends `vector(pact, member)` in every round. It answers no summons."""

    def __init__(self, pact, member, vector, **joining):
        self.pact, self.member, self.vector = pact, member, vector
        pact.join(member, **joining)

    def step(self):
        pact, member, ledger = self.pact, self.member, self.pact.ledger
        waited = ledger.phase == Phase.RUNNING and member in ledger.members
        waited = waited and member not in ledger.epochs[-1].rounds[-1].submissions
        if waited and (vector := self.vector(pact, member)) is not None:
            pact.submit(member, vector)
        return True
