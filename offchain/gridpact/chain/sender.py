"""Get a transaction mined, though the mempool may drop, replace or delay it."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from web3.exceptions import TransactionNotFound
from web3.types import TxReceipt

from gridpact.chain.connection import Block, Connection
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.transport import RETRY_TIMEOUT_SECONDS, ExecutionReverted, RpcError
from gridpact.errors import ChainError, InputError, NoFundsError
from gridpact.protocol.terms import GAS_CAP

_RESEND_SECONDS = 2.0
_RETRY_SECONDS = 0.25
_STUCK_BLOCKS = 3
_MAX_FEE_FACTOR = 10  # fees are raised to at most this many times the current fee
_MAX_NONCE_SKIPS = 16
_CONFIRM_SECONDS = 900.0

# How Geth, Besu, anvil and eth-tester word each reason for rejecting a transaction.
_NO_FUNDS = ("funds", "balance", "afford")
_NO_KEY = (
    *("unknown account", "no signer", 'valid "from"', "is locked", "authentication needed"),
    "use eth_sendrawtransaction",
)
_NONCE_TAKEN = ("replacement",)
_KNOWN = ("known transaction", "already", "nonce")
_TOO_CHEAP = ("underpriced", "base fee", "minimum gas price", "price too low")


@dataclass(frozen=True)
class Call:
    to: str | None
    data: bytes
    gas: int
    value: int = 0


class PendingTransaction:
    """No method waits: call `broadcast_if_due` until `nonce_used` is true.

    It queues behind what the account already has in the pool, so several clients can share a key.
    """

    def __init__(self, connection: Connection, signer: Signer, call: Call, head: Block) -> None:
        self.connection, self.signer, self.call = connection, signer, call
        self.address = address_of(signer)
        self.hashes: list[bytes] = []
        self.nonce = self._pending_nonce()
        self._fees, self._priced_at = current_fees(connection, head), head.number
        self._next_broadcast = 0.0
        self._in_pool = False  # once the pool has taken it, the nonce is kept and fees are raised

    def nonce_used(self) -> bool:
        """True also if another transaction took the nonce, so check the effect on the chain."""
        return self._mined_nonce() > self.nonce

    def replace(self, call: Call, head: Block) -> None:
        """Send another call with the same nonce, because the first is out of date."""
        self.call, self._next_broadcast = call, 0.0
        self._raise_fees(head)

    def broadcast_if_due(self, head: Block) -> bool:
        """Broadcasts repeat, because the mempool or a reorganisation may drop the transaction."""
        if time.monotonic() < self._next_broadcast:
            return False
        self._next_broadcast = time.monotonic() + _RETRY_SECONDS
        if self._in_pool:
            stuck = head.number >= self._priced_at + _STUCK_BLOCKS
            # Move down to fill a nonce gap, or to replace an earlier transaction that is stuck.
            self.nonce = min(self.nonce, self._mined_nonce() if stuck else self._pending_nonce())
            if stuck or self._fees.get("maxFeePerGas", 0) < (head.base_fee or 0):
                self._raise_fees(head)
        for _ in range(_MAX_NONCE_SKIPS):
            reason = self._broadcast(head)
            if any(words in reason for words in _NONCE_TAKEN) and not self._in_pool:
                self.nonce += 1
            elif any(words in reason for words in _TOO_CHEAP):
                self._raise_fees(head)
                break
            else:
                self._in_pool, self._next_broadcast = True, time.monotonic() + _RESEND_SECONDS
                break
        return True

    def receipt(self) -> TxReceipt | None:
        """None if there is none, or the node cannot say."""
        for digest in reversed(self.hashes):
            with suppress(TransactionNotFound, ChainError), self.connection.timeout(1):
                return self.connection.w3.eth.get_transaction_receipt(digest)  # type: ignore[arg-type]
        return None

    def _broadcast(self, head: Block) -> str:
        """Returns why the node rejected it, in lower case, if a new nonce or fee can cure that."""
        call, eth = self.call, self.connection.w3.eth
        fields: Any = {
            "chainId": self.connection.chain_id,
            "nonce": self.nonce,
            # The next block's gas limit can be a 1024th lower.
            "gas": min(call.gas, GAS_CAP, head.gas_limit - head.gas_limit // 1024),
            "data": call.data,
            "value": call.value,
            **({"to": call.to} if call.to else {}),
            **self._fees,
        }
        try:
            if isinstance(self.signer, str):
                self._record_hash(eth.send_transaction(fields | {"from": self.address}))
            else:
                signed = self.signer.sign_transaction(fields)
                self._record_hash(signed.hash)
                eth.send_raw_transaction(signed.raw_transaction)
        except ExecutionReverted:  # some test nodes report a mined revert as an error
            pass
        except RpcError as error:
            return self._rejection(error)
        return ""

    def _rejection(self, error: RpcError) -> str:
        reason = error.message.lower()
        if any(words in reason for words in _NO_FUNDS):
            if self.nonce_used():  # some nodes check the balance before the nonce
                return ""
            raise NoFundsError(
                f"account {self.address} cannot pay for gas"
                f"{' and what it sends' if self.call.value else ''}. Fund it."
            ) from None
        if any(words in reason for words in _NO_KEY):
            raise InputError(
                f"{self.connection.name} does not hold the key of {self.address}. "
                "Unlock it there, or give a LocalAccount."
            ) from None
        if not any(words in reason for words in _NONCE_TAKEN + _KNOWN + _TOO_CHEAP):
            raise error
        return reason

    def _record_hash(self, digest: bytes) -> None:
        if digest not in self.hashes:
            self.hashes.append(bytes(digest))

    def _raise_fees(self, head: Block) -> None:
        """A mempool accepts a replacement only with fees that are at least 10% higher."""
        self._priced_at = head.number
        for key, current in current_fees(self.connection, head).items():
            raised = self._fees.get(key, 0) * 9 // 8 + 1
            self._fees[key] = max(current, min(raised, _MAX_FEE_FACTOR * (current + 1)))

    def _mined_nonce(self) -> int:
        return self.connection.w3.eth.get_transaction_count(self.address, "latest")

    def _pending_nonce(self) -> int:
        try:
            with self.connection.timeout(0.1):
                return self.connection.w3.eth.get_transaction_count(self.address, "pending")
        except ChainError:
            return self._mined_nonce()


def current_fees(connection: Connection, head: Block) -> dict[str, int]:
    price = connection.gas_price(head)
    if head.base_fee is None:
        return {"gasPrice": price}
    tip = max(price - head.base_fee, min(price, 1))
    return {"maxFeePerGas": 2 * head.base_fee + tip, "maxPriorityFeePerGas": tip}


def transact(connection: Connection, signer: Signer, call: Call) -> PendingTransaction:
    """Send a call, and wait until its nonce is used."""
    pending = PendingTransaction(connection, signer, call, head := connection.head())
    started = last_sent = time.monotonic()
    pause = 0.01
    while (now := time.monotonic()) < started + _CONFIRM_SECONDS:
        try:
            last_sent = now if pending.broadcast_if_due(head) else last_sent
            if pending.nonce_used():
                return pending
        except RpcError:
            if now > last_sent + RETRY_TIMEOUT_SECONDS / 4:
                raise
        time.sleep(pause := min(1.5 * pause, 0.25))
        head = connection.head()
    raise ChainError(
        f"{connection.name} has not mined a transaction of {pending.address} in "
        f"{_CONFIRM_SECONDS:.0f} s. Check that the chain makes blocks, and start again."
    )
