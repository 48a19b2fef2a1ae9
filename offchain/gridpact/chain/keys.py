"""Where a signing key comes from. No message ever shows one."""

import getpass
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from eth_account import Account
from eth_account.signers.local import LocalAccount
from eth_typing import ChecksumAddress
from eth_utils.address import to_checksum_address
from pydantic_core import from_json

from gridpact.chain.connection import Connection
from gridpact.devnode.accounts import dev_account
from gridpact.errors import InputError
from gridpact.files.text import read_text
from gridpact.protocol.terms import DEV_ACCOUNTS, parse_address

KEY_VARIABLE = "GRIDPACT_PRIVATE_KEY"
PASSWORD_VARIABLE = "GRIDPACT_KEYSTORE_PASSWORD"

# A local key, or the address of an account that the node has unlocked.
Signer: TypeAlias = LocalAccount | str


def as_signer(account: object) -> Signer:
    try:
        return account if isinstance(account, LocalAccount) else parse_address(account)
    except ValueError:
        raise InputError(
            "account: give an address that the node has unlocked, or a LocalAccount of eth-account."
        ) from None


def address_of(signer: Signer) -> ChecksumAddress:
    return to_checksum_address(signer) if isinstance(signer, str) else signer.address


def dev_signers(connection: Connection, numbers: Sequence[int]) -> list[Signer]:
    """The node's unlocked accounts with these numbers, or else the well-known test keys."""
    own = connection.accounts()
    return [
        own[number] if number < len(own) and own[number] != account.address else account
        for number, account in zip(numbers, map(dev_account, numbers), strict=True)
    ]


def require_test_chain(connection: Connection, what: str, remedy: str) -> None:
    if not connection.is_local_test_chain:
        raise InputError(
            f"{what}: anyone has the keys of the test accounts, and {connection.name} (chain "
            f"{connection.chain_id}) is not a local test chain. {remedy}"
        )


def load_account(connection: Connection, keystore: Path | None, dev: int | None) -> Signer:
    """An account to send transactions from."""
    account = load_key(keystore, dev)
    if dev is None:
        return account
    require_test_chain(connection, "--dev-account", f"Use --keystore or {KEY_VARIABLE}.")
    return dev_signers(connection, [dev])[0]


def load_key(keystore: Path | None, dev: int | None) -> LocalAccount:
    """A flag takes precedence over the environment variable."""
    if keystore and dev is not None:
        raise InputError("--keystore and --dev-account exclude each other. Leave one out.")
    if keystore:
        return open_keystore(keystore)
    if dev is not None:
        if not 0 <= dev < DEV_ACCOUNTS:
            raise InputError(f"--dev-account: give a number from 0 to {DEV_ACCOUNTS - 1}.")
        return dev_account(dev)
    if not (text := os.environ.get(KEY_VARIABLE, "").strip()):
        raise InputError(
            f"no key was given. Use --keystore FILE, set {KEY_VARIABLE}, or on a local test chain "
            "use --dev-account N."
        )
    try:
        key = bytes.fromhex(text.lower().removeprefix("0x"))
        if len(key) != 32 or not any(key):
            raise ValueError
        account: LocalAccount = Account.from_key(key)
    except Exception:  # the libraries' own messages can quote the key
        raise InputError(f"{KEY_VARIABLE} is not a key. Give 64 hexadecimal digits.") from None
    return account


def environment_key() -> LocalAccount | None:
    return load_key(None, None) if os.environ.get(KEY_VARIABLE, "").strip() else None


def open_keystore(path: Path) -> LocalAccount:
    not_a_keystore = InputError(f"{path}: is not a keystore. Give an encrypted JSON key file.")
    try:
        keystore = from_json(read_text(path, max_bytes=100_000))
        if "crypto" not in map(str.lower, keystore):
            raise not_a_keystore
    except (ValueError, TypeError):
        raise not_a_keystore from None
    password = os.environ.get(PASSWORD_VARIABLE)
    if password is None:
        if not sys.stdin.isatty():
            raise InputError(
                f"{path}: needs a password. Set {PASSWORD_VARIABLE}, or use a terminal."
            )
        password = getpass.getpass("Keystore password: ")
    try:
        account: LocalAccount = Account.from_key(Account.decrypt(keystore, password))
    except Exception as error:
        if "MAC mismatch" in str(error):
            raise InputError(f"{path}: the password is wrong. Try again.") from None
        raise not_a_keystore from None
    return account
