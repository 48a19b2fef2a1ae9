"""The time slots that a pact plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from statistics import mode
from typing import Self

import numpy as np

from gridpact.errors import InputError
from gridpact.model.types import Floats

MIN_SLOT_MINUTES, MAX_SLOT_MINUTES = 15, 60
MAX_HOURS = 100_000  # eleven years
FIRST_YEAR, LAST_YEAR = 1970, 2200


class SlotError(InputError):
    """A fault in one slot of a column. The reader of a file turns the slot into a row."""

    def __init__(self, slot: int, column: str, problem: str) -> None:
        super().__init__(slot, column, problem)
        self.slot, self.column, self.problem = slot, column, problem

    def __str__(self) -> str:
        return f"{self.column}: {self.problem}"


@dataclass(frozen=True)
class Horizon:
    """Consecutive slots of equal length. Each start carries its local UTC offset.

    Two horizons are equal when their slots cover the same instants, whatever the offsets.
    """

    starts: tuple[datetime, ...]
    slot_minutes: int

    @classmethod
    def of(cls, starts: Sequence[datetime]) -> Self:
        """From evenly spaced starts that have UTC offsets. A lone slot lasts an hour."""
        starts = [fixed_offset(start) for start in starts]
        steps = [(later - earlier) / timedelta(minutes=1) for earlier, later in pairwise(starts)]
        minutes = mode([step for step in steps if step > 0] or [60])
        # Starts out of order also leave gaps, so they are looked for first.
        wrong = [n for n, step in enumerate(steps) if step <= 0]
        for n in wrong or [n for n, step in enumerate(steps) if step != minutes]:
            raise SlotError(n + 1, "start", _irregular(starts[n], starts[n + 1], minutes))
        if minutes not in range(MIN_SLOT_MINUTES, MAX_SLOT_MINUTES + 1):
            problem = f"slots are {minutes:g} minutes apart. Use slots of 15 to 60 whole minutes."
            raise SlotError(1, "start", problem)
        return cls(tuple(starts), int(minutes))

    def check(self, name: str, values: Floats, signed: bool = False) -> None:
        """Refuse a column that does not hold one finite number for each slot."""
        if values.shape != (len(self),):
            raise InputError(f"{name} has {values.size} values for {self}. Give one a slot.")
        if (wrong := ~np.isfinite(values) | (not signed and values < 0)).any():
            slot = int(wrong.argmax())
            problem = f"is {values[slot]:g} in the slot from {self.starts[slot].isoformat()}"
            raise SlotError(
                slot, name, f"{problem}. Give a number{' of 0 or more' * (not signed)}."
            )

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @property
    def end(self) -> datetime:
        last = self.starts[-1]
        end = last.astimezone(UTC) + timedelta(minutes=self.slot_minutes)
        return end.astimezone(last.tzinfo)

    def __str__(self) -> str:
        slots = "1 slot" if len(self) == 1 else f"{len(self)} slots"
        return f"{slots} of {self.slot_minutes} min from {self.starts[0].isoformat()}"


def fixed_offset(moment: datetime, zone: tzinfo | None = None) -> datetime:
    """The same instant on the clock of `zone`, or its own, with the zone replaced by an offset.

    Python compares and subtracts two times of one zone by their clock readings, which is wrong
    across a clock change. With fixed offsets it uses the instants.
    """
    local = moment.astimezone(zone) if zone else moment
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)


def localise(moment: datetime, zone: tzinfo) -> datetime:
    """Give a time without an offset that of `zone`. A time that has one keeps it."""
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise InputError(
            f"start {moment.isoformat()}: give a year from {FIRST_YEAR} to {LAST_YEAR}."
        )
    if moment.tzinfo is not None:
        return fixed_offset(moment)
    first, second = (fixed_offset(moment.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first < second:
        raise InputError(
            f"start {moment.isoformat()}: the clock shows this time twice in {zone}. "
            f"Write {first.isoformat()} or {second.isoformat()}."
        )
    if first > second:
        raise InputError(
            f"start {moment.isoformat()}: the clock skips this time in {zone}. Choose another."
        )
    return first


def parse_start(text: str, zone: tzinfo) -> datetime:
    """Read an ISO 8601 date or time. Without a UTC offset, it is on the clock of `zone`."""
    return localise(parse_time(text), zone)


def parse_time(text: str) -> datetime:
    """Read an ISO 8601 date or time, with or without a UTC offset."""
    try:
        return datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise InputError(
            f"start {text!r} is not a time. Write it as 2025-03-04T12:00 or 2025-03-04T12:00+01:00."
        ) from None


def count_slots(hours: float, slot_minutes: int) -> int:
    """The number of slots in `hours`, which must be whole."""
    if not MIN_SLOT_MINUTES <= slot_minutes <= MAX_SLOT_MINUTES:
        raise InputError(
            f"slots of {slot_minutes} minutes: choose a length from {MIN_SLOT_MINUTES} to "
            f"{MAX_SLOT_MINUTES} minutes."
        )
    if not 0 < hours <= MAX_HOURS:
        raise InputError(f"hours is {hours:g}: give more than 0 and at most {MAX_HOURS:,}.")
    slots = hours * 60 / slot_minutes
    if slots < 0.5 or abs(slots - round(slots)) > 1e-6:
        raise InputError(
            f"hours is {hours:g}, which is not a whole number of {slot_minutes}-minute slots. "
            f"Give a multiple of {slot_minutes / 60:g}."
        )
    return round(slots)


def make_horizon(
    start: datetime, hours: float, slot_minutes: int, zone: tzinfo | None = None
) -> Horizon:
    """`hours` of elapsed time from `start`, shown on the clock of `zone` or else of `start`."""
    zone = zone or start.tzinfo
    if zone is None:
        raise InputError(f"start {start.isoformat()} has no UTC offset. Add one, such as +01:00.")
    first = localise(start, zone)
    step = timedelta(minutes=slot_minutes)
    slots = range(count_slots(hours, slot_minutes))
    return Horizon(tuple(fixed_offset(first + slot * step, zone) for slot in slots), slot_minutes)


def _irregular(previous: datetime, start: datetime, minutes: float) -> str:
    step = (start - previous).total_seconds() / 60
    this, that = start.isoformat(), previous.isoformat()
    if step == 0:
        return f"{this} repeats the row above, so the slots overlap. Delete one of the rows."
    if step < 0:
        return f"{this} is before {that} above it. Sort the rows by time and remove any overlap."
    if step < minutes:
        return f"{this} overlaps the {minutes:g}-minute slot from {that}. Space the rows evenly."
    return f"there is a gap between the {minutes:g}-minute slot from {that} and {this}. Fill it in."
