"""Open a sealed pact's proposals with an account's key. The secrets stay in memory."""

from dataclasses import replace

from eth_account.signers.local import LocalAccount

from gridpact.audit.proofs import Prover
from gridpact.audit.secrecy import auditor_address
from gridpact.audit.verdict import Audit
from gridpact.chain.pact_keys import local_pact_secret
from gridpact.errors import InputError
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of


def is_auditor(terms: Terms, address: str) -> bool:
    return auditor_address(terms) == address.lower()


def require_auditor(terms: Terms, address: str) -> None:
    """For an audit that was given a key, and is not to challenge."""
    if not spec_of(terms).model.sealed:
        raise InputError(
            "an audit needs a key only to challenge, or to open a sealed pact. Add --challenge, or "
            "leave it out."
        )
    if not is_auditor(terms, address):
        auditor = auditor_address(terms)
        who = f"its auditor is {auditor}" if auditor else "it has no auditor"
        raise InputError(f"account {address} cannot open this pact: {who}. Leave the key out.")


def unseal(audit: Audit, account: LocalAccount) -> Audit | None:
    """The auditor's key opens all, and a member's its own. None if the key opens nothing."""
    ledger, trail = audit.ledger, audit.trail
    addresses = [member.address for member in ledger.terms.members]
    if is_auditor(ledger.terms, account.address):
        ledger.keys.unlock_as_auditor(int.from_bytes(account.key))
    elif trail is None or account.address not in addresses:
        return None
    else:
        secret = local_pact_secret(account, trail.chain_id, trail.address)
        if not ledger.keys.unlock(addresses.index(account.address), secret):
            return None
    return replace(audit, cheats=Prover(ledger).catch_up())
