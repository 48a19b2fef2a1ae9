"""A pact's terms, exactly as the contract holds them, and the limits that it puts on them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from gridpact.errors import InputError
from gridpact.model.horizon import Horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import MARKET_SCALES, WH_PER_MWH, Slot

Protocol = Literal["consensus", "sharing"]

CONTRACT_VERSION = 2  # what this release deploys. Pacts of earlier versions still open.
GAS_CAP = 2**24  # of one transaction, by EIP-7825

# These mirror contracts/libraries/Limits.sol and contracts/ConsensusPact.sol.
MAX_MEMBERS = {1: 250, 2: 1000}  # by version
MAX_SLOTS = 200
MAX_ROUNDS = 1000
MAX_NAME_BYTES = 32
MIN_ENERGY_WH = 1000
MAX_TOTAL_ENERGY_WH = 2**42
MAX_STEEPNESS = 256
MAX_SCALED_PRICE_WH = 2**46
MAX_CONSENSUS_MEMBERS = 32
MAX_CONSENSUS_WIDTH = 2400
ENERGY_ALLOWANCE = 2  # a member may plan this many times the energy that it declared

DEV_ACCOUNTS = 1024  # the well-known test accounts on offer: enough for the largest pact


@dataclass(frozen=True)
class Member:
    name: str
    address: str
    energy_wh: int


@dataclass(frozen=True)
class Rules:
    tolerance_ppb: int
    round_limit: int
    join_seconds: int
    round_seconds: int
    challenge_seconds: int
    closing_time: int
    stake_wei: int


@dataclass(frozen=True, eq=False)
class Terms:
    """`market` has a row a slot, and a column for each of `MARKET_SCALES`."""

    protocol: Protocol
    members: tuple[Member, ...]
    horizon: Horizon
    market: Ints
    rules: Rules
    version: int = CONTRACT_VERSION

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        return tuple(Slot.from_fixed_point(*row) for row in self.market.tolist())

    @cached_property
    def impact(self) -> PriceImpact:
        price, slope, curvature, _ = (self.market / list(MARKET_SCALES.values())).T
        return PriceImpact(self.horizon, price, slope, curvature)

    @property
    def rho(self) -> Floats:
        return self.market[:, 3] / MARKET_SCALES["rho"]

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]


def check_size(
    protocol: Protocol, members: int, slots: int, version: int = CONTRACT_VERSION
) -> None:
    if not 0 < slots <= MAX_SLOTS:
        raise InputError(
            f"the horizon has {slots:,} slots, and a pact takes 1 to {MAX_SLOTS}. "
            "Set start and hours under [market]."
        )
    if not 0 < members <= MAX_MEMBERS[version]:
        raise InputError(
            f"a pact of version {version} takes 1 to {MAX_MEMBERS[version]:,} members, not "
            f"{members:,}."
        )
    most = min(MAX_CONSENSUS_MEMBERS, MAX_CONSENSUS_WIDTH // slots)
    if protocol == "consensus" and members > most:
        raise InputError(
            f"with {slots} slots the consensus protocol fits {most} members under the gas cap, "
            f'not {members}. Set protocol = "sharing".'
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
    """Refuse what the constructor would, in words that say what to change."""
    check_size(terms.protocol, len(terms.members), len(terms.horizon), terms.version)
    check_members(terms.members)
    energy = sum(member.energy_wh for member in terms.members)
    for start, slot in zip(terms.horizon.starts, terms.slots, strict=True):
        if slot.slope < 0 or slot.curvature < 0:
            raise InputError(f"at {start.isoformat()} the price falls with demand. Fit it again.")
        slope = slot.slope_at(energy)
        price = max(abs(slot.price), slope * energy)
        least = max(-(-slope // MAX_STEEPNESS), -(-price // MAX_SCALED_PRICE_WH), 1)
        if slot.rho < least:
            raise InputError(
                f"rho is too small for the fixed-point format: the slot at {start.isoformat()} "
                f"needs {least / 1e21:.3g} EUR/MWh per MWh. Raise rho, or leave it out."
            )


def parse_address(given: object) -> str:
    """The checksummed form. The text is never quoted back, in case it is a private key."""
    from eth_utils.address import to_checksum_address

    digits = given.strip().removeprefix("0x").removeprefix("0X") if isinstance(given, str) else ""
    if not re.fullmatch("[0-9a-fA-F]{40}", digits) or not int(digits, 16):
        raise ValueError('is not an address. Give "0x" and 40 hexadecimal digits, as text.')
    address = to_checksum_address(digits)
    if digits not in (digits.lower(), digits.upper(), address[2:]):
        raise ValueError("fails its checksum, so it has a typing error. Copy it again.")
    return address
