"""A member's schedule as buy bids, by market day and period."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Self

import numpy as np
from pydantic import Field

from gridpact.files.config import Strict
from gridpact.files.output import csv_text
from gridpact.files.zones import ZoneName, find_zone
from gridpact.model.calendar import MARKET_ZONE, market_day, period_at, period_minutes, period_start
from gridpact.model.clock import clock_of, keeps, near_spain
from gridpact.model.horizon import Horizon, fixed_offset
from gridpact.model.types import Floats

HEADER = ("day", "period", "start", "power_mw", "limit_price_eur_mwh")

_COARSE_SHARE = 0.05  # of the planned energy, moved by rounding
_DUST_MWH = 1e-6
_LEAST_SHORTFALL_MWH = 1e-4
_FINEST_TICK_MW = 1e-6
_LARGE_FLEET_WH = 10**8  # a night's energy that is a hundred usual ticks in every hour
# The lowest and highest price of Europe's coupled auction in EUR/MWh, from each delivery day on.
# The exchanges announce a change by its trading day, which is the day before.
_PRICE_LIMITS = {
    date.min: (-500, 3000),
    date(2022, 5, 11): (-500, 4000),
    date(2026, 5, 29): (-600, 4000),
}


class BidOptions(Strict):
    """The step in which power is bid, the most that the member will pay, and the market's clock."""

    tick_mw: float = Field(default=0.1, ge=_FINEST_TICK_MW, le=1000)
    # Far above usual prices, because the plan assumes that every bid is matched (section 4.2).
    limit_price_eur_mwh: float = Field(default=1500.0, ge=-100_000, le=100_000)
    timezone: ZoneName | None = None

    def under_a_limit(self, energies_wh: Iterable[int]) -> Self:
        """Small fleets that share a grid limit bid to the watt, unless they have set a tick."""
        if "tick_mw" in self.model_fields_set or min(energies_wh) >= _LARGE_FLEET_WH:
            return self
        return self.model_copy(update={"tick_mw": _FINEST_TICK_MW})

    def clock(self, horizon: Horizon) -> tzinfo:
        """The clock of the market's days. Europe's coupled markets all keep Spain's."""
        if self.timezone:
            return find_zone(self.timezone)
        return MARKET_ZONE if near_spain(horizon.starts) else clock_of(horizon.starts)

    def warnings(self, horizon: Horizon) -> list[str]:
        """What is known to be wrong with the bids before anything is planned."""
        limit, day = self.limit_price_eur_mwh, market_day(horizon.starts[0])
        lowest, highest = _PRICE_LIMITS[max(since for since in _PRICE_LIMITS if since <= day)]
        if lowest <= limit <= highest or not near_spain(horizon.starts):
            return []
        return [
            f"the limit price of {limit:,.2f} EUR/MWh is outside the {lowest} to "
            f"{highest:,} that Europe's day-ahead market accepts for {day}, so it would refuse "
            "the bids. Choose a limit price within them."
        ]


@dataclass(frozen=True)
class Bids:
    """The CSV text of each market day that the horizon touches."""

    tables: dict[date, str]
    warnings: tuple[str, ...]


def bid_tables(
    horizon: Horizon,
    schedule_mwh: Floats,
    options: BidOptions,
    expected_price: Floats | None = None,
    spare_mwh: Floats | None = None,
) -> Bids:
    """Bid `schedule_mwh`, keeping the running total within half a tick-period of the plan's.

    With each slot's `expected_price`, a limit price that would leave bids unmatched is pointed out.
    Under a grid limit, rounding adds at most `spare_mwh` to a slot, even if the bids fall short.
    """
    zone = options.clock(horizon)
    periods = _periods(horizon, zone)
    hours = np.array([minutes / 60 for _, minutes in periods])
    planned_mwh = _by_period(horizon, np.maximum(schedule_mwh, 0), periods)
    tick_mwh, most = options.tick_mw * hours, np.full(len(hours), np.inf)
    if spare_mwh is not None:
        room = np.minimum(_by_period(horizon, spare_mwh, periods), tick_mwh)
        most = np.floor((planned_mwh + room) / tick_mwh + 1e-6)
    ticks = _round(planned_mwh, tick_mwh, most)
    bid_mwh = np.array(ticks) * tick_mwh
    tick, limit = Decimal(repr(options.tick_mw)), options.limit_price_eur_mwh
    rows = defaultdict(list)
    for (start, minutes), count in zip(periods, ticks, strict=True):
        day, period = market_day(start, zone), period_at(start, minutes, zone)
        rows[day].append((day, period, start.isoformat(), count * tick, limit))
    warnings = (
        _tick_warning(planned_mwh, bid_mwh, options.tick_mw)
        or _shortfall_warning(planned_mwh.sum() - bid_mwh.sum(), tick_mwh.max(), options.tick_mw),
        _period_warning(horizon, periods),
        None if expected_price is None else _limit_warning(schedule_mwh, expected_price, limit),
    )
    return Bids(
        {day: csv_text(HEADER, table) for day, table in rows.items()}, tuple(filter(None, warnings))
    )


