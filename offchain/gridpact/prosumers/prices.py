"""The day's prices, given directly or forecast, and the checks on their unit."""

from datetime import datetime
from pathlib import Path

import numpy as np

from gridpact.errors import InputError
from gridpact.files.table import Table
from gridpact.files.unused import unused_columns
from gridpact.model.types import Floats, Progress
from gridpact.prosumers.forecast import forecast
from gridpact.prosumers.history import read_history
from gridpact.prosumers.homes import HOURS
from gridpact.prosumers.hourly import HOUR_S, hourly_means, on_the_day
from gridpact.prosumers.matrix import read_matrix
from gridpact.prosumers.pool import KWH_PER_MWH, Prices
from gridpact.prosumers.settings import PriceSettings
from gridpact.prosumers.units import per_mwh, read_price_table


def read_prices(
    path: Path, settings: PriceSettings, start: datetime, warnings: list[str], progress: Progress
) -> Prices:
    backtest = None
    if settings.history is not None:
        history = read_history(path.parent / settings.history, settings, start, warnings)
        mean, covariance, backtest = forecast(history, settings, progress)
        if backtest.components > 1:
            warnings.append(
                f"the forecast's errors fit a mixture of {backtest.components} Gaussians better "
                "than one (by BIC), so extreme costs are likelier than the risk suggests."
            )
    else:
        mean = _mean(path, settings, start, warnings)
        covariance = np.zeros((HOURS, HOURS))
        if settings.covariance is not None:
            covariance = _covariance(path, settings, start, mean, warnings)
    return Prices(settings.currency, mean / KWH_PER_MWH, covariance / KWH_PER_MWH**2, backtest)


def _mean(path: Path, settings: PriceSettings, start: datetime, warnings: list[str]) -> Floats:
    if isinstance(settings.mean, Path):
        found = read_price_table(path.parent / settings.mean, settings)
        warnings += unused_columns([found.table])
        day = _each_price_once(*on_the_day(found, start, warnings))
        return per_mwh(hourly_means(day, "price", start)[0][0], settings, found.table.source)
    mean = np.array(settings.mean)
    if len(mean) != HOURS:
        raise InputError(
            f"{path}, prices, mean: has {len(mean)} prices. Give one for each of 24 hours."
        )
    return per_mwh(mean, settings, f"{path}, prices, mean")


def _each_price_once(table: Table, seconds: Floats) -> tuple[Table, Floats]:
    """Without the copies of a row, and without the empty quarters between hourly prices."""
    price, within = table.numbers("price", missing=True), seconds % HOUR_S > 0
    keep = np.zeros(len(table), np.bool_)
    keep[np.unique(np.c_[seconds, price], axis=0, return_index=True)[1]] = True
    keep &= ~(within & np.isnan(price[within]).all())
    return table.only(keep), seconds[keep]


def _covariance(
    path: Path, settings: PriceSettings, start: datetime, mean_per_mwh: Floats, warnings: list[str]
) -> Floats:
    if isinstance(settings.covariance, Path):
        source = str(path.parent / settings.covariance)
        rows = read_matrix(path.parent / settings.covariance, start, warnings)
    else:
        source, rows = f"{path}, prices, covariance", settings.covariance or []
    if len(rows) != HOURS or any(len(row) != HOURS for row in rows):
        raise InputError(f"{source}: is not {HOURS} by {HOURS}. Give a row and a column an hour.")
    given = np.array(rows)
    if np.abs(given).max() > 1e20:
        raise InputError(f"{source}: has an entry above 1e20. Check the unit.")
    if (skew := np.abs(given - given.T)).max() > 1e-4 * np.abs(given).max():
        row, column = divmod(int(skew.argmax()), HOURS)
        raise InputError(
            f"{source}: is not symmetric: hours {row} and {column} have {given[row, column]:g} one "
            f"way and {given[column, row]:g} the other. Correct one."
        )
    given = (given + given.T) / 2
    lowest, *_, highest = np.linalg.eigvalsh(given)
    if lowest <= 1e-12 * highest:
        ridge = max(-2 * lowest, 1e-4 * highest, 1e-9)
        raise InputError(
            f"{source}: is not positive definite (its smallest eigenvalue is {lowest:.3g}). "
            f"Estimate it from more days, or add {ridge:.2g} to its diagonal."
        )
    covariance = given * (KWH_PER_MWH**2 if settings.per_kwh else 1)
    # Real errors are 5% to 50% of the price, and the wrong unit moves that by a factor of 1,000.
    deviation, level = np.sqrt(covariance.diagonal().mean()), np.abs(mean_per_mwh).mean()
    if level and not 1e-3 <= deviation / level <= 30:
        raise InputError(
            f"{source}: its standard deviation is {deviation / level:.2g} times the mean price, so "
            f"one seems to be per MWh and the other per kWh. Give it in ({settings.unit})²."
        )
    return np.asarray(covariance)
