"""The statement of a pact's day, as `gridpact statement` gives it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gridpact.billing.bought import read_bought
from gridpact.billing.delivery import tolerance_wh
from gridpact.billing.statement import Statement, delivered_statement, plans_wh, public_statement
from gridpact.errors import InputError
from gridpact.market.bids import BidOptions, bid_tables
from gridpact.protocol.ledger import Ledger

_MOST_OVERSTATED = 10  # docs/results/bills.md measures what overstating gains


def settle_day(
    ledger: Ledger, cheats: Iterable[int], source: str, bought: Path | None, bids: BidOptions
) -> tuple[Statement, list[str]]:
    """The statement, and reasons not to pay it unseen."""
    terms, plans = ledger.terms, plans_wh(ledger)
    if ledger.abandoned and any(ledger.schedule(member) is not None for member in ledger.joined):
        warning = "the pact has no result. Each member bids its plan alone, and owes no transfer."
        return public_statement(ledger), [warning]
    if not plans:
        raise InputError(
            f"{source}: no member has proposed a schedule, so there is nothing to bill. "
            "Give the archive of a pact that has run."
        )
    warnings = [
        f"{terms.names[member]} is proven to have cheated, but stayed in the pact and is billed."
        for member in cheats
        if member in plans
    ]
    warnings += [
        f"{terms.names[member]} declared over {_MOST_OVERSTATED} times the energy that it planned, "
        "which can stop a pact early and in that member's favour."
        for member, plan in plans.items()
        if terms.members[member].energy_wh > _MOST_OVERSTATED * plan.sum()
    ]
    if ledger.status != "converged":
        state = "did not converge" if ledger.ended else "has not ended"
        warnings.append(f"the pact {state}. These bills are for the members' last proposals.")
    if bought is None:
        return public_statement(ledger), warnings
    tolerance = tolerance_wh(terms.horizon, bids.tick_mw)
    statement = delivered_statement(ledger, read_bought(bought, terms, plans), tolerance)
    if statement.findings:  # an empty plan draws only the warning that no bids can meet its slots
        warnings += bid_tables(terms.horizon, np.zeros(len(terms.horizon)), bids).warnings
    return statement, warnings
