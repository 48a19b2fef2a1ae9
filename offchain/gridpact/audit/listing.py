"""A pact's transactions, one a row, as `gridpact history` lists them."""

from typing import Any

from gridpact.audit.trail import Trail, Transaction
from gridpact.protocol.fixed import utc
from gridpact.protocol.ledger import Cause, Ledger

COLUMNS = ("hash", "block", "time", "sender", "member", "call", "epoch", "round", "gas", "error")

_CALLS = {
    "deployed": "deploy",
    "joined": "join",
    "submitted": "submit",
    "approved": "approve",
    "phase": "callTime",
    "withdrawn": "withdraw",
    "summoned": "summon",
    "revealed": "reveal",
    "waived": "approveAsAuditor",
    "slashed": "challenge",
    Cause.SILENCE: "callTime",
    Cause.SCHEDULE: "challengeWithKey",
    Cause.KEY: "enforceSummons",
    Cause.STATIONARITY: "challengeStationarity",
    Cause.CONSISTENCY: "challengeConsistency",
}


def accepted(ledger: Ledger, trail: Trail) -> list[Transaction]:
    """The successful transactions, from their events alone, which hold no timestamps."""
    senders = {member.address: number for number, member in enumerate(ledger.terms.members)}
    ejections = {ejection.member: ejection for ejection in ledger.ejections}
    listed = []
    for entry in trail.transactions:
        member, call, number = entry.member, _CALLS.get(entry.kind, "unknown"), entry.round
        if entry.kind == "ejected" and member in ejections:
            call, number = _CALLS[ejections[member].cause], ejections[member].round
        if entry.kind in ("ejected", "slashed", "summoned", "revealed") or member is None:
            member = senders.get(entry.sender)
        where = entry.transaction, entry.block, None, entry.sender
        listed.append(Transaction(*where, member, call, entry.epoch, number, entry.gas))
    return listed


def listing(ledger: Ledger, trail: Trail) -> dict[str, Any]:
    """The document of `gridpact history`."""
    names = dict(enumerate(ledger.terms.names))
    return {
        "transactions": [
            {column: getattr(sent, column) for column in COLUMNS}
            | {
                "time": None if sent.time is None else utc(sent.time),
                "member": None if sent.member is None else names.get(sent.member),
            }
            for sent in trail.calls or accepted(ledger, trail)
        ],
        "warnings": gaps(trail),
    }


def gaps(trail: Trail) -> list[str]:
    """What the list of transactions lacks."""
    if trail.calls is None:
        return ["this archive records neither times nor refused calls. Add --rpc to find them."]
    return [trail.gap] if trail.gap else []
