"""How to read a charging log: the flags of `gridpact fleet`, and a scenario's `log_options`."""

from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from gridpact.errors import InputError, option
from gridpact.files.config import Strict
from gridpact.files.zones import ZoneName, find_zone
from gridpact.fleet.sample import MAX_VEHICLES

DEFAULT_POWER_KW = 7.4  # a single-phase wall box at 32 A
MAX_POWER_KW = 4000  # above the largest chargers for lorries
MAX_STAY_DAYS = 90
NEAR_S = 2 * 3600  # the clocks of one market's fleets are no further than this from its own

Keep = Literal["moments", "clock-times"]


class LogOptions(Strict):
    """Whatever is left out is worked out from the log."""

    vehicles: int | None = Field(default=None, ge=1, le=MAX_VEHICLES)
    typical_day: bool | None = None  # by default, true when `vehicles` is given
    forecast: bool | None = None  # by default, true only for an aggregator with an earlier log
    power_kw: float = Field(default=DEFAULT_POWER_KW, ge=0.1, le=MAX_POWER_KW)
    timezone: ZoneName | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    arrival_column: str | None = None
    departure_column: str | None = None
    duration_column: str | None = None
    energy_column: str | None = None
    power_column: str | None = None
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    duration_unit: Literal["days", "hours", "minutes", "seconds", "milliseconds"] | None = None
    keep: Keep | None = None

    @model_validator(mode="after")
    def _has_one_placing(self) -> Self:
        if self.forecast and self.typical_day:
            raise ValueError("a forecast and a typical day exclude each other. Leave one out.")
        return self

    @property
    def averaged(self) -> bool:
        """Whether the log's days make one day, and are not planned as they happened."""
        typical = self.vehicles is not None if self.typical_day is None else self.typical_day
        return bool(self.forecast or typical)


def market_zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else find_zone(name)
    except ValueError as error:
        raise InputError(f"{option('market_timezone')}: {error}") from None
