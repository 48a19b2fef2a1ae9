"""The verdict on a pact's history."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gridpact.audit.finding import Finding, explain
from gridpact.audit.influence import Influence, influence
from gridpact.audit.proofs import Breach
from gridpact.audit.secrecy import unchecked
from gridpact.audit.trail import Checked, Trail
from gridpact.audit.unusual import overstated_sizes, unusual_terms
from gridpact.protocol.fixed import WH_PER_MWH, utc
from gridpact.protocol.ledger import Cause, Ledger, Phase


@dataclass(frozen=True, eq=False)
class Audit:
    """A history replayed on the reference model. `cheats` holds each member's first breach."""

    ledger: Ledger
    cheats: dict[int, Breach]
    trail: Trail | None = None
    alpha: float | None = None
    checked: Checked | None = None

    @property
    def provenance(self) -> str:
        """What the history was verified against."""
        if checked := self.checked:
            return f"Checked against chain {checked.chain_id} at block {checked.block}."
        if self.trail is None:
            return "Not checked against a chain: the history has no transactions to look up."
        return (
            "Not checked against a chain. The archive agrees with itself, as a forged one can. "
            "Audit it with --rpc to be sure."
        )

    @property
    def challengeable(self) -> list[int]:
        """The proven cheats whom anyone could still have ejected."""
        return challengeable(self.ledger, self.cheats, self.checked.time if self.checked else 0)

    def invitation(self, clock: Callable[[int], str] = utc) -> str | None:
        """Until when a challenge is possible, if one is."""
        deadline, names = self.ledger.challenge_deadline, self.ledger.terms.names
        if deadline is None or not (cheats := self.challengeable):
            return None
        review = self.ledger.phase == Phase.REVIEW
        sooner = "every member approves the result" if review else "the pact ends"
        return (
            f"{'' if self.checked else 'When this history was saved, '}"
            f"{', '.join(names[member] for member in cheats)} "
            f"{'can' if self.checked else 'could'} still be challenged until {clock(deadline)}, "
            f"unless {sooner} sooner."
        )

    @property
    def challenger(self) -> str:
        """Who can take up the invitation. A sealed cheat's secret is the auditor's to use."""
        keys = self.ledger.keys
        if keys.seals and not all(map(keys.is_revealed, self.challengeable)):
            return "The auditor's account"
        return "Any account that can pay the gas"

    @property
    def threshold(self) -> float | None:
        """Alpha of the paper's statistic, or None for a protocol to which that does not apply."""
        default = self.ledger.spec.influence_threshold
        return default if default is None or self.alpha is None else self.alpha

    @cached_property
    def influence(self) -> Influence | None:
        """The paper's statistic, for the first epoch that closed two rounds."""
        epochs = self.ledger.epochs if self.threshold is not None else []
        return next((influence(model) for model in epochs if model.closed_rounds > 1), None)

    @property
    def suspect(self) -> int | None:
        found, threshold = self.influence, self.threshold
        if found is None or threshold is None or len(found.members) < 3:
            return None
        return found.suspect(threshold)

    @property
    def verdict(self) -> str:
        names = [self.ledger.terms.names[member] for member in self.cheats]
        if names:
            return f"Proven to have cheated: {', '.join(names)}."
        rounds = [round_ for model in self.ledger.epochs for round_ in model.rounds]
        sent = Counter(member for round_ in rounds for member in round_.submissions)
        if unread := sum(n for member, n in sent.items() if self.ledger.schedule(member) is None):
            return (
                f"No proven cheating, but {unread:,} of the {sent.total():,} proposals cannot be "
                "read, and so were not checked."
            )
        return f"No cheating in {sent.total():,} proposal{'s' * (sent.total() != 1)}."

    @property
    def statistic(self) -> str:
        """What the paper's statistic says, or why it says nothing."""
        if self.threshold is None:
            name: str = self.ledger.terms.protocol
            return f"The paper's statistic does not apply: nobody proposes for others in {name}."
        if self.influence is None or len(self.influence.members) < 3:
            return "The paper's statistic needs three members and two rounds."
        if self.suspect is None:
            return "The paper's statistic names no suspect."
        name = self.ledger.terms.names[self.suspect]
        return f"The paper's statistic suspects {name}. That is a guess, and costs no stake."

    @property
    def absences(self) -> list[str]:
        """Members that are out of the pact, though this history proves no cheating by them."""
        ledger = self.ledger
        names = ledger.terms.names
        absent = [m for m in range(len(names)) if ledger.epochs and m not in ledger.joined]
        return [f"{names[member]} did not join in time." for member in absent] + [
            f"{names[e.member]} missed the deadline of epoch {e.epoch}, round {e.round}, "
            "and was ejected."
            if e.cause == Cause.SILENCE
            else f"{names[e.member]} did not answer the auditor's summons, and was ejected."
            for e in ledger.ejections
            if e.cause == Cause.SILENCE or e.member not in self.cheats
        ]

    @cached_property
    def warnings(self) -> list[str]:
        """Unusual terms, odd behaviour that no proof covers, and data that the node lacks."""
        found = [*unusual_terms(self.ledger.terms), *overstated_sizes(self.ledger)]
        for member, name in enumerate(self.ledger.terms.names):
            if self.ledger.schedule(member) is None:
                continue
            totals = [
                int(model.own(submission).sum()) for model, submission in self.ledger.latest(member)
            ]
            # Another client may round each slot on its own.
            if totals and max(totals) - min(totals) > len(self.ledger.terms.horizon):
                found.append(
                    f"{name}'s total energy changed between rounds, within "
                    f"{min(totals) / WH_PER_MWH:,.3f} to {max(totals) / WH_PER_MWH:,.3f} MWh. A "
                    "fleet's need is fixed, but such a change is no proof and costs no stake."
                )
        found += unchecked(self.ledger)
        if self.trail and any(entry.gas is None for entry in self.trail.entries):
            found.append("the node has no receipt for some transactions, so their gas is left out.")
        return found

    @cached_property
    def findings(self) -> dict[int, Finding]:
        return {member: explain(self.ledger, breach) for member, breach in self.cheats.items()}

    def fate(self, member: int) -> str:
        ledger = self.ledger
        if member in ledger.members:
            return "It lost its stake." if member in ledger.slashed else "It was not ejected."
        if ledger.can_be_slashed(member):
            return "It was ejected as late, and has not been convicted."
        return "It was ejected."

    def accusation(self, member: int) -> str:
        """A member's first breach, in plain words."""
        breach, found = self.cheats[member], self.findings[member]
        return (
            f"{self.ledger.terms.names[member]} cheated in epoch {breach.epoch}, round "
            f"{breach.round}, against {found.against}: it {found.deed}"
        )

    def finding(self, member: int) -> str:
        """The plain words, and then the exact figures."""
        return f"{self.accusation(member)} {self.findings[member].figures} {self.fate(member)}"

    def to_json(self) -> dict[str, Any]:
        ledger, names = self.ledger, self.ledger.terms.names
        return {
            "status": ledger.status,
            "protocol": ledger.terms.protocol,
            "address": self.trail and self.trail.address,
            "cheats": self.cheats_json(),
            "ejections": [
                {
                    "member": names[e.member],
                    "epoch": e.epoch,
                    "round": e.round,
                    "cause": e.cause.name.lower(),
                }
                for e in ledger.ejections
            ],
            "suspect": None if self.suspect is None else names[self.suspect],
            "warnings": self.warnings,
        }

    def cheats_json(self) -> list[dict[str, Any]]:
        return [self._cheat(member) for member in self.cheats]

    def _cheat(self, member: int) -> dict[str, Any]:
        breach = self.cheats[member]
        sent = self.trail and self.trail.submission(member, breach.epoch, breach.round)
        deadline = (
            self.ledger.challenge_deadline if challengeable(self.ledger, [member], 0) else None
        )
        return {
            "member": self.ledger.terms.names[member],
            "epoch": breach.epoch,
            "round": breach.round,
            "check": breach.challenge.cause.name.lower(),
            "slot": breach.slot,
            "finding": self.finding(member),
            "challenge": [member, *breach.challenge.indices],
            "challenge_deadline": None if deadline is None else utc(deadline),
            "transaction": sent.transaction if sent else None,
            "sender": sent.sender if sent else None,
        }


def challengeable(ledger: Ledger, cheats: Iterable[int], now: int) -> list[int]:
    """Those of the proven cheats against whom the contract accepts a challenge at that time."""
    deadline = ledger.challenge_deadline
    if deadline is None or now > deadline:
        return []
    return [member for member in cheats if ledger.can_be_slashed(member)]
