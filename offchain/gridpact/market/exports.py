"""A table of times and prices as periods and EUR/MWh: an export, or a price-impact table."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files import units
from gridpact.files.cells import fold, quote, words
from gridpact.files.grids import Grid
from gridpact.files.headers import Header
from gridpact.files.table import Table
from gridpact.files.time_columns import ROLES, time_role
from gridpact.files.timed_table import TimedTable
from gridpact.files.timing import Timing, read_timing
from gridpact.files.unused import unread_sheets
from gridpact.files.zones import find_zone
from gridpact.market.areas import is_abroad
from gridpact.market.columns import IMPACT, SEQUENCE_2, find_prices, first_cell, labels
from gridpact.market.series import Series
from gridpact.market.settings import PriceOptions
from gridpact.model.calendar import MARKET_ZONE
from gridpact.model.horizon import MAX_SLOT_MINUTES, MIN_SLOT_MINUTES
from gridpact.model.types import Floats, Ints, Mask

# Markets in these zones count their days in Central European Time.
_COUPLED = re.compile(r"[CEW]ET|Europe/.*|Atlantic/(Canary|Madeira)|(Etc/)?(UTC|GMT)")
_HIGHEST_USUAL_PRICE = 1000  # by the MWh: above the median of any day in the crisis of 2022
_HIGHEST_IN_CENTS = 25
_QUARTER_S = 900


def read_export(
    tables: Sequence[Grid], source: str, options: PriceOptions, zone: tzinfo | None
) -> Series:
    """`zone` is the market's clock, if it is known."""
    found, names = find_prices(tables, source, options)
    table, header = found.table, found.table.titles["price"]
    price = table.numbers("price", missing=not table.has("slope"))
    if np.isnan(price).all():
        raise InputError(f"{source}: column {quote(header)} has no prices. Download it again.")
    about = [options.price_unit or "", *labels(found)]
    currency = next(filter(None, map(units.currency_in, about)), units.implied_currency(header))
    if currency == "USD" and not options.price_unit and "$" in header:  # whose dollar it is
        currency = units.currency_in(found.publisher.unit) or currency
    scale, warnings = _scale(table, about, price, currency)
    sheets = unread_sheets(
        table, "give it the same header" if options.sheet else f"give {option('sheet', 'all')}"
    )
    warnings += [line.removeprefix(f"{table.source}: ") for line in sheets]
    zone = zone or _own_zone(table)
    timing = read_timing(found, zone or MARKET_ZONE)
    zone = zone or _distant_zone(found, timing)
    assumed = bool(np.isnan(timing.written.offset_s[~np.isnan(timing.start_s)]).any())
    if currency in units.DISTANT_CURRENCIES and not (zone or np.nansum(timing.written.offset_s)):
        problem = (
            f"prices in {currency} are unlikely to be on Central European Time. "
            f"Name the market's clock with {option('timezone')}."
        )
        if assumed:
            raise InputError(f"{table.source}: the times name no zone, and {problem}")
        warnings.append(problem)
    if "est" in words(" ".join(table.header)).split() and -4 * 3600 in timing.written.offset_s:
        remedy = f"If it has no summer time, give {option('times_in', 'UTC-5')}."
        warnings += [f"EST is read as New York's clock. {remedy}"] * (not options.times_in)
    values = (price if scale == 1 else np.round(price * scale, 9))[:, None]
    notes = []
    if table.has("slope"):
        values = np.column_stack((values, _impact(table, scale, timing.minutes)))
    else:
        notes.append(_description(found, names, scale, timing))
        said = any(h.says_price() and not h.says("other_price") for h in map(Header, about))
        if not (options.price_column or found.publisher.price or said):
            warnings.append(
                f"no header says price, so column {quote(header)} is taken for it. "
                f"Confirm it or choose another with {option('price_column')}."
                + f" Unless it is by the MWh, give {option('price_unit')}."
                * (scale == 1)
            )
        if SEQUENCE_2.search(first_cell(table, "sequence")):
            warnings.append("its prices are of sequence 2, another exchange's auction (EXAA's).")
    if assumed:
        notes.append("the times have no UTC offset, and are read on the market's clock")
    periods = _periods(found, timing, values, notes, warnings)
    start_s, minutes = periods[:, :2].astype(np.int64).T
    return Series(
        table.source,
        start_s,
        minutes,
        periods[:, 3:],
        zone,
        offset_s=None if assumed or isinstance(timing.zone, ZoneInfo) else periods[:, 2],
        assumed=assumed and zone is None,
        iberian=not is_abroad(" ".join([header, *names, *(h for h in table.header if "BZN" in h)])),
        currency=currency,
        other_columns=tuple(h for h in table.header if h and h not in table.titles.values()),
        notes=(*notes,),
        warnings=(*timing.warnings, *warnings),
    )


