"""How the price answers to the members' demand."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise

import numpy as np

from gridpact.errors import InputError
from gridpact.model.horizon import Horizon, count_slots, fixed_offset
from gridpact.model.types import Floats


@dataclass(frozen=True, eq=False)
class PriceImpact:
    """`P(S) = price + slope*S + curvature*S^2` in EUR/MWh, for S in MWh bought in the slot.

    `slope` and `curvature` are never negative, which makes the cost `S*P(S)` convex for S >= 0.
    `fitted_mwh` is the volume up to which each slot was fitted, where that is known.
    """

    horizon: Horizon
    price: Floats
    slope: Floats
    curvature: Floats
    fitted_mwh: Floats | None = None

    def __post_init__(self) -> None:
        self.horizon.check("price", self.price, signed=True)
        self.horizon.check("slope", self.slope)
        self.horizon.check("curvature", self.curvature)

    def price_at(self, total_mwh: Floats) -> Floats:
        return self.price + total_mwh * (self.slope + total_mwh * self.curvature)

    def cost_eur(self, total_mwh: Floats) -> float:
        return float(total_mwh @ self.price_at(total_mwh))

    def window(self, start: datetime, hours: float) -> "PriceImpact":
        """The slots in `hours` of elapsed time from `start`."""
        horizon = self.horizon
        count = count_slots(hours, horizon.slot_minutes)
        first, rest = divmod(
            fixed_offset(start) - horizon.starts[0], timedelta(minutes=horizon.slot_minutes)
        )
        if start.tzinfo is None or rest or not 0 <= first <= len(horizon) - count:
            raise InputError(
                f"{hours:g} hours from {start.isoformat()} are not among the market's {horizon}. "
                "Choose another start or fewer hours."
            )
        return self._slots(slice(first, first + count))

    def _slots(self, part: slice) -> "PriceImpact":
        return PriceImpact(
            Horizon(self.horizon.starts[part], self.horizon.slot_minutes),
            self.price[part],
            self.slope[part],
            self.curvature[part],
            None if self.fitted_mwh is None else self.fitted_mwh[part],
        )


def nights(impact: PriceImpact) -> list[PriceImpact]:
    """Every whole horizon from local noon to the next: 24 hours, or 23 or 25 at a clock change."""
    edges = (*impact.horizon.starts, impact.horizon.end)
    noons = [index for index, edge in enumerate(edges) if edge.time() == time(12)]
    return [impact._slots(slice(first, last)) for first, last in pairwise(noons)]


def range_warning(impact: PriceImpact, total_mwh: Floats) -> str | None:
    """Say so if the members together buy more in some slot than its price was fitted for."""
    if impact.fitted_mwh is None:
        return None
    excess_mwh = total_mwh - impact.fitted_mwh
    outside = int((excess_mwh > 1e-3).sum())
    if not outside:
        return None
    worst, hours = int(np.argmax(excess_mwh)), impact.horizon.slot_hours
    return (
        f"the members' volume leaves the fitted range in {outside} of {len(total_mwh)} slots: "
        f"{total_mwh[worst] / hours:,.0f} MW at {impact.horizon.starts[worst].isoformat()}, fitted "
        f"up to {impact.fitted_mwh[worst] / hours:,.0f} MW. Prices there are extrapolated. "
        "Fit the curves again up to a higher load."
    )
