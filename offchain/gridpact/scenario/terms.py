"""From a scenario to the terms of its pact."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridpact.errors import InputError
from gridpact.protocol import tuning
from gridpact.protocol.fixed import MARKET_SCALES, WEI_PER_ETH, WH_PER_MWH
from gridpact.protocol.terms import ENERGY_ALLOWANCE, MIN_ENERGY_WH, PPB, Grid, Member, Rules, Terms
from gridpact.protocol.validation import check_members, check_terms
from gridpact.scenario.members import Party

if TYPE_CHECKING:
    from gridpact.scenario.load import LoadedScenario

_DEFAULT_LATE_PENALTY = 0.1


def make_terms(
    scenario: "LoadedScenario", addresses: Sequence[str], now: int, auditor_key: bytes | None
) -> Terms:
    pact, spec, impact = scenario.pact, scenario.spec, scenario.impact
    members = tuple(
        Member(party.name, address, _declared_wh(party, spec.model.sealed))
        for party, address in zip(scenario.parties, addresses, strict=True)
    )
    check_members(members)
    sizes_wh = spec.tuning.sizes([_size_wh(p, spec.refunds_the_late) for p in scenario.parties])
    energy_mwh = sum(sizes_wh) / WH_PER_MWH
    declared_mwh = sum(member.energy_wh for member in members) / WH_PER_MWH
    rho = spec.tuning.rho(impact, len(members), energy_mwh)
    if declared_mwh > energy_mwh:
        rho = np.maximum(rho, tuning.least_rho(impact, declared_mwh))
    tolerance, grid = spec.tuning.tolerance(sizes_wh, len(impact.horizon)), None
    if (limit_wh := scenario.limit_wh) is not None:
        price = tuning.overrun_price(impact, limit_wh / WH_PER_MWH, energy_mwh)
        rho = tuning.grid_rho(rho, limit_wh / WH_PER_MWH, price, energy_mwh)
        shares, tolerance = _shares(scenario.parties, members), tuning.GRID_TOLERANCE
        # Rounded twice, so that a half cent goes the same way on every machine.
        grid = Grid(
            tuple(limit_wh.tolist()),
            shares,
            round(round(price * 100, 4)) * MARKET_SCALES["price"] // 100,
        )
    closing = (
        int(pact.closing_time.timestamp()) if pact.closing_time else now + pact.lifetime_seconds
    )
    if closing <= now:
        raise InputError("closing_time has passed. Set a later one.")
    rules = Rules(
        tolerance_ppb=round((tolerance if pact.tolerance is None else pact.tolerance) * PPB),
        round_limit=pact.round_limit,
        join_seconds=pact.join_seconds,
        round_seconds=pact.round_seconds,
        challenge_seconds=pact.challenge_seconds,
        closing_time=closing,
        stake_wei=int(pact.stake_eth * WEI_PER_ETH),
    )
    usual = _DEFAULT_LATE_PENALTY if spec.refunds_the_late else 1
    penalty = round((usual if pact.late_penalty is None else pact.late_penalty) * PPB)
    market = tuning.to_fixed_point(impact, np.full(len(rho), pact.rho) if pact.rho else rho)
    basics = spec.protocol, members, impact.horizon, market, rules, spec.version
    check_terms(terms := Terms(*basics, penalty, grid, auditor_key))
    return terms


def _declared_wh(party: Party, sealed: bool) -> int:
    """The terms are public, so a sealed pact's do not give a fleet's exact need."""
    return tuning.coarse(party.energy_wh) if sealed and not party.declared else party.energy_wh


def _size_wh(party: Party, doubted: bool) -> int:
    """The size to tune for. A declared one far above the fleet's need would only slow the pact."""
    if not (doubted and party.declared and party.fleet):
        return party.energy_wh
    need_wh = max(round(party.fleet.energy_mwh * WH_PER_MWH), MIN_ENERGY_WH)
    return min(party.energy_wh, ENERGY_ALLOWANCE * need_wh)


def _shares(parties: Sequence[Party], members: Sequence[Member]) -> tuple[int, ...]:
    """Members without a `grid_share` divide what the others leave by their declared energy."""
    given = sum(party.grid_share or 0 for party in parties)
    rest = [m.energy_wh * (p.grid_share is None) for p, m in zip(parties, members, strict=True)]
    if any(rest) and given >= 1:
        raise InputError(
            f"the given grid_share values add up to {given:g}, which leaves the other members "
            "nothing. Give one for every member, or smaller ones."
        )
    if not (whole := 1 if any(rest) else given):
        raise InputError("every grid_share is 0. Give each member's part of the limit.")
    shares = (
        wh / sum(rest) * (1 - given) if wh else (party.grid_share or 0) / whole
        for party, wh in zip(parties, rest, strict=True)
    )
    return tuple(max(round(share * PPB), 1) for share in shares)
