"""What a fleet needs: stay by stay, and summed slot by slot (section 4.1 of the paper)."""

from dataclasses import dataclass

from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats


@dataclass(frozen=True, eq=False)
class Stays:
    """Stays at a charger, in hours from the start of a horizon. Each is long enough for its energy.

    A stay that stands for several vehicles has the energy and the power of them all.
    """

    arrival_h: Floats
    departure_h: Floats
    energy_kwh: Floats
    power_kw: Floats

    def __len__(self) -> int:
        return len(self.arrival_h)


@dataclass(frozen=True, eq=False)
class Requirements:
    """A fleet's two extreme charging plans and its limit, in MWh per slot.

    In the paper, a schedule is feasible when it lies between 0 and `limit_mwh`, and its running
    total lies between those of `latest_mwh` (R^min) and `earliest_mwh` (R^max). Where the `stays`
    are given, which lie inside the horizon, it must also give every one of them its energy.
    """

    horizon: Horizon
    earliest_mwh: Floats
    latest_mwh: Floats
    limit_mwh: Floats
    stays: Stays | None = None

    def __post_init__(self) -> None:
        for name in ("earliest_mwh", "latest_mwh", "limit_mwh"):
            # Differences of running totals can round to just below 0.
            self.horizon.check(name, getattr(self, name).round(6))

    @property
    def energy_mwh(self) -> float:
        return float(self.earliest_mwh.sum())
