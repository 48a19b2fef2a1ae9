"""A member's local problem: eq. 7a for consensus, a projection for sharing."""

from functools import singledispatch

import numpy as np

from gridpact.model.types import Floats, Ints
from gridpact.protocol.consensus import ConsensusModel
from gridpact.protocol.feasible import FeasibleSet
from gridpact.protocol.reference import ReferenceModel, Submission
from gridpact.protocol.sharing import SharingBase

# As a share of rho. Where the problem is not convex, steps use this curvature.
_LEAST_CURVATURE = 0.05
_MAX_DESCENTS = 4


@singledispatch
def propose(
    model: ReferenceModel, member: int, feasible: FeasibleSet, start: Ints | None = None
) -> Ints:
    """The honest proposal for the open round. `start` is the member's last schedule, if any.

    Each protocol registers its solver for the class of its reference model.
    """
    raise NotImplementedError(f"no local solver is registered for {type(model).__name__}")


def _scaled_market(model: ReferenceModel) -> Floats:
    """Rows of price, slope, curvature and rho, in units of the largest rho."""
    largest = max(slot.rho for slot in model.terms.slots)
    rows: Floats = np.array(model.terms.slots, float).T / float(largest)
    return rows


@propose.register
def _sharing(
    model: SharingBase, member: int, feasible: FeasibleSet, start: Ints | None = None
) -> Ints:
    *_, rho = _scaled_market(model)
    return feasible.solve(-rho * model.anchor(member)[0], rho).schedule_wh.reshape(model.shape)


@propose.register
def _consensus(
    model: ConsensusModel, member: int, feasible: FeasibleSet, start: Ints | None = None
) -> Ints:
    anchor = model.anchor(member)
    price, slope, curvature, rho = _scaled_market(model)
    others, weight = len(model.members) - 1, model.weight
    own_anchor = anchor[model.row(member)]
    rest = anchor.sum(axis=0) - own_anchor

    def derivatives(own: Floats) -> tuple[Floats, Floats, Floats]:
        # Given its own block, the best other blocks have a closed form: each is `move` below its
        # anchor. That leaves one variable a slot.
        damping = rho + 2 * curvature * own * others
        move = own * (slope + 2 * curvature * (rest + own)) / damping
        total = rest + own - others * move
        rise = slope + 2 * curvature * total
        gradient = (
            rho * (weight * (own - own_anchor) + move) + price + total * (slope + curvature * total)
        )
        move_rate = (rise + 2 * curvature * own) / damping
        hessian = rho * (weight + move_rate) + rise * (1 - others * move_rate)
        allowed = (rho + others * np.abs(rise)) / 4
        return gradient, np.maximum(hessian, _LEAST_CURVATURE * rho), allowed

    # A descent has a limit of steps, so its end is checked in the contract's own integers.
    here = (feasible.earliest if start is None else start).astype(float)
    for _ in range(_MAX_DESCENTS):
        found = feasible.descend(derivatives, here)
        proposal, here = complete(model, member, found.schedule_wh), found.exact_wh
        if found.is_optimal(model.negative_gradients(Submission(member, proposal, anchor))):
            break
    return proposal


def complete(model: ReferenceModel, member: int, schedule: Ints) -> Ints:
    """The proposal with this own block whose other blocks pass the stationarity check."""
    anchor, row = model.anchor(member), model.row(member)
    others, moves = len(anchor) - 1, []
    rests = (anchor.sum(axis=0) - anchor[row]).tolist()
    for slot, own, rest in zip(model.terms.slots, schedule.tolist(), rests, strict=True):
        damping = slot.rho + 2 * slot.curvature * own * others
        moves.append((2 * own * slot.slope_at(rest + own) + damping) // (2 * damping))  # nearest
    proposal = anchor - (np.array(moves) if others else 0)
    proposal[row] = schedule
    return proposal
