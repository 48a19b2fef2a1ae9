"""What is known about a publisher's files that they do not say themselves."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

from gridpact.files.headers import Column, matching


@dataclass(frozen=True)
class Publisher:
    """An entry of `publishers.toml`. The user's options override it."""

    name: str = ""
    headers: Sequence[str] = ()  # patterns, all of which a header row must have
    time: Sequence[str] = ()  # patterns for the columns of times, of prices, and so on
    price: str = ""
    area: str = ""
    indicator: str = ""  # the name of each row's series, where not all are prices
    default_area: str = ""
    where: Mapping[str, str] = field(default_factory=dict)  # the rows to keep
    unit: str = ""
    timezone: str = ""  # of the market, and of times that name no zone
    date_order: str = ""
    timestamps: str = ""  # "end", or "end-in-real-time" for periods shorter than an hour
    periods: Mapping[str, str] = field(default_factory=dict)  # labels, and the periods meant
    date_in: str = ""  # "title", if the rows have no date
    repeated_hour_last: bool = False  # the hour that the clock repeats is numbered 25


def recognise(columns: Sequence[Column]) -> Publisher:
    """The publisher of a table, or an empty entry."""
    fitting = (p for p in _known() if all(matching(columns, header) for header in p.headers))
    return next(fitting, Publisher())


@cache
def _known() -> list[Publisher]:
    text = files(__package__).joinpath("publishers.toml").read_text(encoding="utf-8")
    return [Publisher(**entry) for entry in tomllib.loads(text)["publisher"]]
