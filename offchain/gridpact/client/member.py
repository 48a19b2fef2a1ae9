"""What one member does next. It knows its own fleet, and what the pact has made public."""

from collections import deque
from dataclasses import dataclass, field
from functools import partial

from gridpact.audit.proofs import Prover
from gridpact.client.challenges import challenges_to_send
from gridpact.client.sealing import Sealer
from gridpact.client.strategy import Strategy, Turn, play
from gridpact.errors import InputError
from gridpact.model.types import Ints
from gridpact.protocol.actions import Action, Challenge, Step, Submit
from gridpact.protocol.feasible import FeasibleSet
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.local import propose
from gridpact.protocol.reference import Round
from gridpact.protocol.replies import plan_alone


@dataclass(eq=False)
class Member:
    """It keeps nothing that the chain cannot tell it, so it can be restarted at any point."""

    number: int
    feasible: FeasibleSet
    strategy: Strategy | None = None
    enforce: bool = True
    sealer: Sealer | None = None  # in a sealed pact
    _answer: tuple[Round, Ints | None] | None = field(default=None, init=False, repr=False)
    _alone: Ints | None = field(default=None, init=False, repr=False)
    # The latest schedules that are known to fit the fleet. Not every proposal gets mined.
    _fitting: deque[bytes] = field(default_factory=lambda: deque(maxlen=4), init=False, repr=False)

    def decide(self, prover: Prover, now: int) -> Action | None:
        """What the member owes the pact now. It always goes ahead of `challenges`."""
        ledger, me = prover.ledger, self.number
        if self.sealer:
            self.sealer.unlock(ledger)
            if answer := self.sealer.answer(ledger, now):
                return answer
        active = me in ledger.members and me not in ledger.slashed
        closed = now > ledger.terms.rules.closing_time
        overdue = Step.ENFORCE_DEADLINE if now > ledger.deadline else None
        if ledger.ended:
            return Step.WITHDRAW if ledger.is_owed(me) else None
        if ledger.phase == Phase.JOINING:
            if active or closed:
                return overdue
            return self.sealer.join(ledger) if self.sealer else Step.JOIN
        if not active:
            return overdue
        current = ledger.epochs[-1].rounds[-1]
        if ledger.phase == Phase.RUNNING and not closed:
            if me in current.submissions:
                return overdue
            if self._answer is None or self._answer[0] is not current:
                find = partial(self._proposal, prover)
                self._answer = current, self.sealer.mask(ledger, find) if self.sealer else find()
            return overdue if self._answer[1] is None else Submit(self._answer[1])
        if self.challenges(prover, now):  # approving, or ending the pact, would let a cheat off
            return None
        too_late = closed and not ledger.spec.challenges_after_closing
        return overdue or (None if too_late or me in ledger.approved else Step.APPROVE)

    def challenges(self, prover: Prover, now: int) -> list[Challenge]:
        if not self.enforce or self.number not in prover.ledger.members:
            return []
        return challenges_to_send(prover, self.number, now)

    def discard_proposal(self) -> None:
        """Work the open round's proposal out anew, because the contract has refused it."""
        self._answer = None

    def schedule(self, ledger: Ledger, now: int = 0) -> Ints:
        """A feasible bid, come what may: its last proposal, or else the best it can do alone.

        Without a result, that proposal may avoid load that the others only pretended to have.
        """
        if self.sealer:
            self.sealer.unlock(ledger)
        cut_off = now > ledger.terms.rules.closing_time and not ledger.outcome
        if self.number in ledger.members and not (ledger.abandoned or cut_off):
            agreed = ledger.schedule(self.number)
            if agreed is not None:
                return agreed
        if self._alone is None:
            self._alone = plan_alone(ledger.terms, self.number, self.feasible)
        return self._alone

    def fits(self, schedule: Ints) -> bool:
        """Whether the fleet can follow a schedule. For many sessions, the check takes seconds."""
        if schedule is self._alone or schedule.tobytes() in self._fitting:
            return True
        if fits := self.feasible.contains(schedule):
            self._fitting.append(schedule.tobytes())
        return fits

    def _proposal(self, prover: Prover) -> Ints | None:
        ledger, model, me = prover.ledger, prover.ledger.epochs[-1], self.number
        honest = propose(model, me, self.feasible, ledger.schedule(me))
        if self.strategy:
            turn = Turn(len(ledger.epochs) - 1, ledger.rounds, me, honest, model, self.feasible)
            return play(self.strategy, turn)
        prover.catch_up()  # in a sealed pact, its own proposals may only just have been unlocked
        if prover.would_breach(me, honest):
            raise InputError(
                f"member {ledger.terms.names[me]!r}: the proposal for round {ledger.rounds} "
                "contradicts its earlier ones and would cost the stake, so it was not sent. "
                "Start again, before the deadline, with the table or log of the earlier rounds."
            )
        self._fitting.append(honest.reshape(model.shape)[model.row(me)].tobytes())
        return honest
