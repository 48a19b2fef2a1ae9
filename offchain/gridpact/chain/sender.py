"""See a transaction into a block, through a pool that may drop, outbid or delay it."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from web3.exceptions import TransactionNotFound
from web3.types import TxReceipt

from gridpact.chain.connection import Block, Connection
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.relay import PATIENCE_SECONDS, ExecutionReverted, RpcError
from gridpact.errors import ChainError, InputError, NoFundsError
from gridpact.protocol.terms import GAS_CAP

_RESEND_SECONDS = 2.0
_RETRY_SECONDS = 0.25
_STUCK_BLOCKS = 3
_MAX_FEE_FACTOR = 10  # of the going fee, however long a transaction waits
_MAX_RIVALS = 16
_CONFIRM_SECONDS = 900.0

# Geth's, Besu's, anvil's and eth-tester's words for each answer to a transaction.
_NO_FUNDS = ("funds", "balance", "afford")
_NO_KEY = (
    *("unknown account", "no signer", 'valid "from"', "is locked", "authentication needed"),
    "use eth_sendrawtransaction",
)
_RIVAL = ("replacement",)
_KNOWN = ("known transaction", "already", "nonce")
_TOO_CHEAP = ("underpriced", "base fee", "minimum gas price", "price too low")


@dataclass(frozen=True)
class Call:
    to: str | None
    data: bytes
    gas: int
    value: int = 0


class Sending:
    """A call on its way. Nothing here waits: `push` it until it has `landed`.

    It queues behind what the account already has in the pool, so several clients can share a key.
    """

    def __init__(self, connection: Connection, signer: Signer, call: Call, head: Block) -> None:
        self.connection, self.signer, self.call = connection, signer, call
        self.address = address_of(signer)
        self.hashes: list[bytes] = []
        self.nonce = self._queued()
        self._fees, self._priced = going_fees(connection, head), head.number
        self._due = 0.0
        self._claimed = False  # whether the nonce is ours to outbid others for

    def landed(self) -> bool:
        """Whether the nonce is used. Another transaction may have taken it: the chain tells."""
        return self._mined() > self.nonce

    def replace(self, call: Call, head: Block) -> None:
        """Send this in place of a call that events have overtaken."""
        self.call, self._due = call, 0.0
        self._raise_fees(head)

    def push(self, head: Block) -> bool:
        """Broadcast it, if that is due. The pool or a reorganisation may have dropped it."""
        if time.monotonic() < self._due:
            return False
        self._due = time.monotonic() + _RETRY_SECONDS
        if self._claimed:
            stuck = head.number >= self._priced + _STUCK_BLOCKS
            # Fill a gap before it, or take the place of an earlier one that holds it up.
            self.nonce = min(self.nonce, self._mined() if stuck else self._queued())
            if stuck or self._fees.get("maxFeePerGas", 0) < (head.base_fee or 0):
                self._raise_fees(head)
        for _ in range(_MAX_RIVALS):
            said = self._broadcast(head)
            if any(words in said for words in _RIVAL) and not self._claimed:
                self.nonce += 1
            elif any(words in said for words in _TOO_CHEAP):
                self._raise_fees(head)
                break
            else:
                self._claimed, self._due = True, time.monotonic() + _RESEND_SECONDS
                break
        return True

    def receipt(self) -> TxReceipt | None:
        """None if there is none, or the node cannot say."""
        for digest in reversed(self.hashes):
            with suppress(TransactionNotFound, ChainError), self.connection.hurried(1):
                return self.connection.w3.eth.get_transaction_receipt(digest)  # type: ignore[arg-type]
        return None

    def _broadcast(self, head: Block) -> str:
        """Returns the node's objection in lower case, if it is one that can be met."""
        call, eth = self.call, self.connection.w3.eth
        fields: Any = {
            "chainId": self.connection.chain_id,
            "nonce": self.nonce,
            "gas": min(call.gas, GAS_CAP, head.gas_limit - head.gas_limit // 1024),  # it may fall
            "data": call.data,
            "value": call.value,
            **({"to": call.to} if call.to else {}),
            **self._fees,
        }
        try:
            if isinstance(self.signer, str):
                self._note(eth.send_transaction(fields | {"from": self.address}))
            else:
                signed = self.signer.sign_transaction(fields)
                self._note(signed.hash)
                eth.send_raw_transaction(signed.raw_transaction)
        except ExecutionReverted:  # a few test nodes answer a mined revert so
            pass
        except RpcError as error:
            return self._objection(error)
        return ""

    def _objection(self, error: RpcError) -> str:
        said = error.message.lower()
        if any(words in said for words in _NO_FUNDS):
            if self.landed():  # some nodes look at the balance first
                return ""
            raise NoFundsError(
                f"account {self.address} cannot pay for gas"
                f"{' and what it sends' if self.call.value else ''}. Fund it."
            ) from None
        if any(words in said for words in _NO_KEY):
            raise InputError(
                f"{self.connection.name} does not hold the key of {self.address}. "
                "Unlock it there, or give a LocalAccount."
            ) from None
        if not any(words in said for words in _RIVAL + _KNOWN + _TOO_CHEAP):
            raise error
        return said

    def _note(self, digest: bytes) -> None:
        if digest not in self.hashes:
            self.hashes.append(bytes(digest))

    def _raise_fees(self, head: Block) -> None:
        """Pools replace a transaction only for 10% more."""
        self._priced = head.number
        for key, going in going_fees(self.connection, head).items():
            raised = self._fees.get(key, 0) * 9 // 8 + 1
            self._fees[key] = max(going, min(raised, _MAX_FEE_FACTOR * (going + 1)))

    def _mined(self) -> int:
        return self.connection.w3.eth.get_transaction_count(self.address, "latest")

    def _queued(self) -> int:
        try:
            with self.connection.hurried(0.1):
                return self.connection.w3.eth.get_transaction_count(self.address, "pending")
        except ChainError:
            return self._mined()


def going_fees(connection: Connection, head: Block) -> dict[str, int]:
    price = connection.gas_price(head)
    if head.base_fee is None:
        return {"gasPrice": price}
    tip = max(price - head.base_fee, min(price, 1))
    return {"maxFeePerGas": 2 * head.base_fee + tip, "maxPriorityFeePerGas": tip}


def transact(connection: Connection, signer: Signer, call: Call) -> Sending:
    """Send a call, and wait until its nonce is used."""
    sending = Sending(connection, signer, call, head := connection.head())
    started = fine = time.monotonic()
    pause = 0.01
    while (now := time.monotonic()) < started + _CONFIRM_SECONDS:
        try:
            fine = now if sending.push(head) else fine
            if sending.landed():
                return sending
        except RpcError:
            if now > fine + PATIENCE_SECONDS / 4:
                raise
        time.sleep(pause := min(1.5 * pause, 0.25))
        head = connection.head()
    raise ChainError(
        f"{connection.name} has not mined a transaction of {sending.address} in "
        f"{_CONFIRM_SECONDS:.0f} s. Check that the chain makes blocks, and start again."
    )
