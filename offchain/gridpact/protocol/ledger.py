"""All that a pact has made public: its terms, its phase and every epoch's reference model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from gridpact.model.types import Ints
from gridpact.protocol.keyring import KeyRing
from gridpact.protocol.reference import Load, Outcome, ReferenceModel, Submission
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import PPB, Terms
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
    SCHEDULE = 4  # a sealed proposal that is not valid
    KEY = 5  # a false encrypted secret, or no answer to a summons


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
    slashed: set[int] = field(default_factory=set)  # from version 3 on
    held_until: int = 0  # challenges are taken at least until then
    keys: KeyRing = field(default_factory=KeyRing)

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
        return self.phase >= Phase.REVIEW and not self.has_result

    @property
    def rounds(self) -> int:
        """The rounds that the last epoch has closed."""
        return self.epochs[-1].closed_rounds if self.epochs else 0

    @property
    def status(self) -> str:
        """`converged`, `overrun`, `round-limit` or `expired`, and before that the phase."""
        if self.phase == Phase.SETTLED:
            named = self.outcome in (Outcome.CONVERGED, Outcome.OVERRUN)
            return self.outcome.name.lower() if named else "round-limit"
        return self.phase.name.lower()

    @property
    def has_result(self) -> bool:
        """Whether the rounds have stopped with schedules that the members are to bid."""
        void = self.phase == Phase.EXPIRED or not self.slashed.isdisjoint(self.members)
        return not void and self.outcome not in (Outcome.NONE, Outcome.INVALID_SUM)

    @property
    def load(self) -> Load | None:
        """The total and congestion price of the round that the last epoch stopped with, if any."""
        result = self.epochs[-1].rounds[-1].result if self.epochs else None
        return result.load if result and self.phase != Phase.EXPIRED else None

    @property
    def sealed_members(self) -> list[int]:
        """Those who still take part, and whose proposals this reader cannot open."""
        return [m for m in self.members if m in self.keys.seals and not self.keys.secret(m)]

    @property
    def sealed_total(self) -> Ints | None:
        """What those members together proposed in the last closed round, if that still stands."""
        if not self.sealed_members or not self.rounds or self.abandoned:
            return None
        return self.epochs[-1].sealed_total(self.rounds - 1)

    @property
    def challenge_deadline(self) -> int | None:
        """The last second at which the contract can accept a challenge, as things stand."""
        rules, after_closing = self.terms.rules, self.spec.challenges_after_closing
        if self.phase == Phase.RUNNING:
            usual = rules.closing_time + rules.challenge_seconds * after_closing
            return max(usual, self.held_until)
        if self.phase == Phase.REVIEW:
            return self.deadline if after_closing else min(self.deadline, rules.closing_time)
        return None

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

    def can_be_slashed(self, member: int) -> bool:
        if self.spec.refunds_the_late:
            return member in self.joined and member not in self.slashed
        return member in self.members

    def is_owed(self, member: int) -> bool:
        """Whether a member has something to withdraw once the pact has ended."""
        if member in self.withdrawn:
            return False
        if member in self.slashed:  # it is paid only if nobody else can be
            return member in self.members and self.joined <= self.slashed
        return self.can_be_slashed(member)

    @property
    def refund_wei(self) -> int:
        """What a member that was ejected as late gets back."""
        stake = self.terms.rules.stake_wei
        return stake - stake * self.terms.late_penalty_ppb // PPB

    def payout_wei(self, member: int, balance_wei: int) -> int:
        """What a member that is owed something would withdraw next, from this balance."""
        owed = {other for other in self.joined if self.is_owed(other)}
        if not (active := owed.intersection(self.members)):
            return balance_wei // len(owed)
        if member not in active:
            return self.refund_wei
        return (balance_wei - len(owed - active) * self.refund_wei) // len(active)

    def open_epoch(self, members: Iterable[int], cause: Cause = Cause.NONE) -> None:
        if self.epochs:
            self.causes.append(cause)
        previous = self.epochs[-1] if self.epochs else None
        self.epochs.append(self.spec.model(self.terms, tuple(sorted(members)), previous, self.keys))
        self.joined.update(self.members)
        self.approved = set()
        self.phase = Phase.RUNNING

    def latest(self, member: int) -> Iterator[tuple[ReferenceModel, Submission]]:
        """The member's submissions, newest first, if they can be read."""
        for model in reversed(self.epochs):
            for number in reversed(range(len(model.rounds))):
                if member in model.rounds[number].submissions and model.can_read(member):
                    yield model, model.read(number, member)

    def schedule(self, member: int) -> Ints | None:
        """The schedule in the member's last proposal. Unlike the consensus, it is feasible."""
        return next((model.own(submission) for model, submission in self.latest(member)), None)
