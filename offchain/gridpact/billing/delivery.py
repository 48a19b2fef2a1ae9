"""The delivery rule: those who kept to the plan pay its tariff, and strays pay for the harm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridpact.model.horizon import Horizon
from gridpact.model.types import Ints
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR, TARIFF_UNITS_PER_EUR, Bills, bills, tariff
from gridpact.protocol.fixed import WH_PER_MWH, Slot, div_toward_zero

TABLE_ROUNDING_WH = 1000

_MONEY_STEP = WH_PER_MWH * TARIFF_UNITS_PER_EUR // MONEY_UNITS_PER_EUR


@dataclass(frozen=True)
class Settlement:
    """By member, in the units of `protocol.bills`. `strays` gives each one's worst slot."""

    bills: dict[int, int]
    transfers: dict[int, int]
    strays: dict[int, int]
    tariff: list[int]


def tolerance_wh(horizon: Horizon, tick_mw: float) -> int:
    """Bids keep their running total within half a tick of the plan's, so a slot is within one."""
    return round(tick_mw * horizon.slot_hours * WH_PER_MWH) + TABLE_ROUNDING_WH


def settle(
    slots: Sequence[Slot],
    plans_wh: Mapping[int, Ints],
    bought_wh: Mapping[int, Ints],
    tolerance: int,
    planned: Bills | None = None,
    real_price: Sequence[int] | None = None,
) -> Settlement:
    """Share out the cost of what was bought. If that is the plan, the transfers are `planned`'s.

    The tariff moves with each slot's `real_price`, so that the forecast's error is nobody's fault.
    """
    planned = planned or bills(slots, plans_wh)
    gaps = {member: bought_wh[member] - plan for member, plan in plans_wh.items()}
    strays = {m: int(np.abs(gap).argmax()) for m, gap in gaps.items() if max(abs(gap)) > tolerance}
    kept = [member for member in plans_wh if member not in strays]

    expected, _ = tariff(slots, np.sum([bought_wh[m] for m in plans_wh], axis=0).tolist())
    price = real_price or expected
    rates = [q + real - p for q, real, p in zip(planned.tariff, price, expected, strict=True)]
    owed = {m: planned.bills[m] + cost(x, price) - cost(x, expected) for m, x in plans_wh.items()}
    for member in kept:  # or else the tolerance would be free energy in every slot
        owed[member] += cost(gaps[member], rates)
    paid = {member: cost(bought_wh[member], price) for member in plans_wh}
    rest = sum(paid.values()) - sum(owed.values())
    if strays and rest > 0:
        weights = {member: int(np.abs(gaps[member]).sum()) for member in strays}
    else:
        weights = {member: int(plans_wh[member].sum()) for member in kept or strays}
    for member, share in shares(rest, weights).items():
        owed[member] += share
    return Settlement(owed, {member: owed[member] - paid[member] for member in owed}, strays, rates)


def at_real_prices(
    plans_wh: Mapping[int, Ints], planned: Bills, real_price: Sequence[int]
) -> Settlement:
    """`settle` for some of a sealed pact's members, if all bought their plans."""
    prices = zip(planned.tariff, real_price, planned.price, strict=True)
    owed = {m: cost(plan, real_price) + planned.transfers[m] for m, plan in plans_wh.items()}
    return Settlement(owed, planned.transfers, {}, [q + real - p for q, real, p in prices])


def cost(energy_wh: Ints, rates: Sequence[int]) -> int:
    pairs = zip(energy_wh.tolist(), rates, strict=True)
    return div_toward_zero(sum(wh * rate for wh, rate in pairs), _MONEY_STEP)


def shares(amount: int, weights: Mapping[int, int]) -> dict[int, int]:
    """Whole shares that add up to the amount. They are equal if nobody has any weight."""
    weights = weights if any(weights.values()) else dict.fromkeys(weights, 1)
    whole = sum(weights.values())
    parts = {m: div_toward_zero(amount * weight, whole) for m, weight in weights.items()}
    parts[max(weights, key=weights.__getitem__)] += amount - sum(parts.values())
    return parts
