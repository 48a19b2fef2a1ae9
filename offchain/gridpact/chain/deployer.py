"""Put a pact on a chain."""

import secrets
from typing import Any

from eth_utils.crypto import keccak
from web3.utils.address import get_create_address

from gridpact.chain.compiled import Artifact, artifact
from gridpact.chain.connection import Connection
from gridpact.chain.contract import Contract, encode_terms
from gridpact.chain.create2 import ensure_implementation
from gridpact.chain.gas import deployment_gas
from gridpact.chain.identity import creation_transaction, proxy_address
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.sender import Call, transact
from gridpact.chain.transport import ExecutionReverted
from gridpact.errors import ChainError, InputError
from gridpact.protocol.terms import Terms

_TRIES = 3  # another program may use the same key, and take the nonce
# The terms of a larger pact fit the gas cap only with shorter names.
_MANY_MEMBERS, _SHORT_NAME_BYTES = 800, 24


def deploy(connection: Connection, signer: Signer, terms: Terms) -> tuple[Contract, str]:
    """Returns the pact, and the hash of the transaction that made it."""
    if terms.version == 1:
        return _deploy_standalone(connection, signer, terms)
    longest = max(terms.names, key=lambda name: len(name.encode()))
    if len(terms.members) > _MANY_MEMBERS and len(longest.encode()) > _SHORT_NAME_BYTES:
        raise InputError(
            f"member {longest!r}: with over {_MANY_MEMBERS} members, a name can have "
            f"{_SHORT_NAME_BYTES} bytes. Shorten it."
        )
    implementation = Contract(
        connection, ensure_implementation(connection, signer, terms.protocol), terms.protocol, 2
    )
    sender, tag = address_of(signer), secrets.token_bytes(32)
    data = implementation.encode("create", encode_terms(terms), tag)
    salt = keccak(bytes.fromhex(sender[2:]).rjust(32, b"\0") + keccak(data) + tag)
    address = proxy_address(
        implementation.address, connection.code(implementation.address), terms.protocol, salt
    )
    call = Call(implementation.address, data, deployment_gas(terms))
    for _ in range(_TRIES):
        pending = transact(connection, signer, call)
        if connection.code(address):
            contract = Contract(connection, address, terms.protocol, 2)
            block = connection.full_block(contract.state()[0].first_block)
            sent = next(sent for sent in block["transactions"] if sent["input"] == data)
            return contract, sent["hash"].to_0x_hex()
        if (receipt := pending.receipt()) and not receipt["status"]:
            raise _failure(connection, signer, call, implementation.artifact)
    raise _nonce_conflict(signer)


def _deploy_standalone(
    connection: Connection, signer: Signer, terms: Terms
) -> tuple[Contract, str]:
    """Version 1, in which each pact has its own copy of the code."""
    code = artifact(terms.protocol, 1)
    factory = connection.w3.eth.contract(abi=code.abi, bytecode=code.bytecode)
    data = bytes.fromhex(factory.constructor(encode_terms(terms)).data_in_transaction[2:])
    call = Call(None, data, deployment_gas(terms))
    for _ in range(_TRIES):
        pending = transact(connection, signer, call)
        address = get_create_address(pending.address, pending.nonce)  # type: ignore[arg-type]
        if connection.code(address):
            contract = Contract(connection, address, terms.protocol, 1)
            if (sent := creation_transaction(contract)) and sent["input"] == data:
                return contract, sent["hash"].to_0x_hex()
        elif pending.receipt():
            raise _failure(connection, signer, call, code)
    raise _nonce_conflict(signer)


def _nonce_conflict(signer: Signer) -> ChainError:
    return ChainError(f"another program keeps using the nonces of {address_of(signer)}. Stop it.")


def _failure(connection: Connection, signer: Signer, call: Call, code: Artifact) -> Exception:
    """Why a mined deployment failed."""
    fields: Any = {"from": address_of(signer), "data": call.data}
    try:
        connection.w3.eth.call(fields | ({"to": call.to} if call.to else {}))
    except ExecutionReverted as revert:
        if revert.data:
            return code.decode_revert(revert.data)
    return InputError(
        f"the deployment failed on {connection.name}. It needs the Cancun rules and blocks of "
        f"{call.gas:,} gas."
    )
