"""A transaction's sender, gas and status, from its receipt or else from its block."""

from contextlib import suppress
from typing import Any, NamedTuple

from web3.exceptions import BlockNotFound, TransactionNotFound

from gridpact.chain.connection import Connection
from gridpact.errors import ChainError


class Receipt(NamedTuple):
    """`gas` and `succeeded` are None where the node keeps no receipt."""

    sender: str
    gas: int | None
    succeeded: bool | None


class Receipts:
    """Looks receipts up by block and by hash, because Geth's index by hash can lag behind."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known: dict[bytes, Receipt] = {}
        self._failures = {self._by_block: 0, self._by_hash: 0}

    def of(self, transaction: bytes, block: int) -> Receipt:
        for lookup in sorted(self._failures, key=self._failures.__getitem__):
            if transaction not in self._known:
                # A lookup that has failed twice in a row gets no more retries.
                retry_timeout = 3 if self._failures[lookup] < 2 else 0
                with suppress(ChainError, BlockNotFound, TransactionNotFound):
                    self._failures[lookup] += 1
                    with self._connection.timeout(retry_timeout):
                        lookup(transaction, block)
                if transaction in self._known:
                    self._failures[lookup] = 0
        if transaction not in self._known:
            self._from_body(transaction, block)
        return self._known[transaction]

    def _by_block(self, transaction: bytes, block: int) -> None:
        for receipt in self._connection.w3.eth.get_block_receipts(block):
            self._keep(receipt)

    def _by_hash(self, transaction: bytes, block: int) -> None:
        self._keep(self._connection.w3.eth.get_transaction_receipt(transaction))  # type: ignore[arg-type]

    def _keep(self, receipt: Any) -> None:
        found = Receipt(receipt["from"], receipt["gasUsed"], bool(receipt["status"]))
        self._known[bytes(receipt["transactionHash"])] = found

    def _from_body(self, transaction: bytes, block: int) -> None:
        body = self._connection.full_block(block)
        gas = body["gasUsed"] if len(body["transactions"]) == 1 else None
        for sent in body["transactions"]:
            if sent["hash"] == transaction:
                self._known[transaction] = Receipt(sent["from"], gas, None)
                return
        raise ChainError(f"block {block:,} has changed on {self._connection.name}. Try again.")