def _description(found: TimedTable, names: list[str], scale: float, timing: Timing) -> str:
    table, publisher = found.table, found.publisher.name
    times = " and ".join(
        quote(table.titles[role] or "(no header)") for role in ROLES if table.has(role)
    )
    times = f"{'the ends of the periods' if timing.are_ends else 'times'} from {times}"
    if found.options.first_start:
        times = f"its {len(table):,} rows in order from {found.options.first_start.isoformat()}"
    return (
        f"recognised the layout of {publisher}; " * bool(publisher)
        + f"prices from {quote(table.titles['price'])}"
        + "".join(f", for {quote(name)}" for name in names)
        + f", times {scale:g}" * (scale != 1)
        + f", and {times}"
    )


def _scale(
    table: Table, about: list[str], price: Floats, currency: str | None
) -> tuple[float, list[str]]:
    """The factor to money by the MWh, checked against the prices' size unless the user gave it."""
    given, header = about[:2]
    # The money and the energy may be named apart, as in `price (ct)` beside a unit `kWh`.
    unit = next((text for text in about if units.price_scale(text)), "")
    named = units.price_scale(unit if unit in (given, header) else f"{header} | {unit}")
    scale, remedy = named or 1.0, option("price_unit", "EUR/MWh", "EUR/kWh", "ct/kWh")
    if given or (table.has("slope") and scale == 1):
        return scale, []
    if not named and units.price_scale(f"{header} | kWh") == 10:
        raise InputError(f"{table.source}: {quote(header)} names no unit of energy. Give {remedy}.")
    sizes = np.abs(price[~np.isnan(price)]) * scale
    usual = np.median(sizes) if currency in (*units.STRONG_CURRENCIES, None) else 0
    if usual > _HIGHEST_USUAL_PRICE:
        problem = f"by the unit of {quote(unit or header)}, the median price is {usual:,.0f} a MWh"
        if scale > 1:
            raise InputError(f"{table.source}: {problem}. Give the true unit with {remedy}.")
        return scale, [f"{problem}. If the unit is another, give {remedy}."]
    if 0 < sizes.max() < 2:
        return scale, [f"all prices are below 2 a MWh. If they are by the kWh, give {remedy}."]
    # An auction's prices by the MWh are in whole cents, so the same by the kWh has three decimals.
    if (
        not named
        and np.median(sizes) < _HIGHEST_IN_CENTS
        and np.mean(sizes.round(2) != sizes) > 0.5
    ):
        problem = f"{quote(header)} names no unit, and its prices look like cents by the kWh"
        return scale, [f"{problem}. They are read by the MWh, unless you give {remedy}."]
    return scale, []


def _own_zone(table: Table) -> tzinfo | None:
    """The clock that a table written by gridpact names, where its offsets would not show it."""
    try:
        return find_zone(name) if (name := first_cell(table, "market_timezone")) else None
    except ValueError as error:
        raise table.error(0, "market_timezone", str(error)) from None


def _distant_zone(found: TimedTable, timing: Timing) -> tzinfo | None:
    """The market's clock, if the publisher or the file names one outside Europe."""
    names = [found.publisher.timezone, timing.zone.key if isinstance(timing.zone, ZoneInfo) else ""]
    return next((ZoneInfo(name) for name in names if name and not _COUPLED.fullmatch(name)), None)


def _impact(table: Table, scale: float, minutes: Floats) -> Floats:
    """Slope, curvature and fitted range by the MW. A table gives them by the MWh of its slot."""
    columns = []
    for name, power in zip(IMPACT, (1, 2, -1), strict=True):
        header, nothing = table.titles.get(name, ""), np.full(len(table), np.nan)
        values = table.numbers(name, missing=power < 0) if table.has(name) else nothing
        why = ", so the cost is not convex" * (power > 0)
        table.check(name, values < 0, f"is negative{why}. Give 0 or more.")
        doubtful = "kw" in fold(header) or (scale != 1 and "mw" not in fold(header))
        if doubtful and (values > 0).any():  # zero is the same in every unit
            problem = "its unit is in doubt. Convert the table to EUR and MWh."
            raise InputError(f"{table.source}, column {quote(header)}: {problem}")
        by_power = power > 0 and re.search(r"mw(?!h)", header.lower())
        columns.append(values * (1 if by_power else (minutes / 60) ** power))
    return np.column_stack(columns)


