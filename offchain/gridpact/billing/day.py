"""The statement of one pact's day: on the plan, or on what was bought and what it cost."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from gridpact.audit.unusual import overstated_sizes
from gridpact.audit.verdict import Audit
from gridpact.billing.delivery import tolerance_wh
from gridpact.billing.grid import GridLoad
from gridpact.billing.prices import RealPrices
from gridpact.billing.purchases import Purchases
from gridpact.billing.statement import Statement, delivered_statement, plans_wh
from gridpact.errors import InputError
from gridpact.market.bids import BidOptions, bid_tables
from gridpact.model.types import Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import Terms


@dataclass(frozen=True, eq=False)
class Day:
    """`warnings` are reasons not to pay the statement unseen."""

    terms: Terms
    address: str | None
    status: str
    statement: Statement
    tolerance_mwh: float
    warnings: list[str]


def settle_day(
    audit: Audit, bids: BidOptions, purchases: Purchases | None, prices: RealPrices | None
) -> Day:
    """With no `purchases` the plan was bought, and with no `prices` the expected ones hold."""
    ledger, terms = audit.ledger, audit.ledger.terms
    plans, warnings = plans_wh(ledger), _doubts(audit)
    bought = purchases.energy_wh(terms, plans, warnings=warnings) if purchases else None
    price = prices.of(terms.horizon) if prices else None
    outside: dict[int, Ints] = {}
    if terms.grid:
        bids = bids.under_a_limit(member.energy_wh for member in terms.members)
        outside = _bought_outside(terms, plans, purchases, warnings) if purchases else {}
    tolerance = tolerance_wh(terms.horizon, bids.tick_mw)
    by_part = None
    if purchases and price is not None:
        warnings += purchases.unmatched(terms, plans, price)
        by_part = purchases.energy_wh(terms, plans, price.shape[1]) if price.shape[1] > 1 else None
    statement = delivered_statement(ledger, bought, tolerance, price, by_part, outside)
    if statement.findings:  # an empty plan draws only the warning that no bids can meet its slots
        warnings += bid_tables(terms.horizon, np.zeros(len(terms.horizon)), bids).warnings
    address = audit.trail.address if audit.trail else None
    return Day(terms, address, ledger.status, statement, tolerance / WH_PER_MWH, warnings)


def _bought_outside(
    terms: Terms, plans: Container[int], purchases: Purchases, warnings: list[str]
) -> dict[int, Ints]:
    """The ejected and the absent still draw from the grid, but may not say how much."""
    bought: dict[int, Ints] = {}
    for member in (m for m in range(len(terms.members)) if m not in plans):
        try:
            bought |= purchases.energy_wh(terms, [member])
        except InputError as error:
            warnings.append(f"{terms.names[member]} is taken to have drawn its share. {error}")
    return bought


def _doubts(audit: Audit) -> list[str]:
    ledger, terms, plans = audit.ledger, audit.ledger.terms, plans_wh(audit.ledger)
    warnings = [
        f"{terms.names[member]} is proven to have cheated, but stayed in the pact and is billed."
        for member in audit.cheats
        if member in plans
    ]
    warnings += overstated_sizes(ledger)
    if ledger.status == "overrun" and (load := GridLoad.of(ledger, {})):
        warnings.append(f"the members could not meet the limit. {load.overrun}")
    elif plans and ledger.status != "converged":
        state = "did not converge" if ledger.ended else "has not ended"
        warnings.append(f"the pact {state}. These bills are for the members' last proposals.")
    return warnings
