"""The two checks that prove cheating. `docs/reference/proofs.md` derives their rounding bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.protocol.actions import Challenge
from gridpact.protocol.consensus import ConsensusModel
from gridpact.protocol.fixed import PRICE_UNITS_PER_EUR, WH_PER_MWH
from gridpact.protocol.ledger import Cause, Ledger
from gridpact.protocol.reference import ReferenceModel, Submission
from gridpact.protocol.spec import Proof

# Pairs of rounds are screened in floating point, and only the suspects are checked in integers.
# This margin is far above the relative error of such a dot product.
_SCREEN_MARGIN = 1e-12


@dataclass(frozen=True)
class Breach:
    """The proposal of `epoch` and `round` completes a proof. The error is largest in `slot`.

    `amount` and `rounding_bound` are in Wh for stationarity, and in EUR for consistency.
    """

    challenge: Challenge
    epoch: int
    round: int
    slot: int = 0
    amount: float = 0.0
    rounding_bound: float = 0.0


@dataclass(frozen=True, eq=False)
class _Optimality:
    """A member's own block, and the gradients under which an honest solver found it optimal."""

    epoch: int
    round: int
    schedule: Ints
    negative_gradients: list[tuple[int, int]]
    units_per_eur: float
    screen: Floats  # as doubles: the schedule, the gradients, and their bounds less the margin


# A check sees a submission, its optimality condition, and those of the member's earlier ones.
_Check = Callable[[ReferenceModel, Submission, _Optimality, list[_Optimality]], Breach | None]


class Prover:
    """Checks each submission of one ledger once. `cheats` holds every member's first breach."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.cheats: dict[int, Breach] = {}
        self._checks = [_CHECKS[proof] for proof in ledger.spec.proofs]
        self._conditions: list[list[_Optimality]] = [[] for _ in ledger.terms.members]
        self._position = (0, 0, 0)  # epoch, round and submissions seen in it
        sealed = range(len(ledger.terms.members) * ledger.spec.model.sealed)
        self._unread: dict[int, list[tuple[ReferenceModel, int]]] = {
            member: [] for member in sealed
        }

    def catch_up(self) -> dict[int, Breach]:
        """A sealed member's proposals wait until its secret is known."""
        keys, (first_epoch, first_round, seen) = self.ledger.keys, self._position
        for member in [member for member in self._unread if keys.secret(member)]:
            if keys.gave_false_secret(member, self.ledger.terms.auditor_key):
                self.cheats[member] = Breach(Challenge(member, Cause.KEY, (0, 0, 0, 0)), 0, 0)
            for model, number in self._unread.pop(member):
                self._check(model, number, member)
        for model in self.ledger.epochs[first_epoch:]:
            for number, round_ in islice(enumerate(model.rounds), first_round, None):
                for member in islice(round_.submissions, seen, None):
                    if member in self._unread:
                        self._unread[member].append((model, number))
                    else:
                        self._check(model, number, member)
                self._position, seen = (model.epoch, number, len(round_.submissions)), 0
            first_round = 0
        return self.cheats

    def reuse(self, earlier: "Prover") -> None:
        """Before `catch_up`, take over the checks of the rounds that two open histories share."""
        shared = [
            (ours.epoch, number)
            for ours, theirs in zip(self.ledger.epochs, earlier.ledger.epochs, strict=False)
            for number, (a, b) in enumerate(zip(ours.rounds, theirs.rounds, strict=False))
            if a.history_hash == b.history_hash
        ]
        if shared and not self.ledger.spec.model.sealed:
            end = min(shared[-1], earlier._position[:2])
            self._position = (*end, 0)
            self.cheats = {m: b for m, b in earlier.cheats.items() if (b.epoch, b.round) < end}
            self._conditions = [
                [old for old in own if (old.epoch, old.round) < end] for own in earlier._conditions
            ]

    def would_breach(self, member: int, proposal: Ints) -> Breach | None:
        """Check a proposal for the open round before it is sent."""
        model = self.ledger.epochs[-1]
        submission = Submission(member, proposal, model.anchor(member))
        condition = _optimality(model, model.closed_rounds, submission)
        return self._first_breach(model, submission, condition)

    def _check(self, model: ReferenceModel, number: int, member: int) -> None:
        if member in self.cheats:
            return
        if model.fault(number, member):
            place = model.epoch, number
            self.cheats[member] = Breach(
                Challenge(member, Cause.SCHEDULE, (*place, *place)), *place
            )
            return
        condition = _optimality(model, number, submission := model.read(number, member))
        if breach := self._first_breach(model, submission, condition):
            self.cheats[member] = breach
        self._conditions[member].append(condition)

    def _first_breach(
        self, model: ReferenceModel, submission: Submission, condition: _Optimality
    ) -> Breach | None:
        earlier = self._conditions[submission.member]
        breaches = (check(model, submission, condition, earlier) for check in self._checks)
        return next(filter(None, breaches), None)


