"""The contracts' number formats. `contracts/libraries/Market.sol` defines the same ones."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gridpact.model.types import Ints

WH_PER_MWH = 10**6
WEI_PER_ETH = 10**18
INT64_MAX = 2**63 - 1
_END_OF_9999 = 253_402_300_799

# Steps per unit of price (EUR/MWh), slope (per MWh), curvature (per MWh^2) and rho (per MWh).
MARKET_SCALES = {"price": 10**9, "slope": 10**12, "curvature": 10**15, "rho": 10**12}

# With energy in Wh, every term of P(S) is a whole number of 1e-27 EUR/MWh.
PRICE_UNITS_PER_EUR = 10**27


class Slot(NamedTuple):
    """One slot's price function and rho, in units of 1e-27 EUR/MWh and Wh."""

    price: int
    slope: int
    curvature: int
    rho: int

    @classmethod
    def from_fixed_point(cls, price: int, slope: int, curvature: int, rho: int) -> "Slot":
        return cls(price * 10**18, slope * 10**9, curvature, rho * 10**9)

    def price_at(self, total: int) -> int:
        return self.price + total * (self.slope + total * self.curvature)

    def slope_at(self, total: int) -> int:
        return self.slope + 2 * self.curvature * total


def div_toward_zero(numerator: int, denominator: int) -> int:
    """Solidity's signed division, for a positive denominator. Python's `//` floors instead."""
    return numerator // denominator if numerator >= 0 else -(-numerator // denominator)


def scaled(vector: Ints, times: int, over: int) -> Ints:
    """`vector * times / over`, rounded toward zero. The product must fit 64 bits."""
    result: Ints = np.sign(vector) * (np.abs(vector) * times // over)
    return result


def sum_of_squares(vector: Ints) -> int:
    """In Python integers, because the squares overflow numpy's."""
    return sum(value * value for value in vector.ravel().tolist())


def pack(vector: Ints) -> bytes:
    return vector.astype(">i8").tobytes()


def unpack(data: bytes) -> Ints:
    return np.frombuffer(data, ">i8").astype(np.int64)


def ether(wei: int) -> str:
    return f"{Decimal(wei) / WEI_PER_ETH:f}"


def utc(seconds: int) -> str:
    """A block timestamp in ISO 8601. The contract accepts times past the year 9999."""
    return datetime.fromtimestamp(min(seconds, _END_OF_9999), UTC).isoformat()
