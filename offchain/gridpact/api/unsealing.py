"""Open a sealed pact's proposals with an account's key. The secrets stay in memory."""

import logging
from dataclasses import replace

from eth_account.signers.local import LocalAccount

from gridpact.audit.proofs import Prover
from gridpact.audit.secrecy import auditor_address, not_the_auditor
from gridpact.audit.verdict import Audit
from gridpact.chain.keys import environment_key
from gridpact.chain.pact_keys import local_pact_secret

log = logging.getLogger("gridpact")


def as_auditor(audit: Audit, given: LocalAccount | None) -> Audit:
    """Open every proposal, if the key that is given or else the environment's is the auditor's."""
    terms = audit.ledger.terms
    if (key := given or environment_key()) and key.address.lower() == auditor_address(terms):
        return unseal(audit, key) or audit
    if given:
        log.warning("%s", not_the_auditor(terms, given.address))
    return audit


def unseal(audit: Audit, account: LocalAccount) -> Audit | None:
    """The auditor's key opens all, and a member's its own. None if the key opens nothing."""
    ledger, trail = audit.ledger, audit.trail
    addresses = [member.address for member in ledger.terms.members]
    if account.address.lower() == auditor_address(ledger.terms):
        ledger.keys.unlock_as_auditor(int.from_bytes(account.key))
    elif trail is None or account.address not in addresses:
        return None
    else:
        secret = local_pact_secret(account, trail.chain_id, trail.address)
        if not ledger.keys.unlock(addresses.index(account.address), secret):
            return None
    return replace(audit, cheats=Prover(ledger).catch_up())
