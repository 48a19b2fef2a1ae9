"""OMIE's day-ahead curve files (`curva_pbc`), in every layout since 2009."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import product
from typing import Literal

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import fold
from gridpact.files.columns import read_columns
from gridpact.files.table import NotTheHeader, Table
from gridpact.files.text import to_utf8
from gridpact.files.times import parse_times
from gridpact.market.curves import Book
from gridpact.market.slots import Span
from gridpact.model.calendar import period_minutes, period_start, periods_in
from gridpact.model.types import Floats, Ints

Country = Literal["ES", "PT"]

AGAIN = "Download the file again."
MOST_HOURS = 25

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
_CLOSING_ROW = re.compile(rb'[\r\n][" ]*[;,\t|][;,\t|" ]*[\r\n\x1a ]*\Z')

# Row indices by day, period and area, and then by side and state, as in `_CURVES`.
_Groups = dict[tuple[date, int, str], dict[str, list[Ints]]]


@dataclass(frozen=True)
class Period(Span):
    """One auction period's bids, in MW and EUR/MWh whatever the file's units."""

    book: Book
    in_cents: bool


def read_curves(data: bytes, label: str, country: Country) -> list[Period]:
    """The periods in one file. Where the market splits, the curves are those of `country`."""
    data = to_utf8(data, label)
    # Nothing else shows a cut between two rows, which would quietly shorten the last curve.
    if not _CLOSING_ROW.search(data[-1000:]):
        raise InputError(f"{label}: cut off; the closing row of semicolons is missing. {AGAIN}")
    columns = read_columns(data, label, _choose)
    (sizes, size_of), (levels, level_of) = columns.distinct("quantity"), columns.distinct("price")
    sizes.check("quantity", sizes.numbers("quantity") < 0, f"is negative. {AGAIN}")
    kinds, kind_of = columns.distinct(*columns.keys.keys() - {"quantity", "price"})
    groups, price = _group(kinds, kind_of), levels.numbers("price")
    in_cents = _in_cents(levels.cells["price"], price, min(groups)[0])
    price = (np.round(price * 10, 6) if in_cents else price)[level_of]
    quantity, labelled = sizes.numbers("quantity")[size_of], "Q" in kinds.cells["period"][0].upper()
    quarters = labelled or max(period for _, period, _ in groups) > MOST_HOURS
    hourly = fold(kinds.titles["period"]) == "hora"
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


def _choose(headers: Sequence[str], _below: object) -> dict[str, int]:
    pairs = product(_COLUMNS.items(), enumerate(map(fold, headers)))
    chosen = {name: n for (name, (_, fits)), (n, header) in pairs if re.fullmatch(fits, header)}
    for name, (header, _) in _COLUMNS.items():
        if name not in chosen and name != "order":
            raise NotTheHeader(f"no column {header!r}, as a curve file has", AGAIN, len(chosen))
    return chosen


def _group(kinds: Table, kind_of: Ints) -> _Groups:
    cells = {name: [cell.strip().upper() for cell in kinds.cells[name]] for name in kinds.names}
    days = kinds.parse("day", partial(parse_times, day_first=True, lenient=True))
    kinds.refuse("day", np.isnan(days.clock_s), f"is not a date such as 31/03/2025. {AGAIN}")
    for name, codes in _CODES.items():
        kinds.refuse(name, ~np.isin(cells[name], codes), f"should be {' or '.join(codes)}. {AGAIN}")
    periods = list(map(_period, cells["period"]))
    kinds.refuse("period", np.equal(periods, 0), f"is not a period such as 1 or H1Q1. {AGAIN}")
    alike = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(np.bincount(kind_of))[:-1])
    groups: _Groups = defaultdict(lambda: defaultdict(list))
    for kind, day in enumerate(days.datetimes()):
        curves = groups[day.date(), periods[kind], cells["area"][kind]]
        if "order" not in cells or cells["order"][kind] in _STEP_ORDERS:
            curves[cells["side"][kind] + cells["state"][kind]].append(alike[kind])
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


def _in_cents(cells: list[str], price: Floats, day: date) -> bool:
    """Old files do not name their unit, but no price in them passes the cap of their time."""
    three_decimals = re.search(r"[.,]\d{3}\s*$", cells[price.argmax()])
    return bool(price.max() <= _CAP_CENT_KWH and (day.year <= _LAST_CENT_YEAR or three_decimals))
