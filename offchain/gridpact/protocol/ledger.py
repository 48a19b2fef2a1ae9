"""All that a pact has made public: its terms, its phase and every epoch's reference model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from gridpact.model.types import Ints
from gridpact.protocol.reference import Outcome, ReferenceModel, Submission
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of


class Phase(IntEnum):
    JOINING = 0
    RUNNING = 1
    REVIEW = 2
    SETTLED = 3
    EXPIRED = 4


class Cause(IntEnum):
    NONE = 0
    SILENCE = 1
    STATIONARITY = 2
    CONSISTENCY = 3


@dataclass(frozen=True)
class Ejection:
    member: int
    epoch: int
    round: int
    cause: Cause


@dataclass(eq=False)
class Ledger:
    """`epochs` is empty while members join. `causes[k]` says why epoch k ended."""

    terms: Terms
    phase: Phase = Phase.JOINING
    deadline: int = 0
    joined: set[int] = field(default_factory=set)
    epochs: list[ReferenceModel] = field(default_factory=list)
    causes: list[Cause] = field(default_factory=list)
    approved: set[int] = field(default_factory=set)
    withdrawn: set[int] = field(default_factory=set)

    @property
    def members(self) -> tuple[int, ...]:
        """Those who still take part."""
        return self.epochs[-1].members if self.epochs else tuple(sorted(self.joined))

    @property
    def ended(self) -> bool:
        return self.phase >= Phase.SETTLED

    @property
    def outcome(self) -> Outcome:
        return self.epochs[-1].outcome if self.epochs else Outcome.NONE

    @property
    def abandoned(self) -> bool:
        """Whether the rounds stopped with no result, so that every member is on its own."""
        return self.phase == Phase.EXPIRED or (self.phase == Phase.REVIEW and not self.outcome)

    @property
    def rounds(self) -> int:
        """The rounds that the last epoch has closed."""
        return self.epochs[-1].closed_rounds if self.epochs else 0

    @property
    def status(self) -> str:
        """`converged`, `round-limit` or `expired`, and before that the name of the phase."""
        if self.phase == Phase.SETTLED:
            return "converged" if self.outcome == Outcome.CONVERGED else "round-limit"
        return self.phase.name.lower()

    @property
    def ejections(self) -> list[Ejection]:
        return [
            Ejection(member, epoch, len(model.rounds) - 1, cause)
            for epoch, (model, cause) in enumerate(zip(self.epochs, self.causes, strict=False))
            for member in model.members
            if member not in self.epochs[epoch + 1].members
        ]

    @property
    def spec(self) -> Spec:
        return spec_of(self.terms)

    @property
    def history_hash(self) -> bytes:
        """A proposal or an approval names this, so that it is valid for one history only."""
        return self.epochs[-1].history_hash

    def member_status(self, member: int) -> str:
        """`active`, `ejected`, or `absent` for a member that has not joined."""
        if member in self.members:
            return "active"
        return "ejected" if member in self.joined else "absent"

    def open_epoch(self, members: Iterable[int], cause: Cause = Cause.NONE) -> None:
        if self.epochs:
            self.causes.append(cause)
        previous = self.epochs[-1] if self.epochs else None
        self.epochs.append(self.spec.model(self.terms, tuple(sorted(members)), previous))
        self.joined.update(self.members)
        self.approved = set()
        self.phase = Phase.RUNNING

    def latest(self, member: int) -> Iterator[tuple[ReferenceModel, Submission]]:
        """The member's submissions, newest first."""
        for model in reversed(self.epochs):
            for round_ in reversed(model.rounds):
                if member in round_.submissions:
                    yield model, round_.submissions[member]

    def schedule(self, member: int) -> Ints | None:
        """The schedule in the member's last proposal. Unlike the consensus, it is feasible."""
        return next((model.own(submission) for model, submission in self.latest(member)), None)
