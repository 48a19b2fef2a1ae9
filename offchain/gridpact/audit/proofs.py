"""The two checks that prove cheating. `docs/reference/proofs.md` derives their tolerances."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.protocol.actions import Challenge
from gridpact.protocol.consensus import ConsensusModel
from gridpact.protocol.fixed import PRICE_UNITS_PER_EUR, WH_PER_MWH
from gridpact.protocol.ledger import Cause, Ledger
from gridpact.protocol.reference import ReferenceModel, Submission

# Doubles pick the pairs of rounds to check exactly. This is far above their error in a dot product.
_SCREEN_MARGIN = 1e-12


@dataclass(frozen=True)
class Breach:
    """The proposal of `epoch` and `round` completes a proof, most plainly in `slot`.

    `amount` and `rounding_bound` are in Wh for stationarity, and in EUR for consistency.
    """

    challenge: Challenge
    epoch: int
    round: int
    slot: int
    amount: float
    rounding_bound: float


@dataclass(frozen=True, eq=False)
class _Optimality:
    """A member's own block, and the pulls under which it claims that block to be its best."""

    epoch: int
    round: int
    schedule: Ints
    negative_gradients: list[tuple[int, int]]
    units_per_eur: float
    screen: Floats  # the schedule, the pulls and their slack less the margin


class Prover:
    """Checks each submission of one ledger once. `cheats` holds every member's first breach."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.cheats: dict[int, Breach] = {}
        self._conditions: list[list[_Optimality]] = [[] for _ in ledger.terms.members]
        self._position = (0, 0, 0)  # epoch, round and submissions seen in it

    def catch_up(self) -> dict[int, Breach]:
        first_epoch, first_round, seen = self._position
        for epoch, model in islice(enumerate(self.ledger.epochs), first_epoch, None):
            for number, round_ in islice(enumerate(model.rounds), first_round, None):
                for submission in islice(round_.submissions.values(), seen, None):
                    if submission.member not in self.cheats:
                        condition = _optimality(model, epoch, number, submission)
                        if breach := self._examine(model, submission, condition):
                            self.cheats[submission.member] = breach
                        self._conditions[submission.member].append(condition)
                self._position, seen = (epoch, number, len(round_.submissions)), 0
            first_round = 0
        return self.cheats

    def would_breach(self, member: int, proposal: Ints) -> Breach | None:
        """Check a proposal for the open round before it is sent."""
        model = self.ledger.epochs[-1]
        submission = Submission(member, proposal, model.anchor(member))
        condition = _optimality(model, len(self.ledger.epochs) - 1, model.closed_rounds, submission)
        return self._examine(model, submission, condition)

    def _examine(
        self, model: ReferenceModel, submission: Submission, condition: _Optimality
    ) -> Breach | None:
        return _stationarity(model, submission, condition.epoch, condition.round) or _consistency(
            submission.member, condition, self._conditions[submission.member]
        )


def consistency(negative_gradients: list[tuple[int, int]], move: Ints) -> tuple[int, int]:
    """The contract's `consistency`: the gain from moving the own block, and the tolerance."""
    steps = list(zip(negative_gradients, move.tolist(), strict=True))
    return (
        sum(descent * step for (descent, _), step in steps),
        sum(bound * abs(step) for (_, bound), step in steps),
    )


def _optimality(
    model: ReferenceModel, epoch: int, number: int, submission: Submission
) -> _Optimality:
    schedule, negative_gradients = model.own(submission), model.negative_gradients(submission)
    descent, bound = np.array(negative_gradients, float).T
    screen = np.array(
        [schedule, descent, bound - _SCREEN_MARGIN * (np.abs(descent) + bound)], float
    )
    units = float(PRICE_UNITS_PER_EUR * WH_PER_MWH)
    if not isinstance(model, ConsensusModel):  # there the objective is the pull over the share
        units *= model.terms.members[submission.member].energy_wh / model.energy
    return _Optimality(epoch, number, schedule, negative_gradients, units, screen)


def _stationarity(
    model: ReferenceModel, submission: Submission, epoch: int, number: int
) -> Breach | None:
    if not isinstance(model, ConsensusModel) or len(model.members) < 2:
        return None
    others = [member for member in model.members if member != submission.member]
    moves = np.delete(
        submission.anchor - submission.proposal, model.row(submission.member), axis=0
    ).T.tolist()
    worst = None
    for t, (slot, moved) in enumerate(zip(model.terms.slots, moves, strict=True)):
        expected, rounding_bound = model.stationarity(submission, t)
        for move in (min(moved), max(moved)):  # the largest breach lies at one of the extremes
            breach = abs(slot.rho * move - expected)
            if breach > rounding_bound and (worst is None or breach / slot.rho > worst.amount):
                indices = (epoch, number, others[moved.index(move)], t)
                challenge = Challenge(submission.member, Cause.STATIONARITY, indices)
                worst = Breach(
                    challenge, epoch, number, t, breach / slot.rho, rounding_bound / slot.rho
                )
    return worst


def _consistency(member: int, new: _Optimality, earlier: list[_Optimality]) -> Breach | None:
    if not earlier:
        return None
    schedules, negative_gradients, bounds = np.array(
        [condition.screen for condition in earlier]
    ).transpose(1, 0, 2)
    moves = schedules - new.screen[0]
    # Either the new round gains by an earlier schedule, or an earlier round by the new one.
    excess = np.array(
        [
            moves @ new.screen[1] - np.abs(moves) @ new.screen[2],
            np.sum(-moves * negative_gradients - np.abs(moves) * bounds, axis=1),
        ]
    )
    for way, index in sorted(np.argwhere(excess > 0).tolist(), key=lambda at: -excess[*at]):
        condition, other = (new, earlier[index]) if way == 0 else (earlier[index], new)
        move = other.schedule - condition.schedule
        breach, rounding_bound = consistency(condition.negative_gradients, move)
        if breach > rounding_bound:
            indices = (condition.epoch, condition.round, other.epoch, other.round)
            return Breach(
                Challenge(member, Cause.CONSISTENCY, indices),
                new.epoch,
                new.round,
                slot=int(np.argmax(np.abs(move))),
                amount=breach / condition.units_per_eur,
                rounding_bound=rounding_bound / condition.units_per_eur,
            )
    return None
