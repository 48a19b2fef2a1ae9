"""One member's column of a table in the form of `schedules.csv`."""

from pathlib import Path

import numpy as np

from gridpact.errors import InputError, option
from gridpact.files.cells import fold, quote
from gridpact.files.slots import read_horizon
from gridpact.files.table import read_table
from gridpact.model.horizon import Horizon
from gridpact.model.types import Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import MAX_TOTAL_ENERGY_WH

MAX_SLOTS = 800  # over a week of quarter hours
_NAMES_SHOWN = 10


def read_schedule(path: Path, member: str | None) -> tuple[Horizon, Ints]:
    """The slots, and the member's watt-hours in each. A table of one member needs no name."""
    table = read_table(path, {"start": ()}, others=True, max_rows=MAX_SLOTS)
    names = [name for name in table.names if name != "start"]
    found = names
    if member is not None:
        found = [name for name in names if name == member]
        found = found or [name for name in names if fold(name) == fold(member)]
    if len(found) != 1:
        shown = ", ".join(map(quote, names[:_NAMES_SHOWN])) or "none"
        problem = f"no column {quote(member)}" if member else f"{len(names)} columns of MWh"
        raise InputError(f"{path}: has {problem}. Give {option('member')} one of: {shown}.")
    mwh, most = table.numbers(found[0]), MAX_TOTAL_ENERGY_WH // WH_PER_MWH
    if (wrong := (mwh < -0.5 / WH_PER_MWH) | (mwh > most)).any():
        row = int(wrong.argmax())
        raise table.error(row, found[0], f"{mwh[row]:g} is out of range. Give 0 to {most:,} MWh.")
    return read_horizon(table), np.array(np.rint(np.maximum(mwh, 0) * WH_PER_MWH), np.int64)
