"""Finding a pool's prices in a table, and keeping those per MWh apart from those per kWh."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import quote
from gridpact.files.text import read_bytes
from gridpact.files.timed_table import TimedTable
from gridpact.files.units import STRONG_CURRENCIES, currency_in, price_scale
from gridpact.market.columns import find_prices, labels
from gridpact.market.entsoe import price_tables
from gridpact.market.settings import PriceOptions
from gridpact.model.types import Floats
from gridpact.prosumers.pool import KWH_PER_MWH
from gridpact.prosumers.settings import PriceSettings

# OT is the header in the data sets of epftoolbox.
_USUAL_HEADERS = "price(per)?([a-z]{3})?(per)?([km]wh)?|mean|lmp|ot"


def read_price_table(path: Path, settings: PriceSettings, also: Sequence[str] = ()) -> TimedTable:
    """The table that `gridpact market` would find, if it does not contradict the stated unit."""
    given = settings.model_dump(include=set(PriceOptions.model_fields))
    options = PriceOptions.model_validate(
        given
        | {"price_column": settings.price_column or settings.column, "price_unit": settings.unit}
    )
    candidates = price_tables(read_bytes(path), str(path))
    found, _ = find_prices(candidates, str(path), options, also, _USUAL_HEADERS)
    unit = next(filter(price_scale, labels(found)), settings.unit)
    if price_scale(unit) != price_scale(settings.unit):
        size = {1: "per MWh", 10: "in hundredths per kWh"}.get(
            int(price_scale(unit) or 0), "per kWh"
        )
        raise InputError(
            f"{found.table.source}: the column {quote(found.table.titles['price'])} is {size}, but "
            f"the unit is given as {settings.unit}. Correct one of them."
        )
    return found


def per_mwh(prices: Floats, settings: PriceSettings, source: str) -> Floats:
    """Convert prices in the stated unit, unless their size shows that it is the wrong one."""
    sizes = np.abs(prices)
    typical, largest = float(np.median(sizes)), float(sizes.max())
    if largest > 1e9:
        raise InputError(f"{source}: has a price of {largest:.3g}. Check the column and its unit.")
    if (
        price_scale(settings.unit) == KWH_PER_MWH
        and typical > 3
        and currency_in(settings.unit) in STRONG_CURRENCIES
    ):
        raise InputError(
            f"{source}: a typical price is {typical:.4g}, which looks like a price per MWh, not "
            f'{settings.unit}. Write unit = "{settings.currency}/MWh".'
        )
    if not settings.per_kwh and 0 < largest < 3 and typical < 1:
        raise InputError(
            f"{source}: no price is above {largest:.3g}, which looks like a price per kWh, not "
            f'{settings.unit}. Write unit = "{settings.currency}/kWh", and divide the prices by '
            "1,000 only if they really are per MWh."
        )
    return prices * KWH_PER_MWH if settings.per_kwh else prices
