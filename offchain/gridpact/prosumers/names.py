"""Which homes a pool has, and whose each row of a table is."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from gridpact.errors import InputError
from gridpact.files.cells import nearest, quote
from gridpact.files.table import Table
from gridpact.model.types import Ints
from gridpact.prosumers.settings import (
    MAX_HOMES,
)

HOME_SPELLINGS = (
    *(f"{word}{end}" for word in ("home", "house", "household", "customer") for end in ("", " id")),
    *("name", "id"),
)


def home_names(tables: Sequence[Table | None]) -> tuple[str, ...]:
    """The homes are those of the first table that names any."""
    for table in tables:
        if table is not None and table.has("home"):
            names = tuple(filter(None, dict.fromkeys(table.text("home"))))
            table.refuse("home", [not names], "names no home. Name it.")
            if len(names) > MAX_HOMES:
                raise InputError(
                    f"{table.source}: has {len(names):,} homes, and the limit is {MAX_HOMES:,}. "
                    "Split the pool."
                )
            return names
    return ("home",)


def named_homes(table: Table) -> set[str]:
    """The homes that a table names on any day."""
    cells = set(table.cells.get("home", ()))
    return {unicodedata.normalize("NFC", cell.strip()) for cell in cells} - {""}


def owners_of(table: Table, names: Sequence[str]) -> Ints:
    places = {name: place for place, name in enumerate(names)}
    written = table.text("home")
    owners = np.array([places.get(name, -1) for name in written], dtype=np.int64)
    if (owners < 0).any():
        close = nearest(written[int(owners.argmin())], names)
        remedy = f"Did you mean {quote(close)}?" if close else "Add the home, or delete the row."
        table.refuse("home", owners < 0, f"is not one of the pool's homes. {remedy}")
    return owners
