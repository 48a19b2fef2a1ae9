"""What a market's files hold: slots with a price impact, past prices, and assumed slopes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, tzinfo
from functools import partial
from itertools import filterfalse

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.cells import and_more
from gridpact.market.areas import is_area
from gridpact.market.curves import StepCurve
from gridpact.market.forecast import forecast_slots
from gridpact.market.gather import FitError, fit_periods, read_periods
from gridpact.market.history import PriceHistory
from gridpact.market.omie import Period
from gridpact.market.prices import read_price_series, read_prices
from gridpact.market.series import Series, join_series
from gridpact.market.settings import MarketSettings, PriceOptions, slope_options
from gridpact.market.slots import Slot, join
from gridpact.market.sources import Source, open_sources, usable
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.clock import keeps
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Assumed:
    """A price impact for a market that publishes none: one `slope` by the MW, or a typical day."""

    slope: float = 0.0
    days: Sequence[Slot] = ()

    def __str__(self) -> str:
        if not self.days:
            return f"The price impact is assumed: {self.slope:g} EUR/MWh for each extra MW."
        first, last = self.days[0].start.date(), self.days[-1].start.date()
        files = and_more(list(dict.fromkeys(slot.source for slot in self.days)))
        span = f"from {first} to {last} in {files}"
        return f"The price impact is assumed: that of the typical day {span}."

    def known_before(self, day: date) -> "Assumed":
        """Only the days before `day`, unless they make up less than one."""
        known = [slot for slot in self.days if slot.start.date() < day]
        return replace(self, days=known) if sum(s.minutes for s in known) >= 24 * 60 else self

    def apply(self, impact: PriceImpact) -> PriceImpact:
        if self.days:
            return replace(join(forecast_slots(self.days, impact.horizon)), price=impact.price)
        slope = np.full(len(impact.horizon), self.slope / impact.horizon.slot_hours)
        return PriceImpact(impact.horizon, impact.price, slope, np.zeros_like(slope))


@dataclass(eq=False)
class Reading:
    """`slots` are fitted curves or a table's rows, in order and perhaps with gaps.

    A market that publishes only `prices` has no slots, and its price impact is `assumed`.
    """

    zone: tzinfo = MARKET_ZONE
    slots: list[Slot] = field(default_factory=list)
    prices: PriceHistory | None = None
    assumed: Assumed | None = None
    curves: list[StepCurve] = field(default_factory=list)
    fit_error: FitError | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_prices(self, prices: PriceHistory) -> None:
        self.prices = prices
        self.notes += [note for note in prices.notes if note not in self.notes]
        self.warnings += prices.warnings

    def all_slots(self) -> list[Slot]:
        """The slots, or else the prices as slots."""
        return self.prices.slots() if self.prices and not self.slots else self.slots


@dataclass(frozen=True)
class Needs:
    """Which of OMIE's files and periods are of use. Curves are slow to read and to fit."""

    files: Callable[[list[Source]], list[Source]] = list
    periods: Callable[[list[Period]], list[Period]] = list
    all_prices: bool = True


def read_market(
    given: MarketSettings, progress: Progress = no_progress, needs: Needs | None = None
) -> Reading:
    """Read all that the files hold, or all that `needs` asks for."""
    reading = Reading()
    with open_sources(given.files) as sources, open_sources(given.slope_from) as others:
        # The shell expands `--slope-from *.1`, so all of those but the first arrive as `files`.
        if given.slope_from and not all(map(_has_curves, sources)):
            others += filter(_has_curves, sources)
            sources = list(filterfalse(_has_curves, sources))
        # Beside `prices`, which the options describe, the files are gridpact's own tables.
        options = PriceOptions(country=given.country, area=given.area) if given.prices else given
        tables, bare = _read_series(sources, given.zone, options, reading, progress)
        if bare:
            _check_prices_alone(given, bare[0].source, tables)
            reading.add_prices(history := join_series(bare, given.zone)[0])
            reading.zone = history.zone
            reading.assumed = _assume(reading, given, others, tables, progress)
        elif given.slope is not None or given.slope_from:
            raise InputError(
                f"{sources[0].label}: has a price impact of its own. Leave out {slope_options()}, "
                "or name files that hold only prices."
            )
        elif tables:
            _add_tables(reading, tables, given, progress)
        else:
            _read_curves(reading, sources, given, needs or Needs(), progress)
    return reading


