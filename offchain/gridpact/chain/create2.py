"""The code that pacts share: find it on a chain, or else put it there, once for all deployers."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import rlp
from eth_account import Account
from eth_utils.conversions import to_hex
from web3.utils.address import get_create2_address, get_create_address

from gridpact.chain.compiled import artifact
from gridpact.chain.connection import Connection
from gridpact.chain.keys import Signer
from gridpact.chain.sender import Call, transact
from gridpact.chain.transport import RETRY_TIMEOUT_SECONDS, RpcError
from gridpact.errors import ChainError, InputError
from gridpact.protocol.terms import Protocol

_DEPLOYER_GAS = 150_000
# A signed transaction fixes its gas price, so a chain's depot is one of these few.
_GAS_PRICES = (0, *(10**power for power in range(9, 14)))
_SIGNATURE = int("22" * 32, 16)
_TRIES = 3


class _Create2Deployer(NamedTuple):
    """Its creation has a made-up signature. So nobody holds the key of `sender`, which can never
    send anything else, and every deployer arrives at the same `address`."""

    address: str
    sender: str
    gas_price: int
    creation: bytes


def ensure_implementation(connection: Connection, signer: Signer, protocol: Protocol) -> str:
    """The address of a protocol's code. The signer pays for whatever is missing."""
    candidates = list(_candidates(connection.chain_id))
    deployer = next((d for d in candidates if connection.code(d.address)), None)
    deployer = deployer or _create_deployer(connection, signer, candidates)
    reader = _deploy_code(connection, signer, deployer.address, artifact("reader", 2).bytecode)
    code = artifact(protocol, 2).bytecode + bytes.fromhex(reader[2:]).rjust(32, b"\0")
    return _deploy_code(connection, signer, deployer.address, code)


def _candidates(chain_id: int) -> Iterator[_Create2Deployer]:
    for price in _GAS_PRICES:
        fields = (0, price, _DEPLOYER_GAS, b"", 0, artifact("depot", 2).bytecode)
        creation = rlp.encode((*fields, 2 * chain_id + 35, _SIGNATURE, _SIGNATURE))  # EIP-155
        sender = Account.recover_transaction(creation)
        yield _Create2Deployer(get_create_address(sender, 0), sender, price, creation)  # type: ignore[arg-type]


def _create_deployer(
    connection: Connection, signer: Signer, candidates: list[_Create2Deployer]
) -> _Create2Deployer:
    current = connection.gas_price(connection.head())
    deployer = next((d for d in candidates if d.gas_price >= 2 * current), candidates[-1])
    if (shortfall := _DEPLOYER_GAS * deployer.gas_price - connection.balance(deployer.sender)) > 0:
        transact(connection, signer, Call(deployer.sender, b"", 21_000, shortfall))
    started, pause = time.monotonic(), 0.01
    while time.monotonic() < started + RETRY_TIMEOUT_SECONDS:
        with suppress(RpcError):  # it is known already, or another deployer was first
            connection.w3.eth.send_raw_transaction(deployer.creation)
        if connection.code(deployer.address):
            return deployer
        time.sleep(pause := min(2 * pause, 2))
    raise ChainError(
        f"{connection.name} does not mine the creation of the depot for shared code. If it admits "
        f"only listed accounts, list {deployer.sender}, or deploy with brownie."
    )


def _deploy_code(connection: Connection, signer: Signer, deployer: Any, code: bytes) -> str:
    address = get_create2_address(deployer, to_hex(bytes(32)), to_hex(code))
    data = connection.w3.eth.contract(abi=artifact("depot", 2).abi).encode_abi("place", [code])
    call = Call(deployer, bytes.fromhex(data[2:]), 200_000 + 230 * len(code))
    for _ in range(_TRIES):
        if connection.code(address):
            return address
        if transact(connection, signer, call).receipt():
            break
    if connection.code(address):
        return address
    raise InputError(
        f"the shared code could not be deployed on {connection.name}. It needs the Cancun rules "
        f"and blocks of {call.gas:,} gas."
    )
