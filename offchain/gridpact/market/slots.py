"""Choosing a horizon's slots from what the files hold, and joining them into a price impact."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import TypeVar

import numpy as np

from gridpact.errors import InputError, option
from gridpact.model.horizon import Horizon, count_slots
from gridpact.model.impact import PriceImpact


@dataclass(frozen=True)
class Span:
    """A stretch of time that a file, `source`, describes."""

    source: str
    start: datetime
    minutes: int

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


@dataclass(frozen=True)
class Slot(Span):
    """A slot's price as a function of power in MW, which holds for any part of the slot too."""

    price: float
    slope: float
    curvature: float
    range_mw: float  # NaN if unknown


AnySpan = TypeVar("AnySpan", bound=Span)


def in_order(spans: Sequence[AnySpan]) -> list[AnySpan]:
    """Sort by time, and refuse an overlap."""
    ordered = sorted(spans, key=lambda span: span.start)
    for before, after in pairwise(ordered):
        if after.start < before.end:
            raise InputError(
                f"{after.source}: overlap; {before.source} also covers {after.start.isoformat()}. "
                "Give each slot once."
            )
    return ordered


def select(spans: Sequence[AnySpan], start: datetime | None, hours: float | None) -> list[AnySpan]:
    """The ordered `spans` that make up the horizon. A gap outside it does no harm."""
    covered = f"the files cover {spans[0].start.isoformat()} to {spans[-1].end.isoformat()}"
    start = start or spans[0].start
    if not spans[0].start <= start < spans[-1].end:
        raise InputError(
            f"start is {start.isoformat()}, but {covered}. Choose a start within them, add files, "
            f"or ask for a forecast with {option('forecast', True)}."
        )
    end = spans[-1].end
    if hours is not None:
        shortest = min(span.minutes for span in spans)
        end = start + timedelta(minutes=count_slots(hours, shortest) * shortest)
    if end > spans[-1].end:
        raise InputError(
            f"the horizon ends at {end.isoformat()}, but {covered}. "
            "Add the next day's file or give fewer hours."
        )
    chosen: list[AnySpan] = []
    reached = start
    for span in (span for span in spans if span.end > start):
        if reached >= end:
            break
        if span.start > reached:
            swapped = f" If day and month are swapped, give {option('date_order')}."
            raise InputError(
                f"{span.source}: gap in the horizon; nothing covers {reached.isoformat()} to "
                f"{span.start.isoformat()}. Add what is missing, or choose another start "
                f"or fewer hours.{swapped * (span.start - reached >= timedelta(days=27))}"
            )
        if span.start < start or span.end > end:
            edge = start if span.start < start else end
            raise InputError(
                f"{span.source}: the horizon's edge, {edge.isoformat()}, falls inside the "
                f"{span.minutes}-minute slot from {span.start.isoformat()}. Choose whole slots."
            )
        chosen.append(span)
        reached = span.end
    return chosen


def common_minutes(spans: Sequence[Span]) -> int:
    """The shortest slot length, into which the others must divide."""
    minutes = min(span.minutes for span in spans)
    for span in spans:
        if span.minutes % minutes:
            raise InputError(
                f"{span.source}: slots of {span.minutes} minutes do not go with others of "
                f"{minutes}. Use one length."
            )
    return minutes


def join(slots: Sequence[Slot]) -> PriceImpact:
    """Turn consecutive slots into a price impact, cutting longer ones to the shortest."""
    minutes = common_minutes(slots)
    parts = [(slot, offset) for slot in slots for offset in range(0, slot.minutes, minutes)]
    starts = tuple(slot.start + timedelta(minutes=offset) for slot, offset in parts)
    price, slope, curvature, range_mw = np.array(
        [(slot.price, slot.slope, slot.curvature, slot.range_mw) for slot, _ in parts]
    ).T.copy()
    hours = minutes / 60
    fitted_mwh = None if np.isnan(range_mw).any() else range_mw * hours
    return PriceImpact(
        Horizon(starts, minutes), price, slope / hours, curvature / hours**2, fitted_mwh
    )
