"""A participant with no stake, which reports each cheat as it appears and can have it ejected."""

import logging
from dataclasses import dataclass, field

from gridpact.audit.proofs import Prover
from gridpact.audit.verdict import Audit, challengeable
from gridpact.protocol.actions import Action, Challenge

OUTSIDER = -1  # its number in the client, which no member has

log = logging.getLogger("gridpact")


@dataclass(eq=False)
class Watchtower:
    """It enforces no deadline: being late is no cheating, and is the members' own business.

    As of the last step, `pending` says whether a cheat is still to be challenged, and `abandoned`
    whether every deadline has long passed with nobody ending the pact.
    """

    challenge: bool
    number: int = OUTSIDER
    pending: bool = field(default=False, init=False)
    abandoned: bool = field(default=False, init=False)
    _told: set[str] = field(default_factory=set, init=False, repr=False)

    def decide(self, prover: Prover, now: int) -> Action | None:
        ledger, rules = prover.ledger, prover.ledger.terms.rules
        last = max(ledger.deadline, rules.closing_time + rules.challenge_seconds)
        self.abandoned = now > last + rules.round_seconds
        self.pending = bool(self.challenges(prover, now))
        self._announce(prover)
        return None

    def challenges(self, prover: Prover, now: int) -> list[Challenge]:
        """All of them, since the members that would share the work may be in league."""
        cheats = challengeable(prover.ledger, prover.cheats, now) if self.challenge else []
        return [prover.cheats[cheat].challenge for cheat in cheats]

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