def _periods(
    found: TimedTable, timing: Timing, values: Floats, notes: list[str], warnings: list[str]
) -> Floats:
    """A row for each period with a price: its start, minutes, written UTC offset and values."""
    table, time = found.table, time_role(found.table)
    rows = np.column_stack((timing.start_s, timing.minutes, timing.written.offset_s, values))
    priced, skipped = ~np.isnan(values[:, 0]), np.isnan(timing.start_s)
    again = priced & ~np.isnan(timing.again_s)
    if (skipped | ~priced).all():
        raise table.error(0, time, f"the clock skips this time. Check {option('timezone')}.")
    # Data sets for research often give every day 24 hours.
    if (flattened := (skipped & priced) | again).any():
        day = datetime.fromtimestamp(timing.written.clock_s[flattened].min(), UTC).date()
        warnings.append(
            f"its times ignore the clock change of {day}, so a skipped hour is left out and a "
            "repeated one has its price twice. "
            f"If they are in UTC, give {option('times_in', 'UTC')}. If the market keeps another "
            f"clock, give {option('timezone')}."
        )
    gaps = ~priced & ~skipped
    if gaps.any() and (hours := _hours_among_quarters(timing, priced)).size:
        rows[hours, 1] = 60
        gaps &= ~np.isin(timing.start_s // 3600, timing.start_s[hours] // 3600)
        notes.append("an hourly price that stands in its first quarter is taken for the whole hour")
    if gaps.any():
        row, more = table.row_numbers[int(gaps.argmax())], int(gaps.sum()) - 1
        others = f", as do {more:,} more" * bool(more)
        warnings.append(f"row {row} has no price and leaves a gap{others}.")
    minutes, used = rows[:, 1], priced & ~skipped
    real_time = not table.has("slope") and (minutes[used] == 5).all()
    if real_time and (means := _quarter_means(rows[used])).size:
        notes.append("prices of 5 minutes are averaged over each whole quarter of an hour")
        return means
    odd = used & ((minutes < MIN_SLOT_MINUTES) | (minutes > MAX_SLOT_MINUTES) | (minutes % 1 != 0))
    problem = (
        f"slots are {minutes[odd.argmax()]:g} minutes apart. Use slots of {MIN_SLOT_MINUTES} to "
        f"{MAX_SLOT_MINUTES} whole minutes, or name other times with {option('time_column')}."
    )
    table.check(time, odd, problem + found.options.counting_remedy)
    problem = f"starts no period of a market. If it ends one, give {option('timestamps', 'end')}."
    table.refuse(time, used & (timing.start_s % 300 > 0) & (not table.has("slope")), problem)
    return np.vstack((rows[used], np.column_stack((timing.again_s, rows[:, 1:]))[again]))


def _hours_among_quarters(timing: Timing, priced: Mask) -> Ints:
    """The rows whose hour has three more quarters with no price, as a neighbouring hour does."""
    start_s = timing.start_s
    rows = np.flatnonzero(priced & (start_s % 3600 == 0) & (timing.minutes == 15))
    quarters_s = start_s[rows, None] + _QUARTER_S * np.arange(1, 4)
    rows = rows[np.isin(quarters_s, start_s[~priced]).all(axis=1)]
    return rows[np.isin(start_s[rows, None] + (-3600, 3600), start_s[rows]).any(axis=1)]


def _quarter_means(rows: Floats) -> Floats:
    """Nothing if a time comes twice, as the rows are then not of one series."""
    quarters, first, place, counts = np.unique(
        rows[:, 0] // _QUARTER_S, return_index=True, return_inverse=True, return_counts=True
    )
    means = rows[first]
    means[:, 0], means[:, 1] = quarters * _QUARTER_S, 15
    means[:, 3] = np.bincount(place, rows[:, 3]) / 3
    whole: Floats = means[(counts == 3) & (len(np.unique(rows[:, 0])) == len(rows))]
    return whole