def _has_curves(source: Source) -> bool:
    return source.kind == "curves"


def _read_series(
    sources: list[Source], zone: tzinfo | None, how: PriceOptions, into: Reading, progress: Progress
) -> tuple[list[Series], list[Series]]:
    """The price-impact tables, and the files of prices alone. There are none among curves."""
    if any(map(_has_curves, sources)):
        return [], []
    parts = read_price_series(sources, zone, how, into.warnings, progress)
    return [p for p in parts if p.has_slopes], [p for p in parts if not p.has_slopes]


def _read_curves(
    reading: Reading, sources: list[Source], given: MarketSettings, needs: Needs, progress: Progress
) -> None:
    sources = usable(sources, _has_curves, "curve file (curva_pbc)", reading.warnings)
    periods = needs.periods(read_periods(needs.files(sources), given.country, progress))
    if given.zone and not keeps(given.zone, [period.start for period in periods]):
        raise InputError(
            f"{sources[0].label}: OMIE's curves keep Spain's clock, in Portugal too. "
            f"Leave out {option('timezone')}."
        )
    if given.area and not is_area(given.country, given.area) and not given.prices:
        remedy = f"choose the area of OMIE's curves with {option('country')}"
        raise InputError(f"{sources[0].label}: {remedy}.")
    if given.prices:
        days = {period.start.date() for period in periods}
        read = partial(read_prices, given.prices, MARKET_ZONE, options=given, progress=progress)
        reading.add_prices(read() if needs.all_prices else read(needed=days.__contains__))
    fitted = fit_periods(periods, reading.prices, given.up_to_mw, reading.warnings)
    reading.slots, reading.curves, reading.fit_error = fitted


def _add_tables(
    reading: Reading, tables: Sequence[Series], given: MarketSettings, progress: Progress
) -> None:
    if given.up_to_mw is not None:
        raise InputError(
            f"{tables[0].source}: a table is already fitted, so a range to fit does not apply. "
            "Leave it out, or give OMIE's curve files."
        )
    joined, impact = join_series(tables, given.zone, slopes=True)
    reading.zone, reading.slots = joined.zone, joined.slots(impact)
    reading.notes += joined.notes
    reading.warnings += joined.warnings
    if given.prices:
        reading.add_prices(read_prices(given.prices, joined.zone, options=given, progress=progress))


def _check_prices_alone(given: MarketSettings, source: str, tables: Sequence[Series]) -> None:
    if tables and not given.slope_from:
        raise InputError(
            f"{tables[0].source}: a price-impact table does not go with files that hold only "
            f"prices. Give it with {option('slope_from')}, or give those with {option('prices')} "
            f"and {option('forecast', True)}."
        )
    if given.prices:
        raise InputError(
            f"{source}: holds only prices, so {option('prices')} does not apply. "
            "Name all files of prices together."
        )
    if given.up_to_mw is not None and not given.slope_from:
        raise InputError(f"{source}: holds only prices, so there is no range to fit. Leave it out.")


def _assume(
    reading: Reading,
    given: MarketSettings,
    sources: list[Source],
    tables: list[Series],
    progress: Progress,
) -> Assumed:
    if given.slope is not None:
        return Assumed(given.slope)
    if not given.slope_from:
        reading.warnings.append(
            "the files hold only prices, so price impact is left out: the fleets move no price, "
            f"and gain nothing from a pact. Assume an impact with {slope_options()}."
        )
        return Assumed()
    # The other market keeps its own clock and area. Its slopes are laid on by time of day.
    other = Reading()
    theirs = MarketSettings(files=given.slope_from, up_to_mw=given.up_to_mw, country=given.country)
    more, bare = _read_series(sources, None, theirs, other, progress)
    if bare:
        raise InputError(
            f"{bare[0].source}: holds only prices, and no slopes to take. Give "
            f"{option('slope_from')} OMIE's curves or a price-impact table."
        )
    if more:
        _add_tables(other, more + tables, theirs, progress)
    elif tables:
        raise InputError(f"{tables[0].source}: a table never goes with curves. Give one.")
    else:
        _read_curves(other, sources, theirs, Needs(), progress)
    reading.fit_error = other.fit_error
    reading.warnings += other.warnings
    return Assumed(days=other.slots)
