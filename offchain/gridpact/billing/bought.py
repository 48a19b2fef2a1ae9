"""The table of what the members really bought: a time, and a column of energy for each."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from gridpact.files.cells import fold, quote
from gridpact.files.headers import Column
from gridpact.files.publishers import Publisher
from gridpact.files.series import read_series
from gridpact.files.table import NotTheHeader
from gridpact.model.types import Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import MAX_TOTAL_ENERGY_WH, Terms

_NAMES_SHOWN = 5
_UNIT = re.compile(r"(?:(?<![^\W_])[km]wh?|mwh)\W*$", re.IGNORECASE)


def read_bought(
    path: Path, terms: Terms, members: Collection[int], warnings: list[str]
) -> dict[int, Ints]:
    """Each of `members`' watt-hours by slot."""
    series = read_series(path, partial(_choose, terms.names, members), terms.horizon)
    warnings += [line for line in series.warnings if line not in warnings]
    most = MAX_TOTAL_ENERGY_WH // WH_PER_MWH
    bought = {}
    for member in members:
        # A name may itself end like a unit, as "Depot 2 MW" does.
        header = series.table.titles[str(member)]
        named = fold(header) != fold(terms.names[member]) and _UNIT.search(header)
        energy_mwh = series.energy_mwh(str(member), header=named[0] if named else "", most=most)
        bought[member] = np.rint(energy_mwh * WH_PER_MWH).astype(np.int64)
    return bought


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
        raise NotTheHeader(problem, remedy, len(chosen))
    taken = set(chosen.values())
    known = {_loosely(headers[index]) or headers[index] for index in taken}
    for index, header in enumerate(headers):
        if index not in taken and (_loosely(header) or header) in known:
            raise NotTheHeader(f"two columns are named {quote(header)}", "Delete one.", len(chosen))
    return {key: columns[chosen[key]] for key in map(str, members)}
