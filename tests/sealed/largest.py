"""The dearest transactions of the largest sealed pact, each sent with the client's gas limit."""

from dataclasses import replace

import numpy as np

from gridpact.chain.gas import action_gas
from gridpact.protocol.actions import Challenge, JoinSealed, Reveal, Step, Submit, Summons
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Cause
from gridpact.protocol.terms import GAS_CAP, MAX_TOTAL_ENERGY_WH
from tests.pacts import declared
from tests.sealed.parties import Sealed

MEMBERS, SLOTS = 100, 200


def dearest_transactions(url):
    """Gas used and allowed, by name. Every slot is in use, and the grid limit binds."""
    energy = MAX_TOTAL_ENERGY_WH // MEMBERS
    planned = declared("sealed", [energy] * MEMBERS, SLOTS, round_seconds=3000, join_seconds=3000)
    gentle = replace(
        planned.impact, slope=planned.impact.slope / 1e3, curvature=np.full(SLOTS, 1e-15)
    )
    parties = tuple(replace(party, declared=True) for party in planned.parties)
    even = np.full(SLOTS, energy // SLOTS)
    pact = Sealed(url, planned=replace(planned, impact=gentle, parties=parties, limit_wh=even * 99))
    found = {}

    def send(name, action, who, *call, **options):
        limit = min(action_gas(pact.terms, action), GAS_CAP)
        used = pact.send(who, *call, gas=limit, **options)
        found[name] = max(found.get(name, (0, 0)), (used, limit))

    secrets = [pact.secret(member) for member in range(MEMBERS)]
    for member in range(MEMBERS):
        joining = pact.joining(member).values()
        send(
            "join", JoinSealed(None, b""), member, "joinSealed", member, *joining, value=pact.stake
        )
    price, last = pact.terms.impact.price, MEMBERS - 1
    for number in range(2):
        ledger, model = pact.ledger, pact.model
        for member in range(MEMBERS):
            ledger.keys.unlock(member, secrets[member])
            dear = (price > np.median(price)) == bool(number)
            schedule = even + (member == last) * (even // 2) * np.where(dear, 1, -1)
            vector = model.to_send(member, schedule[None])[0]
            vector[-1] ^= member == last - 1 and number == 1
            place = 0, number, model.history_hash
            send("propose", Submit(vector), member, "submit", *place, pack(vector))
    for name, cheat, cause, rounds in (
        ("prove a contradiction", last, Cause.CONSISTENCY, (0, 1, 0, 0)),  # three to unmask
        ("prove an invalid proposal", last - 1, Cause.SCHEDULE, (0, 1, 0, 1)),
    ):
        action = Challenge(cheat, cause, rounds)
        send(name, action, MEMBERS, "challengeWithKey", cheat, secrets[cheat], *rounds)
    for member in range(2):
        send("summon", Summons(member), MEMBERS, "summon", member)
    send("answer a summons", Reveal(0), 0, "reveal", 0, secrets[0])
    pact.skip_to(pact.ledger.keys.seals[1].due + 1)
    send("enforce a summons", Summons(1), MEMBERS, "enforceSummons", 1)
    pact.propose(0, even)
    pact.skip_to(pact.ledger.deadline + 1)
    send("eject all but one", Step.ENFORCE_DEADLINE, 0, "callTime")
    assert (pact.ledger.slashed, pact.ledger.members) == ({1, last - 1, last}, (0,))
    return found
