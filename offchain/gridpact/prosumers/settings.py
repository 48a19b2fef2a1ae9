"""The keys of a pool's TOML file, with every default."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from gridpact.files.config import Strict
from gridpact.files.options import AmountOptions, SeriesOptions

MAX_HOMES = 50_000
MAX_AMOUNT = 10_000  # kW or kWh, for one home

Amount = Annotated[float, Field(ge=0, le=MAX_AMOUNT)]

_UNIT = re.compile(r"\s*(\S{1,8}?)\s*(?:/|per)\s*([km])wh\s*", re.IGNORECASE)


class ProfileSettings(AmountOptions):
    file: Path
    column: str | None = None

    @model_validator(mode="after")
    def _unit_is_known(self) -> Self:
        if (self.column is None) != (self.unit is None):
            raise ValueError('give column and unit (such as "kW", or "kWh" a row) together.')
        return self


Profile = Annotated[
    ProfileSettings,
    BeforeValidator(lambda given: {"file": given} if isinstance(given, str) else given),
]


class HomeSettings(Strict):
    """What holds for every home that `file` does not describe. The defaults are the paper's."""

    file: Path | None = None
    battery_kwh: Amount = 24.0
    charger_kw: Amount = 1.4
    import_kw: Amount = 10.0
    export_kw: Amount = 10.0
    initial_kwh: Amount | None = None  # half the battery
    final_kwh: Amount | None = None  # the initial charge


class MobilitySettings(Strict):
    margin: float | None = Field(default=None, ge=0, lt=1)
    deviation: float | None = Field(default=None, ge=0, le=10)
    bounds: Path | None = None
    probability: float = Field(default=0.9, ge=0.5, lt=1)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = self.model_fields_set
        if len(given - {"probability"}) > 1:
            raise ValueError("give only one of margin, deviation and bounds.")
        if "probability" in given and not given & {"deviation", "bounds"}:
            raise ValueError("a probability needs deviation or bounds beside it. Add one.")
        return self


class PriceSettings(SeriesOptions):
    unit: str
    price_column: str | None = None
    column: str | None = None  # the same, by its older name
    area: str | None = None
    mean: Path | list[float] | None = None
    covariance: Path | list[list[float]] | None = None
    history: Path | None = None
    load_columns: list[str] | None = None
    lags: bool = True
    trees: int = Field(default=10, ge=1, le=1000)
    window_days: int = Field(default=365, ge=14)
    retrain_days: int = Field(default=14, ge=1)
    backtest_days: int = Field(default=182, ge=30)
    sparsity: float = Field(default=0.05, ge=0.01, le=1)

    @field_validator("unit")
    @classmethod
    def _unit_is_a_price(cls, unit: str) -> str:
        if not _UNIT.fullmatch(unit):
            raise ValueError(f'{unit!r} is not a unit of price. Write "EUR/MWh" or "USD/kWh".')
        return unit

    @field_validator("mean", "covariance", mode="wrap")
    @classmethod
    def _file_or_numbers(cls, given: Any, check: Any) -> Any:
        try:
            return check(given)
        except ValueError:
            raise ValueError("give a file name in quotes, or finite numbers in [ ].") from None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = self.model_fields_set - {
            "unit",
            "column",
            "price_column",
            "area",
            *SeriesOptions.model_fields,
        }
        direct = {"mean", "covariance"}
        if ("mean" not in given or given - direct) and (given & direct or self.history is None):
            raise ValueError("give either mean and covariance, or history and its options.")
        return self

    @property
    def currency(self) -> str:
        return _UNIT.sub(r"\1", self.unit)

    @property
    def per_kwh(self) -> bool:
        return _UNIT.sub(r"\2", self.unit).lower() == "k"


class Settings(Strict):
    start: datetime
    load: Profile
    solar: Profile | None = None
    trips: Path | None = None
    risk_aversion: float = Field(default=1.0, le=1e6)
    smoothing: float = Field(default=0.01, ge=1e-6, le=1e6)
    homes: HomeSettings = HomeSettings()
    mobility: MobilitySettings = MobilitySettings()
    prices: PriceSettings

    @field_validator("start", mode="before")
    @classmethod
    def _start_is_not_a_number(cls, start: Any) -> Any:
        if isinstance(start, int | float):
            raise ValueError("is a number. Write it as 2025-03-05T00:00:00+01:00.")
        return start

    @field_validator("start")
    @classmethod
    def _start_has_an_offset(cls, start: datetime) -> datetime:
        if start.tzinfo is None:
            raise ValueError("has no UTC offset. Write it as 2025-03-05T00:00:00+01:00.")
        return start

    @field_validator("risk_aversion")
    @classmethod
    def _not_risk_seeking(cls, aversion: float) -> float:
        if aversion < 0:
            raise ValueError(
                f"{aversion:g} is negative, and seeking risk is not a convex problem. "
                "Give 0 to ignore risk, or more to avoid it."
            )
        return aversion

    @model_validator(mode="after")
    def _risk_can_be_weighed(self) -> Self:
        if self.risk_aversion and self.prices.history is None and self.prices.covariance is None:
            raise ValueError("[prices] has no covariance. Add one, or write risk_aversion = 0.")
        return self
