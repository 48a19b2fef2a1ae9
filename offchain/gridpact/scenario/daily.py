"""One standing scenario for every day: its times moved to a day, and terms that repeat exactly."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from gridpact.errors import InputError, option
from gridpact.market.reading import Needs, read_market
from gridpact.market.settings import MarketSettings
from gridpact.model.horizon import FIRST_YEAR, LAST_YEAR, fixed_offset, localise
from gridpact.model.types import Ints
from gridpact.protocol.fixed import MARKET_SCALES
from gridpact.protocol.terms import Terms
from gridpact.scenario.settings import Settings

# Far coarser than the forecast's floating-point noise, and far finer than the market's cent.
_PRICE_STEP = MARKET_SCALES["price"] // 10**5
_DIGITS = 7


def parse_day(text: str) -> date:
    try:
        if FIRST_YEAR < (day := date.fromisoformat(text.strip())).year < LAST_YEAR:
            return day
    except ValueError:
        pass
    raise InputError(f"{option('day')}: {text!r:.40} is not a date. Write it as 2025-03-04.")


def on_day(settings: Settings, day: date) -> Settings:
    """Move `start` and `closing_time` by whole days on the market's clock.

    `hours` count on that clock too, so that days neither overlap nor leave a gap when it changes.
    """
    market, zone = settings.market, _market_zone(settings.market)
    usual = _on_clock(market.start, zone) if market.start else datetime.combine(day, time())
    first = datetime.combine(day, usual.time())
    start, end = localise(first, zone), first + timedelta(hours=market.hours or 24)
    hours = (fixed_offset(end.replace(tzinfo=zone)) - start) / timedelta(hours=1)
    moved = {"market": market.model_copy(update={"start": start, "hours": hours})}
    if not (closing := settings.pact.closing_time):
        return settings.model_copy(update=moved)
    if not market.start:
        raise InputError(f"add {option('start')}, to say which day the closing_time is for.")
    closing = fixed_offset((_on_clock(closing, zone) + (first - usual)).replace(tzinfo=zone))
    pact = settings.pact.model_copy(update={"closing_time": closing})
    return settings.model_copy(update={**moved, "pact": pact})


def rounded(terms: Terms) -> Terms:
    """Without the last digits, in which the forecasts of two machines can differ."""
    steps = market_steps(terms.market)
    return replace(terms, market=(terms.market + steps // 2) // steps * steps)


def market_steps(market: Ints) -> Ints:
    """The step to which `rounded` takes each figure."""
    digits = np.array([[len(str(abs(value))) for value in row] for row in market.tolist()])
    steps: Ints = 10 ** np.maximum(digits - _DIGITS, 0)
    steps[:, 0] = _PRICE_STEP
    return steps


def _market_zone(market: MarketSettings) -> tzinfo:
    one_curve_file = Needs(files=lambda sources: sources[:1], periods=lambda periods: periods[:1])
    plain = market.model_copy(update={"prices": []})
    return market.zone or read_market(plain, needs=one_curve_file).zone


def _on_clock(moment: datetime, zone: tzinfo) -> datetime:
    return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment
