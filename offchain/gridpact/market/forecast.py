"""Tomorrow's price impact from that of past days, by local clock time."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from gridpact.errors import InputError
from gridpact.market.daily import DailyPrices
from gridpact.market.history import PriceHistory
from gridpact.market.slots import AnySpan, Slot, Span, common_minutes, join
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import Horizon, fixed_offset, make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats

Method = Literal["learned", "mean"]
METHODS: tuple[Method, ...] = ("learned", "mean")

HISTORY_DAYS = 7  # one of each weekday
_OLDEST = timedelta(days=35)  # before the latest known day; an unrelated old file stays out
_MEMORY = timedelta(days=730)  # the fit's time grows with the cube of this
_LEAST_DAYS = 30
_MOST_DAYS_AHEAD = 14
_ERROR_RATIO = 1.1  # a smaller lead of the mean's is chance, and following it raised the bill
_HOLIDAYS = {(1, 1), (12, 25)}
_SPANISH_HOLIDAYS = _HOLIDAYS | {(1, 6), (5, 1), (8, 15), (10, 12), (11, 1), (12, 6), (12, 8)}


@dataclass(frozen=True, eq=False)
class Forecast:
    """`method` is the one really used. `reason` says why, as a sentence to show the user.

    `days` are the latest known days, from which the mean and the slopes come.
    """

    impact: PriceImpact
    method: Method
    reason: str
    days: tuple[date, ...]


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Give all that there is, in order of time: later days are ignored, and gaps do no harm.

    `slots` are fitted curves or a table's rows. They give the slopes, and with none the slopes
    are 0. Of curves, the `HISTORY_DAYS` latest known days are enough; give a table whole, as its
    prices are learned from too. `prices` is the long history, and may be None if there are slots.
    """

    prices: PriceHistory | None
    slots: Sequence[Slot]
    daily: DailyPrices

    @classmethod
    def of(cls, prices: PriceHistory | None, slots: Sequence[Slot] = ()) -> Self:
        daily = DailyPrices.of(
            [s.start for s in slots], [s.minutes for s in slots], [s.price for s in slots]
        )
        if prices:
            daily = DailyPrices.of(prices.starts(), prices.minutes, prices.price).filled_from(daily)
        return cls(prices, slots, daily)

    def forecast(self, horizon: Horizon, method: Method = "learned") -> Forecast:
        """From the days before the first of `horizon`, whose starts are on the market's clock."""
        first_day = horizon.starts[0].date()
        priced = _latest_slots(self.prices, first_day) if self.prices else []
        past = history(self.slots or priced, first_day)
        impact = join(forecast_slots(past, horizon))
        if method == "mean":
            return Forecast(impact, "mean", "The mean was asked for.", _days(past))
        if priced and past[-1].start.date() < priced[-1].start.date() < first_day:
            with suppress(InputError):  # the later prices may be only part of a day
                fresh = history(priced, first_day)
                impact = replace(impact, price=join(forecast_slots(fresh, horizon)).price)
                past = fresh
        hourly, reason = self._learn(horizon)
        if hourly is None:
            return Forecast(impact, "mean", reason, _days(past))
        price = hourly + impact.price - _hourly_mean(past, horizon)
        return Forecast(replace(impact, price=price), "learned", reason, _days(past))

    def _learn(self, horizon: Horizon) -> tuple[Floats | None, str]:
        """Each slot's hourly price, or None if the mean should serve, and the reason."""
        first, last = horizon.starts[0], horizon.starts[-1]
        known = self.daily.between(first.date() - _MEMORY, first.date())
        short = (
            f"The history has {len(known):,} whole day{'s' * (len(known) != 1)}, and the model "
            f"needs {_LEAST_DAYS} in a row."
        )
        if len(known) < _LEAST_DAYS:
            return None, short
        if (ahead := last.toordinal() - known.day[-1]) > _MOST_DAYS_AHEAD:
            return None, (
                f"The horizon ends {ahead:,} days after the latest whole day, and the model sees "
                f"only {_MOST_DAYS_AHEAD} ahead."
            )
        from gridpact.market.learning import learn  # scipy is slow to import

        parts = []
        offset_s = (last.utcoffset() or timedelta()).total_seconds()
        for day in range(first.toordinal(), last.toordinal() + 1, 2):
            part = learn(known, date.fromordinal(day), first.hour, offset_s, self._holidays(last))
            if part is None:
                return None, short
            parts.append(part)
        score = parts[0]
        reason = (
            f"On the latest {score.scored} of {score.cases:,} past days, the model missed the "
            f"prices' shape by {score.error:.1f} EUR/MWh and the mean by {score.mean_error:.1f}."
        )
        if score.error >= _ERROR_RATIO * score.mean_error:
            return None, reason
        hours = [24 * (s.toordinal() - first.toordinal()) + s.hour for s in horizon.starts]
        return np.concatenate([part.price for part in parts])[hours], reason

    def _holidays(self, instant: datetime) -> Collection[tuple[int, int]]:
        if self.prices:
            in_spain = str(self.prices.zone) == str(MARKET_ZONE)
        else:
            in_spain = instant.utcoffset() == instant.astimezone(MARKET_ZONE).utcoffset()
        return _SPANISH_HOLIDAYS if in_spain else _HOLIDAYS


