"""OMIE's official day-ahead prices: its price files (`marginalpdbc`), and its daily report."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import chain, islice, zip_longest

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import CellError, fold, quote
from gridpact.files.grids import Grid, Row
from gridpact.files.numbers import parse_numbers
from gridpact.files.time_columns import PERIOD
from gridpact.market.areas import pick
from gridpact.market.exports import read_export
from gridpact.market.omie import AGAIN, MOST_HOURS
from gridpact.market.series import Series
from gridpact.market.settings import PriceOptions
from gridpact.market.sources import INTRADAY, intraday_error
from gridpact.model.calendar import MARKET_ZONE, market_day, midnight, periods_in
from gridpact.model.horizon import FIRST_YEAR, LAST_YEAR

_AREAS = ("Portugal", "Spain")
_REPORTED = re.compile(r"preciomarginal|pre.{1,2}omarginal|marginalprice")
_DAY = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d{4}|\d{4}-\d\d-\d\d")
_DAY_IN_NAME = re.compile(r"(\d\d)_(\d\d)_(\d{4})")
_MOST_REPORT_ROWS = 200


def read_price_file(grid: Grid, label: str, options: PriceOptions) -> Series:
    """Rows of `year;month;day;period;Portugal;Spain;` between a title and a closing `*`."""
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in grid.rows()]
    if not any(cells[0].startswith("*") for _, cells in rows if cells):
        raise InputError(f"{label}: cut off; the closing '*' of a price file is missing. {AGAIN}")
    area = pick(_AREAS, options, label, "area")
    days: dict[date, dict[int, Row]] = defaultdict(dict)
    for number, cells in rows:
        if not "".join(cells).strip("*\x1a") or not (days or cells[0].isdigit()):
            continue
        try:
            day, period = _period(cells)
            if period in days[day]:
                raise ValueError(f"period {period} of {day} appears twice")
        except ValueError as error:
            raise InputError(f"{label}, line {number}: {error}. {AGAIN}") from None
        days[day][period] = number, cells
    if not days:
        raise InputError(f"{label}: there are no prices in it. {AGAIN}")
    spans: list[tuple[int, int]] = []
    for day, periods in days.items():
        minutes = 15 if max(periods) > MOST_HOURS else 60
        _check_whole(label, day, minutes, sorted(periods))
        midnight_s = int(midnight(day).timestamp())
        spans += [(midnight_s + 60 * minutes * (period - 1), minutes) for period in periods]
    ordered = [row for periods in days.values() for row in periods.values()]
    cells = [cells[4 + _AREAS.index(area)] for _, cells in ordered]
    try:
        price = parse_numbers(cells, mark="," if "," in "".join(cells) else ".")
    except CellError as error:
        raise InputError(f"{label}, line {ordered[error.index][0]}: {error.problem}") from None
    start_s, lengths = np.array(spans).T
    notes = (f"recognised the layout of OMIE; prices for {area}",)
    return Series(label, start_s, lengths, price[:, None], MARKET_ZONE, currency="EUR", notes=notes)


def _period(cells: Sequence[str]) -> tuple[date, int]:
    whole = len(cells) >= 6 and all(cells[:6]) and not any(cells[6:])
    if not (whole and "".join(cells[:4]).isdecimal() and FIRST_YEAR <= int(cells[0]) <= LAST_YEAR):
        raise ValueError(f"{quote(';'.join(cells))} is not year;month;day;period;price;price")
    return date(int(cells[0]), int(cells[1][:3]), int(cells[2][:3])), int(cells[3])


def _check_whole(label: str, day: date, minutes: int, periods: list[int]) -> None:
    if periods != list(range(1, periods_in(day, minutes) + 1)):
        raise InputError(
            f"{label}: {day} has periods 1 to {periods_in(day, minutes)}, but the file holds "
            f"{len(periods)}, from {periods[0]} to {periods[-1]}. {AGAIN}"
        )


def is_report(grid: Grid) -> bool:
    """Whether a grid is a day's report, which has its date in its title and not in each row."""
    head = [] if grid.path else [cells for _, cells in grid.head]
    place = next((n for n, cells in enumerate(head) if any(map(_is_price_header, cells))), None)
    if place is None:
        return False
    dated = {"fecha", "data", "date", "dia", "day"} & set(map(fold, head[place]))
    return not (dated or any(map(_DAY.search, chain(*head[place + 1 : place + 2]))))


def _is_price_header(cell: str) -> bool:
    return "marginal" in cell.lower() and bool(_REPORTED.match(fold(cell)))


def read_report(grid: Grid, label: str, options: PriceOptions) -> Series:
    """The report of one day, with a row for each series or a column for each."""
    rows = [cells for _, cells in islice(grid.rows(), _MOST_REPORT_ROWS) if "".join(cells).strip()]
    first = next(n for n, cells in enumerate(rows) if any(map(_is_price_header, cells)))
    title, body = rows[:first], rows[first:]
    periods_across = [cell.strip() for row in title[-1:] for cell in row[1:] if cell.strip()]
    if periods_across and all(map(PERIOD.fullmatch, periods_across)):
        title, across = title[:-1], [title[-1], *(r for r in body if _is_price_header(r[0]))]
        body = [list(cells) for cells in zip_longest(*across, fillvalue="")]
    if any(INTRADAY.search(cell) for row in title for cell in row):
        raise intraday_error(label)
    day = _report_day(title, label)
    turned = [["Fecha", "Periodo", *body[0][1:]]]
    turned += [[day, *cells] for cells in body[1:] if "".join(cells).strip()]
    upright = Grid(lambda: enumerate(map(list, turned), start=1), grid.separator)
    series = read_export([upright], label, options, MARKET_ZONE)
    minutes = int(series.minutes[0])
    starts = np.sort(series.start_s)
    report_day = market_day(datetime.fromtimestamp(starts[0], MARKET_ZONE))
    periods = (starts - int(midnight(report_day).timestamp())) // (60 * minutes) + 1
    _check_whole(label, report_day, minutes, periods.tolist())
    note = f"recognised the layout of OMIE; {series.notes[0].partition(', and')[0]}"
    return replace(series, notes=(note,), currency="EUR")


def _report_day(title: Sequence[Sequence[str]], label: str) -> str:
    """The title also has the day of issue, which is the day before."""
    cells = (cell for row in title for cell in row if not re.search("(?i)emis|issue", cell))
    if found := next(filter(None, map(_DAY.search, cells)), None):
        return found[0]
    if named := _DAY_IN_NAME.search(label):
        return "/".join(named.groups())
    raise InputError(f"{label}: the report's title row, which has its day, is missing. {AGAIN}")
