"""What the titles of a table of prices say: each column's role, its unit and its area."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import CellError, fold, is_missing, quote
from gridpact.files.grids import Row
from gridpact.files.table import NotTheHeader, is_numbered
from gridpact.files.times import DAY_S, parse_times
from gridpact.files.zones import zone_in_header
from gridpact.market.omie import Country

PRICE = "price "  # and the column's place: the role of each column that may hold the prices
NAME_THE_AREA = "--area (area in a scenario)"
INTERVAL = re.compile(
    r"(?<=[\d)ZMmT])(?:\s+(?:[-\u2013]|to)\s+|(?<=[Z\d])/(?=\d{4}-))(?=\d|\w{3} \d)"
)
CLOCK_RANGE = re.compile(r"(\d\d?)(?::(\d\d))?(?::\d\d)?\s*[-\u2013]\s*\d\d?(?::\d\d){0,2}")
PERIOD = re.compile(r"(?:HE? ?)?(\d{1,3})(?:\.0)?(?:Q([1-4]))?", re.IGNORECASE)


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split()).replace('_', ' ')})\b")


# Patterns for `words`, in which _ stands for a space.
ENDING = _any_of(
    r"end ending endtime \w*endtime until to bis ende fin hasta fim fine eind\w* slut he"
)
DAY_FIRST = _any_of("mtu fecha datum data dato cet cest inicio debut")
_TIME = _any_of(
    r"\w*time\w* \w*date\w* start\w* from begin\w* mtu utc gmt unix epoch ts ds day hour\w* "
    r"period\w* fecha\w* dat[aou]m? zeit\w* inicio desde debut horodat\w* tid\w* tijd\w* opr_dt"
)
_NUMBERED = _any_of(
    r"hours? hr he hora heure ora stunde uur godzina time period\w* mtu interval quarter"
)
_NOT_DELIVERY = _any_of(r"updat\w* publi\w* creat\w* issue\w* emisi\w* modif\w* trade intraday")
_PRICE = _any_of(
    r"\w*price\w* \w*preis\w* precios? precos? prix prezz[oi] \w*prijs\w* \w*pris(?:er)? "
    r"hinta cena lb?mp spot mcp pun prc rrp pml eur entry_per_area"
)
_OTHER_PRICE = _any_of(
    r"intrad\w* imbalance balanc\w* co2 kg carbon gas volume fee tax anrainer neighbours"
)
_LESSER_PRICE = _any_of(r"forecast\w* predicted congestion loss\w* energy_price m(?:in|ax)\w*")
_NOT_PRICE = _any_of(
    r"load demand\w* consum\w* gen\w* produc\w* energ\w* power wind solar flow capacity "
    r"volume temp\w* [kmg]?wh? \w*id index unnamed no nr row pos "
    r"group year month weekday slope curvature"
)
_DAY_AHEAD = _any_of("day_ahead dayahead da spot total_lmp")
_GERMANY = _any_of("deutschland_luxemburg germany_luxembourg")
_COUNTRIES = {
    "ES": _any_of(r"es spain spanish espa\w*(?:_\w+)? espanhol 10_?yes"),
    "PT": _any_of(r"pt portug\w* 10_?ypt"),
}
_ABROAD = _any_of(
    r"bzn 10_?y\w* deutschland germany (?:se|no|dk)_?\d fi ee lv lt nl be fr at pl ger"
)
# The roles that a whole title names, once its unit is taken off. The likeliest title comes first.
_NAMED = {
    role: titles.split()
    for role, titles in {
        "slope": "slope",
        "curvature": "curvature",
        "fitted_mwh": "fittedmwh",
        "zone": "timezone tz zeitzone zeitzonevon zonahoraria utcoffset offset",
        "market_timezone": "markettimezone",
        "area": "mapcode area pricearea biddingzone deliveryarea areaname areadisplayname geoname "
        "country pais region zone node nodeid pnodename location settlementpoint",
        "auction": "contracttype",
        "sequence": "sequence",
        "currency": "currency moneda wahrung",
        "unit": "unit units unidad einheit",
        "indicator": "name",
        "year": "year ano jahr",
        "month": "month mes monat",
        "day": "day dia tag",
    }.items()
}
_UNIT_IN_BRACKETS = re.compile(r"[(\[].*|[ _](?:in[ _])?(?:eur|\u20ac).*", re.IGNORECASE)
_PER_ENERGY = re.compile(r"(?:/|per|[$\u20ac\xa3]|eur|usd)[ _]?[mk]wh", re.IGNORECASE)
_CENTS = _any_of("c ct cts cents? centimos? snt ore \xf8re p pence")
_CURRENCY = _any_of("eur usd gbp nok sek dkk pln chf czk huf ron bgn aud cad nzd jpy inr brl mxn")
_SYMBOLS = {"\u20ac": "EUR", "euro": "EUR", "$": "USD", "\xa3": "GBP", "p/kwh": "GBP"}
_NUMBER = re.compile(r"[-+\u2212]?[\d.,\s']+(?:[eE][-+]?\d+)?")
_FIGURE = re.compile(r"\W{0,3}\d")
_AN_HOUR = re.compile(r"(?i)(?:h\w* ?|stunde )?\d\d?(?::\d\d)?(?: ?- ?\d\d?(?::\d\d)?)?")
_LEAST_HOURS = 23
_SAMPLE_ROWS = 30
_SHOWN = 25


def words(title: str) -> str:
    """A title as plain lower-case words: `SpotPriceEUR` gives `spot price eur`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title[:200])
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def bare(title: str) -> str:
    """A folded title without its unit."""
    return fold(_UNIT_IN_BRACKETS.sub("", title))


