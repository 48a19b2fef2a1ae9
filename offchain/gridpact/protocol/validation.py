"""Refuse the terms that a contract would refuse, in words that say what to change."""

from gridpact.errors import InputError, option
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import (
    ENERGY_ALLOWANCE,
    MAX_GRID_PRICE,
    MAX_SCALED_PRICE_WH,
    MAX_STEEPNESS,
    MAX_TOTAL_ENERGY_WH,
    MIN_ENERGY_WH,
    PPB,
    Member,
    Terms,
)
from gridpact.protocol.versions import spec_of


def check_size(spec: Spec, members: int, slots: int) -> None:
    limits = spec.limits
    if not 0 < slots <= limits.slots:
        raise InputError(
            f"the horizon has {slots:,} slots, and a pact takes 1 to {limits.slots}. "
            "Give the market a start and a number of hours that fit."
        )
    if not spec.model.least_members <= members <= limits.members:
        raise InputError(
            f"a {spec.protocol} pact of version {spec.version} takes {spec.model.least_members} to "
            f"{limits.members:,} members, not {members:,}."
        )
    if limits.members_under_gas_cap and members > (most := limits.members_under_gas_cap(slots)):
        raise InputError(
            f"with {slots} slots the {spec.protocol} protocol fits {most} members under the gas "
            f"cap, not {members}. Set {option('protocol', 'sharing')}."
        )


def check_members(members: tuple[Member, ...]) -> None:
    names: set[str] = set()
    holders: dict[str, Member] = {}
    for member in members:
        if member.energy_wh < MIN_ENERGY_WH:
            raise InputError(f"member {member.name!r} needs under 1 kWh. Leave it out.")
        if member.name in names:
            raise InputError(f"two members are named {member.name!r}. Rename one.")
        if (other := holders.setdefault(member.address, member)) is not member:
            raise InputError(
                f"members {other.name!r} and {member.name!r} have the same address. "
                "Give each its own."
            )
        names.add(member.name)
    if sum(member.energy_wh for member in members) > MAX_TOTAL_ENERGY_WH:
        largest = max(members, key=lambda member: member.energy_wh)
        raise InputError(
            f"member {largest.name!r}, with {largest.energy_wh / WH_PER_MWH:,.6g} MWh, takes the "
            f"total past the {MAX_TOTAL_ENERGY_WH // WH_PER_MWH:,} MWh that the fixed-point format "
            "holds. Check that energy is in MWh."
        )


def check_terms(terms: Terms) -> None:
    check_size(spec_of(terms), len(terms.members), len(terms.horizon))
    check_members(terms.members)
    _check_options(terms)
    energy = sum(member.energy_wh for member in terms.members)
    overrun_price = terms.grid.overrun_price * 10**18 if terms.grid else 0
    for start, slot in zip(terms.horizon.starts, terms.slots, strict=True):
        if slot.slope < 0 or slot.curvature < 0:
            raise InputError(f"at {start.isoformat()} the price falls with demand. Fit it again.")
        slope = slot.slope_at(energy)
        price = max(abs(slot.price) + overrun_price, slope * energy)
        least = max(-(-slope // MAX_STEEPNESS), -(-price // MAX_SCALED_PRICE_WH), 1)
        if slot.rho < least:
            raise InputError(
                f"rho is too small for the fixed-point format: the slot at {start.isoformat()} "
                f"needs {least / 1e21:.3g} EUR/MWh per MWh. Raise rho, or leave it out. The "
                "paper's rho is per kWh, so its 1e-5 is 0.01 here."
            )


def _check_options(terms: Terms) -> None:
    spec, grid, count = spec_of(terms), terms.grid, len(terms.members)
    if not (0 if spec.refunds_the_late else PPB) <= terms.late_penalty_ppb <= PPB:
        raise InputError(
            f"in version {spec.version} a late member loses its whole stake. Leave late_penalty "
            "out, or use a later contract version."
        )
    if terms.auditor_key and not spec.model.sealed:
        raise InputError(
            f"only a sealed pact has an auditor. Set {option('protocol', 'sealed')}, or leave the "
            "auditor out."
        )
    if grid is None:
        return
    if not spec.limits.grid_members:
        raise InputError(
            f"{spec.protocol} in version {spec.version} takes no grid limit. Set "
            f"{option('protocol', 'sharing', 'sealed')}, in the latest contract version."
        )
    if count > spec.limits.grid_members:
        raise InputError(
            f"up to {spec.limits.grid_members} members can share a limit, not {count}."
        )
    highest = max(grid.overrun_price, int(abs(terms.market[:, 0]).max()))
    if not (
        (len(grid.limits_wh), len(grid.shares)) == (len(terms.horizon), count)
        and all(0 <= limit <= ENERGY_ALLOWANCE * MAX_TOTAL_ENERGY_WH for limit in grid.limits_wh)
        and all(0 < share <= PPB for share in grid.shares)
        and 0 < grid.overrun_price <= highest <= MAX_GRID_PRICE
    ):
        raise InputError("the grid limit or its prices are out of range. Check their units.")
