"""Prove that an address holds a pact, made by gridpact's own code from a clean state."""

from contextlib import suppress
from typing import Any

from eth_utils.conversions import to_hex
from eth_utils.crypto import keccak
from web3.utils.address import get_create2_address, get_create_address

from gridpact.chain.compiled import artifact, same_code
from gridpact.chain.connection import Connection
from gridpact.chain.contract import AbiDecodingError, Contract
from gridpact.chain.transport import ExecutionReverted
from gridpact.errors import InputError
from gridpact.protocol.terms import CONTRACT_VERSION


class NoContractError(InputError):
    """The address has no code."""


def identify(connection: Connection, address: str) -> Contract:
    where = f"{address} on {connection.name}"
    if not connection.code(address):
        raise NoContractError(f"there is no contract at {where}. Check the address and the chain.")
    with suppress(ExecutionReverted, AbiDecodingError):
        protocol, version = Contract(connection, address, "sharing", 1).call("version")
        if protocol in ("consensus", "sharing"):
            if not 1 <= version <= CONTRACT_VERSION:
                raise InputError(
                    f"the pact at {where} says it is of version {version}. Upgrade gridpact."
                )
            contract = Contract(connection, address, protocol, version)
            if creation_transaction(contract) if version == 1 else _is_genuine_proxy(contract):
                return contract
    raise InputError(f"the code at {where} is not a gridpact contract. Check the address.")


def holds(connection: Connection, address: str, name: str) -> bool:
    """Whether the address has that contract of version 2."""
    return same_code(artifact(name, 2).runtime, connection.code(address))


def proxy_address(code_address: str, code: bytes, protocol: str, salt: bytes) -> str:
    """Where the shared code puts a pact. It carries the stub's creation code within its own."""
    size = len(proxy := artifact("stub", 2).bytecode)
    start = artifact(protocol, 2).runtime.index(proxy)
    creation_code = code[start : start + size] + keccak(code)
    return get_create2_address(to_hex(hexstr=code_address), to_hex(salt), to_hex(creation_code))  # type: ignore[arg-type]


def _is_genuine_proxy(contract: Contract) -> bool:
    """Only code with our hash can create a stub at this address, and it opens each stub at once.

    That needs no block or transaction, and holds whoever called `create`.
    """
    connection, (implementation, salt) = contract.connection, contract.call("origin")
    code = connection.code(implementation)
    return (
        same_code(contract.artifact.runtime, code)
        and proxy_address(implementation, code, contract.protocol, salt) == contract.address
        and holds(
            connection,
            Contract(connection, implementation, contract.protocol, 2).call("reader"),
            "reader",
        )
    )


def creation_transaction(contract: Contract) -> Any:
    """The transaction that made a pact of version 1 from our code, if one did.

    Comparing the deployed code would not do: another constructor could leave the same code
    behind, with a rigged state.
    """
    first = contract.state()[0].first_block
    if first > contract.connection.head().number + 1000:
        return None
    ours = artifact(contract.protocol, 1).bytecode
    for sent in contract.connection.full_block(first)["transactions"]:
        if (
            not sent.get("to")
            and get_create_address(sent["from"], sent["nonce"]) == contract.address
        ):
            return sent if same_code(ours, bytes(sent["input"])[: len(ours)]) else None
    return None
