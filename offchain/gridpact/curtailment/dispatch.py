"""The first stage: a DC dispatch, and the real-time market that it leaves behind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridpact.curtailment.network import LARGEST_MW, Generator, Network
from gridpact.errors import InputError
from gridpact.model.types import Floats, Ints
from gridpact.solvers import Program, SolverError

_PRICE_TOLERANCE = 1e-7
_MAX_REFINEMENTS = 80


class DispatchError(InputError):
    """No dispatch serves the load."""


@dataclass(frozen=True)
class Terms:
    """The aggregator, and the real-time market.

    Args:
        output_mw: The aggregator's output at each of its buses.
        withhold_percent: The most of that which it may withhold.
        down_mw: How far a generator may go down in real time.
        up_mw: How far it may go up.
    """

    output_mw: float = 10.0
    withhold_percent: float = 1.0
    down_mw: float = 2.0
    up_mw: float = 0.1

    def __post_init__(self) -> None:
        for name, low, high in (
            ("output_mw", 1e-3, LARGEST_MW),
            ("withhold_percent", 0, 100),
            ("down_mw", 0, LARGEST_MW),
            ("up_mw", 0, LARGEST_MW),
        ):
            if not low <= getattr(self, name) <= high:
                raise InputError(
                    f"--{name.replace('_', '-')} is {getattr(self, name):g}. "
                    f"Give a number from {low:g} to {high:,.0f}."
                )


@dataclass(frozen=True, eq=False)
class Offers:
    """Blocks of power at constant prices. `bus`, `source` and `intake` are as in Generator."""

    bus: Ints
    price: Floats
    low_mw: Floats
    high_mw: Floats
    source: Ints
    intake: Floats

    @classmethod
    def plain(cls, bus: Ints, price: Floats, low_mw: Floats, high_mw: Floats) -> "Offers":
        return cls(bus, price, low_mw, high_mw, bus, np.zeros(len(bus)))

    def injections(self, network: Network) -> sparse.csc_array:
        """Columns to set beside the network's equations, for 1 MW of each offer."""
        supply = network.injections(self.bus)
        return (
            supply - network.injections(self.source) * self.intake if self.intake.any() else supply
        )


@dataclass(frozen=True, eq=False)
class Market:
    """The data of the operator's program (1). Offers are changes from the dispatch."""

    network: Network
    sites: Ints  # the aggregator's buses, as positions
    output_mw: float
    allowance_mw: float
    offers: Offers
    flow_mw: Floats
    dispatch_cost: float
    dispatch_prices: Floats

    @property
    def margin_mw(self) -> float:
        """How far a reported curtailment stays from any change of price, at each bus."""
        return min(max(1e-3 * self.allowance_mw, 1e-6), 1e-4)

    @property
    def flow_room_mw(self) -> tuple[Floats, Floats]:
        """The most that each flow may fall (as a negative number) and rise."""
        return (
            np.minimum(self.network.min_flow_mw - self.flow_mw, 0),
            np.maximum(self.network.max_flow_mw - self.flow_mw, 0),
        )


@dataclass(frozen=True, eq=False)
class Flow:
    taken_mw: Floats
    flow_mw: Floats
    prices: Floats
    rents: Floats  # what 1 MW more flow on each line would save


def flow_program(
    network: Network, offers: Offers, limits: tuple[Floats, Floats]
) -> tuple[Program, Ints, Ints]:
    """Start a program with columns for the offers and for the network's flows and angles."""
    program = Program()
    taken = program.variables(len(offers.bus), offers.low_mw, offers.high_mw)
    flows = program.variables(len(network.start), *limits)
    angles = program.variables(network.equations.shape[1] - len(flows))
    return program, taken, np.concatenate([flows, angles])


def cheapest_flow(
    network: Network,
    offers: Offers,
    demand_mw: Floats,
    limits: tuple[Floats, Floats],
    shift: Floats | float = 0.0,
) -> Flow | None:
    """Serve the demand at least cost, or return None if it cannot be served."""
    program, taken, state = flow_program(network, offers, limits)
    target = np.zeros(network.equations.shape[0])
    target[: len(demand_mw)] = demand_mw
    if len(target) > len(demand_mw):
        target[len(demand_mw) :] = -shift
    program.require(
        (offers.injections(network), taken), (network.equations, state), low=target, high=target
    )
    program.cost(taken, offers.price)
    found = program.solve()
    if found is None:
        return None
    lines = len(network.start)
    rents = (network.equations.T @ found.duals)[:lines]
    prices = found.duals[: len(demand_mw)]
    return Flow(found.values[taken], found.values[state[:lines]], prices, rents)


def open_market(network: Network, buses: Sequence[int], terms: Terms) -> Market:
    """Dispatch the network with the aggregator's output as must-take."""
    sites = np.array([network.position(bus) for bus in buses], dtype=np.int64)
    if not len(sites):
        raise InputError("the aggregator has no buses. Name them, as in --buses 7,21.")
    positions, counts = np.unique(sites, return_counts=True)
    if counts.max() > 1:
        twice = network.buses[positions[counts.argmax()]]
        raise InputError(f"bus {twice} is listed twice. Name each of the aggregator's buses once.")
    demand = network.load_mw.copy()
    demand[sites] -= terms.output_mw
    dispatched = _dispatch(network, demand)
    if dispatched is None:
        raise _why_infeasible(network, network.load_mw - demand)
    outputs, flow = dispatched
    units = list(zip(network.generators, outputs.tolist(), strict=True))
    blocks = [
        block for unit, at in units for block in _blocks(unit, at, unit.earns(flow.prices), terms)
    ]
    if all(intake for *_, intake in blocks):
        raise InputError(
            f"{network.name}: no generator can move in real time, so there is no price. "
            "Raise --up-mw and --down-mw, or add --offers."
        )
    bus, price, low, high, source, intake = np.array(blocks).T
    return Market(
        network=network,
        sites=sites,
        output_mw=terms.output_mw,
        allowance_mw=terms.output_mw * terms.withhold_percent / 100,
        offers=Offers(bus.astype(np.int64), price, low, high, source.astype(np.int64), intake),
        flow_mw=flow.flow_mw,
        dispatch_cost=math.fsum(unit.cost(at) for unit, at in units),
        dispatch_prices=flow.prices,
    )


