"""Find the implementation that pacts share on a chain, or deploy it there through CREATE2."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import rlp
from eth_account import Account
from eth_utils.address import to_checksum_address
from eth_utils.conversions import to_hex
from web3.utils.address import get_create2_address, get_create_address

from gridpact.chain.compiled import artifact
from gridpact.chain.connection import Connection
from gridpact.chain.contract import Web3Contract
from gridpact.chain.gas import state_price
from gridpact.chain.keys import Signer
from gridpact.chain.sender import Call, transact
from gridpact.chain.transport import RETRY_TIMEOUT_SECONDS, RpcError
from gridpact.errors import ChainError, InputError
from gridpact.protocol.spec import FromFactory, Proxied

# A signed transaction fixes its gas and price, so a chain's CREATE2 deployer has one of each.
_GAS_LIMITS = (150_000, 1_500_000)  # the second is for chains that charge more for new state
_GAS_PRICES = (0, *(10**power for power in range(9, 14)))
_SIGNATURE = int("22" * 32, 16)
_TRIES = 3


class _Create2Deployer(NamedTuple):
    """A keyless deployment: `creation` has a made-up signature, so nobody holds the sender's key.

    That account can send nothing else, and so everyone arrives at the same `address`.
    """

    address: str
    sender: str
    gas: int
    gas_price: int
    creation: bytes


def ensure_creator(connection: Connection, signer: Signer, artifacts: Proxied | FromFactory) -> str:
    """The address of the code that makes pacts. The signer pays to deploy whatever is missing."""
    compiled = artifact(artifacts.create2_deployer)
    candidates = list(_candidates(connection.chain_id, compiled.bytecode))
    deployer = next((d for d in candidates if connection.code(d.address)), None)
    deployer = deployer or _create_deployer(connection, signer, candidates)
    contract = connection.w3.eth.contract(to_checksum_address(deployer.address), abi=compiled.abi)
    argument = b""
    for name in artifacts.shared:  # each constructor takes the address of the one before
        address = _deploy_code(connection, signer, contract, artifact(name).bytecode + argument)
        argument = bytes.fromhex(address[2:]).rjust(32, b"\0")
    return address


def _candidates(chain_id: int, bytecode: bytes) -> Iterator[_Create2Deployer]:
    for gas, price in product(_GAS_LIMITS, _GAS_PRICES):
        fields = (0, price, gas, b"", 0, bytecode)
        creation = rlp.encode((*fields, 2 * chain_id + 35, _SIGNATURE, _SIGNATURE))  # EIP-155
        sender = Account.recover_transaction(creation)
        yield _Create2Deployer(get_create_address(sender, 0), sender, gas, price, creation)  # type: ignore[arg-type]


def _create_deployer(
    connection: Connection, signer: Signer, candidates: list[_Create2Deployer]
) -> _Create2Deployer:
    current = connection.gas_price(connection.head())
    gas = _GAS_LIMITS[(state_price(connection) or 1) > 1]
    candidates = [candidate for candidate in candidates if candidate.gas == gas]
    deployer = next((d for d in candidates if d.gas_price >= 2 * current), candidates[-1])
    if (shortfall := gas * deployer.gas_price - connection.balance(deployer.sender)) > 0:
        transact(connection, signer, Call(deployer.sender, b"", 21_000, shortfall))
    started, pause = time.monotonic(), 0.01
    while time.monotonic() < started + RETRY_TIMEOUT_SECONDS:
        with suppress(RpcError):  # it is known already, or another deployer was first
            connection.w3.eth.send_raw_transaction(deployer.creation)
        if connection.code(deployer.address):
            return deployer
        time.sleep(pause := min(2 * pause, 2))
    raise ChainError(
        f"{connection.name} does not mine the creation of the CREATE2 deployer. If it admits "
        f"only listed accounts, list {deployer.sender}, or deploy with brownie."
    )


def _deploy_code(
    connection: Connection, signer: Signer, deployer: Web3Contract, code: bytes
) -> str:
    address = get_create2_address(deployer.address, to_hex(bytes(32)), to_hex(code))
    data = deployer.encode_abi("place", [code])
    call = Call(deployer.address, bytes.fromhex(data[2:]), 200_000 + 230 * len(code))
    for _ in range(_TRIES):
        if connection.code(address):
            return address
        pending = transact(connection, signer, call)
        call = pending.call  # with the gas that this chain needs
        if pending.receipt():
            break
    if connection.code(address):
        return address
    raise InputError(
        f"the shared implementation could not be deployed on {connection.name}. It needs the "
        f"Cancun rules and blocks of {call.gas:,} gas."
    )
