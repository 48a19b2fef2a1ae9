"""Who charges where, when and at what price. The fields are the keys of the JSON document."""

import math
from dataclasses import dataclass, replace

from gridpact.errors import InputError
from gridpact.model.types import Floats, Progress, no_progress
from gridpact.stations.auction import Auction, run_auction
from gridpact.stations.options import Options, find_options
from gridpact.stations.prices import Charging, break_even_markup, fixed_price
from gridpact.stations.scenario import Scenario
from gridpact.stations.schedule import schedule

DEFAULT_SECONDS = 60.0

_NOT_CHOSEN = "its value is below the cost of serving it, other drivers' losses included"
_NOT_CHOSEN_IN_TIME = "not in the best allocation found within the time limit"
_PRICED_OUT = "left, as the fixed price exceeds its value"


@dataclass(frozen=True)
class Vehicle:
    """One request's result, in euros. A vehicle with no `station` has a `reason`."""

    id: str
    station: str | None = None
    slots: tuple[int, ...] = ()
    value: float = 0.0
    payment: float = 0.0
    utility: float = 0.0
    payment_error: float = 0.0
    arrival: str | None = None
    drive_km: float | None = None
    walk_km: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Outcome:
    """The day under one price, in euros. Welfare is the profit plus the drivers' utilities."""

    exact: bool
    welfare: float
    profit: float
    electricity_cost: float
    imbalance_cost: float
    vehicles: tuple[Vehicle, ...]


@dataclass(frozen=True)
class Plan:
    """An allocation, priced in two ways.

    Attributes:
        start: When slot 0 begins.
        slot_minutes: The length of a slot.
        gap: No allocation has more welfare than `vcg.welfare + gap`.
        markup_percent: The fixed price's mark-up.
        break_even_markup_percent: The least mark-up that covers the costs, if there is one.
        vcg: The day under VCG payments, in euros: `welfare`, `profit`, `electricity_cost`,
            `imbalance_cost`, each of the `vehicles`, and whether the payments are `exact`.
        fixed_price: The same at the fixed mark-up.
    """

    start: str  # of slot 0
    slot_minutes: int
    gap: float
    markup_percent: float
    break_even_markup_percent: float | None
    vcg: Outcome
    fixed_price: Outcome


def plan(
    scenario: Scenario,
    *,
    time_limit_seconds: float = DEFAULT_SECONDS,
    progress: Progress = no_progress,
) -> Plan:
    """Allocate the requests and price them both ways.

    Args:
        scenario: From `read_scenario`.
        time_limit_seconds: After this time, the result is the best that was found.
        progress: Called with a step's name, how much of it is done, and the total or None.
    """
    check_time_limit(time_limit_seconds)
    options = find_options(scenario)
    return settle(scenario, options, run_auction(options.problem, time_limit_seconds, progress))


def check_time_limit(seconds: float) -> None:
    if not 0 < seconds <= math.inf:
        raise InputError(f"the time limit is {seconds:g}. Give a number of seconds above zero.")


def settle(scenario: Scenario, options: Options, auction: Auction) -> Plan:
    problem = options.problem
    charging = Charging(problem, auction.options, schedule(problem, auction.options))
    served = problem.vehicle[auction.options]
    passed_over = _NOT_CHOSEN_IN_TIME if auction.gap_eur else _NOT_CHOSEN
    reasons = options.reasons | dict.fromkeys(served.tolist(), _PRICED_OUT)
    unserved = [
        Vehicle(name, reason=reasons.get(index, passed_over))
        for index, name in enumerate(scenario.requests.ids)
    ]

    def outcome(charging: Charging, payments: Floats, exact: bool) -> Outcome:
        vehicles = unserved.copy()
        for option, slots, payment in zip(charging.options, charging.slots, payments, strict=True):
            index, value = problem.vehicle[option], problem.value_eur[option]
            vehicles[index] = Vehicle(
                vehicles[index].id,
                scenario.stations.ids[problem.station[option]],
                tuple(slots.tolist()),
                _tidy(value),
                _tidy(payment),
                _tidy(max(value - payment, 0)),
                arrival=scenario.settings.time_text(round(options.arrival_minutes[option])),
                drive_km=round(float(options.drive_km[option]), 3),
                walk_km=round(float(options.walk_km[option]), 3),
            )
        electricity, imbalance = charging.electricity_eur().sum(), charging.imbalance_eur()
        welfare = problem.value_eur[charging.options].sum() - electricity - imbalance
        profit = payments.sum() - electricity - imbalance
        return Outcome(
            exact, _tidy(welfare), _tidy(profit), _tidy(electricity), _tidy(imbalance), (*vehicles,)
        )

    vcg = outcome(charging, auction.payment_eur[served], not auction.error_eur.any())
    with_errors = [
        replace(vehicle, payment_error=_tidy(error))
        for vehicle, error in zip(vcg.vehicles, auction.error_eur, strict=True)
    ]
    markup_percent, break_even = scenario.settings.markup_percent, break_even_markup(charging)
    return Plan(
        scenario.settings.time_text(0),
        scenario.settings.slot_minutes,
        _tidy(auction.gap_eur),
        markup_percent,
        None if break_even is None else 100 * break_even,
        replace(vcg, vehicles=tuple(with_errors)),
        outcome(*fixed_price(charging, markup_percent / 100), not auction.gap_eur),
    )


def _tidy(euros: float) -> float:
    """Without the noise of floating point, and without a negative zero."""
    return round(float(euros), 9) + 0.0
