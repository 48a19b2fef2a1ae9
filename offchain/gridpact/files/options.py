"""The user's word on how to read a time series: flags, or the same keys in a TOML file."""

from datetime import datetime
from typing import ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from gridpact.errors import option
from gridpact.files.cells import quote
from gridpact.files.config import Strict
from gridpact.files.times import is_stamp, parse_times
from gridpact.files.zones import read_zone

PERIOD_MINUTES = (5, 15, 30, 60)


class SeriesOptions(Strict):
    """Whatever is left out is worked out from the file."""

    settable: ClassVar[bool] = True

    time_column: str | None = None  # several are joined with +
    date_order: Literal["day-first", "month-first"] | None = None
    timestamps: Literal["start", "end"] | None = None
    where: tuple[str, ...] = ()  # each COLUMN=VALUE or COLUMN!=VALUE
    json_list: str | None = None  # several are joined with +
    sheet: Literal["all"] | str | None = None  # several are joined with +
    times_in: str | None = None  # the zone of times with no offset
    date_in: Literal["title", "name"] | None = None
    first_start: datetime | None = None  # the rows then follow each other, whatever they say
    period_minutes: int | None = None

    @field_validator("where", mode="before")
    @classmethod
    def _are_conditions(cls, given: object) -> object:
        given = [given] if isinstance(given, str) else given
        for text in given if isinstance(given, list | tuple) else ():
            if isinstance(text, str) and "=" not in text:
                raise ValueError(f"{quote(text)} is not a condition. Write COLUMN=VALUE.")
        return given

    @field_validator("times_in")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and not read_zone(name):
            raise ValueError(f"{quote(name)} is not a time zone. Write Europe/Lisbon or UTC-5.")
        return name

    @field_validator("first_start", mode="before")
    @classmethod
    def _is_a_time(cls, given: object) -> datetime | None:
        text = str(given)
        if given is not None and not (text[:4].isdigit() and "-" in text and is_stamp(text)):
            raise ValueError(f"{quote(text)} is not a time. Write it as 2025-03-04T00:00.")
        return None if given is None else parse_times([text]).datetimes()[0]

    @model_validator(mode="after")
    def _rows_have_a_length(self) -> Self:
        needed = self.first_start or self.period_minutes is not None
        if needed and self.period_minutes not in PERIOD_MINUTES:
            raise ValueError(f"give {option('period_minutes', *PERIOD_MINUTES)}.")
        return self

    def remedy(self, edit: str, key: str, *values: object) -> str:
        """The option that settles a question, or else the `edit` to the file that does."""
        return f"Give {option(key, *values)}." if self.settable else edit

    @property
    def counting_remedy(self) -> str:
        """The remedy for times in any spelling, to follow another."""
        both = f"{option('first_start')} and {option('period_minutes')}"
        return f" Or, if the rows are in order with no gap, give {both}." * self.settable


class NoOptions(SeriesOptions):
    """For a file that the user has no options for, so that messages name none."""

    settable: ClassVar[bool] = False


class AmountOptions(SeriesOptions):
    """For a table of energy or of mean power."""

    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
