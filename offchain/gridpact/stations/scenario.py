"""Stations, requests and roads, as they are read or generated."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from gridpact.files.config import Strict
from gridpact.model.types import Floats, Ints
from gridpact.stations.roads import Places, Roads

MAX_REQUESTS = 2_000
MAX_STATIONS = 100
MAX_SLOTS = 288
MAX_PLUGS = 1_000
MAX_EUR_PER_KWH = 1_000

_Price = Annotated[float, Field(ge=0, le=MAX_EUR_PER_KWH)]
_Plugs = Annotated[int, Field(ge=1, le=MAX_PLUGS)]


class Travel(Strict):
    """Average speeds, and what an hour of travel takes off the value of each kWh (eq. 2)."""

    driving_kmh: float = Field(default=25.0, ge=0.1)
    walking_kmh: float = Field(default=5.0, ge=0.1)
    driving_hour_eur_per_kwh: _Price = 0.1
    walking_hour_eur_per_kwh: _Price = 0.3


class RoadFiles(Strict):
    graphml: Path | None = None
    nodes: Path | None = None
    edges: Path | None = None
    flag_is_oneway: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = self.graphml is not None, self.nodes is not None, self.edges is not None
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either 'graphml', or both 'nodes' and 'edges'.")
        return self


class Generate(Strict):
    vehicles: int = Field(60, ge=1, le=MAX_REQUESTS)
    stations: int = Field(8, ge=1, le=MAX_STATIONS)
    min_plugs: _Plugs = 4
    max_plugs: _Plugs = 8
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_plugs > self.max_plugs:
            raise ValueError(
                f"min_plugs ({self.min_plugs}) exceeds max_plugs ({self.max_plugs}). Give both."
            )
        return self


class Markup(Strict):
    """The one setting that a flag can replace."""

    markup_percent: float = Field(2.5, ge=0, le=1e6)


class Settings(Markup):
    """The scenario file."""

    stations: Path | None = None
    requests: Path | None = None
    demand: Path | None = None
    generate: Generate | None = None
    roads: RoadFiles | None = None
    travel: Travel = Travel()
    start: datetime | time = time(0)
    slots: int = Field(96, ge=1, le=MAX_SLOTS)
    slot_minutes: int = Field(15, ge=1, le=1440)
    electricity_eur_per_kwh: float = Field(0.15, ge=-MAX_EUR_PER_KWH, le=MAX_EUR_PER_KWH)
    imbalance_eur_per_kwh: _Price = 0.05

    @field_validator("start", mode="before")
    @classmethod
    def _read_start(cls, given: Any) -> datetime | time:
        given = f"0{given}" if str(given)[1:2] == ":" else given
        kind = time if str(given)[2:3] == ":" else datetime
        try:
            start = kind.fromisoformat(str(given))
        except ValueError:
            start = None
        if start is None or start.second or (isinstance(start, datetime) and start.year > 9000):
            raise ValueError(
                "is not a time in whole minutes. Write 08:00:00 or 2026-06-01T08:00:00."
            )
        return start

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.generate is None and not (self.stations and self.requests):
            raise ValueError("name the tables 'stations' and 'requests', or add [generate].")
        if self.generate and (self.stations or self.requests or self.demand):
            raise ValueError("has both tables and [generate]. Delete one or the other.")
        return self

    def on_the_clock(self) -> Self:
        """Without the date, so that times are short. 25:30 is on the next day."""
        return self.model_copy(update={"start": time(self.start.hour, self.start.minute)})

    def time_text(self, minutes: float) -> str:
        """The time that many minutes after the start, as the tables spell it."""
        if isinstance(self.start, datetime):
            return (self.start + timedelta(minutes=float(minutes))).isoformat(timespec="minutes")
        hour, minute = divmod(self.start.hour * 60 + self.start.minute + round(minutes), 60)
        return f"{hour:02}:{minute:02}"


@dataclass(frozen=True, eq=False)
class Stations:
    ids: list[str]
    places: Places
    plugs: Ints
    power_kw: Floats
    electricity_eur_per_kwh: Floats
    expected: Ints | None  # plugs in use, by station and slot. With None, nothing is an imbalance.


@dataclass(frozen=True, eq=False)
class Requests:
    """Times are minutes after the scenario's start. Of each pair of times, one is NaN."""

    ids: list[str]
    origins: Places
    destinations: Places | None  # NaN: the driver does not walk
    start_minutes: Floats  # leaving the origin
    arrival_minutes: Floats  # at whichever station
    park_minutes: Floats
    departure_minutes: Floats
    energy_kwh: Floats
    value_eur_per_kwh: Floats
    battery_kwh: Floats  # NaN: every station is within reach
    capacity_kwh: Floats  # NaN: the battery takes the request and no more
    consumption_kwh_per_km: Floats


@dataclass(frozen=True, eq=False)
class Scenario:
    """One day's stations and requests. `warnings` tells what the reader left unused."""

    settings: Settings
    stations: Stations
    requests: Requests
    roads: Roads | None = None
    warnings: tuple[str, ...] = ()


def absent(count: int) -> Floats:
    return np.full(count, np.nan)
