"""The column and the rows of one area's day-ahead prices, in any table of times and prices."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise

from gridpact.errors import InputError, option
from gridpact.files.cells import fold, is_missing, quote
from gridpact.files.grids import Grid, Row
from gridpact.files.headers import Column, Header, first_as, matching, named, sample_columns
from gridpact.files.publishers import Publisher
from gridpact.files.table import NotTheHeader, Table
from gridpact.files.time_columns import CLOCK_RANGE, NUMBER, PERIOD, zone_column
from gridpact.files.timed_table import TimedTable, find_timed_table, rows_with
from gridpact.files.times import is_clock, is_stamp
from gridpact.files.units import without_unit
from gridpact.market.areas import is_area, no_single_series, pick
from gridpact.market.settings import PriceOptions
from gridpact.market.sources import INTRADAY, intraday_error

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
_FIGURE = re.compile(r"\W{0,3}\d")
_NO_PRICE = {"n/e", "n.e.", "\u2013", "\u2014"}
_LEAST_HOURS = 23


def find_prices(
    tables: Mapping[str, Grid],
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

    upright = {name: _with_a_row_a_period(grid) for name, grid in tables.items()}
    found = find_timed_table(upright, source, choose, options)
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
    kept = {role: column for role, column in table.cells.items() if role not in candidates}
    titles = {role: table.titles[role] for role in kept} | {"price": header}
    return replace(found, table=replace(table, cells=kept | {"price": cells}, titles=titles)), names


def labels(found: TimedTable) -> list[str]:
    """The texts that may name the prices' unit, the most direct first."""
    table = found.table
    cells = (first_cell(table, role) for role in ("unit", "currency", "indicator"))
    return [table.titles["price"], *cells, *table.heading[::-1][:5], found.publisher.unit]


def first_cell(table: Table, role: str) -> str:
    return next((cell.strip() for cell in table.cells.get(role, ()) if not is_missing(cell)), "")


def _choose(
    columns: Sequence[Column], publisher: Publisher, options: PriceOptions
) -> dict[str, Column]:
    chosen: dict[str, Column] = {}
    zone = zone_column(columns)
    plain = {c: fold(without_unit(c.header)) for c in columns if c is not zone}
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
    return table, names, offered


def _is_a_price(indicator: str) -> bool:
    """The first word tells the spot market's price from the energy that was traded in it."""
    amount = Header(indicator.partition(" ")[0]).says("energy power not_price")
    return Header(indicator).says_price() and not amount and not INTRADAY.search(indicator)


def _with_a_row_a_period(grid: Grid) -> Grid:
    """Add the header that bare columns lack, or turn a column for each period into rows."""
    try:
        head = [] if grid.narrow else grid.head
    except InputError:  # a wrong separator, which is reported if no other serves
        return grid
    firsts, width = [cells[0] for _, cells in head[:3]], len(head[0][1]) if head else 0
    if width > 1 and all(re.search(r"\d{4}", cell) and is_stamp(cell) for cell in firsts):
        names = ["price"] if width == 2 else [f"column {n + 1}" for n in range(1, width)]
        return replace(grid, rows=lambda: chain([(0, ["time", *names])], grid.rows()))
    for (number, headers), (_, cells) in pairwise(head[:10]):
        periods = [n for n, header in enumerate(headers) if _is_period(header.strip())]
        if len({headers[n] for n in periods}) >= _LEAST_HOURS:
            # The other columns of figures are the day's summaries. Hour 3A comes before 3B.
            others = (c for c in sample_columns(headers, [cells]) if c.index not in periods)
            kept = [c.index for c in others if c.says("date") or not c.holds(NUMBER.fullmatch)]
            if not is_clock(headers[periods[0]].strip()):  # a last 00:00 stays the last
                periods.sort(key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(3), headers[n]))
            return replace(grid, rows=partial(_unpivot, grid, (number, headers), kept, periods))
    return grid


def _is_period(cell: str) -> bool:
    return bool(PERIOD.fullmatch(cell) or CLOCK_RANGE.fullmatch(cell)) or is_clock(cell)


def _unpivot(grid: Grid, header: Row, kept: list[int], periods: list[int]) -> Iterator[Row]:
    for number, cells in grid.rows():
        padded = cells + [""] * len(header[1])
        lead = [padded[n] for n in kept]
        if number <= header[0]:
            yield number, [*lead, "Hour", "value"] if number == header[0] else cells
        else:
            filled = (n for n in periods if not is_missing(padded[n]))
            yield from ((number, [*lead, header[1][n], padded[n]]) for n in filled)