def names_a_price(title: str) -> bool:
    return bool(_PRICE.search(words(title)) or _PER_ENERGY.search(title))


def currency_in(text: str) -> str | None:
    if code := _CURRENCY.search(words(text)):
        return code[0].upper()
    return next((code for symbol, code in _SYMBOLS.items() if symbol in text.lower()), None)


def per_mwh(text: str) -> float | None:
    """What turns a price in the unit that `text` names into one by the MWh."""
    if "kwh" in fold(text):
        return 10.0 if _CENTS.search(words(text)) or "\xa2" in text else 1000.0
    return 1.0 if "mwh" in fold(text) else None


def is_abroad(label: str) -> bool:
    """Whether a title or an area's name shows a European market other than Iberia's."""
    text = words(label)
    return bool(_ABROAD.search(text)) and not any(c.search(text) for c in _COUNTRIES.values())


@dataclass(frozen=True)
class Wanted:
    """Whose prices to take from a file that has several areas'."""

    country: Country = "ES"
    area: str | None = None

    def matches(self, label: str) -> bool:
        area = words(self.area or "")
        named = [country for country in _COUNTRIES.values() if country.fullmatch(area)]
        if named:
            return bool(named[0].search(words(label)))
        return bool(area) and (f" {area} " in f" {words(label)} " or fold(label) == fold(area))

    def pick(self, labels: Sequence[str], source: str) -> int:
        """The place of the wanted one among the titles of price columns, or the names of areas."""
        left = list(range(len(labels)))
        for narrow in (
            lambda label: bool(self.area) and fold(label) == fold(self.area or ""),
            self.matches,
            lambda label: fold(label) == "price",
            lambda label: not self.area and _GERMANY.search(words(label)),  # SMARD's own market
            lambda label: not _LESSER_PRICE.search(words(label)),
            lambda label: currency_in(label) in ("EUR", None),
            lambda label: bare(label) == "price",
            lambda label: _DAY_AHEAD.search(words(label)),
            lambda label: not self.area and _COUNTRIES[self.country].search(words(label)),
        ):
            left = [place for place in left if narrow(labels[place])] or left
        if len(left) > 1:
            raise self.refusal(source, [labels[place] for place in left])
        return left[0]

    def refusal(self, source: str, labels: Sequence[str]) -> InputError:
        shown = ", ".join(map(quote, labels[:_SHOWN])) + ", ..." * (len(labels) > _SHOWN)
        problem = "has several series of prices"
        if self.area and not any(map(self.matches, labels)):
            problem = f"has no prices for {quote(self.area)}, but"
        return InputError(f"{source}: {problem}: {shown}. Choose one with {NAME_THE_AREA}.")


