"""Which proofs of cheating a client sends, so that many clients do not all send the same one."""

from gridpact.audit.proofs import Prover
from gridpact.audit.verdict import challengeable
from gridpact.protocol.actions import Challenge, Summons


def challenges_to_send(prover: Prover, sender: int, now: int) -> list[Challenge]:
    """The challenges of the member numbered `sender`, which may also be an outsider's number.

    While rounds can follow, each honest member takes its share of the cheats, because duplicates
    would crowd out proposals. Near the closing time each takes them all, from a start of its own.
    """
    ledger = prover.ledger
    keys = ledger.keys
    # A sealed member's secret is the auditor's to use, until it is public.
    provable = (m for m in sorted(prover.cheats) if not keys.seals or keys.is_revealed(m))
    silent = (m for m, seal in keys.seals.items() if 0 < seal.due < now and not seal.secret)
    cheats, overdue = (
        [member for member in challengeable(ledger, found, now) if member != sender]
        for found in (provable, silent)
    )
    return [*_share(prover, cheats, sender, now), *map(Summons, overdue)]


def _share(prover: Prover, cheats: list[int], sender: int, now: int) -> list[Challenge]:
    ledger = prover.ledger
    if not cheats:
        return []
    others = [member for member in ledger.members if member not in (*cheats, sender)]
    rank, senders = sum(member < sender for member in others), len(others) + 1
    start = rank * len(cheats) // senders
    rules = ledger.terms.rules
    if now + rules.round_seconds >= rules.closing_time:
        chosen = cheats[start:] + cheats[:start]
    else:
        chosen = cheats[start : max((rank + 1) * len(cheats) // senders, start + 1)]
    return [prover.cheats[cheat].challenge for cheat in chosen]
