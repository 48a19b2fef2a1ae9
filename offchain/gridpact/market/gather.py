"""From OMIE's curve files to fitted slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gridpact.errors import InputError
from gridpact.market.curves import StepCurve, fit_curve
from gridpact.market.history import PriceHistory
from gridpact.market.omie import Country, Period, read_curves
from gridpact.market.slots import Slot, in_order
from gridpact.market.sources import Source
from gridpact.model.types import Progress

DEFAULT_UP_TO_MW = 6000.0

_SUSPECT_GAP_EUR_MWH = 10.0  # the median gap between official and matched prices is about 0


@dataclass(frozen=True)
class FitError:
    """Each period's RMS distance from its step curve: the median, and the `worst` period's."""

    up_to_mw: float
    median_eur_mwh: float
    max_eur_mwh: float
    worst: datetime


def read_periods(sources: Sequence[Source], country: Country, progress: Progress) -> list[Period]:
    """Every period in order. A second copy of one, as in a zip and beside it, is dropped."""
    periods: list[Period] = []
    first: dict[datetime, Period] = {}
    for done, source in enumerate(sources):
        progress(f"Reading {source.name}", done, len(sources))
        for period in read_curves(source.read(), source.label, country):
            known = first.setdefault(period.start, period)
            if known is period or not _same_bids(known, period):
                periods.append(period)
    return in_order(periods)


def _same_bids(one: Period, other: Period) -> bool:
    arrays = zip(vars(one.book).values(), vars(other.book).values(), strict=True)
    return one.minutes == other.minutes and all(np.array_equal(a, b) for a, b in arrays)


def fit_periods(
    periods: Sequence[Period],
    official: PriceHistory | None,
    up_to_mw: float | None,
    warnings: list[str],
) -> tuple[list[Slot], list[StepCurve], FitError]:
    curves = _step_curves(periods, official, warnings)
    up_to_mw = up_to_mw or DEFAULT_UP_TO_MW
    fits = [fit_curve(curve, up_to_mw) for curve in curves]
    slots = [
        Slot(p.source, p.start, p.minutes, curve.base_price, fit.slope, fit.curvature, fit.range_mw)
        for p, curve, fit in zip(periods, curves, fits, strict=True)
    ]
    errors = [fit.error_eur_mwh for fit in fits]
    worst = periods[errors.index(max(errors))].start
    return slots, curves, FitError(up_to_mw, float(np.median(errors)), max(errors), worst)


def _step_curves(
    periods: Sequence[Period], official: PriceHistory | None, warnings: list[str]
) -> list[StepCurve]:
    curves, gaps = [], []
    for period in periods:
        price = matched = period.book.clearing_price()
        place = f"{period.source}, {period.start.isoformat()}"
        if official is not None:
            # Some publishers write an hour's price four times.
            inside = official.between(period.start, period.end)
            if inside.minutes.sum() != period.minutes:
                raise InputError(
                    f"{place}: the price files have no price for this {period.minutes}-minute "
                    f"period. Add marginalpdbc_{period.start:%Y%m%d}, or give no price files."
                )
            price = float(inside.price.mean())
            # Price files name no unit either, so beside curves in cent/kWh take the nearer reading.
            if period.in_cents and abs(10 * price - matched) < abs(price - matched):
                price = round(10 * price, 6)
        gaps.append(abs(price - matched))
        curves.append(period.book.residual_supply(price))
        if not len(curves[-1].prices):
            raise InputError(
                f"{place}: no bid or offer lies at or above the price of {price:g} EUR/MWh. "
                "Check that the prices belong to these curves."
            )
    if (gap := float(np.median(gaps))) > _SUSPECT_GAP_EUR_MWH:
        warnings.append(
            f"the official prices lie a median of {gap:.2f} EUR/MWh from those of the matched "
            "curves. Check that they belong to the same days and revision."
        )
    return curves
