"""The questions that a market monitor asks, and their answers by bus number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridpact.curtailment.clearing import Clearing, clear, tolerance_mw
from gridpact.curtailment.dispatch import DispatchError, Market, Terms, open_market
from gridpact.curtailment.exact import best_exact
from gridpact.curtailment.infeasible import infeasible_cases
from gridpact.curtailment.network import Network
from gridpact.curtailment.radial import best_radial
from gridpact.curtailment.screening import Reduced, reduce
from gridpact.curtailment.tree import spanning_order
from gridpact.errors import GridpactError, InputError
from gridpact.model.types import Floats, Progress, no_progress
from gridpact.solvers import SolverError


class UnpricedError(GridpactError):
    """A curtailment has no profit, because it has no price or more than one."""


@dataclass(frozen=True)
class Search:
    """How to look for the best curtailment.

    Args:
        method: `exact`, or `radial` for a network with no loops.
        accuracy: How close `radial` comes to the best profit, in money an hour.
        time_limit_s: When `exact` stops with the best that it has.
    """

    method: str = "exact"
    accuracy: float = 0.01
    time_limit_s: float = 100.0

    def __post_init__(self) -> None:
        if self.method not in ("exact", "radial"):
            raise InputError(f"--method is {self.method!r}. Use exact or radial.")
        for flag, value in (("--accuracy", self.accuracy), ("--time-limit", self.time_limit_s)):
            if not 0 < value < np.inf:
                raise InputError(f"{flag} is {value:g}. Give a positive number.")


@dataclass(frozen=True)
class Line:
    """A line that is full before the curtailment, after it, or both."""

    from_bus: int
    to_bus: int
    flow_before_mw: float
    flow_after_mw: float
    full_before: bool
    full_after: bool


@dataclass(frozen=True)
class Shortage:
    """The operator's program is infeasible if each of `buses` withholds more than `beyond_mw`."""

    buses: tuple[int, ...]
    beyond_mw: float


@dataclass(frozen=True)
class Outcome:
    """What a curtailment gains. Money is in the case's currency an hour.

    Attributes:
        normal_revenue: The aggregator's revenue if it withholds nothing.
        profit: What withholding adds to that: gamma, in the paper's eq. 3.
        profit_bound: No curtailment gains more. It is None where no bound was proven.
        curtailment_mw: What is withheld at each bus.
        dispatch_cost: The cost of the dispatch.
        prices_before: Each bus's price with nothing withheld, or None where it is not unique.
        prices_after: The same with this curtailment.
        congested_lines: The lines that are at their limits.
        infeasible: Curtailments that the network cannot make up for.
        warnings: Reasons to doubt the result.
    """

    normal_revenue: float
    profit: float  # gamma, equation (3)
    profit_bound: float | None
    curtailment_mw: dict[int, float]
    dispatch_cost: float
    prices_before: dict[int, float | None]
    prices_after: dict[int, float | None]
    congested_lines: tuple[Line, ...]
    infeasible: tuple[Shortage, ...] = ()
    warnings: tuple[str, ...] = ()


_TERMS, _SEARCH = Terms(), Search()


def curtailment_profit(
    network: Network, curtailment_mw: Mapping[int, float], terms: Terms = _TERMS
) -> Outcome:
    """The profit of a given curtailment (the paper's eq. 3).

    Args:
        network: From `read_case`.
        curtailment_mw: What is withheld at each of the aggregator's buses, 0 included.
        terms: The aggregator's size, and the real-time market.
    """
    for bus, amount in curtailment_mw.items():
        if not 0 <= amount <= terms.output_mw:
            raise InputError(
                f"bus {bus} cannot withhold {amount:g} MW. "
                f"Give a number from 0 to its output of {terms.output_mw:g} MW."
            )
    market = open_market(network, list(curtailment_mw), terms)
    outcome = _outcome(market, _normal(market), np.array([*curtailment_mw.values()], dtype=float))
    return replace(outcome, warnings=network.warnings + outcome.warnings)


