"""How to read a charging log: the flags of `gridpact fleet`, and a scenario's `log_options`."""

from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from gridpact.errors import InputError, option
from gridpact.files.config import Strict
from gridpact.files.zones import find_zone
from gridpact.fleet.sample import MAX_VEHICLES

DEFAULT_POWER_KW = 7.4  # a single-phase wall box at 32 A
MAX_POWER_KW = 4000  # above the largest chargers for lorries
MAX_STAY_DAYS = 90

Keep = Literal["moments", "clock-times"]


class LogOptions(Strict):
    """Whatever is left out is worked out from the log."""

    vehicles: int | None = Field(default=None, ge=1, le=MAX_VEHICLES)
    typical_day: bool | None = None  # by default, true when `vehicles` is given
    forecast: bool | None = None  # by default, true only for an aggregator with an earlier log
    power_kw: float = Field(default=DEFAULT_POWER_KW, ge=0.1, le=MAX_POWER_KW)
    timezone: str | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    arrival_column: str | None = None
    departure_column: str | None = None
    duration_column: str | None = None
    energy_column: str | None = None
    power_column: str | None = None
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    duration_unit: Literal["days", "hours", "minutes", "seconds", "milliseconds"] | None = None
    keep: Keep | None = None

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        return None if name is None else find_zone(name).key

    @model_validator(mode="after")
    def _has_one_placing(self) -> Self:
        if self.forecast and self.typical_day:
            raise ValueError("a forecast and a typical day exclude each other. Leave one out.")
        return self


def market_zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else find_zone(name)
    except ValueError as error:
        raise InputError(f"{option('market_timezone')}: {error}") from None


def flag(key: str, value: str = "") -> str:
    """An option as a message names it. `value` may list alternatives with "or"."""
    return option(key, *filter(None, value.split(" or ")))
