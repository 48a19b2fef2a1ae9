"""The column and the rows of one area's day-ahead prices, in any table of times and prices."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from gridpact.errors import InputError, option
from gridpact.files.cells import fold, is_missing, listed, quote
from gridpact.files.grids import Grid
from gridpact.files.headers import Column, Header, first_as, matching, named
from gridpact.files.publishers import Publisher
from gridpact.files.table import NotTheHeader, Table
from gridpact.files.time_columns import NUMBER, zone_column
from gridpact.files.timed_table import TimedTable, find_timed_table, rows_with
from gridpact.files.units import currency_in, price_scale, without_unit
from gridpact.market.areas import is_area, no_single_series, pick
from gridpact.market.settings import PriceOptions
from gridpact.market.sources import INTRADAY, intraday_error
from gridpact.market.unpivot import unpivot

IMPACT = ("slope", "curvature", "fitted_mwh")
SEQUENCE_2 = re.compile("[2-9]")  # another exchange's auction. Sequence 1 is the coupled one.

# The columns that a whole header names, without its unit. The likeliest header comes first.
_ROLES = {
    "slope": "slope",
    "curvature": "curvature",
    "fitted_mwh": "fitted fittedmwh",
    "market_timezone": "markettimezone",
    "area": "mapcode area pricearea biddingzone deliveryarea areaname areadisplayname geoname "
    "country pais region zone node nodeid pnodename location settlementpoint settlementpointname",
    "auction": "contracttype market",
    "sequence": "sequence",
    "currency": "currency moneda wahrung",
    "unit": "unit units unidad einheit unitofmeasurement",
}
_CANDIDATE = "price "  # and its place: a column that may hold the prices
_FIGURE = re.compile(r"(?:[A-Z]{3} |\W{0,3})-?\d")
_NO_PRICE = {"n/e", "n.e.", "\u2013", "\u2014"}
# Accountants put a negative amount in brackets.
_WITH_UNIT = re.compile(
    r"[-\u2212(]?([^\d\s.,+\u2010-\u2015\u2212-]*)\s?[-\u2212]?[\d.,]+\s?"
    r"([^\d)\u2010-\u2015\u2212-]{0,20})\)?"
)
_CELLS_JUDGED = 30


def find_prices(
    tables: Sequence[Grid],
    source: str,
    options: PriceOptions,
    also: Sequence[str] = (),
    usual: str = "",
) -> tuple[TimedTable, list[str]]:
    """A table with the column `price`, and the names of the series that its rows belong to.

    Of the other columns, those whose headers match the patterns `also` are read, as `also N`.
    `usual` is the pattern of the prices' header in a file of no known publisher.
    """

    def choose(columns: Sequence[Column], publisher: Publisher) -> dict[str, Column]:
        others = {f"also {column.key}": column for column in matching(columns, *also)}
        rest = [column for column in columns if column not in others.values()]
        return _choose(rest, replace(publisher, price=publisher.price or usual), options) | others

    found = find_timed_table(
        [unpivot(grid, bool(options.first_start)) for grid in tables], source, choose, options
    )
    heading = " ".join(found.table.heading[-5:])
    if INTRADAY.search(heading) and "dayahead" not in fold(heading):
        raise intraday_error(source)
    table, names, offered = _one_series(found.table, options)
    candidates = [role for role in table.names if role.startswith(_CANDIDATE)]
    filled = [role for role in candidates if not all(map(is_missing, table.cells[role]))]
    headers = [table.titles[role] for role in filled or candidates]
    header = pick(headers, options, table.source, "price_column", found.publisher.default_area)
    zones = [header for header in table.header if "BZN" in header]
    named_so = any(is_area(label, options.area) for label in (header, *names, *zones))
    if options.area and not named_so and not table.has("slope"):
        raise no_single_series(offered or zones or headers, options, table.source)
    cells = table.cells[(filled or candidates)[headers.index(header)]]
    if blank := {cell for cell in set(cells) if cell.strip().lower() in _NO_PRICE}:
        cells = ["" if cell in blank else cell for cell in cells]
    cells, unit = _without_unit(cells, header, table, options.price_unit)
    kept = {role: column for role, column in table.cells.items() if role not in candidates}
    titles = {role: table.titles[role] for role in kept} | {"price": header, "price unit": unit}
    return replace(found, table=replace(table, cells=kept | {"price": cells}, titles=titles)), names


def labels(found: TimedTable) -> list[str]:
    """The texts that may name the prices' unit, the most direct first."""
    table = found.table
    filters = [name for name in table.names if name.startswith("where") and " not " not in name]
    cells = (first_cell(table, role) for role in ("unit", "currency", "indicator", *filters))
    header = f"{table.titles['price']} {table.titles['price unit']}".rstrip()
    return [header, *cells, *table.heading[::-1][:5], found.publisher.unit]


def first_cell(table: Table, role: str) -> str:
    return next((cell.strip() for cell in table.cells.get(role, ()) if not is_missing(cell)), "")


