"""The secrets of a sealed pact, from the accounts that take part. No message ever shows one."""

from typing import Any

from eth_account import Account
from eth_account.messages import encode_defunct
from eth_account.signers.local import LocalAccount

from gridpact.chain.connection import Connection
from gridpact.chain.follower import Follower
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.transport import RpcError
from gridpact.devnode.accounts import dev_account
from gridpact.errors import InputError
from gridpact.protocol.masks import address_of_key, derive_secret


def pact_secret(connection: Connection, signer: Signer, pact: str) -> int:
    """A hash of the account's signature, so a restart finds it and it exposes no other key."""
    if account := _local_account(connection, signer):
        return local_pact_secret(account, connection.chain_id, pact)
    text = _text_to_sign(connection.chain_id, pact)
    try:
        sign: Any = connection.w3.eth.sign
        first, second = (bytes(sign(address_of(signer), text=text))[:64] for _ in range(2))
    except RpcError:
        first, second = b"", None
    if first != second:
        raise InputError(
            f"a sealed pact needs a repeatable signature of {address_of(signer)}, which "
            f"{connection.name} does not give. Use that account's key itself."
        )
    return derive_secret(first)


def local_pact_secret(account: LocalAccount, chain_id: int, pact: str) -> int:
    message = encode_defunct(text=_text_to_sign(chain_id, pact))
    return derive_secret(bytes(account.sign_message(message).signature)[:64])


def auditor_secret(follower: Follower, signer: Signer) -> int:
    """The account's key if it is the pact's auditor, and otherwise 0."""
    key = follower.ledger.terms.auditor_key
    if key is None or address_of_key(key) != address_of(signer).lower():
        return 0
    return account_secret(follower.contract.connection, signer)


def account_secret(connection: Connection, signer: Signer) -> int:
    """The auditor decrypts with its account's own key, which no node hands out."""
    if account := _local_account(connection, signer):
        return int.from_bytes(account.key)
    raise InputError(
        f"the auditor needs the key of {address_of(signer)} itself, and not an account that the "
        "node has unlocked. Give a keystore or a LocalAccount."
    )


def _text_to_sign(chain_id: int, pact: str) -> str:
    return f"Derive my secret key for the gridpact at {pact} on chain {chain_id}."


def _local_account(connection: Connection, signer: Signer) -> LocalAccount | None:
    """A test chain's unlocked accounts have well-known keys: anvil's, or eth-tester's 1, 2, 3."""
    if isinstance(signer, LocalAccount):
        return signer
    if signer not in (unlocked := list(connection.w3.eth.accounts)):
        return None
    number = unlocked.index(address_of(signer))
    known = dev_account(number), Account.from_key((number + 1).to_bytes(32))
    return next((account for account in known if account.address == signer), None)
