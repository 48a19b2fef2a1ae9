"""The requirements table: reading it, checking that it can be met, and writing it."""

import numpy as np

from gridpact.errors import InputError
from gridpact.files.output import csv_text
from gridpact.files.series import horizon_of
from gridpact.files.table import Table
from gridpact.files.text import File
from gridpact.files.timed_table import read_timed_table
from gridpact.fleet.plans import MAX_SLOT_MWH, WH_PER_MWH, from_running_totals, most_by_each_slot
from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats, Ints

_AMOUNTS = ("earliest_mwh", "latest_mwh", "limit_mwh")
_KWH = 1000
_MAX_REPAIR_SHARE = 1e-3


def read_requirements(
    path: File, horizon: Horizon | None = None, *, may_be_idle: bool = False
) -> Requirements:
    """Read a table whose slots are those of `horizon`, and repair what rounding did to it.

    The plans that come back are whole watt-hours, are feasible, and have the same total.
    """
    found = read_timed_table(path, dict.fromkeys(_AMOUNTS, ()))
    table, own = found.table, horizon_of(found)
    # A lone row does not show how long its slot is.
    if horizon is not None and own.starts != horizon.starts:
        raise InputError(
            f"{table.source}: its slots ({own}) differ from the market's ({horizon}). "
            "Make the table for the same start, hours and slot length."
        )
    horizon = horizon or own
    earliest, latest, limit = (_watt_hours(table, name) for name in _AMOUNTS)
    upper, lower = np.rint(np.cumsum([earliest, latest], axis=1)).astype(np.int64)
    limit_wh = np.ceil(limit.round(3)).astype(np.int64)
    _check(table, horizon, upper, lower, limit_wh)
    fleet = from_running_totals(horizon, upper, lower, limit_wh)
    if not (fleet.energy_mwh or may_be_idle):
        raise InputError(f"{table.source}: the fleet needs no energy. Check the table's amounts.")
    return fleet


def requirements_rows(requirements: Requirements) -> list[dict[str, str | float]]:
    plans = (requirements.earliest_mwh, requirements.latest_mwh, requirements.limit_mwh)
    return [
        {"start": start.isoformat(), **dict(zip(_AMOUNTS, map(float, amounts), strict=True))}
        for start, *amounts in zip(requirements.horizon.starts, *plans, strict=True)
    ]


def requirements_csv(requirements: Requirements) -> str:
    rows = (row.values() for row in requirements_rows(requirements))
    return csv_text(
        ("start", *_AMOUNTS),
        ([start, *(_decimal(float(mwh)) for mwh in amounts)] for start, *amounts in rows),
    )


def _decimal(mwh: float) -> str:
    return np.format_float_positional(mwh + 0.0, precision=9, trim="-")


def _watt_hours(table: Table, name: str) -> Floats:
    mwh = table.numbers(name)
    table.refuse(name, mwh < -0.5 / WH_PER_MWH, "is negative. Give 0 or more.")
    problem = f"is too large: the limit is {MAX_SLOT_MWH:,.0f} MWh. Check the unit."
    table.refuse(name, mwh > MAX_SLOT_MWH, problem)
    return np.maximum(mwh, 0) * WH_PER_MWH


def _check(table: Table, horizon: Horizon, upper: Ints, lower: Ints, limit: Ints) -> None:
    def infeasible(slot: int, name: str, reason: str) -> InputError:
        problem = f"the fleet is infeasible in the slot from {horizon.starts[slot].isoformat()}"
        return table.error(slot, name, f"{problem}: {reason}")

    def mwh(wh: Ints) -> str:
        return f"{_decimal(float(wh) / WH_PER_MWH)} MWh"

    slack = _rounding_slack(upper, lower, limit)
    if (wrong := lower > upper + slack).any():
        slot = int(wrong.argmax())
        raise infeasible(
            slot,
            "latest_mwh",
            f"by its end the latest plan has charged {mwh(lower[slot])}, but the earliest only "
            f"{mwh(upper[slot])}. Check that the columns are not swapped or coarsely rounded.",
        )
    if upper[-1] > lower[-1] + slack:
        raise infeasible(
            len(horizon) - 1,
            "latest_mwh",
            f"the earliest plan ends at {mwh(upper[-1])} in all, but the latest at "
            f"{mwh(lower[-1])}. Give both the same total, with at least three decimals.",
        )
    most = most_by_each_slot(upper, limit)
    if (wrong := lower > most + slack).any():
        slot = int(wrong.argmax())
        raise infeasible(
            slot,
            "limit_mwh",
            f"by its end it needs {mwh(lower[slot])}, but the limits let it take only "
            f"{mwh(most[slot])}. Raise the limit here or in the slots before.",
        )


def _rounding_slack(upper: Ints, lower: Ints, limit: Ints) -> float:
    """1 kWh, or what the rounding of every cell, to 1 kWh at the coarsest, can add up to."""
    step = np.gcd(np.gcd.reduce([upper, lower, limit], axis=None), _KWH)
    return float(max(_KWH, min(step * len(limit), _MAX_REPAIR_SHARE * upper[-1])))
