"""From vehicles' stays at a charger to a fleet's requirements (section 4.1 of the paper)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridpact.fleet.plans import WH_PER_MWH, from_running_totals
from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Requirements, Stays
from gridpact.model.types import Floats


def inside(batches: Iterable[Stays], horizon: Horizon) -> Stays:
    """The parts of these stays that lie in the horizon.

    A stay that passes an end needs the same share of its energy inside as it spends of its time
    there, so consecutive horizons add up to the whole.
    """
    hours, parts = len(horizon) * horizon.slot_hours, [np.empty((4, 0))]
    for stays in batches:
        arrival, departure = stays.arrival_h.clip(0, hours), stays.departure_h.clip(0, hours)
        stay_h = np.maximum(stays.departure_h - stays.arrival_h, stays.energy_kwh / stays.power_kw)
        energy = stays.energy_kwh * ((departure - arrival) / stay_h)
        parts.append(np.array([arrival, departure, energy, stays.power_kw])[:, energy > 0])
    return Stays(*np.concatenate(parts, axis=1))


def by_session(stays: Stays, horizon: Horizon) -> Requirements:
    """A fleet that keeps its stays, which must lie inside the horizon."""
    return replace(add_up([stays], horizon), stays=stays)


def add_up(batches: Iterable[Stays], horizon: Horizon) -> Requirements:
    """The fleet's plans in whole watt-hours. Time grows with stays plus slots, not their product.

    Only the part of a stay that is `inside` the horizon counts.
    """
    slots = len(horizon)
    totals_kwh = np.zeros((3, slots))
    for stays in batches:
        arrival = np.clip(stays.arrival_h / horizon.slot_hours, 0, slots)
        departure = np.clip(stays.departure_h / horizon.slot_hours, 0, slots)
        needed_h = stays.energy_kwh / stays.power_kw
        busy = needed_h / np.maximum(stays.departure_h - stays.arrival_h, needed_h)
        charging = busy * (departure - arrival)
        slot_kwh = stays.power_kw * horizon.slot_hours
        totals_kwh[0] += _spread(arrival, arrival + charging, slot_kwh, slots)
        totals_kwh[1] += _spread(departure - charging, departure, slot_kwh, slots)
        totals_kwh[2] += _spread(arrival, departure, slot_kwh, slots)
    earliest, latest, limit = np.maximum(totals_kwh, 0) * (WH_PER_MWH / 1000)
    upper, lower = np.rint(np.cumsum([earliest, latest], axis=1)).astype(np.int64)
    # Rounding a running total can add a watt-hour to a slot, which the limit must then allow.
    steps = np.diff([upper, lower], prepend=0).max(axis=0)
    limit_wh = np.maximum(np.rint(limit).astype(np.int64), steps)
    return from_running_totals(horizon, upper, lower, limit_wh)


def _spread(begin: Floats, end: Floats, rate: Floats, slots: int) -> Floats:
    """The sum in each slot of rates that run from `begin` to `end`, counted in slots."""
    changes = np.zeros(slots + 2)
    for edge, change in ((begin, rate), (end, -rate)):
        slot = edge.astype(np.int64)
        later = change * (edge - slot)
        changes += np.bincount(slot, change - later, slots + 2)
        changes += np.bincount(slot + 1, later, slots + 2)
    return np.cumsum(changes[:slots])


@dataclass(frozen=True, eq=False)
class Clock:
    """A horizon's local clock, read in hours from the midnight before its start."""

    readings_h: Floats  # at the start of each slot, held still while the clock is put back
    ahead_h: Floats  # the reading less the time since the horizon began
    slot_hours: float

    @classmethod
    def of(cls, horizon: Horizon) -> "Clock":
        midnight = horizon.starts[0].replace(hour=0, minute=0, second=0, tzinfo=None)
        seconds = [(t.replace(tzinfo=None) - midnight).total_seconds() for t in horizon.starts]
        readings = np.array(seconds) / 3600
        ahead = readings - np.arange(len(horizon)) * horizon.slot_hours
        return cls(np.maximum.accumulate(readings), ahead, horizon.slot_hours)

    @property
    def first_h(self) -> float:
        return float(self.readings_h[0])

    @property
    def last_h(self) -> float:
        return float(self.ahead_h[-1] + len(self.ahead_h) * self.slot_hours)

    def reading_h(self, elapsed_h: Floats) -> Floats:
        """What the clock shows some hours after the horizon's start."""
        slot = (elapsed_h // self.slot_hours).astype(np.int64).clip(0, len(self.ahead_h) - 1)
        reading: Floats = elapsed_h + self.ahead_h[slot]
        return reading

    def elapsed_h(self, reading_h: Floats) -> Floats:
        """Hours from the horizon's start. A reading that the clock skips falls on the change."""
        slot = np.searchsorted(self.readings_h[1:], reading_h, side="right")
        slot_end = np.where(slot < len(self.ahead_h) - 1, (slot + 1) * self.slot_hours, np.inf)
        elapsed: Floats = np.minimum(reading_h - self.ahead_h[slot], slot_end)
        return elapsed
