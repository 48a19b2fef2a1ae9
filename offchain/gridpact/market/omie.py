"""OMIE's day-ahead curve files (`curva_pbc`), in every layout since 2009."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import CellError, fold, quote
from gridpact.files.columns import Column, Columns, combine, read_columns, recode
from gridpact.files.table import NotTheHeader
from gridpact.files.times import parse_times
from gridpact.market.curves import Book
from gridpact.market.slots import Span
from gridpact.model.calendar import period_minutes, period_start, periods_in
from gridpact.model.types import Floats, Ints

Country = Literal["ES", "PT"]

AGAIN = "Download the file again."

# Each column's header, and the pattern of its folded spellings. Accents may come out mangled.
_COLUMNS = {
    "period": ("Hora or Periodo", r"hora|per.{0,2}odo"),
    "day": ("Fecha", r"fecha"),
    "area": ("Pais", r"pa.{0,2}s"),
    "side": ("Tipo Oferta", r"tipooferta"),
    "state": ("Ofertada (O)/Casada (C)", r"ofertada.*"),
    "quantity": ("Energía or Potencia", r"(energ|potencia).*"),
    "price": ("Precio", r"precio.*"),
    "order": ("Tipología de Oferta", r"tipolog.*"),
}
_CODES = {"area": ("MI", "ES", "PT"), "side": ("C", "V"), "state": ("O", "C")}
_CURVES = {"VO": "offered sell", "VC": "matched sell", "CC": "matched buy"}
# Simple and scalable complex orders are steps with a price for one period. Blocks (C01, C04) and
# cross-border flows carry conventional prices, and answer to no one period.
_STEP_ORDERS = ("", "S", "C02")
_CAP_CENT_KWH = 18.03
_LAST_CENT_YEAR = 2010
_MOST_HOURS = 25

# Row indices by day, period and area, and then by side and state, as in `_CURVES`.
_Groups = dict[tuple[date, int, str], dict[str, list[Ints]]]


@dataclass(frozen=True)
class Period(Span):
    """One auction period's bids, in MW and EUR/MWh whatever the file's units."""

    book: Book
    in_cents: bool


def read_curves(data: bytes, label: str, country: Country) -> list[Period]:
    """The periods in one file. Where the market splits, the curves are those of `country`."""
    data = recode(data, label)
    _check_whole(data, label)
    columns = read_columns(data, label, _choose)
    table, quantity, price = columns.table, columns.numbers("quantity"), columns.numbers("price")
    if quantity.min() < 0:
        raise table.error(int(quantity.argmin()), "quantity", f"is negative. {AGAIN}")
    groups = _group(columns)
    in_cents = _in_cents(columns["price"], price, min(groups)[0])
    if in_cents:
        price = np.round(price * 10, 6)
    labelled = "Q" in columns["period"].cell(0).upper()
    quarters = labelled or max(period for _, period, _ in groups) > _MOST_HOURS
    hourly = fold(table.titles["period"]) == "hora"
    periods = []
    for day, period in sorted({key[:2] for key in groups}):
        minutes = 15 if quarters else 60 if hourly else period_minutes(day)
        place = f"{label}, period {period} of {day}"
        if period > periods_in(day, minutes):
            raise InputError(f"{place}: that day has {periods_in(day, minutes)} periods. {AGAIN}")
        curves = groups.get((day, period, country)) or groups.get((day, period, "MI"))
        if not curves:
            raise InputError(f"{place}: no rows for MI or {country}. Choose the other country.")
        book = _book(curves, quantity, price, place)
        periods.append(Period(label, period_start(day, period, minutes), minutes, book, in_cents))
    return periods


def _check_whole(data: bytes, label: str) -> None:
    # Nothing else shows a cut between two rows, which would quietly shorten the last curve.
    if not re.search(rb'[\r\n][" ]*[;,\t|][;,\t|" ]*[\r\n\x1a ]*\Z', data[-1000:]):
        raise InputError(f"{label}: cut off; the closing row of semicolons is missing. {AGAIN}")


def _choose(headers: Sequence[str]) -> dict[str, int]:
    chosen = {
        name: index
        for name, (_, pattern) in _COLUMNS.items()
        for index, header in enumerate(headers)
        if re.fullmatch(pattern, fold(header))
    }
    for name, (header, _) in _COLUMNS.items():
        if name not in chosen and name != "order":
            raise NotTheHeader(f"no column {header!r}, as a curve file has", AGAIN, len(chosen))
    return chosen


def _days(cells: list[str]) -> list[date]:
    try:
        return [instant.date() for instant in parse_times(cells, day_first=True).datetimes()]
    except CellError as error:
        problem = f"{quote(cells[error.index])} is not a date such as 31/03/2025. {AGAIN}"
        raise CellError(error.index, problem) from None


def _group(columns: Columns) -> _Groups:
    table = columns.table
    names = [name for name in ("day", "period", *_CODES, "order") if name in columns.by_name]
    firsts, kinds = combine([columns[name].codes for name in names])
    alike = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    days = columns.parse("day", _days)
    groups: _Groups = defaultdict(lambda: defaultdict(list))
    for first, rows in zip(firsts.tolist(), alike, strict=True):
        cells = {name: columns[name].cell(first).strip().upper() for name in names}
        for name, allowed in _CODES.items():
            if cells[name] not in allowed:
                problem = f"{quote(cells[name])} should be {' or '.join(allowed)}. {AGAIN}"
                raise table.error(first, name, problem)
        if not (period := _period(cells["period"])):
            problem = f"{quote(cells['period'])} is not a period such as 1 or H1Q1. {AGAIN}"
            raise table.error(first, "period", problem)
        curves = groups[days[columns["day"].codes[first]], period, cells["area"]]
        if cells.get("order", "") in _STEP_ORDERS:
            curves[cells["side"] + cells["state"]].append(rows)
    return groups


def _period(cell: str) -> int:
    """The period's number, or 0 if it has none."""
    if found := re.fullmatch(r"H([1-9]\d?|0[1-9])Q([1-4])", cell):
        return 4 * (int(found[1]) - 1) + int(found[2])
    return int(cell.lstrip("H")) if re.fullmatch(r"H?\d{1,3}", cell) else 0


def _book(curves: dict[str, list[Ints]], quantity: Floats, price: Floats, place: str) -> Book:
    """Sum the steps by price level. An hour's MWh are MW, so every era's quantity is a power."""
    parts = [np.concatenate([np.zeros(0, np.int64), *curves[curve]]) for curve in _CURVES]
    for rows, name in zip(parts, _CURVES.values(), strict=True):
        if not quantity[rows].any():
            raise InputError(f"{place}: there are no {name} steps. {AGAIN}")
    levels = np.unique(price[np.concatenate(parts)])
    volumes = (
        np.bincount(np.searchsorted(levels, price[rows]), quantity[rows], len(levels)).astype(float)
        for rows in parts
    )
    return Book(levels, *volumes)


def _in_cents(column: Column, price: Floats, day: date) -> bool:
    """Old files do not name their unit, but no price in them passes the cap of their time."""
    if price.max() > _CAP_CENT_KWH:
        return False
    three_decimals = re.search(r"[.,]\d{3}\s*$", column.cell(int(price.argmax())))
    return day.year <= _LAST_CENT_YEAR or bool(three_decimals)
