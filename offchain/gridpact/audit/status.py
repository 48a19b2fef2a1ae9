"""A pact's status: as a line, as a sentence, and as the document of `gridpact status`."""

from typing import Any

from gridpact.audit.secrecy import auditor_address
from gridpact.audit.verdict import Audit
from gridpact.protocol.fixed import WH_PER_MWH, ether, utc
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.reference import Outcome


def describe(ledger: Ledger) -> str:
    """One line on where a pact stands."""
    if ledger.phase == Phase.JOINING:
        return f"{len(ledger.joined)} of {len(ledger.terms.members)} members have joined"
    if ledger.phase != Phase.RUNNING:
        return "challenge window" if ledger.phase == Phase.REVIEW else ledger.phase.name.lower()
    line = f"epoch {len(ledger.epochs) - 1}, round {ledger.rounds}"
    if ledger.rounds and (last := ledger.epochs[-1].rounds[-2].result) and last.residual_limit:
        ratio = max(last.primal, last.dual) / last.residual_limit
        line += f", residual {ratio:,.1f} times the tolerance"
    return line


def conclusion(ledger: Ledger) -> str:
    """One sentence on how a pact ended, or else on where it stands."""
    rounds = "1 round" if ledger.rounds == 1 else f"{ledger.rounds} rounds"
    if len(ledger.epochs) > 1:
        rounds += f" of epoch {len(ledger.epochs) - 1}"
    if not ledger.ended:
        return f"Still open: {describe(ledger)}."
    if ledger.status == "converged":
        return f"Converged in {rounds}."
    if ledger.status == "overrun":
        return f"Ended over the grid limit after {rounds}, as the members cannot meet it."
    how = "reached the round limit"
    if ledger.phase == Phase.EXPIRED or ledger.outcome == Outcome.DIVERGED:
        how = "expired" if ledger.phase == Phase.EXPIRED else "diverged"
    return f"Did not converge: it {how} after {rounds}. Each member still has a feasible bid."


def summary(audit: Audit) -> dict[str, Any]:
    ledger, rules = audit.ledger, audit.ledger.terms.rules
    return {
        "status": ledger.status,
        "protocol": ledger.terms.protocol,
        "contract_version": ledger.terms.version,
        "epoch": max(len(ledger.epochs) - 1, 0),
        "rounds": ledger.rounds,
        "deadline": None if ledger.ended else utc(ledger.deadline),
        "closing_time": utc(rules.closing_time),
        "round_seconds": rules.round_seconds,
        "stake_eth": ether(rules.stake_wei),
        "members": [
            {
                "name": member.name,
                "address": member.address,
                "energy_mwh": member.energy_wh / WH_PER_MWH,
                "status": ledger.member_status(number),
                "cheated": number in audit.cheats,
                "awaited": awaited(ledger, number),
            }
            for number, member in enumerate(ledger.terms.members)
        ],
        "cheats": audit.cheats_json(),
    } | ({"auditor": auditor_address(ledger.terms)} if ledger.spec.model.sealed else {})


def standing(audit: Audit, member: int) -> str:
    """The member's status for a reader, to whom a proven cheat must not look `active`."""
    status = audit.ledger.member_status(member)
    if member not in audit.cheats:
        return status
    return "cheated, not ejected" if status == "active" else f"{status}, cheated"


def awaited(ledger: Ledger, member: int) -> str | None:
    """What the member has yet to do."""
    if ledger.ended:
        return "withdraw" if ledger.is_owed(member) else None
    if ledger.keys.is_summoned(member) and ledger.can_be_slashed(member):
        return "reveal"
    if member not in ledger.members:
        return "join" if ledger.phase == Phase.JOINING else None
    if ledger.phase == Phase.RUNNING:
        return None if member in ledger.epochs[-1].rounds[-1].submissions else "submit"
    if ledger.phase == Phase.REVIEW:
        return None if member in ledger.approved else "approve"
    return None
