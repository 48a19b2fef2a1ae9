"""The verdict on a pact's history."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gridpact.audit.influence import Influence, influence
from gridpact.audit.proofs import Breach
from gridpact.audit.trail import Trail
from gridpact.audit.unusual import overstated, unusual_terms
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Cause, Ledger


@dataclass(frozen=True, eq=False)
class Audit:
    """A history replayed on the reference model. `cheats` holds each member's first breach."""

    ledger: Ledger
    cheats: dict[int, Breach]
    trail: Trail | None = None
    alpha: float | None = None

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
        return f"No cheating in {sum(len(r.submissions) for r in rounds):,} proposals."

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
        """Members that missed a deadline, which is no proof of cheating."""
        ledger = self.ledger
        names = ledger.terms.names
        absent = [m for m in range(len(names)) if ledger.epochs and m not in ledger.joined]
        return [f"{names[member]} did not join in time." for member in absent] + [
            f"{names[e.member]} missed the deadline of epoch {e.epoch}, round {e.round}, "
            "and was ejected."
            for e in ledger.ejections
            if e.cause == Cause.SILENCE
        ]

    @cached_property
    def warnings(self) -> list[str]:
        """Unusual terms, odd behaviour that no proof covers, and data that the node lacks."""
        found = unusual_terms(self.ledger.terms)
        for member, name in enumerate(self.ledger.terms.names):
            totals = [
                int(model.own(submission).sum()) for model, submission in self.ledger.latest(member)
            ]
            found += overstated(self.ledger.terms, member, max(totals, default=0))
            # Another client may round each slot on its own.
            if totals and max(totals) - min(totals) > len(self.ledger.terms.horizon):
                found.append(
                    f"{name}'s total energy changed between rounds, within "
                    f"{min(totals) / WH_PER_MWH:,.3f} to {max(totals) / WH_PER_MWH:,.3f} MWh. A "
                    "fleet's need is fixed, but such a change is no proof and costs no stake."
                )
        if self.trail and any(entry.gas is None for entry in self.trail.entries):
            found.append("the node has no receipt for some transactions, so their gas is left out.")
        return found

    def finding(self, member: int) -> str:
        """A member's first breach, in plain words."""
        breach, terms = self.cheats[member], self.ledger.terms
        start = terms.horizon.starts[breach.slot].isoformat(timespec="minutes")
        text = f"{terms.names[member]} cheated in epoch {breach.epoch}, round {breach.round}"
        if breach.challenge.cause == Cause.STATIONARITY:
            text += (
                f", against {terms.names[breach.challenge.indices[2]]}: what it proposed for that "
                f"member in slot {breach.slot} ({start}) is {breach.amount:,.1f} Wh from the "
                f"honest value, where rounding explains {breach.rounding_bound:,.1f} Wh."
            )
        else:
            epoch, number, other_epoch, other = breach.challenge.indices
            text += (
                f", against all the others: its schedule of epoch {other_epoch}, round {other} was "
                f"{_euros(breach.amount)} better, by its objective in epoch {epoch}, "
                f"round {number}, than the one that it proposed there. "
                f"Rounding explains {_euros(breach.rounding_bound)}. "
                f"They differ most in slot {breach.slot} ({start})."
            )
        fate = "It was not ejected." if member in self.ledger.members else "It was ejected."
        return f"{text} {fate}"

    def to_json(self) -> dict[str, Any]:
        ledger, names = self.ledger, self.ledger.terms.names
        return {
            "status": ledger.status,
            "protocol": ledger.terms.protocol,
            "address": self.trail and self.trail.address,
            "cheats": [self._cheat(member) for member in self.cheats],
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

    def _cheat(self, member: int) -> dict[str, Any]:
        breach = self.cheats[member]
        sent = self.trail and self.trail.submission(member, breach.epoch, breach.round)
        return {
            "member": self.ledger.terms.names[member],
            "epoch": breach.epoch,
            "round": breach.round,
            "check": breach.challenge.cause.name.lower(),
            "slot": breach.slot,
            "finding": self.finding(member),
            "challenge": [member, *breach.challenge.indices],
            "transaction": sent.transaction if sent else None,
            "sender": sent.sender if sent else None,
        }


def _euros(amount: float) -> str:
    return f"{amount:,.2f} EUR" if amount >= 0.1 else f"{amount:.2g} EUR"
