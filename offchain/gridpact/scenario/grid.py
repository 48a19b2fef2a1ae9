"""A scenario's grid limit: one number, or a table by time."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from gridpact.errors import InputError, option, options_as
from gridpact.files.headers import Column, first_as, named
from gridpact.files.publishers import Publisher
from gridpact.files.series import read_series
from gridpact.files.table import NotTheHeader
from gridpact.files.text import File
from gridpact.files.timed_table import by_name
from gridpact.files.units import amount_unit
from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.scenario.settings import MAX_LIMIT_MW, GridSettings, LimitTable

_SPELLINGS = [
    f"{name} {unit}".strip()
    for name in ("limit", "grid limit", "capacity", "max power")
    for unit in ("mw", "kw", "w", "mwh", "kwh", "")
]


def read_limit(
    settings: GridSettings | None,
    horizon: Horizon,
    find: Callable[[Path], File],
    warnings: list[str],
) -> Ints | None:
    """Each slot's limit in whole Wh, rounded down."""
    if settings is None:
        return None
    if settings.limit:
        mwh = _table_mwh(find(settings.limit.file), settings.limit, horizon, warnings)
    else:
        mw = settings.limit_mw or (settings.limit_kw or 0) / 1000
        mwh = np.full(len(horizon), mw * horizon.slot_hours)
    return np.floor(np.round(mwh * WH_PER_MWH, 3)).astype(np.int64)


def _table_mwh(file: File, given: LimitTable, horizon: Horizon, warnings: list[str]) -> Floats:
    def choose(columns: Sequence[Column], publisher: Publisher) -> dict[str, Column]:
        if given.column:
            return first_as("limit", [*named(columns, "column", given.column)])
        try:
            return by_name({"limit": _SPELLINGS}, (), columns, publisher)
        except NotTheHeader as miss:
            miss.remedy += f" Or give {option('column')}."
            raise

    with options_as("key", "in limit = { file = ... }"):
        series = read_series(file, choose, horizon, options=given)
        if not (given.unit or amount_unit(header := series.table.titles["limit"])):
            raise InputError(
                f"{file}: the column {header!r} has no unit. Call it limit_kw or limit_mw, or give "
                f"{option('unit', 'kW', 'MW')}."
            )
    warnings += series.warnings
    return series.energy_mwh("limit", most=MAX_LIMIT_MW)
