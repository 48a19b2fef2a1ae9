"""A backtest's fleets and market, from a scenario file and files of prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import numpy as np

from gridpact.errors import InputError, located, option, options_as
from gridpact.files.config import check_flags
from gridpact.market.forecast import forecast_horizon, typical_day
from gridpact.market.history import PriceHistory
from gridpact.market.load import load_market
from gridpact.market.prices import read_prices
from gridpact.market.reading import Reading, read_market
from gridpact.market.settings import MarketSettings, PriceOptions
from gridpact.market.slots import Slot
from gridpact.model.horizon import Horizon, localise
from gridpact.model.requirements import Requirements
from gridpact.model.types import Progress, no_progress
from gridpact.scenario.load import EXAMPLE, read_parties, read_settings, source_name
from gridpact.simulation.backtest_nights import PastMarket, clock_span

_DAY_MINUTES = 24 * 60


@dataclass(frozen=True, eq=False)
class Inputs:
    source: str
    market: PastMarket
    fleets: Sequence[Requirements]
    notes: Sequence[str]
    warnings: Sequence[str]


def read_inputs(
    scenario: Path | None = None,
    prices: Sequence[Path] = (),
    *,
    progress: Progress = no_progress,
    **options: object,
) -> Inputs:
    """`prices` replace the scenario's own. `options` say how to read them, as its keys do."""
    if (named := {key: value for key, value in options.items() if value}) and not prices:
        raise InputError(
            f"{' and '.join(map(option, named))} can only describe {option('prices')}. "
            "Add those, or leave the description out."
        )
    path = scenario or EXAMPLE
    settings = read_settings(path)
    given = settings.market
    with located(f"{path}, market"), options_as("key", "under [market]"):
        reading = read_market(given, progress)
        horizon = _horizon(given, reading, progress)
    parties, notes, warnings = read_parties(path, settings, horizon, progress)
    for party in parties:
        if party.fleet is None:
            raise InputError(
                f"{path}, member {party.name!r}: a backtest needs the fleet. "
                "Add vehicles, requirements or log."
            )
    reading.notes += notes
    reading.warnings += warnings
    if prices:
        own = given.model_dump(include={"country", "area", "timezone"})
        theirs = check_flags(PriceOptions, **own | named)
        reading.add_prices(read_prices(prices, options=theirs, progress=progress))
    market = PastMarket(_prices(reading), reading.slots, _typical(reading))
    fleets = [party.fleet for party in parties if party.fleet]
    return Inputs(source_name(path), market, fleets, reading.notes, reading.warnings)


def _horizon(given: MarketSettings, reading: Reading, progress: Progress) -> Horizon:
    """The scenario's own night. If it leaves that open, a day from its start or from noon."""
    slots = reading.all_slots()
    if given.hours or given.forecast or slots[-1].end - slots[0].start <= timedelta(hours=25):
        horizon = load_market(**given.model_dump(), progress=progress).impact.horizon
    else:
        noon = datetime.combine(slots[0].start, time(12))
        start = localise(given.start or noon, reading.zone)
        horizon = forecast_horizon(slots, start, None, reading.zone)
    if clock_span(horizon) > _DAY_MINUTES:
        raise InputError(
            f"the horizon ({horizon}) is longer than a day, so its nights would "
            "overlap. Set hours to 24 or less."
        )
    return horizon


def _prices(reading: Reading) -> PriceHistory:
    slots = reading.slots
    return reading.prices or PriceHistory(
        np.array([slot.start.timestamp() for slot in slots], np.int64),
        np.array([slot.minutes for slot in slots], np.int64),
        np.array([slot.price for slot in slots]),
        reading.zone,
    )


def _typical(reading: Reading) -> list[Slot]:
    if not (assumed := reading.assumed):
        return typical_day(reading.slots)
    if assumed.days:
        return typical_day(assumed.days)
    hours = (datetime(2001, 1, 1, hour, tzinfo=UTC) for hour in range(24))
    return [Slot("the slope", hour, 60, 0.0, assumed.slope, 0.0, np.nan) for hour in hours]