def consistency(negative_gradients: list[tuple[int, int]], move: Ints) -> tuple[int, int]:
    """The contract's `consistency`: the gain from moving the own block, and the rounding bound."""
    steps = list(zip(negative_gradients, move.tolist(), strict=True))
    return (
        sum(descent * step for (descent, _), step in steps),
        sum(bound * abs(step) for (_, bound), step in steps),
    )


def _optimality(model: ReferenceModel, number: int, submission: Submission) -> _Optimality:
    schedule, gradients = model.own(submission), model.negative_gradients(submission)
    descent, bound = np.array(gradients, float).T
    margin = _SCREEN_MARGIN * (np.abs(descent) + bound)
    screen = np.array([schedule, descent, bound - margin], float)
    units = float(PRICE_UNITS_PER_EUR * WH_PER_MWH) * model.gradient_scale(submission.member)
    return _Optimality(model.epoch, number, schedule, gradients, units, screen)


def _stationarity(
    model: ReferenceModel, submission: Submission, new: _Optimality, earlier: list[_Optimality]
) -> Breach | None:
    assert isinstance(model, ConsensusModel)
    member, place = submission.member, (new.epoch, new.round)
    if not (others := [other for other in model.members if other != member]):
        return None
    moves = np.delete(submission.anchor - submission.proposal, model.row(member), axis=0)
    worst = None
    for t, (slot, moved) in enumerate(zip(model.terms.slots, moves.T.tolist(), strict=True)):
        expected, bound = model.stationarity(submission, t)
        for move in (min(moved), max(moved)):  # the largest breach lies at one of the extremes
            breach = abs(slot.rho * move - expected)
            if breach > bound and (worst is None or breach / slot.rho > worst.amount):
                indices = (*place, others[moved.index(move)], t)
                challenge = Challenge(member, Cause.STATIONARITY, indices)
                worst = Breach(challenge, *place, t, breach / slot.rho, bound / slot.rho)
    return worst


def _consistency(
    model: ReferenceModel, submission: Submission, new: _Optimality, earlier: list[_Optimality]
) -> Breach | None:
    if not earlier:
        return None
    schedules, descents, bounds = np.array([old.screen for old in earlier]).transpose(1, 0, 2)
    moves = schedules - new.screen[0]
    # Either the new round gains by an earlier schedule, or an earlier round by the new one.
    excess = np.array(
        [
            moves @ new.screen[1] - np.abs(moves) @ new.screen[2],
            np.sum(-moves * descents - np.abs(moves) * bounds, axis=1),
        ]
    )
    for way, index in sorted(np.argwhere(excess > 0).tolist(), key=lambda at: -excess[*at]):
        condition, other = (new, earlier[index]) if way == 0 else (earlier[index], new)
        move = other.schedule - condition.schedule
        breach, bound = consistency(condition.negative_gradients, move)
        if breach > bound:
            indices = (condition.epoch, condition.round, other.epoch, other.round)
            return Breach(
                Challenge(submission.member, Cause.CONSISTENCY, indices),
                new.epoch,
                new.round,
                slot=int(np.argmax(np.abs(move))),
                amount=breach / condition.units_per_eur,
                rounding_bound=bound / condition.units_per_eur,
            )
    return None


_CHECKS: dict[Proof, _Check] = {"stationarity": _stationarity, "consistency": _consistency}
