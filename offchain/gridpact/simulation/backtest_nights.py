"""A scenario's hours and fleets, moved to the nights of other days."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

import numpy as np

from gridpact.errors import InputError
from gridpact.fleet.plans import WH_PER_MWH, from_running_totals
from gridpact.fleet.stays import Clock, by_session
from gridpact.market.forecast import forecast_slots, history
from gridpact.market.history import PriceHistory
from gridpact.market.slots import Slot, join
from gridpact.model.horizon import Horizon, fixed_offset
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements, Stays
from gridpact.model.types import Floats

_RECENT = timedelta(days=45)  # more than a forecast looks back for its slopes


@dataclass(frozen=True, eq=False)
class Night:
    """What was really paid. `expected` has the slopes that were known at gate closure."""

    real: PriceImpact
    expected: PriceImpact
    has_curves: bool


@dataclass(frozen=True, eq=False)
class PastMarket:
    """Prices, the fitted `curves` that there are, and a `typical` day's slopes for other nights."""

    prices: PriceHistory
    curves: Sequence[Slot]
    typical: Sequence[Slot]

    def night(self, day: date, hours: Horizon) -> Night | None:
        """The night from `day` at the clock times of `hours`, or None if a price is missing."""
        start, end = (fixed_offset(edge, self.prices.zone) for edge in self.edges(day, hours))
        part = self.prices.between(start, end)
        if 60 * part.minutes.sum() != (end - start).total_seconds() or not len(part):
            return None
        priced = join(part.slots())
        horizon = priced.horizon
        if horizon.starts[0] != start:
            return None
        typical = replace(join(forecast_slots(self.typical, horizon)), price=priced.price)
        first, last = (
            bisect_left(self.curves, edge, key=lambda slot: slot.start)
            for edge in (start - _RECENT, end)
        )
        nearby = [
            replace(slot, start=fixed_offset(slot.start, self.prices.zone))
            for slot in self.curves[first:last]
        ]
        tonight = [slot for slot in nearby if slot.start >= start]
        if timedelta(minutes=sum(slot.minutes for slot in tonight)) != end - start:
            return Night(typical, typical, has_curves=False)
        own = join(tonight)
        if own.horizon != horizon:  # the curves' slots are not as long as the prices'
            own = join(forecast_slots(tonight, horizon))
        try:
            expected = join(forecast_slots(history(nearby, day), horizon))
        except InputError:
            expected = typical
        return Night(replace(own, price=priced.price), expected, has_curves=True)

    def edges(self, day: date, hours: Horizon) -> tuple[datetime, datetime]:
        """When that night starts and ends."""
        start = datetime.combine(day, hours.starts[0].time(), self.prices.zone)
        end = start + timedelta(minutes=clock_span(hours))
        # Through a timestamp, so that a time which the clock skips becomes one that it shows.
        first, last = (datetime.fromtimestamp(t.timestamp(), t.tzinfo) for t in (start, end))
        return first, last


def clock_span(horizon: Horizon) -> float:
    """The minutes by which the clock moves on: 1,440 from noon to noon, even across a change."""
    first, end = (edge.replace(tzinfo=None) for edge in (horizon.starts[0], horizon.end))
    return (end - first) / timedelta(minutes=1)


def move_fleet(fleet: Requirements, horizon: Horizon) -> Requirements:
    """The same fleet in the slots of another night, keeping to its times on the clock.

    It can charge in both of two repeated hours. What fell due in a skipped hour falls due before.
    """
    if fleet.stays is not None:
        return by_session(_move_stays(fleet.stays, fleet.horizon, horizon), horizon)
    before, after = _clock_minutes(fleet.horizon), _clock_minutes(horizon)
    # The clock's reading at each slot's end, held still while an hour is repeated.
    edges, ends = (
        np.maximum.accumulate(np.r_[starts, starts[-1] + minutes])
        for starts, minutes in ((before, fleet.horizon.slot_minutes), (after, horizon.slot_minutes))
    )

    def total_wh(plan_mwh: Floats, minutes: Floats) -> Floats:
        return np.asarray(np.interp(minutes, edges, np.cumsum(np.r_[0, plan_mwh]) * WH_PER_MWH))

    # If the clock changes in the scenario's own night, each hour of the clock gets one limit.
    once = fleet.limit_mwh * np.diff(edges) / fleet.horizon.slot_minutes
    limit = total_wh(once, after + horizon.slot_minutes) - total_wh(once, after)
    upper = total_wh(fleet.earliest_mwh, np.maximum.accumulate(after + horizon.slot_minutes))
    lower = total_wh(fleet.latest_mwh, np.r_[np.minimum.accumulate(after[::-1])[-2::-1], ends[-1]])
    most, least = np.rint([upper, lower]).astype(np.int64)
    return from_running_totals(horizon, most, least, np.ceil(limit.round(3)).astype(np.int64))


def _move_stays(stays: Stays, old: Horizon, new: Horizon) -> Stays:
    """A stay that a skipped hour shortens keeps its energy, at a higher power if need be."""
    before, after, hours = Clock.of(old), Clock.of(new), len(new) * new.slot_hours
    arrival, departure = (
        after.elapsed_h(before.reading_h(h)).clip(0, hours)
        for h in (stays.arrival_h, stays.departure_h)
    )
    # One that the change swallows keeps its length instead.
    stay_h = np.where(departure > arrival, departure - arrival, stays.departure_h - stays.arrival_h)
    arrival = np.minimum(arrival, hours - stay_h)
    power = np.maximum(stays.power_kw, stays.energy_kwh / stay_h)
    return Stays(arrival, np.minimum(arrival + stay_h, hours), stays.energy_kwh, power)


def _clock_minutes(horizon: Horizon) -> Floats:
    """Each start's reading of the clock, from the first day's midnight."""
    midnight = datetime.combine(horizon.starts[0], time())
    return np.array(
        [(start.replace(tzinfo=None) - midnight) / timedelta(minutes=1) for start in horizon.starts]
    )