def best_curtailment(
    network: Network,
    buses: Sequence[int],
    terms: Terms = _TERMS,
    search: Search = _SEARCH,
    *,
    progress: Progress = no_progress,
) -> Outcome:
    """The most profitable curtailment (the paper's eq. 4) among those whose prices are unique.

    Args:
        network: From `read_case`.
        buses: The numbers of the aggregator's buses.
        terms: The aggregator's size, and the real-time market.
        search: The method, and its limits.
        progress: Called with a step's name, how much of it is done, and the total or None.
    """
    progress("Dispatching", 0, None)
    market, reduced = _open(network, buses, terms, search)
    outcome = _best(market, reduced, search, progress)
    progress("Looking for infeasible curtailments", 0, None)
    shortages = (
        Shortage(tuple(network.buses[market.sites[group]].tolist()), beyond)
        for group, beyond in infeasible_cases(market, reduced)
    )
    return replace(
        outcome, infeasible=tuple(shortages), warnings=network.warnings + outcome.warnings
    )


def profit_curve(
    network: Network,
    buses: Sequence[int],
    terms: Terms = _TERMS,
    search: Search = _SEARCH,
    *,
    progress: Progress = no_progress,
) -> list[Outcome | None]:
    """Figure 1: the best curtailment for the first bus, the first two, and so on.

    A size whose dispatch is infeasible gives None. Infeasible curtailments are not listed.

    Args:
        network: From `read_case`.
        buses: The numbers of the aggregator's buses, in the order in which they are added.
        terms: The aggregator's size, and the real-time market.
        search: The method, and its limits.
        progress: Called with a step's name, how much of it is done, and the total or None.
    """
    curve: list[Outcome | None] = []
    for size in range(1, len(buses) + 1):
        progress("Growing the aggregator", size, len(buses))
        try:
            market, reduced = _open(network, buses[:size], terms, search)
            curve.append(_best(market, reduced, search, no_progress))
        except DispatchError:
            if size == len(buses) and not any(curve):
                raise
            curve.append(None)
    return curve


def grow(network: Network, buses: Sequence[int], size: int, seed: int) -> list[int]:
    """Follow `buses` with random others, as in the paper, until there are `size`."""
    if not 1 <= size <= len(network.buses):
        raise InputError(
            f"--curve is {size}. Give a size from 1 to the {len(network.buses)} buses of the case."
        )
    if seed < 0:
        raise InputError(f"--seed is {seed}. Give 0 or more.")
    others = np.random.default_rng(seed).permutation(np.setdiff1d(network.buses, buses))
    return [*buses, *others.tolist()][:size]


def _open(
    network: Network, buses: Sequence[int], terms: Terms, search: Search
) -> tuple[Market, Reduced | None]:
    if search.method == "radial":
        spanning_order(network)  # a mesh is refused before anything else can go wrong
    market = open_market(network, buses, terms)
    return market, None if search.method == "radial" else reduce(market)


def _best(market: Market, reduced: Reduced | None, search: Search, progress: Progress) -> Outcome:
    before = _normal(market)
    normal = _outcome(market, before, np.zeros(len(market.sites)))
    if reduced is None:
        try:
            outcome = _outcome(market, before, best_radial(market, search.accuracy, progress))
        except UnpricedError as error:
            raise SolverError(
                f"the dynamic program's answer was not confirmed. Use --method exact. ({error})"
            ) from None
        outcome = outcome if outcome.profit > 1e-9 else normal
        return replace(outcome, profit_bound=outcome.profit + search.accuracy)

    found = best_exact(market, reduced, normal.normal_revenue, search.time_limit_s, progress)
    outcome = _outcome(market, before, found.curtailment_mw)
    if np.isinf(found.revenue_bound):
        warning = (
            "no bound on the profit was proven, so a larger one may exist. "
            "A longer --time-limit may prove one."
        )
        return replace(outcome, warnings=(*outcome.warnings, warning))
    bound = max(found.revenue_bound - normal.normal_revenue, outcome.profit)
    if not found.finished:
        warning = (
            f"the search stopped with a proven gap of {bound - outcome.profit:,.2f} an hour. "
            "A longer --time-limit may close it."
        )
        outcome = replace(outcome, warnings=(*outcome.warnings, warning))
    return replace(outcome, profit_bound=bound)


