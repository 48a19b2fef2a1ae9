"""A Gaussian process that forecasts two days of hourly prices from the cases most like them.

A *case* is a known day, and the two days that came a fixed time after it. The two days are
forecast together, because a plan depends on how the evening's prices stand to the morning's.
Every constant was chosen by the fleets' bill on OMIE's prices of April 2023 to March 2024.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular

from gridpact.market.daily import DailyPrices
from gridpact.model.types import Floats, Ints

LEAST_CASES = 28

_SCORED_CASES = 56  # with fewer, chance alone often favours the mean
_WARM_UP_CASES = 14
_OUTLIER = 4  # times the usual residual: a case beyond it, such as a price spike, counts for less

Holidays = Collection[tuple[int, int]]  # (month, day)


@dataclass(frozen=True, eq=False)
class LearnedForecast:
    """48 hourly prices, and the latest cases' errors: the model's and the week's mean's.

    An error is the mean distance from the real prices' shape, in EUR/MWh. Each of those cases was
    forecast from the ones that had ended by its own known day.
    """

    price: Floats
    cases: int
    scored: int
    error: float
    mean_error: float


def learn(
    known: DailyPrices, first_day: date, first_hour: int, utc_offset_s: float, holidays: Holidays
) -> LearnedForecast | None:
    """Forecast `first_day` and the next, or give None if there are too few cases.

    The errors cover the 24 hours from `first_hour`. `utc_offset_s` is the second day's.
    """
    if len(known) <= LEAST_CASES:
        return None
    target = known.day + (first_day.toordinal() - known.day[-1])
    cases = np.flatnonzero(np.isin(target, known.day) & np.isin(target + 1, known.day))
    if len(cases) < LEAST_CASES:
        return None
    after = known.day.searchsorted(target[cases])
    real = np.hstack([known.price[after], known.price[after + 1]])
    rows = np.r_[cases, len(known) - 1]  # the case to forecast comes last
    offsets = np.r_[known.utc_offset_s[after + 1], utc_offset_s]

    latest = _decaying_mean(known, 2)[rows]
    base = np.tile(0.7 * latest.mean(axis=1, keepdims=True) + 0.1 * _shape(latest), 2)
    week = np.tile([known.price[max(row - 6, 0) : row + 1].mean(axis=0) for row in cases], 2)
    residual = _shape(real - week).std(axis=1)
    noise = np.maximum(residual / (_OUTLIER * np.median(residual) + 1e-9), 1) ** 2
    kernel = _kernel(known, rows, target[rows], offsets, holidays)
    factor = cholesky(kernel + np.diag(np.r_[noise, 1]), lower=True, check_finite=False)
    innovations = solve_triangular(
        factor[:-1, :-1], real - base[:-1], lower=True, check_finite=False
    )
    # A Cholesky factor conditions on the cases in order, so the first k terms of a row give its
    # forecast from the first k cases. One fit thus yields every past forecast as well.
    ended = target[cases] + 1 <= known.day[rows, None]
    forecast = base + (factor[:, :-1] * ended) @ innovations

    scored = np.flatnonzero(ended[:-1].sum(axis=1) >= _WARM_UP_CASES)[-_SCORED_CASES:]
    if not len(scored):
        return None
    error, mean_error = (
        float(np.abs(_shape((guess - real)[scored, first_hour : first_hour + 24])).mean())
        for guess in (forecast[:-1], week)
    )
    return LearnedForecast(forecast[-1], len(cases), len(scored), error, mean_error)


def _kernel(
    known: DailyPrices, rows: Ints, target: Ints, offsets: Floats, holidays: Holidays
) -> Floats:
    """The cases' covariance, in units of the noise that no forecast can foresee."""
    scale = np.abs(known.price - known.price.mean()).mean() + 1e-9
    last, before = known.price[rows], known.price[np.maximum(rows - 1, 0)]
    first, second = (_same(_kinds(target + day, holidays)) for day in (0, 1))
    kind = (first + 2 * second + first * second) / 4
    recent = np.exp(-np.abs(target[:, None] - target) / 90)
    weather = _rbf(np.hstack([last, before / 2**0.5]) / scale, 108)
    regime = _rbf(_decaying_mean(known, 7)[rows] / scale, 72)
    # The day's length, as a cosine that peaks at the December solstice (day 355 of the count).
    sun = _rbf(np.cos(2 * np.pi * (target[:, None] - 355) / 365.2425), 0.3) * _same(offsets)
    usual = _decaying_mean(known, 30)[rows].mean(axis=1, keepdims=True)
    swing = np.clip((np.c_[last.mean(axis=1), before.mean(axis=1)] - usual) / scale, -3, 3)
    kernel: Floats = (
        100  # so that the mean profile is free
        + 0.2 * recent
        + kind * (0.25 + 0.05 * recent + 0.1 * regime)
        + 0.04 * _same(target % 7)
        + 0.1 * weather
        + 0.05 * sun
        + 0.015 * swing @ swing.T
    )
    return kernel


def _kinds(days: Ints, holidays: Holidays) -> Ints:
    """0 for a working day, 1 for a Saturday, and 2 for a Sunday or a holiday."""
    dates = map(date.fromordinal, days.tolist())
    return np.array(
        [2 if (day.month, day.day) in holidays else max(day.weekday() - 4, 0) for day in dates]
    )


def _decaying_mean(known: DailyPrices, half_life_days: float) -> Floats:
    """Each day's mean with the days before it."""
    means, weight = known.price.copy(), 1.0
    for row, kept in enumerate(0.5 ** (np.diff(known.day) / half_life_days), start=1):
        weight = 1 + kept * weight
        means[row] = means[row - 1] + (means[row] - means[row - 1]) / weight
    return means


def _shape(prices: Floats) -> Floats:
    shape: Floats = prices - prices.mean(axis=1, keepdims=True)
    return shape


def _same(values: NDArray[Any]) -> Floats:
    return np.asarray(values[:, None] == values, np.float64)


def _rbf(points: Floats, width: float) -> Floats:
    products = points @ points.T
    lengths = np.diag(products)
    similarity: Floats = np.exp((2 * products - lengths - lengths[:, None]) / width)
    return similarity
