"""A member's fleet from a file of either kind: a charging log, or a requirements table."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo

from gridpact.errors import InputError, option
from gridpact.files.cells import fold
from gridpact.files.grids import grids
from gridpact.files.text import File, read_bytes
from gridpact.fleet.options import LogOptions
from gridpact.fleet.table import read_requirements
from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Requirements

_TABLE_COLUMNS = {"earliestmwh", "latestmwh", "limitmwh"}
_MAX_TABLE_BYTES = 10_000_000


def read_fleet(
    path: File, horizon: Horizon, options: LogOptions, market_zone: tzinfo | None, summed: bool
) -> tuple[Requirements, Sequence[str], Sequence[str]]:
    """The fleet, with its notes and warnings. A log that ends before `horizon` gives a forecast."""
    if is_table(path):
        if given := sorted(options.model_fields_set):
            raise InputError(
                f"{path}: is a requirements table, and {option(given[0])} is for a charging log. "
                "Leave it out, or give the log."
            )
        return read_requirements(path, horizon, may_be_idle=True), (), ()
    from gridpact.fleet.log import fleet_from_log  # a client with a table starts without it

    found = fleet_from_log(
        path, horizon, options, market_zone=market_zone, summed=summed, forecast_if_earlier=True
    )
    return found.requirements, found.notes, found.warnings


def is_table(path: File) -> bool:
    with suppress(InputError):  # the log's reader says what is wrong with the file
        for grid in grids(read_bytes(path, max_bytes=_MAX_TABLE_BYTES), str(path)):
            if any(fold(cell) in _TABLE_COLUMNS for _, cells in grid.head for cell in cells):
                return True
    return False
