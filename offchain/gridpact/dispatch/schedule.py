"""One member's column of a table in the form of `schedules.csv`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridpact.errors import InputError, option, options_as
from gridpact.files.cells import fold, quote
from gridpact.files.config import check_pairs
from gridpact.files.headers import Column
from gridpact.files.options import AmountOptions
from gridpact.files.publishers import Publisher
from gridpact.files.series import read_series
from gridpact.files.table import NotTheHeader
from gridpact.files.units import without_unit
from gridpact.model.horizon import Horizon
from gridpact.model.types import Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import MAX_TOTAL_ENERGY_WH

MAX_SLOTS = 800  # over a week of quarter hours
_NAMES_SHOWN = 10


def read_schedule(
    path: Path, member: str | None, pairs: Sequence[str], warnings: list[str]
) -> tuple[Horizon, Ints]:
    """The slots, and the member's watt-hours in each. A table of one member needs no name.

    `pairs` say how to read the table, each as KEY=VALUE.
    """
    flag = option("member")

    def choose(columns: Sequence[Column], publisher: Publisher) -> dict[str, Column]:
        found = named = [column for column in columns if column.header.strip()]
        if member is not None:
            found = [c for c in named if c.header == member] or [
                c for c in named if fold(member) in (fold(c.header), fold(without_unit(c.header)))
            ]
        if len(found) == 1:
            return {"amount": found[0]}
        shown = ", ".join(quote(column.header) for column in named[:_NAMES_SHOWN]) or "none"
        problem = f"no column {quote(member)}" if member else f"{len(named)} columns of MWh"
        raise NotTheHeader(problem, f"Give {flag} one of: {shown}.", 0)

    with options_as("pair", "--schedule-as"):
        series = read_series(path, choose, options=check_pairs(AmountOptions, pairs))
    warnings += series.warnings
    if len(series.horizon) > MAX_SLOTS:
        raise InputError(f"{path}: has over {MAX_SLOTS} slots. Dispatch a week at most at a time.")
    mwh = series.energy_mwh("amount", most=MAX_TOTAL_ENERGY_WH // WH_PER_MWH)
    return series.horizon, np.array(np.rint(mwh * WH_PER_MWH), np.int64)
