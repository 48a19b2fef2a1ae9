"""The pacts that one account has lately deployed. Events only say where to look."""

import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from eth_utils.address import to_checksum_address
from eth_utils.crypto import keccak
from web3.utils.address import get_create_address

from gridpact.chain.connection import Connection
from gridpact.chain.contract import Contract
from gridpact.chain.deployer import creation_salt
from gridpact.chain.events import read_logs
from gridpact.chain.identity import creation_transaction, identify
from gridpact.errors import ChainError, InputError
from gridpact.protocol.spec import Standalone

LOOK_BACK_DAYS = 10

_CREATED = f"0x{keccak(text='Created(address)').hex()}"
_REORG_BLOCKS = 64
_STANDALONE_NONCES = 32
_RESCAN_SECONDS = 60
_PENDING_SECONDS = 60


class Deployment(NamedTuple):
    contract: Contract
    transaction: str
    block: int
    timestamp: int
    deployer: str


class Deployments:
    """The first `scan` reads the last days. Later ones read only new blocks, when they must."""

    def __init__(self, connection: Connection, deployer: str) -> None:
        self._connection, self._deployer = connection, to_checksum_address(deployer)
        self._first = _first_recent_block(connection)
        self._nonce, self._scanned_at = -1, 0.0

    def scan(self) -> list[Deployment]:
        """Newest first. A later scan may repeat a pact, and leaves out those of older blocks."""
        connection, nonce = self._connection, self._count("latest")
        if nonce == self._nonce and time.monotonic() < self._scanned_at + _RESCAN_SECONDS:
            return []
        head, found = connection.head().number, []
        for address in {*self._announced(range(self._first, head + 1)), *self._standalone(nonce)}:
            with suppress(InputError):  # anybody can emit the event
                found.append(deployment(identify(connection, address), self._deployer))
        self._first = max(self._first, head - _REORG_BLOCKS)
        self._nonce, self._scanned_at = nonce, time.monotonic()
        return sorted(filter(None, found), key=lambda one: -one.block)

    def wait_for_pending(self) -> None:
        """A deployer that crashed may have left a deployment in the node's pool."""
        with suppress(ChainError):
            with self._connection.timeout(1):
                pending, until = self._count("pending"), time.monotonic() + _PENDING_SECONDS
            while self._count("latest") < pending and time.monotonic() < until:
                time.sleep(0.2)

    def _announced(self, blocks: range) -> Iterator[str]:
        for _, logs in read_logs(self._connection, {"topics": [_CREATED]}, blocks):
            for number in {log["blockNumber"] for log in logs}:
                block = self._connection.full_block(number)
                own = {t["hash"] for t in block["transactions"] if t["from"] == self._deployer}
                yield from (log["address"] for log in logs if log["transactionHash"] in own)

    def _standalone(self, nonce: int) -> Iterator[str]:
        """Such a pact emits no event, but its address follows from the deployer's nonce."""
        for number in range(max(nonce - _STANDALONE_NONCES, self._nonce, 0), nonce):
            yield get_create_address(self._deployer, number)  # type: ignore[arg-type]

    def _count(self, block: Any) -> int:
        return self._connection.w3.eth.get_transaction_count(self._deployer, block)


def deployment(contract: Contract, deployer: str | None) -> Deployment | None:
    """How a genuine pact was made, if `deployer` made it. None stands for any account."""
    block = contract.connection.full_block(contract.state().first_block)
    if isinstance(contract.spec.artifacts, Standalone):
        made = [creation_transaction(contract)]
    else:
        salt = contract.origin().salt
        made = [sent for sent in block["transactions"] if _gives_salt(sent, salt)]
    for sent in made:
        if deployer in (None, sent["from"]):
            digest = sent["hash"].to_0x_hex()
            return Deployment(contract, digest, block["number"], block["timestamp"], sent["from"])
    return None


def _gives_salt(sent: Any, salt: bytes) -> bool:
    """The salt is in the pact's address, so no node can name a false deployer.

    The tag is one of the first words of the call.
    """
    data = bytes(sent["input"])
    tags = (data[start : start + 32] for start in range(4, 4 + 4 * 32, 32))
    return any(creation_salt(sent["from"], data, tag) == salt for tag in tags)


def _first_recent_block(connection: Connection) -> int:
    head = connection.head()
    since = head.timestamp - LOOK_BACK_DAYS * 24 * 3600

    def is_recent(number: int) -> bool:
        block = connection.block(number)
        return block is not None and block.timestamp >= since

    return bisect_left(range(head.number), True, key=is_recent)
