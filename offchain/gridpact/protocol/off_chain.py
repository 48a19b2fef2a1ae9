"""A backend that carries out actions on the reference model alone, with no chain."""

from dataclasses import replace

from gridpact.model.types import Progress, no_progress
from gridpact.protocol.actions import Action, Challenge, JoinSealed, Reveal, Step, Submit, Summons
from gridpact.protocol.ledger import Cause, Ledger, Phase
from gridpact.protocol.terms import Terms


class OffChainPact:
    """For members in one process. No money moves, and every secret for the auditor is true."""

    def __init__(self, terms: Terms) -> None:
        self.ledger = Ledger(terms)
        self._overdue = False

    def refresh(self, progress: Progress = no_progress) -> tuple[Ledger, int]:
        return self.ledger, self.ledger.deadline + self._overdue

    def wait(self) -> None:
        self._overdue = True

    def perform(self, member: int, action: Action) -> bool:
        ledger, self._overdue = self.ledger, False
        match action:
            case Summons() | Reveal():
                raise NotImplementedError("a summons needs a chain")
            case Step.JOIN | JoinSealed():
                if isinstance(action, JoinSealed):
                    ledger.keys.seals[member] = action.seal
                ledger.joined.add(member)
                if len(ledger.joined) == len(ledger.terms.members):
                    ledger.open_epoch(ledger.joined)
            case Submit(proposal):
                ledger.epochs[-1].submit(member, proposal)
                if ledger.outcome:
                    ledger.phase = Phase.REVIEW
            case Challenge(cheat, cause):
                self._slash(cheat, cause)
            case Step.ENFORCE_DEADLINE if ledger.phase == Phase.REVIEW:
                self._end()
            case Step.ENFORCE_DEADLINE:
                self._continue_with(set(ledger.epochs[-1].rounds[-1].submissions), Cause.SILENCE)
            case Step.APPROVE | Step.APPROVE_AS_AUDITOR:
                if action is Step.APPROVE:
                    ledger.approved.add(member)
                else:
                    ledger.keys.auditor_approved = True
                waived = ledger.keys.auditor_approved or not ledger.terms.auditor_key
                if waived and len(ledger.approved) == len(ledger.members):
                    self._end()
            case Step.WITHDRAW:
                ledger.withdrawn.add(member)
        return True

    def _slash(self, cheat: int, cause: Cause) -> None:
        ledger, keys = self.ledger, self.ledger.keys
        if cheat in keys.seals:
            keys.seals[cheat] = replace(keys.seals[cheat], secret=keys.secret(cheat))
        if ledger.spec.refunds_the_late:
            ledger.slashed.add(cheat)
        if cheat in ledger.members:
            self._continue_with(set(ledger.members) - {cheat}, cause)

    def _continue_with(self, members: set[int], cause: Cause) -> None:
        if not members:
            self.ledger.phase = Phase.EXPIRED
            return
        self.ledger.open_epoch(members, cause)
        self.ledger.keys.auditor_approved = False
        if len(members) < self.ledger.spec.model.least_members:
            self.ledger.phase = Phase.REVIEW

    def _end(self) -> None:
        self.ledger.phase = Phase.SETTLED if self.ledger.has_result else Phase.EXPIRED