def choose_columns(titles: Sequence[str], below: Sequence[Row], wanted: Wanted) -> dict[str, int]:
    """Give the columns their roles, by their titles and their first cells."""
    if sum(bool(_AN_HOUR.fullmatch(title)) for title in set(titles)) >= _LEAST_HOURS:
        remedy = "Give a row for each period instead, with its time and its price."
        raise NotTheHeader("it has a column for each period of the day", remedy, len(titles))
    rows = [[c.strip() for c in cells] + [""] * len(titles) for _, cells in below[:_SAMPLE_ROWS]]
    samples = [[row[n] for row in rows if not is_missing(row[n])] for n in range(len(titles))]
    # A title such as `slope (old)` yields to a plain `slope` beside it.
    folded = [fold(title) for title in titles]
    plain = [fold(title) if bare(title) in folded else bare(title) for title in titles]
    chosen = {}
    for role, spellings in _NAMED.items():
        if found := [plain.index(spelling) for spelling in spellings if spelling in plain]:
            chosen[role] = found[0]
            if role in ("slope", "curvature") and plain.count(role) > 1:
                raise NotTheHeader(f"two columns are named {role!r}", "Rename one.", len(titles))
    if not {"year", "month", "day"} <= set(chosen):
        chosen = {role: n for role, n in chosen.items() if role not in ("year", "month", "day")}
    if "ptid" in plain and "indicator" in chosen:  # NYISO's zones
        chosen["area"] = chosen["indicator"]
    if "geoname" not in plain:  # only ESIOS names its series so
        chosen.pop("indicator", None)
    free = [n for n in range(len(titles)) if n not in chosen.values()]
    kinds = {n: kind for n in free if (kind := _time_kind(titles[n], samples[n]))}
    times = _times(titles, samples, kinds, dated="year" in chosen)
    if not rows and "other" in kinds.values():  # a header alone, which is refused as such
        times = {"start": min(kinds)}
    first = rows[0][min(times.values())] if rows and times else ""
    if first and not re.search(r"\d", first) and not names_units(rows[0]):
        times = {}  # the true header is still to come
    units = rows[0] if rows and names_units(rows[0]) else [""] * len(titles)
    labels = {n: f"{titles[n]} {units[n]}".strip() for n in free if n not in kinds}
    prices = _prices(labels, samples, wanted)
    if not (is_numbered(titles) or any(re.match(r"\W*[^\W\d]{2}", title) for title in titles)):
        times, prices = {}, []
    absent = [role for role, found in (("start", times), ("price", prices)) if not found]
    if "slope" in chosen or "curvature" in chosen:
        absent += [role for role in ("slope", "curvature") if role not in chosen]
    if absent:
        raise NotTheHeader(
            f"no column {', '.join(map(repr, absent))}",
            "Add or rename the column. The prices must be those of the day-ahead market.",
            len(chosen) + bool(times) + any(names_a_price(titles[n]) for n in prices),
        )
    return chosen | times | {f"{PRICE}{n}": n for n in prices}


def names_units(cells: Sequence[str]) -> bool:
    """Whether a row goes on with the header, as in `,Price (EUR),Price (EUR)`."""
    filled = [cell for cell in cells if cell.strip()]
    worded = all(not _NUMBER.fullmatch(cell) and not is_missing(cell) for cell in filled)
    return worded and not cells[0].strip() and any(map(names_a_price, filled))


