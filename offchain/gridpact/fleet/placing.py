"""Placing a log's sessions on a horizon: as they happened, as a typical day, or as a forecast."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from gridpact.files.times import DAY_S
from gridpact.fleet.account import Judged
from gridpact.fleet.forecast import DayWeights, days_covered, weigh_days
from gridpact.fleet.stays import Clock
from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Stays
from gridpact.model.types import Floats, Ints, Mask

MAX_TYPICAL_DAYS = 31
# An average day is planned on a sample of the log, past this many sessions or where each has less
# than this weight. Whole watt-hours would distort a session that small.
_MOST_AVERAGED = 100_000
_LEAST_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Placed:
    """`stays` come in batches, and can be read once. They may pass the ends of the horizon."""

    stays: Iterable[Stays]
    used: Mask
    cut: Mask  # used, but in part outside the horizon
    sessions_a_day: float  # in the log, before any scaling
    days: int | None = None  # that a typical day or a forecast averages
    forecast: DayWeights | None = None


def as_they_happened(rows: Judged, horizon: Horizon, vehicles: int | None) -> Placed:
    start_s, hours = horizon.starts[0].timestamp(), len(horizon) * horizon.slot_hours
    arrival, departure = (rows.arrival_s - start_s) / 3600, (rows.departure_s - start_s) / 3600
    used = (departure > 0) & (arrival < hours)
    cut = used & ((arrival < 0) | (departure > hours))
    arrival, departure = arrival[used], departure[used]
    shares = (departure.clip(max=hours) - arrival.clip(min=0)) / (departure - arrival)
    a_day = float(shares.sum()) / max(1, round(hours / 24))
    scale = vehicles / a_day if vehicles and a_day else 1.0
    stays = Stays(arrival, departure, scale * rows.energy_kwh[used], scale * rows.power_kw[used])
    return Placed([stays], used, cut, a_day)


def as_a_typical_day(
    rows: Judged, horizon: Horizon, vehicles: int | None, clock_s: Floats, thin: bool
) -> Placed:
    """Every session happens on every day, at the time of day of `clock_s`, with a small weight."""
    days = len(days_covered((clock_s // DAY_S).astype(np.int64)))
    weight = np.full(len(clock_s), vehicles / len(clock_s) if vehicles else 1 / days)
    stays = _every_day(rows, horizon, clock_s, lambda _: weight, thin)
    used = np.ones(len(clock_s), dtype=np.bool_)
    return Placed(stays, used, ~used, len(clock_s) / days, days)


def as_a_forecast(
    rows: Judged, horizon: Horizon, vehicles: int | None, clock_s: Floats, thin: bool
) -> Placed | None:
    """As a typical day, with the weights of `weigh_days`. None if the log has no earlier day."""
    first_day = (horizon.starts[0].date() - date(1970, 1, 1)).days
    day = (clock_s // DAY_S).astype(np.int64)
    if not (found := weigh_days(day, rows.energy_kwh, first_day)):
        return None
    weights = found.of(day)
    a_day = float(weights.sum())
    scale = vehicles / a_day if vehicles else 1.0
    stays = _every_day(
        rows, horizon, clock_s, lambda offset: scale * found.of(day, first_day + offset), thin
    )
    used = weights > 0
    return Placed(stays, used, np.zeros_like(used), a_day, len(found.days), found)


def _every_day(
    rows: Judged, horizon: Horizon, clock_s: Floats, weights_on: Callable[[int], Floats], thin: bool
) -> Iterator[Stays]:
    """`weights_on` gives the sessions' weights on a day, counted from the horizon's first."""
    clock, arrival_h = Clock.of(horizon), clock_s % DAY_S / 3600
    stay_h = (rows.departure_s - rows.arrival_s) / 3600
    # Sorted by their end, the stays that last from an earlier day into the horizon are a slice.
    order = np.argsort(arrival_h + stay_h, kind="stable")
    departure_h = (arrival_h + stay_h)[order]
    for day in range(
        math.floor((clock.first_h - departure_h[-1]) / 24), math.ceil(clock.last_h / 24)
    ):
        weight, first = weights_on(day), np.searchsorted(departure_h, clock.first_h - 24 * day)
        if thin:
            weight = _thinned(weight, rows.energy_kwh, order)
        chosen = order[first:][weight[order[first:]] > 0]
        arrival = clock.elapsed_h(arrival_h[chosen] + 24 * day)
        departure = clock.elapsed_h((arrival_h[chosen] + stay_h[chosen]) + 24 * day)
        # The hour that the clock skips shortens a stay or swallows it. Its energy is still needed.
        departure = np.where(departure > arrival, departure, arrival + stay_h[chosen])
        energy = rows.energy_kwh[chosen]
        power = np.maximum(rows.power_kw[chosen], energy / (departure - arrival))
        yield Stays(arrival, departure, weight[chosen] * energy, weight[chosen] * power)


def _thinned(weight: Floats, energy_kwh: Floats, order: Ints) -> Floats:
    """The weights of an even sample with the same energy, if the sessions are too many or small."""
    counted = order[weight[order] > 0]
    if not counted.size:
        return weight
    step = math.ceil(max(len(counted) / _MOST_AVERAGED, _LEAST_WEIGHT / weight[counted].mean()))
    if step == 1:
        return weight
    kept, thinned = counted[min(step, len(counted)) // 2 :: step], np.zeros_like(weight)
    thinned[kept] = weight[kept] * (weight @ energy_kwh) / (weight[kept] @ energy_kwh[kept])
    return thinned
