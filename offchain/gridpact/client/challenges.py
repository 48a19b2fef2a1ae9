"""Which proofs of cheating a client sends, so that many clients do not all send the same one."""

from gridpact.audit.proofs import Prover
from gridpact.protocol.actions import Challenge
from gridpact.protocol.ledger import Ledger, Phase


def challenges_to_send(prover: Prover, sender: int, now: int) -> list[Challenge]:
    """The challenges of the member numbered `sender`, which may also be an outsider's number.

    While rounds can follow, each honest member takes its share of the cheats, because duplicates
    would crowd out proposals. Near the closing time each takes them all, from a start of its own.
    """
    ledger = prover.ledger
    if not prover.cheats or ledger.ended or now > _last_moment(ledger):
        return []
    cheats = [cheat for cheat in ledger.members if cheat in prover.cheats and cheat != sender]
    others = [member for member in ledger.members if member not in (*cheats, sender)]
    rank, senders = sum(member < sender for member in others), len(others) + 1
    start = rank * len(cheats) // senders
    rules = ledger.terms.rules
    if now + rules.round_seconds >= rules.closing_time:
        chosen = cheats[start:] + cheats[:start]
    else:
        chosen = cheats[start : max((rank + 1) * len(cheats) // senders, start + 1)]
    return [prover.cheats[cheat].challenge for cheat in chosen]


def _last_moment(ledger: Ledger) -> int:
    """The contract accepts no challenge after this."""
    rules, after_closing = ledger.terms.rules, ledger.spec.challenges_after_closing
    if ledger.phase == Phase.REVIEW:
        return ledger.deadline if after_closing else min(ledger.deadline, rules.closing_time)
    return rules.closing_time + (rules.challenge_seconds if after_closing else 0)
