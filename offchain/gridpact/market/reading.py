"""What a market's files hold: slots with a price impact, past prices, and assumed slopes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, tzinfo

import numpy as np

from gridpact.errors import InputError, option
from gridpact.market.areas import is_area
from gridpact.market.curves import StepCurve
from gridpact.market.forecast import forecast_slots
from gridpact.market.gather import FitError, curve_files, fit_periods, read_periods
from gridpact.market.history import PriceHistory
from gridpact.market.omie import Period
from gridpact.market.prices import as_history, read_price_series, read_prices
from gridpact.market.series import Series, and_more, join_series
from gridpact.market.settings import MarketSettings, PriceOptions, slope_options
from gridpact.market.slots import Slot, join
from gridpact.market.sources import Source, open_sources
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.clock import keeps
from gridpact.model.horizon import fixed_offset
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
    source: str = "the prices"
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
    with open_sources(given.files) as sources:
        # The shell expands `--slope-from *.1`, so all of those but the first arrive as `files`.
        misplaced = [s for s in sources if s.kind == "curves"] if given.slope_from else []
        misplaced = misplaced if len(misplaced) < len(sources) else []
        sources = [source for source in sources if source not in misplaced]
        if curves := curve_files(sources, reading.warnings):
            _refuse_slopes(given, curves[0].label)
            _read_curves(reading, curves, given, needs or Needs(), progress)
            return reading
        # Beside `prices`, which the options describe, the files are gridpact's own tables.
        options = PriceOptions(country=given.country, area=given.area) if given.prices else given
        parts = read_price_series(sources, given.zone, options, reading.warnings, progress)
        tables = [part for part in parts if part.has_slopes]
        if len(tables) == len(parts):
            _refuse_slopes(given, parts[0].source)
            _read_tables(reading, tables, given, progress)
            return reading
        _check_prices_alone(given, parts[0].source, tables)
        history = as_history([part for part in parts if not part.has_slopes], given.zone)
        reading.add_prices(history)
        reading.zone, reading.source = history.zone, and_more([str(f) for f in given.files])
        reading.assumed = _assume(reading, given, misplaced, tables, progress)
    return reading


def _refuse_slopes(given: MarketSettings, source: str) -> None:
    if given.slope is not None or given.slope_from:
        raise InputError(
            f"{source}: has a price impact of its own. Leave out {slope_options()}, or name files "
            "that hold only prices."
        )


def _read_curves(
    reading: Reading, sources: list[Source], given: MarketSettings, needs: Needs, progress: Progress
) -> None:
    periods = needs.periods(read_periods(needs.files(sources), given.country, progress))
    if given.zone and not keeps(given.zone, [period.start for period in periods]):
        raise InputError(
            f"{sources[0].label}: OMIE's curves keep Spain's clock, in Portugal too. "
            f"Leave out {option('timezone')}."
        )
    if given.area and not is_area(given.country, given.area) and not given.prices:
        raise InputError(
            f"{sources[0].label}: choose the area of OMIE's curves with {option('country')}."
        )
    if given.prices:
        days = {period.start.date() for period in periods}
        reading.add_prices(
            read_prices(
                given.prices,
                MARKET_ZONE,
                options=given,
                needed=lambda day: needs.all_prices or day in days,
                progress=progress,
            )
        )
    fitted = fit_periods(periods, reading.prices, given.up_to_mw, reading.warnings)
    reading.slots, reading.curves, reading.fit_error = fitted


def _read_tables(
    reading: Reading, tables: Sequence[Series], given: MarketSettings, progress: Progress
) -> None:
    if given.up_to_mw is not None:
        raise InputError(
            f"{tables[0].source}: a table is already fitted, so a range to fit does not apply. "
            "Leave it out, or give OMIE's curve files."
        )
    joined = join_series(tables, given.zone)
    reading.zone = zone = joined.zone
    reading.notes += joined.notes
    reading.warnings += joined.warnings
    columns = (joined.origin, joined.start_s, joined.minutes, joined.values)
    reading.slots = [
        Slot(tables[n].source, fixed_offset(datetime.fromtimestamp(s, UTC), zone), minutes, *values)
        for n, s, minutes, values in zip(*(column.tolist() for column in columns), strict=True)
    ]
    if given.prices:
        reading.add_prices(read_prices(given.prices, zone, options=given, progress=progress))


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
    curves: list[Source],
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
    with open_sources(given.slope_from) as sources:
        if found := curve_files([*sources, *curves], reading.warnings):
            if tables:
                raise InputError(f"{tables[0].source}: a table never goes with curves. Give one.")
            _read_curves(other, found, theirs, Needs(), progress)
        else:
            tables = [
                *read_price_series(sources, None, theirs, reading.warnings, progress),
                *tables,
            ]
            for bare in (table for table in tables if not table.has_slopes):
                raise InputError(
                    f"{bare.source}: holds only prices, and no slopes to take. Give "
                    f"{option('slope_from')} OMIE's curves or a price-impact table."
                )
            _read_tables(other, tables, theirs, progress)
    reading.fit_error = other.fit_error
    reading.warnings += other.warnings
    return Assumed(days=other.slots)
