"""Put a pact on a chain."""

import secrets
from typing import Any

from eth_utils.crypto import keccak
from web3.utils.address import get_create_address

from gridpact.chain.compiled import Artifact, artifact
from gridpact.chain.connection import Connection
from gridpact.chain.contract import Contract
from gridpact.chain.create2 import ensure_creator
from gridpact.chain.encoding import encode_options, encode_terms
from gridpact.chain.identity import creation_transaction, proxy_address
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.sender import Call, transact
from gridpact.chain.transport import ExecutionReverted
from gridpact.errors import ChainError, InputError
from gridpact.protocol.spec import FromFactory, Proxied, Spec, Standalone
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import spec_of

_TRIES = 3  # another program may use the same key, and take the nonce


def creation_salt(sender: str, data: bytes, tag: bytes) -> bytes:
    return keccak(bytes.fromhex(sender[2:]).rjust(32, b"\0") + keccak(data) + tag)


def deploy(
    connection: Connection, signer: Signer, terms: Terms, tag: bytes | None = None
) -> tuple[Contract, str]:
    """Returns the pact, and the hash of the transaction that created it."""
    spec = spec_of(terms)
    _check_names(spec, terms)
    connection.require_cancun()
    match spec.artifacts:
        case Standalone():
            return _deploy_standalone(connection, signer, terms)
        case Proxied() | FromFactory() as artifacts:
            return _deploy_proxy(
                connection, signer, terms, artifacts, tag or secrets.token_bytes(32)
            )


def _check_names(spec: Spec, terms: Terms) -> None:
    if spec.limits.short_names:
        members, most_bytes = spec.limits.short_names
        longest = max(terms.names, key=lambda name: len(name.encode()))
        if len(terms.members) > members and len(longest.encode()) > most_bytes:
            raise InputError(
                f"member {longest!r}: with over {members} members, a name can have "
                f"{most_bytes} bytes. Shorten it."
            )


def _deploy_proxy(
    connection: Connection,
    signer: Signer,
    terms: Terms,
    artifacts: Proxied | FromFactory,
    tag: bytes,
) -> tuple[Contract, str]:
    spec = spec_of(terms)
    code, creator = artifact(artifacts.shared[-1]), ensure_creator(connection, signer, artifacts)
    encode = connection.w3.eth.contract(abi=code.abi).encode_abi
    if isinstance(artifacts, FromFactory):
        encoded = encode("createWith", [encode_terms(terms), encode_options(terms), tag])
    else:
        encoded = encode("create", [encode_terms(terms), tag])
    data = bytes.fromhex(encoded[2:])
    salt = creation_salt(address_of(signer), data, tag)
    address = proxy_address(connection, artifacts, creator, salt)
    call = Call(creator, data, spec.gas.deployment(terms))
    for _ in range(_TRIES):
        pending = transact(connection, signer, call)
        if connection.code(address):
            contract = Contract(connection, address, spec)
            block = connection.full_block(contract.state().first_block)
            sent = next(sent for sent in block["transactions"] if sent["input"] == data)
            return contract, sent["hash"].to_0x_hex()
        if (receipt := pending.receipt()) and not receipt["status"]:
            raise _failure(connection, signer, call, code)
    raise _nonce_conflict(signer)


def _deploy_standalone(
    connection: Connection, signer: Signer, terms: Terms
) -> tuple[Contract, str]:
    spec = spec_of(terms)
    code = artifact(spec.artifacts.pact)
    factory = connection.w3.eth.contract(abi=code.abi, bytecode=code.bytecode)
    data = bytes.fromhex(factory.constructor(encode_terms(terms)).data_in_transaction[2:])
    call = Call(None, data, spec.gas.deployment(terms))
    for _ in range(_TRIES):
        pending = transact(connection, signer, call)
        address = get_create_address(pending.address, pending.nonce)  # type: ignore[arg-type]
        if connection.code(address):
            contract = Contract(connection, address, spec)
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
