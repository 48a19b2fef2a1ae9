"""The aggregator's problem (eqs. 7 to 11)."""

from dataclasses import dataclass

import numpy as np

from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats
from gridpact.prosumers.homes import HOURS, Homes

KWH_PER_MWH = 1000

# A, the discrete integration of eq. 4, and B of Theorem 3.1.
RUNNING_TOTAL = np.tril(np.ones((HOURS, HOURS)))
CONSTRAINTS = np.hstack([-RUNNING_TOTAL.T, RUNNING_TOTAL.T, -np.eye(HOURS), np.eye(HOURS)])


@dataclass(frozen=True)
class Accuracy:
    mae_per_mwh: float
    rmse_per_mwh: float
    mape_percent: float | None


@dataclass(frozen=True)
class Backtest:
    """How the price model did on the days before. `bic[k]` is for a mixture of k + 1 Gaussians."""

    days: int
    forest: Accuracy
    yesterday: Accuracy
    bic: tuple[float, ...]

    @property
    def components(self) -> int:
        return self.bic.index(min(self.bic)) + 1


@dataclass(frozen=True, eq=False)
class Prices:
    """The day-ahead price (eq. 6). Whatever the files hold, it is per kWh here."""

    currency: str
    mean_per_kwh: Floats
    covariance_per_kwh: Floats  # zero if none was given
    backtest: Backtest | None = None


@dataclass(frozen=True, eq=False)
class Bounds:
    """Hourly bounds on the pool's charging, or their standard deviations.

    The least power is zero, with certainty, because no car feeds the grid.
    """

    least_kwh: Floats
    most_kwh: Floats
    limit_kw: Floats

    @property
    def offsets(self) -> Floats:
        """c of Theorem 3.1. Charging keeps the bounds when `charge @ CONSTRAINTS + c <= 0`."""
        return np.concatenate([self.least_kwh, -self.most_kwh, np.zeros(HOURS), -self.limit_kw])


@dataclass(frozen=True, eq=False)
class Pool:
    """A day's problem, as `read_pool` gives it.

    Attributes:
        source: The file that it came from.
        horizon: The day's hours.
        homes: Each home's load, solar output and car.
        prices: The expected prices, and their covariance.
        bounds: What the pool may buy, with the margins against uncertain mobility.
        risk_aversion: The paper's alpha.
        smoothing: The paper's δ.
        warnings: What was doubtful in the files.
    """

    source: str
    horizon: Horizon
    homes: Homes
    prices: Prices
    bounds: Bounds
    risk_aversion: float
    smoothing: float
    warnings: tuple[str, ...] = ()


def hour_label(horizon: Horizon, hour: int) -> str:
    return f"the hour from {horizon.starts[hour]:%Y-%m-%d %H:%M}"
