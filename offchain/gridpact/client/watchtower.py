"""A participant with no stake, which reports each cheat as it appears and can have it ejected."""

import logging
from dataclasses import dataclass, field

from gridpact.audit.proofs import Prover
from gridpact.audit.verdict import Audit, challengeable
from gridpact.protocol.actions import Action, Challenge, Step, Summons
from gridpact.protocol.ledger import Ledger, Phase

OUTSIDER = -1  # its number in the client, which no member has

log = logging.getLogger("gridpact")


@dataclass(eq=False)
class Watchtower:
    """It enforces no deadline: being late is no cheating, and is the members' own business.

    As of the last step, `pending` says whether a cheat is still to be challenged, and `abandoned`
    whether every deadline has long passed with nobody ending the pact.
    """

    challenge: bool
    secret: int = field(default=0, repr=False)  # of a sealed pact's auditor
    approve: bool = False  # whether that auditor waives the challenge window once all is checked
    announce: bool = True
    number: int = OUTSIDER
    pending: bool = field(default=False, init=False)
    abandoned: bool = field(default=False, init=False)
    _told: set[str] = field(default_factory=set, init=False, repr=False)

    def decide(self, prover: Prover, now: int) -> Action | None:
        ledger, rules = prover.ledger, prover.ledger.terms.rules
        if self.secret:
            ledger.keys.unlock_as_auditor(self.secret)
            prover.catch_up()
        last = max(ledger.deadline, ledger.held_until, rules.closing_time + rules.challenge_seconds)
        self.abandoned = now > last + rules.round_seconds
        self.pending = bool(self.challenges(prover, now))
        if self.announce:
            self._announce(prover)
        waiting = ledger.phase == Phase.REVIEW and not ledger.keys.auditor_approved
        checked = not self.pending and not _unread(ledger) and now <= ledger.deadline
        return Step.APPROVE_AS_AUDITOR if self.approve and waiting and checked else None

    def challenges(self, prover: Prover, now: int) -> list[Challenge]:
        """All of them, since the members that would share the work may be in league."""
        ledger, keys = prover.ledger, prover.ledger.keys
        if not self.challenge:
            return []
        found = [
            prover.cheats[cheat].challenge for cheat in challengeable(ledger, prover.cheats, now)
        ]
        for member in challengeable(ledger, _unread(ledger), now):
            due = keys.seals[member].due
            if due < now if due else self.secret and now <= keys.summons_deadline:
                found.append(Summons(member))
        return found

    def discard_proposal(self) -> None:
        """It proposes nothing."""

    def _announce(self, prover: Prover) -> None:
        for cheat, breach in prover.cheats.items():
            if (key := repr(breach)) not in self._told:
                self._told.add(key)
                log.warning("%s", Audit(prover.ledger, {cheat: breach}).accusation(cheat))
            if cheat not in prover.ledger.members and f"{key} ejected" not in self._told:
                self._told.add(f"{key} ejected")
                log.info("%s was ejected.", prover.ledger.terms.names[cheat])


def _unread(ledger: Ledger) -> list[int]:
    """The members of a sealed pact whose secrets are not known, and who still hold a stake."""
    keys = ledger.keys
    return [m for m in keys.seals if not keys.secret(m) and ledger.can_be_slashed(m)]
