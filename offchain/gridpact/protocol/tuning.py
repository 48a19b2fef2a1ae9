"""Formulas for rho and the stopping tolerance, which aim at a cost within 1e-4 of the optimum.

They use a pact's public terms alone. Each version's `Tuning` picks from them.
"""

from collections.abc import Sequence

import numpy as np

from gridpact.errors import InputError
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import INT64_MAX, MARKET_SCALES, WH_PER_MWH
from gridpact.protocol.terms import MAX_SCALED_PRICE_WH, MAX_STEEPNESS, MIN_ENERGY_WH

# docs/results/grid.md measures these two.
GRID_TOLERANCE = 1.5e-4
_GRID_RHO = 0.8


def sharing_tolerance(energies_wh: Sequence[int], slots: int) -> float:
    return 2e-5 * _evenness(energies_wh, least=0.5)


def consensus_tolerance(energies_wh: Sequence[int], slots: int, least_evenness: float) -> float:
    rounding: float = 2 * len(energies_wh) * slots**0.5 / sum(energies_wh)  # 2 Wh in every value
    return max(5e-4 * _evenness(energies_wh, least_evenness), rounding)


def _evenness(energies_wh: Sequence[int], least: float) -> float:
    """Below 1 if the smallest member has under half the mean energy.

    Such a member can still be far from its optimum when the residuals are small beside the total.
    """
    return min(max(2 * len(energies_wh) * min(energies_wh) / sum(energies_wh), least), 1.0)


def without_outliers(energies_wh: Sequence[int]) -> list[int]:
    """No size counts for more than 30 times the others', so that none can dictate rho."""
    total = sum(energies_wh)
    return [min(energy, 30 * (total - energy) or energy) for energy in energies_wh]


def coarse(energy_wh: int) -> int:
    """Rounded down to two bits, which is by less than a third. A sealed pact shows no more."""
    shift = max(energy_wh.bit_length() - 2, 0)
    return max(energy_wh >> shift << shift, min(energy_wh, MIN_ENERGY_WH))


def coarse_sizes(energies_wh: Sequence[int]) -> list[int]:
    """So that a sealed pact, which declares coarse sizes, is tuned as the open one would be."""
    return without_outliers([coarse(energy) * 6 // 5 for energy in energies_wh])


def overrun_price(impact: PriceImpact, limit_mwh: Floats, energy_mwh: float) -> float:
    """Just above the range of the marginal prices, which holds any limit that can be met."""
    load = np.minimum(limit_mwh, energy_mwh)
    dearest = impact.price + load * (2 * impact.slope + 3 * impact.curvature * load)
    return 1.1 * max(float(dearest.max() - impact.price.min()), 1.0)


def grid_rho(rho: Floats, limit_mwh: Floats, overrun_eur_mwh: float, energy_mwh: float) -> Floats:
    """Under a limit, the congestion price should cross its range in about one limit's excess."""
    usable = np.minimum(limit_mwh, energy_mwh)
    typical = usable[usable > 0].mean() if usable.any() else energy_mwh
    least = max(typical, energy_mwh / len(usable)) / 4
    wanted = _GRID_RHO * overrun_eur_mwh / np.maximum(usable, least)
    return np.maximum(rho, np.minimum(wanted, INT64_MAX // MARKET_SCALES["rho"] - 1))


def sharing_rho(
    impact: PriceImpact, members: int, energy_mwh: float, factor: float = 0.9
) -> Floats:
    rho = optimum_curvature(impact, energy_mwh, factor)
    return with_floors(rho, impact, energy_mwh, spread_share=0.025)


def optimum_curvature(impact: PriceImpact, energy_mwh: float, factor: float) -> Floats:
    """`factor` times an estimate of the cost's second derivative at the optimum: the best rho.

    There, marginal costs have risen by about the same amount in every slot that is used, and the
    second derivative follows from that rise.
    """
    slope, curvature = impact.slope, impact.curvature
    typical_mwh = energy_mwh * impact.horizon.slot_hours / 8
    rise = np.quantile(typical_mwh * (2 * slope + 3 * curvature * typical_mwh), 0.3)
    rho = factor * np.sqrt(4 * slope**2 + 12 * curvature * rise)
    return np.array(np.maximum(rho, np.median(rho) / 5), float)


def with_floors(rho: Floats, impact: PriceImpact, energy_mwh: float, spread_share: float) -> Floats:
    """Raise rho to what the fixed-point format needs, and to a useful step for small fleets.

    Small fleets move no price. Their rho is `spread_share` of the price spread over their energy.
    """
    spread = max(float(np.ptp(impact.price)), 1.0)
    step = spread_share * spread / (energy_mwh * impact.horizon.slot_hours)
    return np.array(np.maximum(np.maximum(rho, step), least_rho(impact, energy_mwh)), float)


def least_rho(impact: PriceImpact, energy_mwh: float) -> Floats:
    """Just above what the fixed-point format needs for this much declared energy."""
    steepest = impact.slope + 2 * impact.curvature * energy_mwh
    dearest = np.maximum(np.abs(impact.price), steepest * energy_mwh)
    least = np.maximum(steepest / MAX_STEEPNESS, dearest * WH_PER_MWH / MAX_SCALED_PRICE_WH)
    return np.array(1.01 * least, float)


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