def _time_kind(title: str, sample: Sequence[str]) -> str | None:
    text, cells = words(title), [cell for cell in sample if re.search(r"\d", cell)]
    timely = bool(_TIME.search(text)) or bool(ENDING.search(text))
    if re.search(r"\d{4}.*\d:\d\d|\d[-/.]\d\d?[-/.]\d", title):
        return "data"  # this row is no header
    if not cells or _NOT_DELIVERY.search(text):
        return "other" if timely and not names_a_price(title) else None
    if _PER_ENERGY.search(title) or (names_a_price(title) and _NUMBER.fullmatch(cells[0])):
        return None
    if CLOCK_RANGE.fullmatch(cells[0]) or re.match(r"\d\d?:\d\d(?!.*\d[-/.]\d+[-/.]\d)", cells[0]):
        return "clock"
    if _NUMBERED.search(text) and PERIOD.fullmatch(cells[0]):
        return "period" if len(set(cells)) > 1 or len(cells) == 1 else "other"
    if timely or not re.fullmatch(r"[-+]?\d*[.,]?\d*", cells[0]):
        for day_first in (True, False):
            with suppress(CellError):
                starts = [INTERVAL.split(cell)[0] for cell in cells]
                clock_s = parse_times(starts, day_first=day_first, lenient=True).clock_s
                if len(read := clock_s[~np.isnan(clock_s)]):
                    return "stamp" if (read % DAY_S).any() else "date"
    return "stamp" if bare(title) == "start" else None


def _times(
    titles: Sequence[str], samples: Sequence[Sequence[str]], kinds: dict[int, str], dated: bool
) -> dict[str, int]:
    """One of: a start and perhaps an end; a date with a clock time or a period; an end alone."""

    def rank(n: int) -> tuple[int, ...]:
        if kinds[n] == "period":  # a quarter's number, before that of its hour
            return (-len(set(samples[n])),)
        zoned = zone_in_header(titles[n]) or re.search(r":\d\d ?(Z|[-+]\d\d:?\d\d)$", samples[n][0])
        return fold(titles[n]) != "start", bool(_NUMBER.fullmatch(samples[n][0])), not zoned

    def best(kind: str, ending: bool) -> int | None:
        found = [
            n for n in kinds if kinds[n] == kind and bool(ENDING.search(words(titles[n]))) == ending
        ]
        return min(found, key=rank, default=None)

    if "data" in kinds.values():
        return {}
    start, end, day = best("stamp", False), best("stamp", True), best("date", False)
    within = [
        (kind, n)
        for kind, ending in (("clock", False), ("period", False), ("period", True), ("clock", True))
        if (n := best(kind, ending)) is not None
    ]
    # CAISO's operating day and hour come first, as the stamps beside them are often made up.
    by_day = start is None or (day is not None and words(titles[day]).startswith("opr dt"))
    if within and by_day and (dated or day is not None):
        return dict(within[:1]) | ({} if day is None else {"date": day})
    roles = {"start": day if start is None and end is None else start, "end": end}
    if start is None and day is not None and "stamp" in kinds.values():
        roles["start"] = day if len(samples[day]) == 1 else None
    return {role: n for role, n in roles.items() if n is not None}


def _prices(labels: dict[int, str], samples: Sequence[Sequence[str]], wanted: Wanted) -> list[int]:
    numeric = [
        n
        for n, label in labels.items()
        if label
        and (not samples[n] or bare(label) == "price" or any(map(_FIGURE.match, samples[n])))
    ]
    if named := [n for n in numeric if wanted.area and fold(labels[n]) == fold(wanted.area)]:
        return named
    usable = [n for n in numeric if not _OTHER_PRICE.search(words(labels[n]))]
    if any(names_a_price(labels[n]) for n in numeric):
        return [n for n in usable if names_a_price(labels[n])]
    return [n for n in usable if samples[n] and not _NOT_PRICE.search(words(labels[n]))]
