"""The units that a header or a cell names: of energy, of power and of prices."""

import re
from functools import lru_cache

from gridpact.files.cells import fold, words

# Money in which no day's usual price has come near 1 a kWh, or 1,000 a MWh.
STRONG_CURRENCIES = {"EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD"}
# Money of markets that do not keep Central European Time.
DISTANT_CURRENCIES = {"USD", "GBP", "CAD", "AUD", "NZD", "JPY", "INR", "BRL", "MXN", "SGD", "ZAR"}

_CODES = STRONG_CURRENCIES | DISTANT_CURRENCIES | {"NOK", "SEK", "DKK", "PLN", "CZK", "HUF", "RON"}
_CODES |= {"BGN", "TRY", "UAH", "RSD"}
_OTHER_NAMES = {
    "EUR": r"€|euro",
    "USD": r"[$¢]|dollar|(?<![a-z])lb?mp(?![a-z])",  # locational prices are American
    "INR": r"₹|(?<![a-z])rs(?![a-z])",
    "JPY": r"[¥円]|(?<![a-z])yen(?![a-z])",
    "GBP": r"£|pound|pence|(?<![a-z])(?:p/kwh|gbx)",
    "PLN": r"zł|grosz|(?<![a-z])gr/",
    "CZK": r"kč",
    "RON": r"(?<![a-z])lei(?![a-z])",
    "TRY": r"₺|(?<![a-z])tl/",
    "kr": r"(?<![a-z])(?:kr|[öø]re)(?![a-z])",
}
# Names that only one country's markets have for their price.
_IMPLIED = {"USD": "locational|settlementpointprice", "GBP": "marketindexprice", "CAD": "^hoep"}
_HUNDREDTHS = re.compile(
    r"GBp|(?i:(?<!per)c[eé]nt(?!r)|¢|pence|rappen|grosz"
    r"|(?<![a-z])(?:euro?)?(?:cts?|snt|senti?|[oöø]re|rp|gr|gbx)(?![a-z])"
    r"|(?<![a-z])(?:euro?)?[cp](?:eur|€|\$)?[ _./]*(?:per)?[ _]*[km]wh)"
)
_AMOUNT = re.compile(
    r"(?:(?<![a-z])([km])|(?-i:(?<=[a-z])([kM])(?=W))|^|[(\[_])w(h?)(?![a-z])", re.I
)
_SUFFIX = re.compile(r"(?i)[(\[].*|[ _](?:in[ _])?(?:(?:eur|€).*|[km]?wh?$)")


def without_unit(header: str) -> str:
    return _SUFFIX.sub("", header).strip()


@lru_cache(maxsize=4096)
def currency_in(text: str) -> str | None:
    if code := next((word for word in words(text).upper().split() if word in _CODES), None):
        return code
    return next(
        (code for code, name in _OTHER_NAMES.items() if re.search(name, text.lower())), None
    )


def implied_currency(header: str) -> str | None:
    return next((code for code, name in _IMPLIED.items() if re.search(name, fold(header))), None)


def price_scale(text: str) -> float | None:
    """What turns a price in the unit that `text` names into whole money by the MWh."""
    scale = 1000.0 if "kwh" in fold(text) else 1.0 if "mwh" in fold(text) else None
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return scale / 100 if scale and _HUNDREDTHS.search(spaced) else scale


def amount_unit(text: str) -> tuple[float, bool] | None:
    """The size in MWh or MW of the last unit in `text`, and whether it is one of energy."""
    if not (found := _AMOUNT.findall(text)):
        return None
    prefix, joined_prefix, hours = found[-1]
    return {"": 1e-6, "k": 1e-3, "m": 1.0}[(prefix + joined_prefix).lower()], bool(hours)
