"""The choice of rho and of the tolerance, from a pact's public terms alone."""

from collections.abc import Sequence

import numpy as np

from gridpact.errors import InputError
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import INT64_MAX, MARKET_SCALES, WH_PER_MWH
from gridpact.protocol.terms import MAX_SCALED_PRICE_WH, MAX_STEEPNESS, Protocol


def choose_tolerance(
    protocol: Protocol, energies_wh: Sequence[int], slots: int, version: int
) -> float:
    """The stopping rule's tolerance. It aims at a cost within 1e-4 of the optimum."""
    members, total = len(energies_wh), sum(energies_wh)
    # A small member can still be on its way when the residuals are small beside the total energy.
    evenness = min(max(2 * members * min(energies_wh) / total, 0.1), 1.0)
    if protocol == "sharing":
        return 2e-5 * max(evenness, 0.5)
    rounding: float = 2 * members * slots**0.5 / total  # 2 Wh in every value
    return max(5e-4 * max(evenness, 0.1 if version == 1 else 0.2), rounding)


def choose_rho(
    protocol: Protocol, impact: PriceImpact, members: int, energy_mwh: float, version: int
) -> Floats:
    """Each slot's rho, in EUR/MWh per MWh."""
    slope, curvature, hours = impact.slope, impact.curvature, impact.horizon.slot_hours
    if protocol == "consensus" and version == 1:
        # The local problem is convex only where rho exceeds about (sqrt(n) - 1) * P'.
        rises = slope + 2 * curvature * (energy_mwh * hours / 6)
        # The steepest slots are usually too dear to be used, but not if prices are flat.
        cheap = rises[impact.price <= np.median(impact.price)].max()
        rho = np.full(
            len(slope), 2.5 * max(members**0.5 * rises.mean(), (members**0.5 - 1) * cheap)
        )
    else:
        # The best rho is C'' at the optimum. There, marginal costs have risen by about the same
        # amount in every slot that is used, and C'' follows from that rise.
        typical_mwh = energy_mwh * hours / 8
        rise = np.quantile(typical_mwh * (2 * slope + 3 * curvature * typical_mwh), 0.3)
        # With its owner's weight, a consensus block is convex from about P', which is half of C''.
        factor = 0.9 if protocol == "sharing" else 0.6 * members**0.5
        rho = factor * np.sqrt(4 * slope**2 + 12 * curvature * rise)
        rho = np.maximum(rho, np.median(rho) / 5)
    # Small fleets move no price. For them rho sets the step along the differences between slots.
    share = 0.1 if protocol == "consensus" else 0.025
    step = share * max(float(np.ptp(impact.price)), 1.0) / (energy_mwh * hours)
    steepest = slope + 2 * curvature * energy_mwh
    dearest = np.maximum(np.abs(impact.price), steepest * energy_mwh)
    least = np.maximum(steepest / MAX_STEEPNESS, dearest * WH_PER_MWH / MAX_SCALED_PRICE_WH)
    return np.array(np.maximum(np.maximum(rho, step), 1.01 * least), float)


def to_fixed_point(impact: PriceImpact, rho: Floats) -> Ints:
    """The contract's `market`."""
    columns = []
    for (name, scale), values in zip(
        MARKET_SCALES.items(), (impact.price, impact.slope, impact.curvature, rho), strict=True
    ):
        worst = int(np.argmax(np.abs(values)))
        if not abs(values[worst]) < INT64_MAX // scale:
            raise InputError(
                f"the {name} of {values[worst]:.6g} at {impact.horizon.starts[worst].isoformat()} "
                f"is too large for the fixed-point format, which holds {INT64_MAX // scale:,}. "
                "Check that prices are in EUR/MWh and energy in MWh."
            )
        columns.append(np.rint(values * scale).astype(np.int64))
    return np.stack(columns, axis=1)
