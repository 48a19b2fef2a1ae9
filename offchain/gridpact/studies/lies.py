"""Lies about one's own fleet. Each declares a fleet that could exist, so no proof catches it."""

from dataclasses import dataclass, replace

import numpy as np

from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.replies import best_alone
from gridpact.simulation.baselines import independent

# Windows move by hours. The other strengths are shares of the truth, or of the fleet for a pin.
STRENGTHS = {
    "late arrival": (2, 4, 6),
    "early departure": (1, 2, 4),
    "narrow window": (1, 2, 3),
    "shifted window": (-2, -1, 1, 2),
    "lower limit": (0.9, 0.75, 0.6, 0.45, 0.3),
    "pinned alone": (0.25, 0.5, 1),
    "pinned cheapest": (0.25, 0.5, 1),
    "pinned best reply": (0.5, 1),
    "false size": (0.55, 2, 10),  # a member may plan at most twice what it declared
    "phantom load": (1.02, 1.25, 2),
    "pinned phantom": (2,),
    "hidden load": (0.98, 0.5),
}


@dataclass(frozen=True)
class Lie:
    kind: str
    strength: float

    def __str__(self) -> str:
        hours = self.kind.endswith(("arrival", "departure", "window"))
        return f"{self.kind}, {self.strength:g}{' h' * hours}"

    @property
    def booked(self) -> float:
        """The energy that the liar plans, over what it needs."""
        return self.strength if self.kind.endswith(("load", "phantom")) else 1.0

    def declare(self, night: PriceImpact, fleet: Requirements, others_mwh: Floats) -> Requirements:
        """The fleet that the liar poses as. `others_mwh` is the others' load in an honest pact."""
        strength = self.strength
        slots = round(strength / night.horizon.slot_hours)
        match self.kind:
            case "late arrival":
                return _narrowed(fleet, slots, 0)
            case "early departure":
                return _narrowed(fleet, 0, slots)
            case "narrow window":
                return _narrowed(fleet, slots, slots)
            case "shifted window":
                earliest, latest, limit = (_moved(x, slots) for x in _columns(fleet))
                return Requirements(fleet.horizon, earliest, latest, limit)
            case "lower limit":  # down to the steadiest plan, below which the fleet cannot go
                weights = 1 / np.maximum(fleet.limit_mwh * WH_PER_MWH, 1)
                steady = feasible_set(fleet).solve(0 * weights, weights).exact_wh
                limit_mwh = np.maximum(strength * fleet.limit_mwh, steady / WH_PER_MWH)
                return replace(fleet, limit_mwh=limit_mwh, stays=None)
            case "pinned alone":
                return _pinned(fleet, independent(night, [fleet])[0], strength)
            case "pinned cheapest":
                unmoved = replace(night, slope=0 * night.slope, curvature=0 * night.curvature)
                return _pinned(fleet, independent(unmoved, [fleet])[0], strength)
            case "pinned best reply":
                return _pinned(fleet, _best_reply(night, fleet, others_mwh), strength)
            case "pinned phantom":
                fleet = _pinned(fleet, independent(night, [fleet])[0], 1)
        return Requirements(fleet.horizon, *(self.booked * _columns(fleet)))

    def buy(self, fleet: Requirements, plan_mwh: Floats) -> Floats:
        """The schedule nearest to the plan, scaled to its need, that the real fleet can follow."""
        wanted_wh = plan_mwh / self.booked * WH_PER_MWH
        return feasible_set(fleet).nearest(wanted_wh).exact_wh / WH_PER_MWH


LIES = tuple(Lie(kind, strength) for kind, each in STRENGTHS.items() for strength in each)
BLATANT = Lie("blatant size", 100)  # anybody can see it, by comparing the terms with the plan


def _columns(fleet: Requirements) -> Floats:
    return np.array([fleet.earliest_mwh, fleet.latest_mwh, fleet.limit_mwh])


def _moved(plan: Floats, slots: int) -> Floats:
    """Later by `slots`. What would leave the horizon stays in the slot at its end."""
    places = np.clip(np.arange(len(plan)) + slots, 0, len(plan) - 1)
    return np.array(np.bincount(places, plan, len(plan)), float)


def _narrowed(fleet: Requirements, late: int, early: int) -> Requirements:
    highest, lowest = np.cumsum(fleet.earliest_mwh), np.cumsum(fleet.latest_mwh)
    lowest = np.minimum(np.cumsum(_moved(fleet.latest_mwh, -early)), highest)
    highest = np.maximum(np.cumsum(_moved(fleet.earliest_mwh, late)), lowest)
    earliest, latest = np.diff([highest, lowest], prepend=0)
    return replace(fleet, earliest_mwh=earliest, latest_mwh=latest, stays=None)


def _pinned(fleet: Requirements, plan_mwh: Floats, share: float) -> Requirements:
    return Requirements(fleet.horizon, *(share * plan_mwh + (1 - share) * _columns(fleet)))


def _best_reply(night: PriceImpact, fleet: Requirements, others_mwh: Floats) -> Floats:
    """The least bill of its own at market prices, on top of the others' load."""
    slope = night.slope + 2 * night.curvature * others_mwh
    above = replace(night, price=night.price_at(others_mwh), slope=slope)
    return best_alone(above, feasible_set(fleet)).exact_wh / WH_PER_MWH
