"""From a TOML file and its tables to a pool."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gridpact.errors import options_as
from gridpact.files.config import read_config
from gridpact.model.horizon import make_horizon
from gridpact.model.types import Progress, no_progress
from gridpact.prosumers.example import write_example
from gridpact.prosumers.homes import HOURS
from gridpact.prosumers.households import read_homes
from gridpact.prosumers.mobility import pool_bounds
from gridpact.prosumers.pool import Pool
from gridpact.prosumers.prices import read_prices
from gridpact.prosumers.settings import Settings


def read_pool(path: str | Path | None = None, *, progress: Progress = no_progress) -> Pool:
    """Read a pool.

    Args:
        path: A TOML file. By default, the bundled example.
        progress: Called with a step's name, how much of it is done, and the total or None.
    """
    if path is None:
        with TemporaryDirectory() as folder:
            return replace(read_pool(write_example(Path(folder))), source="the bundled example")
    path = Path(path)
    settings = read_config(path, Settings)
    horizon = make_horizon(settings.start, HOURS, 60)
    warnings: list[str] = []
    progress("Reading the homes", 0, None)
    homes = read_homes(path, settings, horizon, warnings)
    bounds = pool_bounds(path, settings.mobility, homes, horizon, warnings)
    with options_as("key", "under [prices]"):
        prices = read_prices(path, settings.prices, horizon.starts[0], warnings, progress)
    weights = settings.risk_aversion, settings.smoothing
    return Pool(str(path), horizon, homes, prices, bounds, *weights, tuple(warnings))
