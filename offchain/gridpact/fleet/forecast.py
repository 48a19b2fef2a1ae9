"""How much each of a log's past days says about a day to come. Days count from 1970."""

from dataclasses import dataclass

import numpy as np

from gridpact.model.types import Floats, Ints

WEEKS = 8
_HALF_LIFE_WEEKS = 1.5
# A longer silence is a hole in the log or a stray date, and would thin out an average day.
_LONGEST_QUIET_DAYS = 7
# The kind of each day from Monday, from the simplest pattern to the richest.
PATTERNS = {
    "all days are alike": (0, 0, 0, 0, 0, 0, 0),
    "Sundays differ": (0, 0, 0, 0, 0, 0, 1),
    "weekends differ": (0, 0, 0, 0, 0, 1, 1),
    "each weekday differs": (0, 1, 2, 3, 4, 5, 6),
}


@dataclass(frozen=True, eq=False)
class DayWeights:
    """The past `days` in order, each with a weight that falls with its age in weeks."""

    days: Ints
    recency: Floats
    pattern: str

    def of(self, day: Ints, target: int | None = None) -> Floats:
        """The weight of sessions on each `day` in a forecast of `target`, or of an average day."""
        weights = self.recency
        if target is not None:
            alike = _kind(self.days, self.pattern) == _kind(np.array(target), self.pattern)
            weights = weights * alike
        place = np.searchsorted(self.days, day).clip(max=len(self.days) - 1)
        return np.where(self.days[place] == day, weights[place] / weights.sum(), 0)


def days_covered(day: Ints) -> Ints:
    """The days from the first session to the last, less the holes."""
    busy = np.unique(day)
    gaps = np.diff(busy, append=busy[-1] + 1)
    lengths = np.where(gaps > _LONGEST_QUIET_DAYS, 1, gaps)
    covered: Ints = (busy - lengths.cumsum() + lengths).repeat(lengths) + np.arange(lengths.sum())
    return covered


def weigh_days(day: Ints, energy_kwh: Floats, before: int) -> DayWeights | None:
    """Weigh the last weeks of the sessions that arrive before a day. None if there are none."""
    if not (earlier := day < before).any():
        return None
    days = days_covered(day[earlier])
    # An export lacks the sessions that are still running, so its last day is seldom whole.
    days = days[-7 * WEEKS - 1 : -1] if len(days) > 1 else days
    if not (counted := np.isin(day, days)).any():
        return None
    place = np.searchsorted(days, day[counted])
    daily_kwh = np.bincount(place, energy_kwh[counted], len(days)).astype(float)
    week = (len(days) - 1 - np.arange(len(days))) // 7
    return DayWeights(days, 0.5 ** (week / _HALF_LIFE_WEEKS), _pattern(days, week, daily_kwh))


def _pattern(days: Ints, week: Ints, daily_kwh: Floats) -> str:
    """The pattern with the best Bayesian information criterion, once each week's level is gone.

    The penalty is doubled: the usual one too often finds a pattern in mere noise.
    """
    level = (np.bincount(week, daily_kwh) / np.bincount(week))[week]
    telling = (level > 0) & (np.bincount(week)[week] == 7)
    share = daily_kwh[telling] / level[telling]
    if not share.size:
        share, telling = daily_kwh / daily_kwh.mean(), np.ones(len(days), np.bool_)

    def criterion(pattern: str) -> float:
        kind, kinds = _kind(days[telling], pattern), max(PATTERNS[pattern]) + 1
        counts = np.bincount(kind, minlength=kinds)
        if kinds > 1 and (counts.min() == 0 or counts.max() == 1):
            return np.inf
        error = np.mean((share - (np.bincount(kind, share) / counts)[kind]) ** 2)
        return float(len(share) * np.log(error + 1e-9) + 2 * kinds * np.log(len(share)))

    return min(PATTERNS, key=criterion)


def _kind(day: Ints, pattern: str) -> Ints:
    kinds: Ints = np.array(PATTERNS[pattern])[(day + 3) % 7]  # day 0 was a Thursday
    return kinds
