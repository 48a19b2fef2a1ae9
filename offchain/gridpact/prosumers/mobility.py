"""The pool's bounds on charging, tightened against uncertain mobility (eqs. 8 and 9)."""

from pathlib import Path
from statistics import NormalDist

import numpy as np

from gridpact.errors import InputError
from gridpact.files.timed_table import read_timed_table
from gridpact.files.unused import unused_columns
from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats
from gridpact.prosumers.homes import ROUNDING_KWH, Homes, reachable, shortfall_kwh
from gridpact.prosumers.hourly import hourly_means, on_the_day
from gridpact.prosumers.pool import Bounds, hour_label
from gridpact.prosumers.settings import MobilitySettings

BOUND_COLUMNS = ("least_kwh", "most_kwh", "limit_kw", "least_sd_kwh", "most_sd_kwh", "limit_sd_kw")


def home_bounds(homes: Homes) -> Floats:
    """The least energy, most energy and most power that each home can reach, stacked."""
    return np.stack([*reachable(homes.least_kwh, homes.most_kwh, homes.limit_kw), homes.limit_kw])


def pool_bounds(
    path: Path, settings: MobilitySettings, homes: Homes, horizon: Horizon, warnings: list[str]
) -> Bounds:
    """The bounds of problem 11. Refuses margins that plainly leave no plan."""
    own = home_bounds(homes)
    mean, quantile = own.sum(axis=1), NormalDist().inv_cdf(settings.probability)
    if settings.bounds is not None:
        mean, deviation = _read_bounds(path.parent / settings.bounds, horizon, warnings)
        margin = quantile * deviation
    elif settings.deviation is not None:
        # Homes err independently, so their variances add.
        margin = quantile * settings.deviation * np.linalg.norm(own, axis=1)
    else:
        margin = (settings.margin or 0.0) * mean
    bounds = Bounds(mean[0] + margin[0], mean[1] - margin[1], mean[2] - margin[2])
    check_bounds(str(path), bounds, homes, horizon)
    return bounds


def _read_bounds(path: Path, horizon: Horizon, warnings: list[str]) -> Floats:
    whole = read_timed_table(path, dict.fromkeys(BOUND_COLUMNS, ()))
    warnings += unused_columns([whole.table])
    table, _ = day = on_the_day(whole, horizon.starts[0], warnings)
    columns = []
    for name in BOUND_COLUMNS:
        values = table.numbers(name, missing=True)
        table.refuse(name, (values < 0) | (values > 1e9), "is out of range. Give 0 to 1e9.")
        means, rows_an_hour = hourly_means(day, name, horizon.starts[0])
        if rows_an_hour > 1:
            raise InputError(f"{table.source}: has {rows_an_hour} rows an hour. Give one.")
        columns.append(means)
    return np.reshape(columns, (2, 3, -1))


def check_bounds(source: str, bounds: Bounds, homes: Homes, horizon: Horizon) -> None:
    """Treat the pool as one car. What that misses, the dual proves later by growing too large."""
    totals = home_bounds(homes).sum(axis=1)
    least, most = np.maximum(bounds.least_kwh, totals[0]), np.minimum(bounds.most_kwh, totals[1])
    limit = np.minimum(bounds.limit_kw, totals[2])
    short = shortfall_kwh(least, most, np.maximum(limit, 0))
    for wrong, reason in (
        (limit < 0, "the margin is larger than the power of the cars at home"),
        (
            least > most + ROUNDING_KWH * (1 + least),
            "by its end the pool needs at least {least:.2f} kWh, but may take at most {most:.2f}",
        ),
        (short > 0, "by its end the pool needs {least:.2f} kWh, and is {short:.3g} kWh short"),
    ):
        if wrong.any():
            hour = int(wrong.argmax())
            reason = reason.format(least=least[hour], most=most[hour], short=short[hour])
            raise InputError(
                f"{source}, mobility: the margins leave no feasible plan in "
                f"{hour_label(horizon, hour)}: {reason}. Lower the margin, the probability or the "
                "deviation, or leave the cars more room."
            )