def _days(slots: Sequence[Slot]) -> tuple[date, ...]:
    return tuple(sorted({slot.start.date() for slot in slots}))


def _hourly_mean(past: Sequence[Slot], horizon: Horizon) -> Floats:
    """The mean forecast of each slot's whole hour. The pattern within the hour is the rest."""
    hours = defaultdict(list)
    for clock, (price, *_) in _clock_means(past, horizon.slot_minutes).items():
        hours[clock // 60].append(price)
    return np.array([np.mean(hours[start.hour]) for start in horizon.starts])


def _latest_slots(prices: PriceHistory, first_day: date) -> list[Slot]:
    known = prices.between(None, datetime.combine(first_day, time(), prices.zone))
    if len(known):
        latest = datetime.fromtimestamp(known.start_s[-1], prices.zone)
        prices = known.between(latest - _OLDEST - timedelta(days=2), None)
    return prices.slots()


def history(spans: Sequence[AnySpan], first_day: date) -> list[AnySpan]:
    """The latest days that are known when the bids for `first_day` are due.

    Those bids are due at noon the day before, whose own auction is by then a day old. A horizon
    that runs into a second market day is planned at that same instant, so it gets no later data.
    """
    known = sorted({span.start.date() for span in spans if span.start.date() < first_day})
    if not known:
        raise InputError(
            f"a forecast for {first_day} may use only earlier days, but the files begin on "
            f"{spans[0].start.date()}. Add earlier days or choose a later start."
        )
    since = max(known[-HISTORY_DAYS:][0], known[-1] - _OLDEST)
    return [span for span in spans if since <= span.start.date() <= known[-1]]


def forecast_horizon(
    past: Sequence[Span], start: datetime, hours: float | None, zone: tzinfo
) -> Horizon:
    """`hours` from `start` in the slots of `past`, or else until the same time the next day."""
    minutes = common_minutes(past)
    if (start - past[-1].start) % timedelta(minutes=minutes):
        raise InputError(
            f"start {start.isoformat()} falls inside a {minutes}-minute slot. Choose whole slots."
        )
    if hours is None:
        end = fixed_offset(start.astimezone(zone) + timedelta(days=1))
        hours = (end - start) / timedelta(hours=1)
    return make_horizon(start, hours, minutes, zone)


def forecast_slots(past: Sequence[Slot], horizon: Horizon) -> list[Slot]:
    """Each slot's mean over the past slots at the same clock time.

    Expected cost is linear in the coefficients, so planning on their mean minimises it, and a mean
    of convex costs is convex. An hour that the clock repeats is forecast twice. If the only past
    day skipped an hour, the slot before stands in.
    """
    minutes = horizon.slot_minutes
    means = _clock_means(past, minutes)
    slots = []
    for start in horizon.starts:
        if _clock_minute(start) not in means:
            raise InputError(
                f"{past[-1].source}: no past day has a slot at {start:%H:%M}. "
                f"Add a whole day before {horizon.starts[0].date()}."
            )
        slots.append(Slot("the forecast", start, minutes, *means[_clock_minute(start)]))
    return slots


def typical_day(slots: Sequence[Slot]) -> list[Slot]:
    """One day that stands for all of `slots` in `forecast_slots`."""
    minutes, midnight = common_minutes(slots), datetime(2001, 1, 1, tzinfo=UTC)
    return [
        Slot(slots[0].source, midnight + timedelta(minutes=clock), minutes, *means)
        for clock, means in sorted(_clock_means(slots, minutes).items())
    ]


def _clock_means(past: Sequence[Slot], minutes: int) -> dict[int, tuple[float, ...]]:
    """Price, slope, curvature and least range, by the minute of the day at which a slot starts."""
    samples: dict[int, list[tuple[float, ...]]] = defaultdict(list)
    for slot in past:
        clock, weight = _clock_minute(slot.start), min(slot.minutes / minutes, 1)
        if weight < 1:
            clock -= clock % minutes
        row = (slot.price, slot.slope, slot.curvature, slot.range_mw, weight)
        for offset in range(0, slot.minutes, minutes):
            samples[clock + offset].append(row)
    means = {}
    for clock, listed in samples.items():
        rows = np.array(listed)
        mean = np.average(rows[:, :3], axis=0, weights=rows[:, 4])
        means[clock] = (*mean.tolist(), float(rows[:, 3].min()))
    for before, after in pairwise(past):
        # The hour that the clock skipped takes the slot before it, if no other day has that hour.
        if after.start == before.end:
            for clock in range(_clock_minute(before.end), _clock_minute(after.start), minutes):
                means.setdefault(clock, means[_clock_minute(before.start)])
    return means


def _clock_minute(instant: datetime) -> int:
    return instant.hour * 60 + instant.minute
