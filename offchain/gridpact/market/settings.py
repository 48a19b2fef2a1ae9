"""A market's options: the flags of `gridpact market`, and the keys under a scenario's [market]."""

from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from gridpact.errors import option
from gridpact.files.options import SeriesOptions
from gridpact.files.units import price_scale
from gridpact.files.zones import ZoneName
from gridpact.market.forecast import Method
from gridpact.market.omie import Country
from gridpact.model.horizon import MAX_HOURS

MAX_UP_TO_MW = 1e6
MAX_SLOPE = 1000.0


class PriceOptions(SeriesOptions):
    """How to read files of prices. `timezone` is the market's clock."""

    price_column: str | None = None
    price_unit: str | None = None
    area: str | None = None
    country: Country = "ES"
    timezone: ZoneName | None = None

    @field_validator("price_unit")
    @classmethod
    def _is_a_unit(cls, unit: str | None) -> str | None:
        if unit is not None and not price_scale(unit):
            raise ValueError(f"{unit!r} is not a unit of price. Write EUR/MWh, EUR/kWh or ct/kWh.")
        return unit

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    def choice(self, key: str) -> str:
        """How to choose among a file's areas, or among its columns, which may be areas too."""
        names = dict.fromkeys(map(option, ("area", key)))
        return f"Choose one with {' or '.join(names)}."


class MarketSettings(PriceOptions):
    files: list[Path] = Field(min_length=1)
    prices: list[Path] = Field(default_factory=list)
    start: datetime | None = None
    hours: float | None = Field(default=None, allow_inf_nan=True)  # NaN is out of range too
    up_to_mw: float | None = None
    forecast: bool = False
    method: Method | None = None
    slope: float | None = Field(default=None, allow_inf_nan=True)
    slope_from: list[Path] = Field(default_factory=list)

    @field_validator("files", "prices", "slope_from", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.hours is not None and not 0 < self.hours <= MAX_HOURS:
            allowed = f"more than 0 and at most {MAX_HOURS:,}"
            raise ValueError(f"hours is {self.hours:g}: give {allowed}.")
        if self.up_to_mw is not None and not 1e-3 <= self.up_to_mw <= MAX_UP_TO_MW:
            allowed = f"0.001 to {MAX_UP_TO_MW:,.0f} MW"
            raise ValueError(f"the range to fit is {self.up_to_mw:g} MW: give {allowed}.")
        if self.slope is not None and not 0 <= self.slope <= MAX_SLOPE:
            allowed = f"0 to {MAX_SLOPE:,g} EUR/MWh for each extra MW"
            raise ValueError(f"the slope is {self.slope:g}: give {allowed}.")
        if self.slope is not None and self.slope_from:
            raise ValueError(f"give {slope_options()}, not both.")
        if self.method and not self.forecast:
            raise ValueError(f"a method is for a forecast. Add {option('forecast', True)}.")
        return self


def slope_options() -> str:
    return f"{option('slope')} or {option('slope_from')}"
