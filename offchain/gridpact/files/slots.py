"""The horizon of a table that has one row a slot."""

from datetime import UTC

import numpy as np

from gridpact.files.time_columns import time_role
from gridpact.files.timed_table import TimedTable
from gridpact.files.timing import read_timing
from gridpact.model.horizon import Horizon, SlotError

MAX_DAYS = 400
SLOT_MINUTES = range(15, 61)


def horizon_of(found: TimedTable) -> Horizon:
    """Evenly spaced slots, in a zone that the file names. A lone row lasts an hour."""
    table, name, stamps = found.table, time_role(found.table), read_timing(found, UTC).written
    if (unzoned := np.flatnonzero(np.isnan(stamps.offset_s))).size:
        raise table.error(
            int(unzoned[0]), name, "has no UTC offset. Write it as 2025-03-04T12:00:00+01:00."
        )
    if np.ptp(stamps.clock_s) > MAX_DAYS * 24 * 3600 + 3600 and len(table) > MAX_DAYS * 24:
        raise table.error(-1, name, f"is past the limit of {MAX_DAYS} days. Use fewer rows.")
    try:
        return Horizon.of(stamps.datetimes())
    except SlotError as error:
        raise table.error(error.slot, name, error.problem) from None
