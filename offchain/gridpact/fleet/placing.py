"""Placing a log's sessions on a horizon: as they happened, as a typical day, or as a forecast."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, tzinfo

import numpy as np

from gridpact.files.times import DAY_S
from gridpact.files.zones import is_a_place, to_clock, to_utc
from gridpact.fleet.account import Judged
from gridpact.fleet.forecast import DayWeights, days_covered, weigh_days
from gridpact.fleet.options import NEAR_S, Keep, LogOptions
from gridpact.fleet.stays import Clock
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Stays
from gridpact.model.types import Floats, Ints, Mask

MAX_TYPICAL_DAYS = 31
# An average day is planned on a sample of the log, past this many sessions or where each has less
# than this weight. Whole watt-hours would distort a session that small.
_MOST_AVERAGED = 100_000
_LEAST_WEIGHT = 1e-3
_UTC = ("UTC", "GMT", "Universal", "Zulu")
_IBERIA = re.compile("/(?:Madrid|Lisbon|Andorra|Ceuta|Canary|Madeira|Azores)$")


@dataclass(frozen=True, eq=False)
class Placed:
    """`stays` come in batches, and can be read once. They may pass the ends of the horizon."""

    stays: Iterable[Stays]
    used: Mask
    cut: Mask  # used, but in part outside the horizon
    sessions_a_day: float  # in the log, before any scaling
    days: int | None = None  # that a typical day or a forecast averages
    forecast: DayWeights | None = None
    kept: Keep = "moments"
    choice_matters: bool = False  # whether keeping the other would give other times


def place(
    rows: Judged, horizon: Horizon, options: LogOptions, market: tzinfo, thin: bool
) -> Placed | None:
    """None if a forecast has no earlier day. With `thin`, an average is made of a sample."""
    clock_s, kept, matters = _on_the_markets_clock(rows, market, options)
    if options.averaged:
        placed = _averaged(rows, horizon, options, clock_s, thin)
    else:
        shift = to_utc(clock_s, market) - rows.arrival_s if kept == "clock-times" else 0
        rows = replace(rows, arrival_s=rows.arrival_s + shift, departure_s=rows.departure_s + shift)
        placed = _as_they_happened(rows, horizon, options.vehicles)
    return placed and replace(placed, kept=kept, choice_matters=matters)


def _on_the_markets_clock(
    rows: Judged, market: tzinfo, options: LogOptions
) -> tuple[Floats, Keep, bool]:
    """The arrivals, what they keep, and whether the other choice would give other times.

    A fleet that buys in the market keeps its moments. A log borrowed from elsewhere keeps its
    clock times, since drivers come home in the evening everywhere. UTC is nobody's clock.
    """
    zone, moments = rows.sessions.zone, to_clock(rows.arrival_s, market)
    if zone is None:  # the log's offsets show the fleet's clock
        stated = np.nan_to_num(rows.offset_s).any() & ~np.isnan(rows.offset_s)
        own = np.where(stated, rows.arrival_s + rows.offset_s, moments)
    else:
        own = moments if str(zone) == str(market) else to_clock(rows.arrival_s, zone)
    far = np.median(np.abs(own - moments)) > NEAR_S and str(zone).rpartition("/")[2] not in _UTC
    abroad = is_a_place(zone) and str(market) == MARKET_ZONE.key and not _IBERIA.search(str(zone))
    keep = options.keep or ("clock-times" if options.averaged and (far or abroad) else "moments")
    return moments if keep == "moments" else own, keep, bool((own != moments).any())


def _as_they_happened(rows: Judged, horizon: Horizon, vehicles: int | None) -> Placed:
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


def _averaged(
    rows: Judged, horizon: Horizon, options: LogOptions, clock_s: Floats, thin: bool
) -> Placed | None:
    """Every session happens on every day, at the time of day of `clock_s`, with a small weight.

    The weights are equal in a typical day, and those of `weigh_days` in a forecast.
    """
    day, vehicles = (clock_s // DAY_S).astype(np.int64), options.vehicles
    if not options.forecast:
        days, used = len(days_covered(day)), np.ones(len(day), np.bool_)
        weight = np.full(len(day), vehicles / len(day) if vehicles else 1 / days)
        stays = _every_day(rows, horizon, clock_s, lambda _: weight, thin)
        return Placed(stays, used, ~used, len(day) / days, days)
    first_day = (horizon.starts[0].date() - date(1970, 1, 1)).days
    if not (found := weigh_days(day, rows.energy_kwh, first_day)):
        return None
    used, a_day = found.of(day) > 0, float(found.of(day).sum())
    scale = vehicles / a_day if vehicles else 1.0
    stays = _every_day(rows, horizon, clock_s, lambda n: scale * found.of(day, first_day + n), thin)
    return Placed(stays, used, np.zeros_like(used), a_day, len(found.days), found)


def _every_day(
    rows: Judged, horizon: Horizon, clock_s: Floats, weights_on: Callable[[int], Floats], thin: bool
) -> Iterator[Stays]:
    """`weights_on` gives the sessions' weights on a day, counted from the horizon's first."""
    clock, arrival_h = Clock.of(horizon), clock_s % DAY_S / 3600
    stay_h = (rows.departure_s - rows.arrival_s) / 3600
    # Sorted by their end, the stays that last from an earlier day into the horizon are a slice.
    order = np.argsort(arrival_h + stay_h, kind="stable" if thin else None)
    in_order = np.array([own[order] for own in (arrival_h, stay_h, rows.energy_kwh, rows.power_kw)])
    departure_h = in_order[0] + in_order[1]
    earliest = math.floor((clock.first_h - departure_h[-1]) / 24)
    for day in range(earliest, math.ceil(clock.last_h / 24)):
        weight, first = weights_on(day), np.searchsorted(departure_h, clock.first_h - 24 * day)
        weight = (_thinned(weight, rows.energy_kwh, order) if thin else weight)[order[first:]]
        chosen = slice(None) if weight.all() else weight > 0
        (arrival_h, stay_h, energy, power), weight = in_order[:, first:][:, chosen], weight[chosen]
        arrival = clock.elapsed_h(arrival_h + 24 * day)
        departure = clock.elapsed_h(arrival_h + stay_h + 24 * day)
        # The hour that the clock skips shortens a stay or swallows it. Its energy is still needed.
        departure = np.where(departure > arrival, departure, arrival + stay_h)
        power = np.maximum(power, energy / (departure - arrival))
        yield Stays(arrival, departure, weight * energy, weight * power)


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
