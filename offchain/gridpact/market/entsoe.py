"""The XML documents of ENTSO-E's Transparency Platform (type A44), as a table of prices."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import quote
from gridpact.files.documents import XML, xml_root
from gridpact.files.grids import Grid, Row, is_workbook
from gridpact.files.parts import tables
from gridpact.files.text import to_utf8
from gridpact.files.timed_table import NoSeries
from gridpact.market.omie import AGAIN
from gridpact.market.series import MAX_PERIODS
from gridpact.model.calendar import market_day, period_minutes
from gridpact.model.horizon import FIRST_YEAR, LAST_YEAR
from gridpact.model.types import Floats

_MINUTES = {"PT15M": 15, "PT30M": 30, "PT60M": 60, "PT1H": 60}
_NUMBER = re.compile(r"\s*[-+]?\d{1,12}(\.\d*)?([eE][-+]?\d)?\s*")
_INTRADAY = "A07"
_REPEATS_LEFT_OUT = "A03"
_LABELS = {
    "Area": "in_Domain.mRID",
    "Currency": "currency_Unit.name",
    "Unit": "price_Measure_Unit.name",
    "ContractType": "contract_MarketAgreement.type",
    "Sequence": "classificationSequence_AttributeInstanceComponent.position",
}

_Period = tuple[range, Floats]  # the starts in seconds, and their prices


def price_tables(data: bytes, source: str) -> list[Grid]:
    """As `tables`, but a document of ENTSO-E's gives its one table."""
    try:
        if not is_workbook(data):
            data = to_utf8(data, source)
        if not (XML.match(data) and re.search(rb"MarketDocument|price\.amount", data)):
            return tables(data, source)
    except InputError as error:
        raise NoSeries(error) from None
    return [_document_table(data, source)]


def _document_table(text: bytes, source: str) -> Grid:
    """The table that ENTSO-E's website would give."""
    series: dict[tuple[str, ...], list[_Period]] = defaultdict(list)
    total = 0
    for one in _time_series(text, source):
        *labels, contract, sequence = (_text(one, path) for path in _LABELS.values())
        auction = "Intraday" if contract == _INTRADAY else "Day-ahead"
        for period in one.iterfind("{*}Period"):
            try:
                starts = _starts(period)
                if (total := total + len(starts)) > MAX_PERIODS:
                    raise InputError(f"{source}: has over {MAX_PERIODS:,} periods. Use a part.")
                prices = _prices(period, len(starts), _text(one, "curveType") == _REPEATS_LEFT_OUT)
            except ValueError as error:
                place = f"{source}, period from {quote(_text(period, 'timeInterval/start'))}"
                raise InputError(f"{place}: {error}. {AGAIN}") from None
            series[*labels, auction, sequence or "1"].append((starts, prices))
    if not any(np.isfinite(prices).any() for own in series.values() for _, prices in own):
        raise InputError(f"{source}: there are no prices in it. {AGAIN}")
    for key, periods in list(series.items()):
        # Another exchange's auction may be unnumbered, and differ only in its periods' length.
        traded = [period for period in periods if _is_traded(period[0])]
        others = [period for period in periods if not _is_traded(period[0])]
        covered = {second // 3600 for starts, _ in traded for second in starts}
        if any(second // 3600 in covered for starts, _ in others for second in starts):
            series[key] = traded
            series[*key[:-1], "2" if key[-1] == "1" else "3"] += others

    def rows() -> Iterator[Row]:
        yield 0, ["MTU start", "MTU end", "Day-ahead Price", *_LABELS]
        for labels, periods in series.items():
            for starts, prices in periods:
                for n in np.flatnonzero(~np.isnan(prices)).tolist():
                    figures = starts[n], starts[n] + starts.step, prices.item(n)
                    yield n + 1, [*map(str, figures), *labels]

    return Grid(rows)


def _is_traded(starts: range) -> bool:
    return starts.step == 60 * period_minutes(market_day(datetime.fromtimestamp(starts.start, UTC)))


def _time_series(text: bytes, source: str) -> list[Element]:
    root = xml_root(text, source)
    if reason := root.tag.endswith("Acknowledgement_MarketDocument") and _text(root, "Reason/text"):
        raise InputError(f"{source}: ENTSO-E sent no prices, but {reason[:200]!r}. {AGAIN}")
    found = root.iterfind(".//{*}TimeSeries")
    series = [one for one in found if one.find(".//{*}price.amount") is not None]
    if not series or _text(root, "type") not in ("", "A44"):
        raise NoSeries(
            f"{source}: this XML is not a document of prices. Download ENTSO-E's day-ahead "
            "prices (type A44)."
        )
    return series


def _text(element: Element, path: str) -> str:
    return element.findtext("/".join(f"{{*}}{name}" for name in path.split("/")), "").strip()


def _starts(period: Element) -> range:
    edges = [datetime.fromisoformat(_text(period, f"timeInterval/{e}")) for e in ("start", "end")]
    start, end = (edge if edge.tzinfo else edge.replace(tzinfo=UTC) for edge in edges)
    if not (minutes := _MINUTES.get(resolution := _text(period, "resolution"))):
        raise ValueError(f"the resolution {quote(resolution)} is not 15, 30 or 60 minutes")
    if end <= start or not FIRST_YEAR < start.year <= end.year <= LAST_YEAR:
        raise ValueError(f"it cannot end at {end.isoformat()}")
    return range(int(start.timestamp()), int(end.timestamp()) - 60 * minutes + 1, 60 * minutes)


def _prices(period: Element, count: int, repeat: bool) -> Floats:
    """NaN where there is none. With `repeat`, a price holds until the next, or the period's end."""
    read, space = [math.nan] * count, period.tag.removesuffix("Period")
    position_tag, price_tag = f"{space}position", f"{space}price.amount"
    for point in period.findall(f"{space}Point"):
        cells = {child.tag: child.text or "" for child in point}
        position, amount = cells.get(position_tag, "").strip(), cells.get(price_tag, "")
        if not (position.isdigit() and 1 <= int(position) <= count):
            raise ValueError(f"position {quote(position)} is not from 1 to {count}")
        if not math.isnan(read[int(position) - 1]):
            raise ValueError(f"position {position} appears twice")
        if not _NUMBER.fullmatch(amount):
            raise ValueError(f"the price {quote(amount)} at position {position} is not a number")
        read[int(position) - 1] = float(amount)
    prices = np.array(read)
    if repeat:
        return prices[np.maximum.accumulate(np.where(np.isnan(prices), 0, np.arange(count)))]
    return prices