def _choose(
    columns: Sequence[Column], publisher: Publisher, options: PriceOptions
) -> dict[str, Column]:
    chosen: dict[str, Column] = {}
    zone = zone_column(columns)
    plain = {c: fold(without_unit(c.header)) for c in columns if c is not zone}
    for column in plain:  # the fields of a price, as in price.unit
        owner, _, key = column.header.rpartition(".")
        if fold(key) in ("unit", "currency") and Header(owner).says_price():
            plain[column] = fold(key)
    for role, spellings in _ROLES.items():
        found = [c for spelling in spellings.split() for c in plain if plain[c] == spelling]
        # A header such as `slope (old)` yields to a plain `slope` beside it.
        found = [c for c in found if fold(c.header) == plain[c] and role in IMPACT] or found
        if role in IMPACT and len(found) > 1:
            raise NotTheHeader(f"two columns are named {role!r}", "Rename one.", len(columns))
        chosen |= first_as(role, [c for c in found if c.filled or role in IMPACT])
    for role, pattern in (("area", publisher.area), ("indicator", publisher.indicator)):
        chosen |= first_as(role, matching(columns, pattern))
    if options.price_column:
        prices = list(named(columns, "price_column", options.price_column))
    else:
        free = [column for column in plain if column.header and column not in chosen.values()]
        prices = _price_columns(free, publisher, options.area)
    if not prices:
        remedy = f"The prices must be the day-ahead market's. {options.choice('price_column')}"
        raise NotTheHeader("no column 'price'", remedy, len(chosen))
    if len(missing := {"slope", "curvature"} - set(chosen)) == 1:
        remedy = "Add it, with 0 if need be."
        raise NotTheHeader(f"no column {missing.pop()!r}", remedy, len(columns))
    return chosen | {f"{_CANDIDATE}{column.key}": column for column in prices}


def _price_columns(columns: list[Column], publisher: Publisher, area: str | None) -> list[Column]:
    wordy = [c for c in columns if c.filled and not any(map(_FIGURE.match, c.filled))]
    numeric = [c for c in columns if c not in wordy or fold(without_unit(c.header)) == "price"]
    of_area = [column for column in numeric if fold(column.header) == fold(area or "?")]
    if found := of_area or matching(numeric, publisher.price):
        return found
    usable = [column for column in numeric if not column.says("other_price")]
    if any(column.says_price() for column in numeric):
        return [column for column in usable if column.says_price()]
    usable = [column for column in usable if column.holds(NUMBER.fullmatch)]
    return [c for c in usable if not c.says("not_price energy power wh w id")]


def _one_series(table: Table, options: PriceOptions) -> tuple[Table, list[str], list[str]]:
    """The rows of one series, its names, and the areas that the table has."""

    def distinct(role: str) -> list[str]:
        cells = () if table.has("slope") else dict.fromkeys(table.cells.get(role, ()))
        return list({fold(cell): cell.strip() for cell in cells if not is_missing(cell)}.values())

    names = []
    if indicators := distinct("indicator"):
        usable = [name for name in indicators if _is_a_price(name)]
        if not (usable := usable or indicators * bool(options.price_column)):
            raise InputError(
                f"{table.source}: {quote(indicators[0])} is not a day-ahead price. "
                "Export ESIOS's indicator 600, Precio mercado SPOT Diario, or insist with "
                f"{option('price_column', 'value')}."
            )
        names.append(pick(usable, options, table.source, "where"))
        table = rows_with(table, "indicator", *names)
    if auctions := distinct("auction"):
        if not (day_ahead := [name for name in auctions if not INTRADAY.search(name)]):
            raise intraday_error(table.source)
        table = rows_with(table, "auction", *day_ahead) if day_ahead != auctions else table
    if offered := distinct("area"):
        names.append(pick(offered, options, table.source, "area"))
        table = rows_with(table, "area", names[-1]) if offered[1:] else table
    if any(map(SEQUENCE_2.search, sequences := distinct("sequence"))):  # it never fills a gap
        first = [cell for cell in set(table.cells["sequence"]) if not SEQUENCE_2.search(cell)]
        table = rows_with(table, "sequence", *first or sequences[:1])
    if len(currencies := distinct("currency")) > 1:
        table = rows_with(table, "currency", pick(currencies, options, table.source, "where"))
    if len(set(filter(None, map(price_scale, units := distinct("unit"))))) > 1:
        problem = f"its prices are in several units: {listed(units)}"
        raise InputError(f"{table.source}: {problem}. Choose one with {option('where')}.")
    return table, names, offered


def _is_a_price(indicator: str) -> bool:
    """The first word tells the spot market's price from the energy that was traded in it."""
    amount = Header(indicator.partition(" ")[0]).says("energy power not_price")
    return Header(indicator).says_price() and not amount and not INTRADAY.search(indicator)


def _without_unit(
    cells: list[str], header: str, table: Table, given: str | None
) -> tuple[list[str], str]:
    """The figures, and the unit that the first prices all have beside them, as `$77.33` has."""
    sample = islice((cell.strip() for cell in cells if not is_missing(cell)), _CELLS_JUDGED)
    units = {found and (found[1], found[2]) for found in map(_WITH_UNIT.fullmatch, sample)}
    if len(units) != 1 or not (parts := units.pop()) or not (unit := "".join(parts)):
        return cells, ""
    if not (given or currency_in(unit) or price_scale(unit) or price_scale(f"{unit}/kWh") == 10):
        problem = f"the prices in {quote(header)} are in {quote(unit)}, which is not known"
        raise InputError(f"{table.source}: {problem}. Give {option('price_unit')}.")
    bare = (cell.replace(parts[0], "", 1).replace(parts[1], "", 1).strip() for cell in cells)
    return [f"-{c[1:-1]}" if c[:1] + c[-1:] == "()" else c.replace("- ", "-") for c in bare], unit
