"""A member's actions, and a backend that carries them out with no chain."""

from dataclasses import dataclass
from enum import Enum

from gridpact.model.types import Ints, Progress, no_progress
from gridpact.protocol.ledger import Cause, Ledger, Phase
from gridpact.protocol.terms import Terms


class Step(Enum):
    """The actions that carry no data. Each value names the contract's function."""

    JOIN = "join"
    ENFORCE_DEADLINE = "callTime"
    APPROVE = "approve"
    WITHDRAW = "withdraw"


@dataclass(frozen=True, eq=False)
class Submit:
    proposal: Ints


@dataclass(frozen=True)
class Challenge:
    """`indices` are the arguments of the contract's check that follow the member."""

    member: int
    cause: Cause
    indices: tuple[int, int, int, int]


Action = Step | Submit | Challenge


class OffChainPact:
    """A pact on the reference model alone, for members in one process. No money moves."""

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
            case Step.JOIN:
                ledger.joined.add(member)
                if len(ledger.joined) == len(ledger.terms.members):
                    ledger.open_epoch(ledger.joined)
            case Submit(proposal):
                ledger.epochs[-1].submit(member, proposal)
                if ledger.outcome:
                    ledger.phase = Phase.REVIEW
            case Challenge(cheat, cause):
                self._continue_with(set(ledger.members) - {cheat}, cause)
            case Step.ENFORCE_DEADLINE:
                self._continue_with(set(ledger.epochs[-1].rounds[-1].submissions), Cause.SILENCE)
            case Step.APPROVE:
                ledger.approved.add(member)
                if len(ledger.approved) == len(ledger.members):
                    ledger.phase = Phase.SETTLED
            case Step.WITHDRAW:
                ledger.withdrawn.add(member)
        return True

    def _continue_with(self, members: set[int], cause: Cause) -> None:
        if members:
            self.ledger.open_epoch(members, cause)
        else:
            self.ledger.phase = Phase.EXPIRED