def _periods(horizon: Horizon, zone: tzinfo) -> list[tuple[datetime, int]]:
    """The start and minutes of each period that the horizon touches.

    Only the periods of markets on Spain's clock are known. Elsewhere the slots stand for them.
    """
    coupled = keeps(MARKET_ZONE, [start.astimezone(zone) for start in horizon.starts])
    own_minutes = 60 if 60 % horizon.slot_minutes else horizon.slot_minutes
    periods = []
    time, end = fixed_offset(horizon.starts[0]), horizon.end
    while time < end:
        day = market_day(time, zone)
        minutes = period_minutes(day) if coupled else own_minutes
        start = period_start(day, period_at(time, minutes, zone), minutes, zone)
        periods.append((start, minutes))
        time = start + timedelta(minutes=minutes)
    return periods


def _by_period(horizon: Horizon, slot_mwh: Floats, periods: list[tuple[datetime, int]]) -> Floats:
    """Energy in each period, with the power held steady within a slot."""
    slot_edges = [edge.timestamp() for edge in (*horizon.starts, horizon.end)]
    ends = [start.timestamp() + 60 * minutes for start, minutes in periods]
    running_mwh = np.interp(ends, slot_edges, np.concatenate(([0], np.cumsum(slot_mwh))))
    return np.diff(running_mwh, prepend=0)


def _round(planned_mwh: Floats, tick_mwh: Floats, most_ticks: Floats) -> list[int]:
    """Round each period's energy to ticks, and carry what is left into the next that has any."""
    ticks, owed_mwh = [], 0.0
    for energy, step, most in np.column_stack([planned_mwh, tick_mwh, most_ticks]).tolist():
        owed_mwh += energy
        # Never bid where nothing is planned: no vehicle may be plugged in then.
        ticks.append(max(round(min(owed_mwh / step, most)), 0) if energy > _DUST_MWH else 0)
        owed_mwh -= ticks[-1] * step
    return ticks


def _tick_warning(planned_mwh: Floats, bid_mwh: Floats, tick_mw: float) -> str | None:
    planned = float(planned_mwh.sum())
    moved = float(np.maximum(planned_mwh - bid_mwh, 0).sum())
    extra = float(np.maximum(bid_mwh - planned_mwh, 0).sum())
    if max(moved, extra) <= _COARSE_SHARE * planned + _DUST_MWH:
        return None
    return (
        f"the fleet is too small for a tick of {tick_mw:g} MW: rounding shifts "
        f"{max(moved, extra) / planned:.0%} of its energy, and bids {bid_mwh.sum():.4g} MWh for "
        f"the {planned:.4g} planned. Pool it with other demand, or set a smaller tick."
    )


def _shortfall_warning(short_mwh: float, tick_mwh: float, tick_mw: float) -> str | None:
    if short_mwh <= max(tick_mwh, _LEAST_SHORTFALL_MWH):
        return None
    return (
        f"a tick of {tick_mw:g} MW must be rounded down where the grid limit binds, so the bids "
        f"are {1000 * short_mwh:,.1f} kWh short. Buy that intraday, or set a smaller tick."
    )


def _period_warning(horizon: Horizon, periods: list[tuple[datetime, int]]) -> str | None:
    edges = {start for start, _ in periods} | {periods[-1][0] + timedelta(minutes=periods[-1][1])}
    if edges.issuperset((*horizon.starts, horizon.end)):
        return None
    return (
        f"the plan's {horizon.slot_minutes}-minute slots cut through the market's "
        f"{periods[0][1]}-minute periods, so each bid is its period's mean power. "
        "Plan in whole periods to bid the plan exactly."
    )


def _limit_warning(schedule_mwh: Floats, expected_price: Floats, limit: float) -> str | None:
    at_risk = (schedule_mwh > _DUST_MWH) & (expected_price > limit)
    if not at_risk.any():
        return None
    return (
        f"the expected price reaches {expected_price[at_risk].max():,.2f} EUR/MWh, above the limit "
        f"price of {limit:,.2f}, so {schedule_mwh[at_risk].sum():,.4g} MWh may go unmatched. "
        "Raise the limit price, or plan to buy that energy intraday."
    )
