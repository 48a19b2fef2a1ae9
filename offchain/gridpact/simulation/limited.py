"""The best that any pact could do under a grid limit: the least overrun, then the least cost."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible import FeasibleSet, feasible_set
from gridpact.protocol.feasible.sessions import SessionSet
from gridpact.protocol.feasible.summed import SummedBounds
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.replies import best_within, marginal_cost

if TYPE_CHECKING:
    from gridpact.solvers import Program

_MOST_CELLS = 100_000  # of sessions and slots, beyond which a linear program takes minutes
_MOST_TANGENTS = 60
_RELATIVE_GAP = 1e-8


def optimum_within(impact: PriceImpact, fleets: Sequence[Requirements], limit_wh: Ints) -> Floats:
    """MWh, with a row a member. Very many sessions that cannot fit spread their overrun evenly."""
    sets = [feasible_set(fleet) for fleet in fleets]
    logs = [each for each in sets if isinstance(each, SessionSet)]
    if len(logs) == len(sets):
        plans = _as_one_fleet(impact, logs, limit_wh)
        fits = np.all(plans.sum(axis=0) <= limit_wh)
        if fits or sum(len(log.cell_slot) for log in logs) > _MOST_CELLS:
            return plans / WH_PER_MWH
    return _by_tangents(impact, sets, limit_wh / WH_PER_MWH)


def _as_one_fleet(impact: PriceImpact, logs: Sequence[SessionSet], limit_wh: Ints) -> Floats:
    """All sessions are planned together, and a flow says whose they are."""
    slots, firsts = len(limit_wh), np.cumsum([0, *(len(log.need) for log in logs)])
    cells = np.hstack(
        [
            [log.cell_slot, log.cell_session + first, log.cell_capacity, 0 * log.cell_slot + member]
            for member, (log, first) in enumerate(zip(logs, firsts, strict=False))
        ]
    )
    slot, session, capacity, owner = cells[:, np.argsort(cells[0], kind="stable")]
    joint = SessionSet(slots, np.concatenate([log.need for log in logs]), slot, session, capacity)
    flow = joint.deliver(best_within(impact, joint, limit_wh))
    plans = np.zeros((len(logs), slots))
    np.add.at(plans, (owner, slot), capacity - flow.spare(slot, slots + session))
    return plans


def _by_tangents(impact: PriceImpact, sets: Sequence[FeasibleSet], limit_mwh: Floats) -> Floats:
    """A linear program, in which tangents bound each slot's convex cost ever more closely."""
    from gridpact.solvers import Program  # loads HiGHS

    energy_wh, slots = max(sum(each.energy for each in sets), 1), len(limit_mwh)
    unit_wh = energy_wh / 1000  # so that the solver's tolerances suit fleets of any size
    unit_mwh, program = unit_wh / WH_PER_MWH, Program()
    plans = np.array([_schedule(program, each, unit_wh) for each in sets])
    total, over = program.variables(slots, 0), program.variables(slots, 0)
    costs = program.variables(slots)
    program.require(*((1, plan) for plan in plans), (-1, total), low=0, high=0)
    program.require((1, total), (-1, over), high=limit_mwh / unit_mwh)
    dearest = marginal_cost(impact, np.full(slots, energy_wh / WH_PER_MWH)).max()
    program.cost(over, 2 * (dearest - impact.price.min()) + 1)  # more than any shift can save
    program.cost(costs, 1)
    load = np.zeros(slots)
    for _ in range(_MOST_TANGENTS):
        slope = marginal_cost(impact, load * unit_mwh)
        offset = load * (impact.price_at(load * unit_mwh) - slope)
        program.require((1, costs), (-slope, total), low=offset)
        values = program.optimum().values
        load = values[total]
        paid = load * impact.price_at(load * unit_mwh)
        if (paid - values[costs]).sum() <= _RELATIVE_GAP * (np.abs(paid).sum() + 1):
            break
    found: Floats = np.maximum(values[plans], 0) * unit_mwh
    return found


def _schedule(program: "Program", feasible: FeasibleSet, unit_wh: float) -> Ints:
    """Add a member's schedule, and the constraints of its fleet."""
    from scipy import sparse

    if isinstance(feasible, SummedBounds):
        window = feasible.window
        plan = program.variables(len(window.limit), 0, window.limit / unit_wh)
        bounds = {"low": window.lowest / unit_wh, "high": window.highest / unit_wh}
        program.require((np.tri(len(plan)), plan), **bounds)
        return plan
    assert isinstance(feasible, SessionSet)
    plan, need = program.variables(feasible.slots), feasible.need / unit_wh
    cells = program.variables(len(feasible.cell_slot), 0, feasible.cell_capacity / unit_wh)

    def sums(groups: Ints, count: int) -> tuple[object, Ints]:
        places = groups, np.arange(len(cells))
        return sparse.coo_array((np.ones(len(cells)), places), (count, len(cells))), cells

    program.require(sums(feasible.cell_session, len(need)), low=need, high=need)
    program.require(sums(feasible.cell_slot, len(plan)), (-1, plan), low=0, high=0)
    return plan
