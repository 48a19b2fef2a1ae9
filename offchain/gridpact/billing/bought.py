"""The table of what the members really bought, with a column or with rows for each member."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from gridpact.errors import InputError, option
from gridpact.files.cells import fold, listed, quote
from gridpact.files.headers import Column, named, sample_columns
from gridpact.files.options import AmountOptions
from gridpact.files.publishers import Publisher
from gridpact.files.series import TimeSeries, read_amounts, read_series, series_of
from gridpact.files.table import NotTheHeader
from gridpact.model.types import Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import MAX_TOTAL_ENERGY_WH, Terms

_NAMES_SHOWN = 5
_UNIT = re.compile(r"(?:(?<![^\W_])[km]wh?|mwh)\W*$", re.IGNORECASE)


class BoughtOptions(AmountOptions):
    member_column: str | None = None  # of a table with a row for each member and time
    column: str | None = None  # of its amounts

    @model_validator(mode="after")
    def _name_both(self) -> Self:
        if (self.member_column is None) != (self.column is None):
            raise ValueError(f"give {option('member_column')} and {option('column')} together.")
        return self


def read_bought(
    path: Path, terms: Terms, members: Collection[int], warnings: list[str], options: BoughtOptions
) -> dict[int, Ints]:
    """Each of `members`' watt-hours by slot."""
    if options.member_column:
        found = _by_row(path, terms, members, options)
    else:
        choose = partial(_choose, terms.names, members)
        series = read_series(path, choose, terms.horizon, options=options)
        found = ((member, series, str(member)) for member in members)
    most = MAX_TOTAL_ENERGY_WH // WH_PER_MWH
    bought = {}
    for member, series, name in found:
        warnings += [line for line in series.warnings if line not in warnings]
        # A name may itself end like a unit, as "Depot 2 MW" does.
        header = series.table.titles[name]
        unit = fold(header) != fold(terms.names[member]) and _UNIT.search(header)
        header = header if options.column else unit[0] if unit else ""
        energy_mwh = series.energy_mwh(name, header=header, most=most)
        bought[member] = np.rint(energy_mwh * WH_PER_MWH).astype(np.int64)
    return bought


def _by_row(
    path: Path, terms: Terms, members: Collection[int], options: BoughtOptions
) -> Iterator[tuple[int, TimeSeries, str]]:
    def choose(columns: Sequence[Column], _: Publisher) -> dict[str, Column]:
        keys = {"member_column": options.member_column, "column": options.column}
        return {key: next(iter(named(columns, key, given or ""))) for key, given in keys.items()}

    found = read_amounts(path, choose, options=options)
    names, owner = np.unique(
        np.array(found.table.text("member_column"), object), return_inverse=True
    )
    try:
        chosen = _choose(terms.names, members, sample_columns(names.tolist(), []), Publisher())
    except NotTheHeader as miss:
        problem = miss.problem.replace("column", "row", 1)
        raise InputError(f"{path}: {problem}. Its members are {listed(names)}.") from None
    for member, column in chosen.items():
        own = replace(found, table=found.table.only(owner == column.index))
        yield int(member), series_of(own, terms.horizon), "column"


def _as_written(name: str) -> str:
    """A name as `schedules.csv` and the reader leave it. Spreadsheets drop a leading `'`."""
    return unicodedata.normalize("NFC", name).strip().removeprefix("'").strip()


def _loosely(name: str) -> str:
    return fold(_UNIT.sub("", name))


def _choose(
    names: Sequence[str], members: Collection[int], columns: Sequence[Column], _: Publisher
) -> dict[str, Column]:
    """Each member's column, under the member's number."""
    headers = [column.header for column in columns]
    chosen: dict[str, int] = {}
    # Names may differ by case or punctuation alone, so a looser spelling serves only where it
    # fits one member. An ejected member takes part in this, or another could get its column.
    spellings: list[Callable[[str], str]] = [str, _as_written, _loosely]
    for spelt in spellings:
        taken = set(chosen.values())
        free = {spelt(header): index for index, header in enumerate(headers) if index not in taken}
        wanted: dict[str, list[int]] = {}
        for member, name in enumerate(names):
            if str(member) not in chosen:
                wanted.setdefault(spelt(name), []).append(member)
        for spelling, (member, *namesakes) in wanted.items():
            if spelling and spelling in free and not namesakes:
                chosen[str(member)] = free[spelling]
    if missing := [quote(names[member]) for member in members if str(member) not in chosen]:
        more = f" and {len(missing) - _NAMES_SHOWN} more" * (len(missing) > _NAMES_SHOWN)
        problem = f"no column for member {', '.join(missing[:_NAMES_SHOWN])}{more}"
        remedy = "Add a column of MWh under that name, with 0 where it bought nothing."
        remedy += f" If each row is one member's, give {option('member_column')}."
        raise NotTheHeader(problem, remedy, len(chosen))
    taken = set(chosen.values())
    known = {_loosely(headers[index]) or headers[index] for index in taken}
    for index, header in enumerate(headers):
        if index not in taken and (_loosely(header) or header) in known:
            raise NotTheHeader(f"two columns are named {quote(header)}", "Delete one.", len(chosen))
    return {key: columns[chosen[key]] for key in map(str, members)}
