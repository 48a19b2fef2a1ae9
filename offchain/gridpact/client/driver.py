"""The one client, which the simulation, the command and users' scripts all drive."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from gridpact.audit.proofs import Prover
from gridpact.audit.status import describe
from gridpact.client.background import Background
from gridpact.errors import ChainError, GridpactError, MismatchError, NoFundsError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.actions import Action, Challenge, JoinSealed, Step
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.revert import Revert

RETRY_TIMEOUT_SECONDS = 120.0  # with a failing node, when no stake is at risk
_WARNING_SECONDS = (3.0, 60.0)  # before the first warning of a failure, and between later ones
_CHALLENGING_SECONDS = 0.5  # in one step, after which the client looks for a new round again
_COUNTED_FROM = 20  # with this many members in one process, progress counts them

log = logging.getLogger("gridpact")


class Backend(Protocol):
    """A pact on a chain, or on the reference model alone."""

    def refresh(self, progress: Progress = ...) -> tuple[Ledger, int]:
        """The public history and the pact's time. A reorganisation gives a new `Ledger`."""

    def perform(self, member: int, action: Action) -> bool:
        """Send or resend an action, without waiting. Returns whether anything was sent."""

    def wait(self) -> None:
        """Let time pass."""


class Participant(Protocol):
    """Whom a client acts for, such as a `member.Member`."""

    @property
    def number(self) -> int: ...

    def decide(self, prover: Prover, now: int) -> Action | None: ...

    def challenges(self, prover: Prover, now: int) -> Sequence[Challenge]: ...

    def discard_proposal(self) -> None: ...


class Client:
    """Sends its members' actions to a backend.

    With `retry_while_staked`, it retries after failures for as long as a stake can be lost.
    Log lines go through `output`, so that they cannot stop it.
    """

    def __init__(
        self, backend: Backend, members: Sequence[Participant], retry_while_staked: bool = False
    ) -> None:
        self._backend, self._members = backend, members
        self._retry_while_staked = retry_while_staked
        self._prover: Prover | None = None
        self.output = Background()
        self._next_challenge_warning = 0.0
        self._busy = False
        self._at_risk_until = 0.0
        self._failing: tuple[float, float] | None = None  # since when, and when to warn next

    @property
    def prover(self) -> Prover:
        """The checked history, as of the last step."""
        return self._prover or self.sync()[0]

    @property
    def at_risk(self) -> bool:
        """Whether a stake can still be lost, for a client that retries while it can."""
        return time.monotonic() < self._at_risk_until

    def sync(self, progress: Progress = no_progress) -> tuple[Prover, int]:
        with self._as_chain_error():
            ledger, now = self._backend.refresh(progress)
        if self._prover is None or self._prover.ledger is not ledger:
            earlier, self._prover = self._prover, Prover(ledger)
            if earlier:
                self._prover.reuse(earlier)
        self._prover.catch_up()
        staked = any(ledger.can_be_slashed(member.number) for member in self._members)
        self.set_risk_deadline(ledger, now, staked and not ledger.ended)
        return self._prover, now

    def step(self, progress: Progress = no_progress) -> bool:
        """Send each member's action, then its challenges. Returns whether nothing is left to do."""
        self._busy = False
        try:
            done = self._step(progress)
        except (ChainError, MismatchError, NoFundsError) as error:
            if not self._should_retry(error):
                raise
            return False
        self._failing = None
        return done

    def run(self, progress: Progress = no_progress) -> Prover:
        """Step until the pact has ended and the members have been paid."""
        while not self.step(progress):
            self.wait()
        return self.prover

    def wait(self) -> None:
        """Wait a little, unless the last step sent something."""
        if self._failing:
            time.sleep(min(0.02 + (time.monotonic() - self._failing[0]) / 10, 0.5))
        elif not self._busy:
            self._backend.wait()

    def _step(self, progress: Progress) -> bool:
        prover, now = self.sync(progress)
        label, count, idle = describe(prover.ledger), len(self._members), True
        for done, member in enumerate(self._members):
            progress(label, done, count if count >= _COUNTED_FROM else None)
            if (action := member.decide(prover, now)) is not None:
                idle = False
                self._perform(member, action, now)
            if self._challenge(member, prover, now) or action is Step.ENFORCE_DEADLINE:
                break  # this can start a new epoch, so the other members must sync first
        return idle and prover.ledger.ended

    def _perform(self, member: Participant, action: Action, now: int) -> None:
        joining = action is Step.JOIN or isinstance(action, JoinSealed)
        try:
            with self._as_chain_error():
                self._busy |= self._backend.perform(member.number, action)
        except Revert:
            member.discard_proposal()
            raise
        except ChainError:
            if joining:  # the node may have accepted it despite the error
                self.set_risk_deadline(self.prover.ledger, now, at_risk=True)
            raise
        if joining:
            self.set_risk_deadline(self.prover.ledger, now, at_risk=True)

    def _challenge(self, member: Participant, prover: Prover, now: int) -> bool:
        """Returns whether anything was sent. A challenge that fails ends nothing."""
        sent, started = False, time.monotonic()
        for challenge in member.challenges(prover, now):
            try:
                with self._as_chain_error():
                    sent |= self._backend.perform(member.number, challenge)
            except GridpactError as error:
                if time.monotonic() >= self._next_challenge_warning:
                    self._next_challenge_warning = time.monotonic() + _WARNING_SECONDS[1]
                    name = prover.ledger.terms.names[challenge.member]
                    self.output.run(log.warning, "%r is not challenged yet: %s", name, error)
            if time.monotonic() > started + _CHALLENGING_SECONDS:
                break
        self._busy |= sent
        return sent

    @contextmanager
    def _as_chain_error(self) -> Iterator[None]:
        """With a stake at risk, a reply that breaks a library is one more failure of the node."""
        try:
            yield
        except GridpactError:
            raise
        except Exception as error:
            if not self.at_risk:
                raise
            raise ChainError(f"the node's reply is unusable ({type(error).__name__}).") from error

    def set_risk_deadline(self, ledger: Ledger, now: int, at_risk: bool) -> None:
        """Record until when a stake can be lost, which is how long failures are retried."""
        rules = ledger.terms.rules
        left = max(rules.closing_time + rules.challenge_seconds, ledger.held_until) - now
        self._at_risk_until = time.monotonic() + left if at_risk and self._retry_while_staked else 0

    def _should_retry(self, error: GridpactError) -> bool:
        """Whether to retry after this failure. Failures that go on are logged."""
        now = time.monotonic()
        since, next_warning = self._failing or (now, now + _WARNING_SECONDS[0])
        transient = isinstance(error, ChainError) and now < since + RETRY_TIMEOUT_SECONDS
        if not transient and not self.at_risk:
            return False
        if now >= next_warning:
            self.output.run(log.warning, "%s The client keeps trying.", error)
            next_warning = now + _WARNING_SECONDS[1]
        self._failing = since, next_warning
        return True
