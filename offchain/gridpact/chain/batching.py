"""Let one process's many members share blocks on a test chain.

Anvil's time for a block grows with its state. With a block for each transaction, a pact's time
would grow with the square of its members.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gridpact.chain.backend import ChainBackend
from gridpact.chain.transport import RpcError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.actions import Action
from gridpact.protocol.ledger import Ledger

_BATCH = 32


class Batching:
    """A backend that mines after each batch of transactions, and before it reads the pact."""

    def __init__(self, backend: ChainBackend) -> None:
        self._backend, self._unmined = backend, 0

    def refresh(self, progress: Progress = no_progress) -> tuple[Ledger, int]:
        self._mine()
        return self._backend.refresh(progress)

    def perform(self, member: int, action: Action) -> bool:
        sent = self._backend.perform(member, action)
        self._unmined += sent
        if self._unmined == _BATCH:
            self._mine()
        return sent

    def wait(self) -> None:
        self._backend.wait()

    def _mine(self) -> None:
        self._backend.follower.contract.connection.request("evm_mine")
        self._unmined = 0


@contextmanager
def in_batches(backend: ChainBackend) -> Iterator[ChainBackend | Batching]:
    """A large pact turns anvil's mining on each transaction off, until it ends."""
    connection, automine = backend.follower.contract.connection, False
    if len(backend.follower.ledger.terms.members) > _BATCH:
        with suppress(RpcError):
            automine = connection.request("anvil_getAutomine")
    if not automine:
        yield backend
        return
    connection.request("evm_setAutomine", False)
    try:
        yield Batching(backend)
    finally:
        connection.request("evm_setAutomine", True)
