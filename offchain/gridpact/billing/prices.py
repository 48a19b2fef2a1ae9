"""The prices at which the market really cleared. They already include the members' load."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from gridpact.errors import InputError, option
from gridpact.market.history import PriceHistory
from gridpact.market.prices import read_prices
from gridpact.market.settings import PriceOptions
from gridpact.model.calendar import market_day
from gridpact.model.clock import clock_of
from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats, Progress


@dataclass(frozen=True, eq=False)
class RealPrices:
    history: PriceHistory

    @classmethod
    def read(
        cls,
        paths: Sequence[Path],
        horizons: Sequence[Horizon],
        options: PriceOptions,
        progress: Progress,
    ) -> "RealPrices":
        """A time with no zone is on the clock of the pacts, unless the options name another."""
        starts = sorted(start for horizon in horizons for start in horizon.starts)
        zone, days = options.zone or clock_of(starts), set(map(market_day, starts))
        return cls(
            read_prices(paths, zone, options=options, needed=days.__contains__, progress=progress)
        )

    def of(self, horizon: Horizon) -> Floats:
        """EUR/MWh, with a row for each slot and a column for each of its equal parts.

        A slot has one part, unless the market's periods are shorter or cut through it.
        """
        history, first_s = self.history, int(horizon.starts[0].timestamp())
        slot_s, end_s = 60 * horizon.slot_minutes, int(horizon.end.timestamp())
        edges_s = np.r_[history.start_s, history.end_s]
        part_s = np.gcd.reduce(
            [slot_s, *edges_s[(edges_s > first_s) & (edges_s < end_s)] - first_s]
        )
        parts_s = np.arange(first_s, end_s, part_s)
        rows = history.start_s.searchsorted(parts_s, "right") - 1
        for second in parts_s[(rows < 0) | (history.end_s[rows] <= parts_s)][:1].tolist():
            slot, into_s = divmod(second - first_s, slot_s)
            moment = horizon.starts[slot] + timedelta(seconds=into_s)
            raise InputError(
                f"{option('prices')}: no file has the price for {moment.isoformat()}. Add the "
                "prices of that day, or leave its archive out."
            )
        return history.price[rows].reshape(len(horizon), -1)
