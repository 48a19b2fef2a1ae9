"""Bidding zones, however a file or a user names them, and the choice of one series of prices."""

import re
import tomllib
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib.resources import files

from gridpact.errors import InputError
from gridpact.files.cells import fold, listed, quote, words
from gridpact.files.headers import Header, prefer
from gridpact.files.units import currency_in, without_unit
from gridpact.market.settings import PriceOptions


@lru_cache(maxsize=4096)
def is_area(label: str, area: str | None) -> bool:
    """Whether a header or a cell names `area`, by that name or by another of the same zone."""
    if not area:
        return False
    text, named = words(label), [zone for code, zone in _zones().items() if _names(area, code)]
    if len(named) == 1 and named[0].search(text):
        return True
    return f" {words(area)} " in f" {text} " or fold(label) == fold(area)


def is_abroad(label: str) -> bool:
    """Whether a label shows a European market other than Iberia's."""
    found = {code for code, zone in _zones().items() if zone.search(words(label))}
    return bool(found or re.search(r"BZN|10Y|\bGER\b", label)) and not found & {"ES", "PT"}


def pick(
    labels: Sequence[str], options: PriceOptions, source: str, key: str, usual: str = ""
) -> str:
    """The wanted one among price columns or areas. The option `key` settles a tie."""
    area = options.area
    left = prefer(
        labels,
        lambda label: fold(label) != fold(area or "?"),
        lambda label: not is_area(label, area),
        lambda label: fold(label) != "price",
        lambda label: Header(label).says("lesser_price"),
        lambda label: currency_in(label) not in ("EUR", None),
        lambda label: fold(without_unit(label)) != "price",
        lambda label: not Header(label).says("day_ahead"),
        lambda label: bool(area) or not is_area(label, usual or options.country),
    )
    if len(left) > 1:
        raise no_single_series(left, options, source, key)
    return left[0]


def no_single_series(
    labels: Sequence[str], options: PriceOptions, source: str, key: str = "area"
) -> InputError:
    problem = "has several series of prices"
    if options.area and not any(is_area(label, options.area) for label in labels):
        problem = f"has no prices for {quote(options.area)}, but"
    return InputError(f"{source}: {problem}: {listed(labels)}. {options.choice(key)}")


def _names(area: str, code: str) -> bool:
    """DE stands for DE-LU. IT stands for several zones, and so for none."""
    return fold(area) == fold(code.partition("-")[0]) or bool(_zones()[code].fullmatch(words(area)))


@cache
def _zones() -> dict[str, re.Pattern[str]]:
    text = files(__package__).joinpath("areas.toml").read_text(encoding="utf-8")
    zones = {}
    for code, names in tomllib.loads(text).items():
        eic, *others = names.split()
        spelled = re.sub(r"(?=\d)| ", " ?", words(code))
        patterns = (spelled, words(eic), *(rf"{name}\w*" for name in others))
        zones[code] = re.compile(rf"\b(?:{'|'.join(patterns)})\b")
    return zones
