"""Terms that the contract accepts, but with which a deployer or a member can bend the result."""

from collections.abc import Iterator

import numpy as np

from gridpact.model.types import Floats
from gridpact.protocol import tuning
from gridpact.protocol.fixed import WEI_PER_ETH, WH_PER_MWH, ether
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.terms import PPB, Terms
from gridpact.protocol.versions import spec_of

_RHO_FACTOR = 10
_LOOSE_FACTOR, _TIGHT_FACTOR = 5, 100
_FEWEST_ROUNDS = 50
_SIZE_FACTOR = 300  # over the next largest member
_PRICE_FACTOR = 10  # over the highest price, or over 100 EUR/MWh
_OVERSTATED_FACTOR = 10
_DEAR_ETH_EUR = 10_000  # a high price, so that only a plain shortfall draws a warning
_TRANSFER_SHARE = 0.02  # of a member's markup, which is on the low side for fleets that differ


def unusual_terms(terms: Terms) -> list[str]:
    """A warning for each term that is far from what its version would choose for this market."""
    rho, tolerance = _defaults(terms)
    stakes = [*_sizes(terms)] or _penalty(terms)  # a false size would inflate the transfers
    return [*_rho(terms, rho), *_tolerance(terms, tolerance), *_round_limit(terms), *stakes]


def overstated_sizes(ledger: Ledger) -> list[str]:
    """Members that declared far more than they proposed, where that can have stopped the rounds.

    A quiet day is no fault. The stopping rule is loosened only once the total is far too high, and
    a member that buys nothing has nothing to gain from that.
    """
    terms, plans = ledger.terms, {member: ledger.schedule(member) for member in ledger.members}
    proposed = {member: int(plan.sum()) for member, plan in plans.items() if plan is not None}
    declared = {member: terms.members[member].energy_wh for member in proposed}
    loosened = sum(declared.values()) > 2 * sum(proposed.values())
    if not (loosened and ledger.spec.stops_by_declared_energy):
        return []
    return [
        _size_warning(terms, member, f"but it proposed {energy_wh / WH_PER_MWH:,.6g} MWh")
        for member, energy_wh in proposed.items()
        if declared[member] > _OVERSTATED_FACTOR * energy_wh > 0
    ]


def _defaults(terms: Terms) -> tuple[Floats, float]:
    """The rho and tolerance that a scenario would give these terms."""
    formulas, impact = spec_of(terms).tuning, terms.impact
    sizes_wh = formulas.sizes([member.energy_wh for member in terms.members])
    energy_mwh = sum(sizes_wh) / WH_PER_MWH
    rho = formulas.rho(impact, len(sizes_wh), energy_mwh)
    if terms.grid is None:
        return rho, formulas.tolerance(sizes_wh, len(terms.horizon))
    limit_mwh = np.array(terms.grid.limits_wh) / WH_PER_MWH
    price = tuning.overrun_price(impact, limit_mwh, energy_mwh)
    return tuning.grid_rho(rho, limit_mwh, price, energy_mwh), tuning.GRID_TOLERANCE


def _rho(terms: Terms, usual: Floats) -> Iterator[str]:
    # One rho for all slots is ordinary, so a steep slot's own default is no lower bound.
    high, low = terms.rho / usual, terms.rho / np.minimum(usual, np.median(usual))
    if high.max() > _RHO_FACTOR:
        t, effect = int(high.argmax()), "The rounds can stop early, far from the optimum"
    elif low.min() < 1 / _RHO_FACTOR:
        t, effect = int(low.argmin()), "The rounds can fail to converge"
    else:
        return
    start = terms.horizon.starts[t].isoformat(timespec="minutes")
    yield (
        f"rho is unusual: {terms.rho[t]:,.4g} at {start}, where the default for these terms is "
        f"{usual[t]:,.4g}. {effect}."
    )


def _tolerance(terms: Terms, usual: float) -> Iterator[str]:
    tolerance = terms.rules.tolerance_ppb / 10**9
    if not usual / _TIGHT_FACTOR <= tolerance <= usual * _LOOSE_FACTOR:
        effect = "stop early, far from the optimum" if tolerance > usual else "fail to converge"
        yield (
            f"the tolerance is unusual: {tolerance:.3g}, where the default for these terms is "
            f"{usual:.3g}. The rounds can {effect}."
        )


def _round_limit(terms: Terms) -> Iterator[str]:
    if terms.rules.round_limit < _FEWEST_ROUNDS:
        yield (
            f"the round limit is unusual: round_limit is {terms.rules.round_limit}, and a pact can "
            f"need over {_FEWEST_ROUNDS}. The rounds can stop early, far from the optimum."
        )


def _sizes(terms: Terms) -> Iterator[str]:
    energies_wh = np.array([member.energy_wh for member in terms.members])
    largest, impact = int(energies_wh.argmax()), terms.impact
    next_wh = np.delete(energies_wh, largest).max(initial=0)
    even_mwh = np.full(len(terms.horizon), energies_wh[largest] / WH_PER_MWH / len(terms.horizon))
    rise = float(np.median(impact.price_at(even_mwh) - impact.price))
    if next_wh and (times := energies_wh[largest] / next_wh) > _SIZE_FACTOR:
        yield _size_warning(terms, largest, f"{times:,.0f} times that of any other member")
    elif next_wh and rise > _PRICE_FACTOR * max(np.abs(impact.price).max(), 100):
        yield _size_warning(terms, largest, f"which would raise prices by {rise:,.0f} EUR/MWh")


def _penalty(terms: Terms) -> Iterator[str]:
    """A member that would owe a transfer can miss a deadline instead, for the late penalty."""
    if len(terms.members) < 2 or not spec_of(terms).refunds_the_late:
        return
    energies_mwh = np.array([member.energy_wh for member in terms.members]) / WH_PER_MWH
    energies_mwh = np.minimum(energies_mwh, 3 * np.median(energies_mwh))
    load_mwh, impact = energies_mwh.sum() * terms.horizon.slot_hours / 8, terms.impact
    markup = load_mwh * np.median(impact.slope + 2 * impact.curvature * load_mwh)
    transfer_eur = _TRANSFER_SHARE * markup * np.sort(energies_mwh)[-2]
    penalty_wei = terms.rules.stake_wei * terms.late_penalty_ppb // PPB
    if transfer_eur > max(penalty_wei / WEI_PER_ETH * _DEAR_ETH_EUR, 1):
        yield (
            f"the late penalty is low: a missed deadline costs {ether(penalty_wei)} ETH, and a "
            f"transfer can be {transfer_eur:,.0f} EUR or more. Walking out can be cheaper than "
            "paying, so raise late_penalty or stake_eth."
        )


def _size_warning(terms: Terms, member: int, evidence: str) -> str:
    declared = terms.members[member]
    effect = "slow the rounds, and inflates a default share of a grid limit"
    if spec_of(terms).stops_by_declared_energy:
        effect = "stop the rounds early, in that member's favour"
    return (
        f"the declared energy of {declared.name!r} is unusual: "
        f"{declared.energy_wh / WH_PER_MWH:,.6g} MWh, {evidence}. An overstated size can {effect}."
    )
