"""The tariff and the bills: the reference model of `contracts/views/Bills.sol`.

Each member pays the marginal price, so that hiding its flexibility gains it nothing. That collects
more than the market costs, and the surplus is refunded across slots with similar marginal prices.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gridpact.model.types import Ints
from gridpact.protocol.fixed import Slot, div_toward_zero
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.reference import Load
from gridpact.protocol.terms import Grid

TARIFF_UNITS_PER_EUR = 10**9  # of a price or a tariff, per MWh
MONEY_UNITS_PER_EUR = 10**6

_PRICE_STEP = 10**18  # from the market's 1e-27 EUR/MWh
_MONEY_STEP = 10**9  # from Wh times a tariff, which is in 1e-15 EUR


@dataclass(frozen=True)
class Bills:
    """`price` and `tariff` are by slot, and the rest by member. A positive transfer is owed."""

    price: list[int]
    tariff: list[int]
    bills: dict[int, int]
    transfers: dict[int, int]
    congestion: dict[int, int]  # the part of each transfer that a grid limit causes


def pact_bills(ledger: Ledger) -> Bills:
    """The bills of those who still take part, from the last schedule that each proposed.

    In a sealed pact they cover the members whose proposals can be read.
    """
    found = {member: ledger.schedule(member) for member in ledger.members}
    plans = {member: wh for member, wh in found.items() if wh is not None}
    load, grid = ledger.load, ledger.terms.grid
    payments = congestion_payments(grid, ledger.members, load, plans) if grid and load else {}
    total = None if (sealed := ledger.sealed_total) is None else sum(plans.values(), sealed)
    return bills(ledger.terms.slots, plans, payments, total)


def congestion_payments(
    grid: Grid, members: Sequence[int], load: Load, schedules_wh: Mapping[int, Ints]
) -> dict[int, int]:
    """Each pays the congestion price for its energy, and gets its share of the rent back."""
    rent, active = _dot(load.total, load.congestion), sum(grid.shares[m] for m in members)
    return {
        m: div_toward_zero(_dot(wh, load.congestion) - rent * grid.shares[m] // active, _MONEY_STEP)
        for m, wh in schedules_wh.items()
    }


def _dot(energy_wh: Ints, prices: Ints) -> int:
    return sum(wh * price for wh, price in zip(energy_wh.tolist(), prices.tolist(), strict=True))


def bills(
    slots: Sequence[Slot],
    schedules_wh: Mapping[int, Ints],
    payments: Mapping[int, int] | None = None,
    total_wh: Ints | None = None,
) -> Bills:
    """`total_wh` is given if some schedules are missing. The rounding is then left over."""
    plans = {member: schedules_wh[member].tolist() for member in sorted(schedules_wh)}
    totals = [sum(plan[t] for plan in plans.values()) for t in range(len(slots))]
    price, rates = tariff(slots, totals if total_wh is None else total_wh.tolist())
    payments = dict(payments or {})

    def cost(plan: list[int], prices: Sequence[int]) -> int:
        return div_toward_zero(sum(x * p for x, p in zip(plan, prices, strict=True)), _MONEY_STEP)

    at_market = {member: cost(plan, price) for member, plan in plans.items()}
    owed = {member: cost(plan, rates) + payments.get(member, 0) for member, plan in plans.items()}
    # What rounding leaves over goes to the first of the largest buyers.
    if plans and total_wh is None:
        largest = max(plans, key=lambda member: sum(plans[member]))
        owed[largest] += sum(at_market.values()) - sum(owed.values())
        if payments:
            payments[largest] -= sum(payments.values())
    return Bills(price, rates, owed, {m: owed[m] - at_market[m] for m in plans}, payments)


def tariff(slots: Sequence[Slot], totals_wh: Sequence[int]) -> tuple[list[int], list[int]]:
    """Each slot's market price and tariff. Every division rounds toward zero."""
    pairs = list(zip(slots, totals_wh, strict=True))
    price = [div_toward_zero(slot.price_at(total), _PRICE_STEP) for slot, total in pairs]
    markup = [total * slot.slope_at(total) // _PRICE_STEP for slot, total in pairs]
    surplus = [total * extra for total, extra in zip(totals_wh, markup, strict=True)]
    band = sum(surplus) // max(sum(totals_wh), 1)
    if band == 0:
        return price, price
    marginal = [p + extra for p, extra in zip(price, markup, strict=True)]

    def nearby(centre: int, values: Sequence[int]) -> int:
        """The sum of the values, each times the band and its slot's nearness to `centre`."""
        weighed = zip(marginal, values, strict=True)
        return sum(max(band - abs(m - centre), 0) * value for m, value in weighed)

    rebates = [
        amount and amount * band // nearby(m, totals_wh)
        for m, amount in zip(marginal, surplus, strict=True)
    ]
    return price, [m - nearby(m, rebates) // band for m in marginal]
