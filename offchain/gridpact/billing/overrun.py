"""Who caused an overrun of the grid limit by what it bought, and what it owes the others."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridpact.billing.delivery import TABLE_ROUNDING_WH, cost, shares
from gridpact.billing.grid import energy, slots_in_words
from gridpact.model.types import Ints
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR
from gridpact.protocol.terms import Terms


@dataclass(frozen=True)
class Overrun:
    """`payments` are by member, in millionths of a euro, and add up to zero."""

    payments: dict[int, int]
    findings: dict[int, str]  # for each member that caused it


def charge_overrun(
    terms: Terms, plans_wh: Mapping[int, Ints], bought_wh: Mapping[int, Ints]
) -> Overrun:
    """Each slot's overrun falls on those who bought beyond their due, in proportion.

    A member is due its plan or, if the pact has none for it, its share of the limit. It pays the
    overrun price to the others, by their shares. A planned overrun is in the pact's own bills.
    """
    if (grid := terms.grid) is None or not bought_wh:
        return Overrun({}, {})
    members = sorted(bought_wh)
    due = np.array([plans_wh.get(m, grid.limits_for([m])) for m in members])
    bought = np.array([bought_wh[m] for m in members])
    over = np.maximum(bought.sum(0) - np.maximum(grid.limits_for(members), due.sum(0)), 0)
    beyond = np.where(bought - due > TABLE_ROUNDING_WH, bought - due, 0)
    caused = np.rint(beyond * np.minimum(over / np.maximum(beyond.sum(0), 1), 1)).astype(np.int64)
    payments, findings = Counter[int](), {}
    for member, wh in zip(members, caused, strict=True):
        if not wh.any():
            continue
        others = {m: share for m, share in enumerate(grid.shares) if m != member}
        charge = cost(wh, [grid.overrun_price] * len(wh)) if others else 0
        payments[member] += charge
        payments.subtract(shares(charge, others) if others else {})
        findings[member] = (
            f"{terms.names[member]} caused an overrun: it bought beyond its "
            f"{'plan' if member in plans_wh else 'share'}, which took the load "
            f"{energy(wh.sum())} over the grid limit {slots_in_words(terms.horizon, wh)}. "
            f"It owes the others {charge / MONEY_UNITS_PER_EUR:,.2f} EUR for that."
        )
    return Overrun(dict(payments), findings)
