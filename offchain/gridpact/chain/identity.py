"""Prove that an address holds a pact, made by gridpact's own code from a clean state."""

from contextlib import suppress
from itertools import zip_longest
from typing import Any

from eth_utils.conversions import to_hex
from eth_utils.crypto import keccak
from web3.utils.address import get_create2_address, get_create_address

from gridpact.chain.compiled import artifact, same_code
from gridpact.chain.connection import Connection
from gridpact.chain.contract import AbiDecodingError, Contract, read_address, read_version
from gridpact.chain.transport import ExecutionReverted
from gridpact.errors import InputError
from gridpact.protocol.spec import FromFactory, Proxied, Standalone
from gridpact.protocol.versions import UnknownSpecError, find_spec


class NoContractError(InputError):
    """The address has no code."""


def identify(connection: Connection, address: str) -> Contract:
    where = f"{address} on {connection.name}"
    if not connection.code(address):
        raise NoContractError(f"there is no contract at {where}. Check the address and the chain.")
    with suppress(ExecutionReverted, AbiDecodingError):
        protocol, version = read_version(connection, address)
        try:
            contract = Contract(connection, address, find_spec(protocol, version))
        except UnknownSpecError:
            raise InputError(
                f"the code at {where} is not a gridpact contract that this release knows: it says "
                f"it is {protocol!r:.40} in version {version}. Upgrade gridpact, or check the "
                "address."
            ) from None
        if _is_genuine(contract):
            return contract
    raise InputError(f"the code at {where} is not a gridpact contract. Check the address.")


def _is_genuine(contract: Contract) -> bool:
    match contract.spec.artifacts:
        case Standalone():
            return creation_transaction(contract) is not None
        case Proxied() | FromFactory() as artifacts:
            return _is_genuine_proxy(contract, artifacts)


def proxy_address(
    connection: Connection, artifacts: Proxied | FromFactory, creator: str, salt: bytes
) -> str:
    """Where a creator puts a pact. Its code contains the proxy's creation code."""
    code, size = connection.code(creator), len(proxy := artifact(artifacts.proxy).bytecode)
    start, arguments = artifact(artifacts.shared[-1]).runtime.index(proxy), keccak(code)
    if isinstance(artifacts, FromFactory):
        implementation = read_address(connection, creator, "implementation")
        arguments = bytes.fromhex(implementation[2:]).rjust(32, b"\0") + arguments
    creation_code = code[start : start + size] + arguments
    return get_create2_address(to_hex(hexstr=creator), to_hex(salt), to_hex(creation_code))  # type: ignore[arg-type]


def _is_genuine_proxy(contract: Contract, artifacts: Proxied | FromFactory) -> bool:
    """Only our code can create a proxy at this address, and it initialises that at once.

    The check needs no block or transaction, and does not depend on who called `create`.
    """
    connection, (address, salt) = contract.connection, contract.origin()
    creator, links = address, ("implementation", "reader")[1 - len(artifacts.shared) :]
    for name, link in zip_longest(reversed(artifacts.shared), links):
        if not artifact(name).is_deployed_as(connection.code(address)):
            return False
        address = link and read_address(connection, address, link)
    return proxy_address(connection, artifacts, creator, salt) == contract.address


def creation_transaction(contract: Contract) -> Any:
    """The transaction that created a standalone pact from our creation code, or None.

    Comparing the deployed code would not do: another constructor could leave the same code
    behind, with a rigged state.
    """
    first = contract.state().first_block
    if first > contract.connection.head().number + 1000:
        return None
    ours = contract.artifact.bytecode
    for sent in contract.connection.full_block(first)["transactions"]:
        if (
            not sent.get("to")
            and get_create_address(sent["from"], sent["nonce"]) == contract.address
        ):
            return sent if same_code(ours, bytes(sent["input"])[: len(ours)]) else None
    return None
