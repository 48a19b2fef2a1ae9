"""Running the rounds, and deciding when to stop."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridpact.errors import InputError
from gridpact.model.types import Floats, Progress, no_progress
from gridpact.prosumers.dual import Aggregator, Exchange, Point
from gridpact.prosumers.gradient import gradient_ascent
from gridpact.prosumers.homes import HOURS
from gridpact.prosumers.mobility import check_bounds
from gridpact.prosumers.pool import Pool, hour_label
from gridpact.prosumers.quasi_newton import quasi_newton_ascent

GAP = 1e-5
BREACH_KWH_PER_HOME = 1e-5
DEFAULT_ROUNDS, MAX_ROUNDS = 500, 1_000_000

_METHODS = {"quasi-newton": quasi_newton_ascent, "gradient": gradient_ascent}
_BOUND_NAMES = ("least energy", "most energy", "least power", "most power")

Status = Literal["converged", "round-limit", "stalled"]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The homes' last plans. Only a `converged` one is optimal and feasible.

    Attributes:
        status: `converged`, `round-limit` or `stalled`.
        rounds: How many rounds it took.
        grid_kw: What each home draws, with a row a home and a column an hour.
        charge_kw: What each car charges, in the same shape.
        bid_kwh: The pool's purchase in each hour.
        expected_cost: The bid's cost at the expected prices.
        cost_deviation: Its standard deviation, or None if the prices have no covariance.
        objective: The value of the pool's objective.
        gap: The duality gap.
        breach_kwh: The most by which the plan passes one of the pool's bounds.
    """

    status: Status
    rounds: int
    grid_kw: Floats
    charge_kw: Floats
    expected_cost: float
    cost_deviation: float | None  # None if the prices have no covariance
    _last: Point
    _duals: Floats  # after each round but the opening one

    @property
    def bid_kwh(self) -> Floats:
        return self._last.sums.grid_kw

    @property
    def objective(self) -> float:
        return self._last.objective

    @property
    def gap(self) -> float:
        return max(self._last.gap, 0.0)

    @property
    def breach_kwh(self) -> float:
        return max(0.0, float(self._last.breach_kwh.max()))


def schedule(
    pool: Pool,
    *,
    method: str = "quasi-newton",
    max_rounds: int = DEFAULT_ROUNDS,
    progress: Progress = no_progress,
) -> Schedule:
    """Plan the day by dual splitting.

    Args:
        pool: From `read_pool`.
        method: How the prices are updated, as for `--method`.
        max_rounds: When to give up.
        progress: Called with a step's name, how much of it is done, and the total or None.

    Raises:
        InputError: The pool's margins leave no plan.
    """
    if method not in _METHODS:
        raise InputError(f"method {method!r} is unknown. Use {' or '.join(_METHODS)}.")
    if not 2 <= max_rounds <= MAX_ROUNDS:
        raise InputError(f"the limit of rounds is {max_rounds}. Give 2 to {MAX_ROUNDS:,}.")
    check_bounds(pool.source, pool.bounds, pool.homes, pool.horizon)
    aggregator, exchange = Aggregator.of(pool), Exchange(pool)
    status: Status = "stalled"
    duals = []
    for point in _METHODS[method](aggregator, exchange):
        duals.append(point.dual)
        progress(f"Round {exchange.rounds}, gap {point.gap:.1e}", exchange.rounds, None)
        if point.gap <= GAP and point.breach_kwh.max() <= BREACH_KWH_PER_HOME * aggregator.homes:
            status = "converged"
            break
        if point.dual > aggregator.ceiling * (1 + GAP):
            raise _no_plan(pool, point)
        if exchange.rounds >= max_rounds:
            status = "round-limit"
            break
    bid, covariance = point.sums.grid_kw, pool.prices.covariance_per_kwh
    return Schedule(
        status,
        exchange.rounds,
        exchange.grid_kw,
        exchange.charge_kw,
        float(pool.prices.mean_per_kwh @ bid),
        float(np.sqrt(bid @ covariance @ bid)) if covariance.any() else None,
        point,
        np.array(duals),
    )


def _no_plan(pool: Pool, point: Point) -> InputError:
    """No feasible plan is below the dual, so a dual above the ceiling proves there is none."""
    bound, hour = divmod(int(np.argmax(point.mu * point.breach_kwh)), HOURS)
    return InputError(
        f"{pool.source}, mobility: the margins leave no feasible plan. The cars cannot keep the "
        f"pool's {_BOUND_NAMES[bound]} in {hour_label(pool.horizon, hour)} together with its other "
        "bounds. Lower the margin, the probability or the deviation."
    )
