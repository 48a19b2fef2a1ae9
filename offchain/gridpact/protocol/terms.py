"""A pact's terms, exactly as the contract holds them, and the limits of every version."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridpact.model.horizon import Horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import MARKET_SCALES, Slot
from gridpact.protocol.names import Protocol

GAS_CAP = 2**24  # of one transaction, by EIP-7825

# As in contracts/libraries/Limits.sol. Limits that depend on the version are in `versions`.
MAX_ROUNDS = 1000
MAX_NAME_BYTES = 32
MIN_ENERGY_WH = 1000
MAX_TOTAL_ENERGY_WH = 2**42
MAX_STEEPNESS = 256
MAX_SCALED_PRICE_WH = 2**46
MAX_GRID_PRICE = 2**56
PPB = 10**9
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


@dataclass(frozen=True)
class Grid:
    """The most that all members together may draw in each slot, and each one's share of that."""

    limits_wh: tuple[int, ...]
    shares: tuple[int, ...]
    overrun_price: int  # the most that the congestion price can be, in 1e-9 EUR/MWh

    def limits_for(self, members: Iterable[int]) -> Ints:
        """These members' part of the limit. The others keep theirs."""
        part, whole = sum(self.shares[member] for member in members), sum(self.shares)
        return np.array([limit * part // whole for limit in self.limits_wh], np.int64)


@dataclass(frozen=True, eq=False)
class Terms:
    """`market` has a row a slot, and a column for each of `MARKET_SCALES`."""

    protocol: Protocol
    members: tuple[Member, ...]
    horizon: Horizon
    market: Ints
    rules: Rules
    version: int
    late_penalty_ppb: int = PPB  # before version 3, a late member loses its whole stake
    grid: Grid | None = None
    auditor_key: bytes | None = None  # compressed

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
