"""What to offer for gas: the current fees, raised where needed, and never more than can be paid."""

from collections.abc import Iterator
from dataclasses import dataclass

from gridpact.chain.connection import Block, Connection

MAX_FEE_WEI = 10**18  # for one transaction: Geth refuses one that could cost more
_GWEI = 10**9


@dataclass(frozen=True)
class Fees:
    """In wei per gas. `tip` is None on a chain without a base fee, where `cap` is the price."""

    cap: int
    tip: int | None

    @property
    def fields(self) -> dict[str, int]:
        if self.tip is None:
            return {"gasPrice": self.cap}
        return {"maxFeePerGas": self.cap, "maxPriorityFeePerGas": self.tip}

    def at_most(self, cap: int) -> "Fees":
        return Fees(min(self.cap, cap), self.tip and min(self.tip, cap))

    def replacement(self, current: "Fees") -> "Fees":
        """A pool takes a replacement only at fees 10% higher. They stop at 10 times `current`."""

        def raised(fee: int, usual: int) -> int:
            return max(usual, min(fee * 9 // 8 + 1, max(fee, 10 * (usual + 1))))

        tip = None if current.tip is None else raised(self.tip or 0, current.tip)
        return Fees(max(raised(self.cap, current.cap), tip or 0), tip)

    def ladder(self, current: "Fees", factor: int) -> Iterator["Fees"]:
        """Ever higher offers, up to `factor` times the current fee, or as many gwei."""
        top = factor * max(current.cap, _GWEI)
        room = 0 if self.tip is None else self.cap - self.tip  # for the base fee
        price = self.cap - room
        while room + price < top:
            price = min(2 * price if price >= _GWEI else min(10 * price + 1, _GWEI), top - room)
            yield Fees(room + price, None if self.tip is None else price)


def current_fees(connection: Connection, head: Block) -> Fees:
    price = connection.gas_price(head)
    if head.base_fee is None:
        return Fees(price, None)
    tip = max(price - head.base_fee, min(price, 1))
    return Fees(2 * head.base_fee + tip, tip)
