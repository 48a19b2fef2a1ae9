"""From a user's market files to the price impact of one horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

from gridpact.errors import InputError, option
from gridpact.files.config import check_flags
from gridpact.market.curves import StepCurve
from gridpact.market.forecast import HISTORY_DAYS, Forecaster, Method, forecast_horizon, history
from gridpact.market.gather import FitError
from gridpact.market.omie import Period
from gridpact.market.reading import Needs, Reading, read_market
from gridpact.market.settings import MarketSettings
from gridpact.market.slots import join, select
from gridpact.market.sources import Source
from gridpact.model.calendar import MARKET_ZONE, market_day, midnight
from gridpact.model.horizon import MAX_HOURS, localise
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Progress, no_progress

_STALE_DAYS = 7
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Market:
    """A horizon's price impact, and where it came from. `zone` is the market's clock.

    `fit_error` is None unless curves were fitted. `curves` has each slot's real step curve, if the
    horizon's own were read. A forecast has the `method` that was used, and its latest known days in
    `history`. The slopes are `assumed` where the market publishes only prices.
    """

    impact: PriceImpact
    warnings: tuple[str, ...] = ()
    fit_error: FitError | None = None
    curves: tuple[StepCurve, ...] = ()
    history: tuple[date, ...] = ()
    method: Method | None = None
    assumed: bool = False
    zone: tzinfo = MARKET_ZONE
    notes: tuple[str, ...] = ()


def load_market(
    files: Sequence[Path],
    *,
    progress: Progress = no_progress,
    known_before: date | None = None,
    **options: Any,
) -> Market:
    """Read prices or price-impact tables, or fit OMIE's curves, from files, zips and folders.

    The options are the fields of `MarketSettings`. A `start` with no UTC offset is on the market's
    clock. The horizon defaults to all that the files cover or, for a forecast, to the day after it.
    A forecast ignores the days from `known_before` on, as if the files ended there.
    """
    if not files:
        raise InputError("no market files. Name prices, a price-impact table or OMIE's curves.")
    given = check_flags(MarketSettings, files=files, **options)
    start, hours = given.start, given.hours
    method = (given.method or "learned") if given.forecast else None
    cut = midnight(known_before) if method and known_before else None
    reading = read_market(given, progress, _needs(cut or start, hours, method))
    if cut:
        cut = midnight(cut.date(), reading.zone)
        reading.slots = [slot for slot in reading.slots if slot.start < cut] or reading.slots
        reading.prices = reading.prices and (reading.prices.between(None, cut) or reading.prices)
    start = start and localise(start, reading.zone)
    if method:
        market = _forecast(reading, start, hours, method)
    elif reading.prices and reading.slots and not reading.curves:
        raise InputError(
            f"{reading.slots[0].source}: a table is already fitted, so official prices serve only "
            "a forecast. Leave them out, or name them as the files and the table with "
            f"{option('slope_from')}."
        )
    else:
        market = _past(reading, start, hours)
    if assumed := reading.assumed:
        if method:
            assumed = assumed.known_before((cut or market.impact.horizon.starts[0]).date())
        market = replace(market, impact=assumed.apply(market.impact))
        reading.notes.append(str(assumed))
    return replace(
        market,
        warnings=(*reading.warnings, *market.warnings),
        fit_error=reading.fit_error,
        assumed=reading.assumed is not None,
        zone=reading.zone,
        notes=(*reading.notes, *market.notes),
    )


def _needs(start: datetime | None, hours: float | None, method: Method | None) -> Needs:
    """Leave out the curves that are of no use: most of a month's zip."""

    def files(sources: list[Source]) -> list[Source]:
        first = start and localise(start, MARKET_ZONE)
        days = sorted({source.day for source in sources if source.day})
        if method:
            days = [day for day in days if not first or day < market_day(first)][-HISTORY_DAYS:]
        elif first:
            end = first + timedelta(hours=hours or MAX_HOURS)
            last = market_day(end - timedelta(microseconds=1))
            if not {market_day(first), last if hours else market_day(first)} <= set(days):
                return sources  # so that a refusal can say what the files do cover
            days = [day for day in days if market_day(first) <= day <= last]
        wanted = {None, *days}
        return [source for source in sources if source.day in wanted] or sources[:1]

    def periods(read: list[Period]) -> list[Period]:
        first = start and localise(start, MARKET_ZONE)
        if method:
            return history(read, market_day(first) if first else read[-1].start.date() + _DAY)
        return select(read, first, hours)

    return Needs(files, periods, all_prices=method not in (None, "mean"))


def _past(reading: Reading, start: datetime | None, hours: float | None) -> Market:
    slots = select(reading.all_slots(), start, hours)
    impact = join(slots)
    minutes, warnings = impact.horizon.slot_minutes, []
    if len(impact.horizon) > len(slots):
        warnings.append(f"slots differ in length; the longer are cut into {minutes} minutes.")
    pairs = zip(reading.curves, slots, strict=False)
    curves = tuple(curve for curve, slot in pairs for _ in range(slot.minutes // minutes))
    return Market(impact, (*warnings,), curves=curves)


def _forecast(
    reading: Reading, start: datetime | None, hours: float | None, method: Method
) -> Market:
    slots, zone, warnings = reading.all_slots(), reading.zone, []
    first = start or midnight(slots[-1].start.date() + _DAY, zone)
    day = market_day(first, zone)
    horizon = forecast_horizon(history(slots, day), first, hours, zone)
    made = Forecaster.of(reading.prices, reading.slots).forecast(horizon, method)
    if not start and reading.prices and len(reading.prices.between(first, None)):
        warnings.append(
            f"the forecast is for {day}, the day after the last price impact, though the prices "
            f"go further. For a later day, give {option('start')}."
        )
    if (age := (day - made.days[-1]).days) > _STALE_DAYS:
        warnings.append(
            f"the forecast's latest day, {made.days[-1]}, is {age:,} days before the horizon. "
            "Add more recent days."
        )
    note = f"Forecast method: {made.method}. {made.reason}"
    return Market(made.impact, (*warnings,), history=made.days, method=made.method, notes=(note,))