def _normal(market: Market) -> Clearing:
    before = clear(market, np.zeros(len(market.sites)))
    assert before is not None  # the dispatch itself is feasible
    floorless = market.sites[~np.isfinite(before.low[market.sites])]
    if len(floorless):
        raise DispatchError(
            f"{market.network.name}: no generator could back down for more output at bus "
            f"{market.network.buses[floorless[0]]}, so it has no normal price. "
            "Lower --output-mw, or raise --down-mw."
        )
    return before


def _outcome(market: Market, before: Clearing, curtailment_mw: Floats) -> Outcome:
    """Clear the market afresh for this curtailment, and describe the change."""
    buses, sites = market.network.buses, market.sites
    after = _priced(market, curtailment_mw) if curtailment_mw.any() else before
    normal = float(before.low[sites].sum() * market.output_mw)
    warnings = []
    if not before.unique[sites].all():
        warnings.append(
            f"the dispatch is at a breakpoint: {_ambiguity(market, before)}. The normal revenue "
            "uses the lowest prices, so any curtailment at all may show a gain."
        )
    known = before.unique
    known[sites] = True

    def by_bus(prices: Floats, shown: Sequence[bool]) -> dict[int, float | None]:
        rows = zip(buses.tolist(), (prices + 0.0).tolist(), shown, strict=True)
        return {bus: price if unique else None for bus, price, unique in rows}

    gain = after.low[sites] @ (market.output_mw - curtailment_mw) - normal
    return Outcome(
        normal_revenue=normal,
        profit=0.0 if after is before else float(gain),
        profit_bound=None,
        curtailment_mw=dict(zip(buses[sites].tolist(), curtailment_mw.tolist(), strict=True)),
        dispatch_cost=market.dispatch_cost,
        prices_before=by_bus(before.low, known.tolist()),
        prices_after=by_bus(after.low, (known if after is before else after.unique).tolist()),
        congested_lines=_congested(market, market.flow_mw if after is before else after.flow_mw),
        warnings=tuple(warnings),
    )


def _priced(market: Market, curtailment_mw: Floats) -> Clearing:
    after = clear(market, curtailment_mw)
    if after is None:
        raise UnpricedError(
            "the operator's program is infeasible at this curtailment, so it has no prices. "
            "Withhold less, or raise --up-mw."
        )
    if not after.unique[market.sites].all():
        raise UnpricedError(
            f"this curtailment is at a breakpoint: {_ambiguity(market, after)}. "
            "Withhold slightly less or more."
        )
    return after


def _ambiguity(market: Market, cleared: Clearing) -> str:
    site = market.sites[cleared.unique[market.sites].argmin()]
    low, high = sorted([cleared.low[site], cleared.high[site]])
    span = f"{low:,.2f} upwards" if np.isinf(high) else f"{low:,.2f} to {high:,.2f}"
    return f"the price at bus {market.network.buses[site]} can be anything from {span}"


def _congested(market: Market, after_mw: Floats) -> tuple[Line, ...]:
    network, flows = market.network, np.array([market.flow_mw, after_mw])
    room = np.minimum(flows - network.min_flow_mw, network.max_flow_mw - flows)
    full = room <= tolerance_mw(market)
    return tuple(
        Line(
            int(network.buses[network.start[line]]),
            int(network.buses[network.end[line]]),
            *flows[:, line].tolist(),
            *full[:, line].tolist(),
        )
        for line in np.flatnonzero(full[:, : len(network.start) - network.ties].any(axis=0))
    )
