"""The well-known test accounts."""

import hmac
from functools import cache

from eth_account import Account
from eth_account.hdaccount import seed_from_mnemonic
from eth_account.hdaccount.deterministic import HardNode, SoftNode, derive_child_key
from eth_account.signers.local import LocalAccount

# A saved chain's genesis block funds this many accounts, so the number can never change.
FUNDED_ACCOUNTS = 256

# Anvil and Hardhat publish this phrase, so its accounts are worthless on any real chain.
_DEV_PHRASE = "test " * 11 + "junk"


@cache
def dev_account(number: int) -> LocalAccount:
    key, _ = derive_child_key(*_dev_parent(), SoftNode(number))
    account: LocalAccount = Account.from_key(key)
    return account


def dev_accounts() -> list[LocalAccount]:
    return [dev_account(number) for number in range(FUNDED_ACCOUNTS)]


@cache
def _dev_parent() -> tuple[bytes, bytes]:
    """The key and chain code at m/44'/60'/0'/0, derived once for all accounts."""
    root = hmac.digest(b"Bitcoin seed", seed_from_mnemonic(_DEV_PHRASE, ""), "sha512")
    parent = root[:32], root[32:]
    for node in (HardNode(44), HardNode(60), HardNode(0), SoftNode(0)):
        parent = derive_child_key(*parent, node)
    return parent