def _dispatch(network: Network, demand_mw: Floats) -> tuple[Floats, Flow] | None:
    """Find each generator's output.

    A quadratic cost is replaced by chords, which are split until every generator's marginal cost
    agrees with its price. Unlike an interior-point method this puts flows exactly on their limits,
    which the second stage depends on.
    """
    units = network.generators
    knots = [unit.knots_mw for unit in units]
    at_bus = np.array([unit.bus for unit in units])
    minimum = np.array([unit.knots_mw[0] for unit in units])
    source, intake = np.array([u.source for u in units]), np.array([u.intake for u in units])
    rest = demand_mw - np.bincount(at_bus, minimum, len(demand_mw))
    rest += np.bincount(source, minimum * intake, len(demand_mw))
    limits = network.min_flow_mw, network.max_flow_mw
    for _ in range(_MAX_REFINEMENTS):
        owner = np.repeat(np.arange(len(units)), [len(own) - 1 for own in knots])
        prices = [
            u.prices + u.curvature * (k[1:] + k[:-1]) for u, k in zip(units, knots, strict=True)
        ]
        widths = np.concatenate([np.diff(own) for own in knots])
        chords = Offers(
            at_bus[owner], np.concatenate(prices), 0 * widths, widths, source[owner], intake[owner]
        )
        flow = cheapest_flow(network, chords, rest, limits, network.shift)
        if flow is None:
            return None
        outputs = minimum + np.bincount(owner, flow.taken_mw, len(units))
        settled = True
        for index, unit in enumerate(units):
            if not unit.curvature:
                continue
            wanted = (unit.earns(flow.prices) - unit.prices[0]) / (2 * unit.curvature)
            miss = abs(np.clip(wanted, *unit.knots_mw) - outputs[index])
            if 2 * unit.curvature * miss > _PRICE_TOLERANCE and miss > 1e-8:
                settled = False
                around = outputs[index] + miss * np.linspace(-2, 2, 17)
                knots[index] = np.union1d(knots[index], np.clip(around, *unit.knots_mw))
        if settled:
            return outputs, flow
    raise SolverError(
        f"{network.name}: the dispatch did not settle. Check mpc.gencost for extreme coefficients."
    )


def _blocks(
    unit: Generator, output_mw: float, bus_price: float, terms: Terms
) -> list[tuple[float, ...]]:
    """A generator's real-time offers: its marginal costs within reach of its dispatch."""
    knots = unit.knots_mw  # a DC line, like any other, can use all its range at once
    if not unit.intake:
        knots = np.clip(knots, output_mw - terms.down_mw, output_mw + terms.up_mw)
    blocks: list[tuple[float, ...]] = []
    for low, high, linear in zip(knots[:-1], knots[1:], unit.prices, strict=True):
        price = linear + 2 * unit.curvature * output_mw
        if unit.curvature and abs(price - bus_price) <= 10 * _PRICE_TOLERANCE:
            price = bus_price  # marginal generators tie exactly
        now = min(max(output_mw, low), high)
        if high - low > 1e-9:
            blocks.append((unit.bus, price, low - now, high - now, unit.source, unit.intake))
    return blocks


def _why_infeasible(network: Network, output_mw: Floats) -> DispatchError:
    """Name the island whose load and supply are furthest apart, or else blame the lines."""
    units = [unit for unit in network.generators if not unit.intake]
    island = network.island * (len(units) == len(network.generators))  # DC lines may join them
    loads, outputs = np.bincount(island, network.load_mw), np.bincount(island, output_mw)
    lows, highs = (
        np.bincount(island[[u.bus for u in units]], [u.knots_mw[end] for u in units], len(loads))
        for end in (0, -1)
    )
    worst = np.maximum(outputs + lows - loads, loads - outputs - highs).argmax()
    load, must_take_mw, least, most = loads[worst], outputs[worst], lows[worst], highs[worst]
    where = f" on the island of bus {network.buses[island == worst][0]}" * (len(loads) > 1)
    if must_take_mw + least > load:
        cause = (
            f"the aggregator's {must_take_mw:g} MW and the generators' minimum of {least:g} MW "
            f"exceed the load of {load:g} MW. Lower --output-mw or name fewer buses."
        )
    elif must_take_mw + most < load:
        cause = (
            f"the load of {load:g} MW exceeds the {must_take_mw + most:g} MW that the generators "
            "and the aggregator can supply. Add --offers, or check the units of the loads."
        )
    else:
        where, must_take_mw = "", outputs.sum()
        cause = (
            f"the lines cannot carry both the load and the aggregator's {must_take_mw:g} MW. "
            "Change --output-mw, raise --limits, or add --offers behind the full lines."
        )
    message = f"{network.name}: the dispatch is infeasible{where}: {cause}"
    return DispatchError(" ".join([message, *network.warnings]))  # what was not read may be why
