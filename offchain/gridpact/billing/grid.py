"""A plan beside the grid limit, and what a member would pay within its own share of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self

import numpy as np

from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats, Ints
from gridpact.protocol.bills import TARIFF_UNITS_PER_EUR
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Ledger

_RUNS_NAMED = 12


@dataclass(frozen=True, eq=False)
class GridLoad:
    """By slot: what some members draw, their part of the limit, and the congestion price."""

    horizon: Horizon
    limit_wh: Ints
    load_wh: Ints
    price_eur_mwh: Floats
    whole: bool  # whether that part is all of the limit

    @classmethod
    def of(cls, ledger: Ledger, schedules_mwh: Mapping[int, Floats]) -> Self | None:
        """The pact's total, and any of these schedules that is not in it. None with no limit."""
        terms, load = ledger.terms, ledger.load if ledger.has_result else None
        if terms.grid is None:
            return None
        inside, zeros = set(ledger.members if load else ()), np.zeros(len(terms.horizon), np.int64)
        outside = [to_wh(plan) for member, plan in schedules_mwh.items() if member not in inside]
        covered = inside.union(schedules_mwh) or range(len(terms.members))
        return cls(
            terms.horizon,
            terms.grid.limits_for(covered),
            sum(outside, load.total if load else zeros),
            (load.congestion if load else zeros) / TARIFF_UNITS_PER_EUR,
            len(covered) == len(terms.members),
        )

    @property
    def overrun_wh(self) -> Ints:
        overrun: Ints = np.maximum(self.load_wh - self.limit_wh, 0)
        return overrun

    @property
    def overrun(self) -> str | None:
        """A sentence that names the slots over the limit, if there are any."""
        if not self.overrun_wh.any():
            return None
        limit = "the grid limit" if self.whole else "these members' part of the grid limit"
        return (
            f"The schedules pass {limit} by {energy(self.overrun_wh.sum())} in all, and by up to "
            f"{power(self.overrun_wh.max(), self.horizon)}, "
            f"{slots_in_words(self.horizon, self.overrun_wh)}. "
            "Raise the limit then, or charge less."
        )

    @property
    def summary(self) -> str:
        if self.overrun:
            return self.overrun
        price, peak = self.price_eur_mwh, power(self.load_wh.max(), self.horizon)
        priced = "It binds in no slot."
        if price.any():
            priced = (
                f"It binds in {np.count_nonzero(price)} of {len(price)} slots, at a congestion "
                f"price of up to {price.max():,.2f} EUR/MWh."
            )
        return f"The load is within the grid limit, and peaks at {peak}. {priced}"

    def to_json(self) -> dict[str, Any]:
        return {
            "limit_mwh": (self.limit_wh / WH_PER_MWH).tolist(),
            "load_mwh": (self.load_wh / WH_PER_MWH).tolist(),
            "price_eur_mwh": self.price_eur_mwh.tolist(),
            "overrun_mwh": int(self.overrun_wh.sum()) / WH_PER_MWH,
        }


def above_share_wh(ledger: Ledger, member: int, schedule_wh: Ints) -> int:
    """The energy that a schedule draws above the member's own share of the limit."""
    assert ledger.terms.grid
    return int(np.maximum(schedule_wh - ledger.terms.grid.limits_for([member]), 0).sum())


def spare_mwh(ledger: Ledger, member: int, schedule_mwh: Floats) -> Floats | None:
    """What a member may add to its schedule, so that all may and the limit still holds."""
    if (grid := ledger.terms.grid) is None:
        return None
    if ledger.has_result and ledger.load and member in ledger.members:
        unused = np.maximum(grid.limits_for(ledger.members) - ledger.load.total, 0)
        part = grid.shares[member] / sum(grid.shares[m] for m in ledger.members)
        spare: Floats = np.floor(unused * part) / WH_PER_MWH
        return spare
    return np.maximum(grid.limits_for([member]) / WH_PER_MWH - schedule_mwh, 0)


def to_wh(energy_mwh: Floats) -> Ints:
    return np.rint(energy_mwh * WH_PER_MWH).astype(np.int64)


def energy(wh: float) -> str:
    if wh < 1000:
        return f"{wh:.0f} Wh"
    return f"{wh / 1000:,.1f} kWh" if wh < 10 * WH_PER_MWH else f"{wh / WH_PER_MWH:,.1f} MWh"


def power(slot_wh: float, horizon: Horizon) -> str:
    return energy(slot_wh / horizon.slot_hours).removesuffix("h")


def slots_in_words(horizon: Horizon, amounts: Ints) -> str:
    """The slots whose amount is not 0. A run of them is named by its first and its last."""
    runs = []
    for chosen, group in groupby(range(len(horizon)), lambda t: bool(amounts[t])):
        starts = [horizon.starts[t].isoformat() for t in group]
        runs += [" to ".join(dict.fromkeys((starts[0], starts[-1])))] * chosen
    more = f", and {len(runs) - _RUNS_NAMED} more times" * (len(runs) > _RUNS_NAMED)
    which = "slot that starts" if np.count_nonzero(amounts) == 1 else "slots that start"
    return f"in the {which} at {', '.join(runs[:_RUNS_NAMED])}{more}"
