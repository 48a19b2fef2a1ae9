"""A new key, written to disk only in encrypted form."""

import getpass
import json
import os
import sys
from pathlib import Path

from eth_account import Account
from eth_account.signers.local import LocalAccount

from gridpact.chain.keys import PASSWORD_VARIABLE
from gridpact.errors import InputError


def new_keystore(path: Path) -> LocalAccount:
    """The file is in the format of Geth and other wallets, and only its owner can read it."""
    taken = InputError(f"{path}: exists already, and a key is never replaced. Choose another name.")
    if os.path.lexists(path):
        raise taken
    account: LocalAccount = Account.create()
    text = json.dumps(Account.encrypt(account.key, _new_password()), indent=2) + "\n"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Exclusive creation, because a rename could replace a key that appeared meanwhile.
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise (taken if os.path.lexists(path) else _unwritable(path, error)) from None
    try:
        with os.fdopen(descriptor, "w", encoding="ascii") as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
    except OSError as error:
        path.unlink()
        raise _unwritable(path, error) from None
    return account


def public_key(account: LocalAccount) -> str:
    """The 64 bytes of the point's x and y, as Ethereum's libraries write them."""
    from eth_keys.datatypes import PrivateKey

    return str(PrivateKey(bytes(account.key)).public_key.to_hex())


def _new_password() -> str:
    password = os.environ.get(PASSWORD_VARIABLE)
    if password is None and sys.stdin.isatty():
        password = getpass.getpass("Password for the new key: ")
        if password != getpass.getpass("The same again: "):
            raise InputError("the two passwords differ, so no key was made. Try again.")
    if not password:
        raise InputError(f"a key needs a password. Set {PASSWORD_VARIABLE}, or type one.")
    return password


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write ({error.strerror}). Choose another path.")
