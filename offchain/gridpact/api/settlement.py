"""From pacts' archives to one statement, for `gridpact statement`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gridpact.api.auditing import audit_file
from gridpact.audit.verdict import Audit
from gridpact.billing.day import settle_day
from gridpact.billing.period import Period
from gridpact.billing.prices import RealPrices
from gridpact.billing.purchases import Purchases
from gridpact.billing.statement import plans_wh
from gridpact.errors import InputError, option
from gridpact.market.bids import BidOptions
from gridpact.market.settings import PriceOptions
from gridpact.model.types import Progress

if TYPE_CHECKING:
    from eth_account.signers.local import LocalAccount


def settle_archives(
    archives: Sequence[Path],
    bought: Sequence[Path],
    prices: Sequence[Path],
    price_options: PriceOptions,
    bids: BidOptions,
    progress: Progress,
    key: "LocalAccount | None" = None,
    bought_as: Sequence[str] = (),
) -> Period:
    """`key` opens what it can of sealed pacts. By default it is the environment's, if any."""
    pacts, void, empty, unopened = [], [], [], list[str]()
    for done, path in enumerate(archives):
        progress("replaying archives", done, len(archives))
        try:
            audit = audit_file(path, progress)
        except InputError as error:
            if path.suffix == ".json" or not path.is_file() or not (bought or prices):
                raise
            # The shell expands `--prices *.csv`, so all those but the first arrive as archives.
            flags = f"{option('prices')} and {option('bought')}"
            raise InputError(f"{error} Repeat {flags} for each file, or name a folder.") from None
        if audit.ledger.sealed_total is not None:
            audit = _opened(path, audit, key, unopened)
        if bought and audit.ledger.sealed_total is not None:
            raise InputError(
                f"{path}: the pact is sealed, and what one member bought changes every bill. "
                "Give the auditor's key with --keystore, or leave --bought out."
            )
        if plans_wh(audit.ledger) or audit.ledger.sealed_total is not None:
            pacts.append((path, audit))
        elif audit.ledger.abandoned and any(e.rounds[0].submissions for e in audit.ledger.epochs):
            void.append((path, audit))
            empty.append(f"{path}: the pact has no result, so nobody owes a transfer.")
        else:
            empty.append(f"{path}: no member has proposed a schedule, so there is nothing to bill.")
    if void and not pacts:
        return Period([settle_day(audit, bids, None, None) for _, audit in void], False, empty)
    if not pacts:
        raise InputError(f"{empty[0]} Give the archive of a pact that has run.")
    pacts.sort(key=lambda pact: pact[1].ledger.terms.horizon.starts[0])
    notes, real = [*empty, *unopened, *_overlaps(pacts)], None
    if prices:
        horizons = [audit.ledger.terms.horizon for _, audit in pacts]
        real = RealPrices.read(prices, horizons, price_options, progress)
        notes += real.history.warnings
    purchases, days = Purchases(bought, bought_as) if bought else None, []
    for done, (_, audit) in enumerate(pacts):
        progress("settling days", done, len(pacts))
        days.append(settle_day(audit, bids, purchases, real))
    return Period(days, bool(bought), notes)


def _opened(path: Path, audit: Audit, given: "LocalAccount | None", notes: list[str]) -> Audit:
    from gridpact.api.unsealing import unseal
    from gridpact.chain.keys import environment_key

    if (key := given or environment_key()) is None:
        return audit
    if (opened := unseal(audit, key)) is None:
        notes.append(f"{path}: the key of {key.address} opens no bill of this pact.")
    return opened or audit


def _overlaps(pacts: Sequence[tuple[Path, Audit]]) -> list[str]:
    """Refuse to bill a member twice for a day, and warn if two days merely overlap."""
    warnings = []
    for number, (path, audit) in enumerate(pacts):
        horizon = audit.ledger.terms.horizon
        for later_path, later in pacts[number + 1 :]:
            start = later.ledger.terms.horizon.starts[0]
            if start >= horizon.end:
                break
            if not _billed(audit) & _billed(later):
                continue
            both = f"{path} and {later_path}"
            if start != horizon.starts[0]:
                warnings.append(f"{both} overlap from {start.isoformat()}, and both are billed.")
            elif _identity(audit) == _identity(later):
                raise InputError(f"{both} are the same pact, given twice. Leave one out.")
            else:
                raise InputError(
                    f"{both} are two pacts for the slots from {start.isoformat()}, so a member "
                    "would be billed twice. Give only the pact whose plan was bought."
                )
    return warnings


def _billed(audit: Audit) -> set[str]:
    return {audit.ledger.terms.names[member] for member in audit.ledger.members}


def _identity(audit: Audit) -> object:
    """Members' archives of one pact differ in how much of its end they saw."""
    return (audit.trail.chain_id, audit.trail.address) if audit.trail else audit.ledger.history_hash
