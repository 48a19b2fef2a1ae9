"""How a script sends something other than the honest proposal."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gridpact.errors import InputError
from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible import FeasibleSet
from gridpact.protocol.fixed import INT64_MAX, WH_PER_MWH
from gridpact.protocol.reference import ReferenceModel


@dataclass(frozen=True, eq=False)
class Turn:
    """What a strategy is told when its member has to propose.

    Attributes:
        epoch: The open epoch, from 0.
        round: The open round, from 0.
        member: The member's number in the terms.
        row: The row of a proposal that is the member's own block.
        proposal_mwh: The honest proposal: members by slots in consensus, and one row in sharing.
        anchor_mwh: The public vector that the proposal answers, in the same shape.
    """

    epoch: int
    round: int
    member: int
    proposal_wh: Ints = field(repr=False)
    model: ReferenceModel = field(repr=False)
    feasible: FeasibleSet = field(repr=False)
    row: int = field(init=False)
    proposal_mwh: Floats = field(init=False)
    anchor_mwh: Floats = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "row", self.model.row(self.member))
        object.__setattr__(self, "proposal_mwh", self.proposal_wh / WH_PER_MWH)
        object.__setattr__(self, "anchor_mwh", self.model.anchor(self.member) / WH_PER_MWH)


# It returns the proposal to send, in MWh, or None to stay silent in that round.
Strategy = Callable[[Turn], ArrayLike | None]


def play(strategy: Strategy, turn: Turn) -> Ints | None:
    """The strategy's proposal in whole Wh."""
    if (given := strategy(turn)) is None:
        return None
    shape = turn.proposal_wh.shape
    try:
        values = np.atleast_2d(np.asarray(given, float)) * WH_PER_MWH
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != shape or not np.all(np.abs(values) < INT64_MAX):
        raise InputError(
            f"the strategy's proposal for round {turn.round} is not {shape[0]} by {shape[1]} "
            "finite numbers of MWh. Return an array shaped like turn.proposal_mwh."
        )
    return np.array(np.rint(values), np.int64)
