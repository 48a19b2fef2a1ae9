"""Get a transaction mined, though the mempool may refuse, drop, replace or delay it.

Nodes word their refusals differently, so the reason is worked out from the account's nonces and
balance, and from which offers the node takes.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from web3.exceptions import TransactionNotFound
from web3.types import TxReceipt

from gridpact.chain.connection import Block, Connection
from gridpact.chain.fees import MAX_FEE_WEI, Fees, current_fees
from gridpact.chain.gas import estimate, state_price
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.transport import RETRY_TIMEOUT_SECONDS, ExecutionReverted, RpcError
from gridpact.errors import ChainError, InputError, NoFundsError
from gridpact.protocol.terms import GAS_CAP

_RESEND_SECONDS = 2.0
_RETRY_SECONDS = 0.25
_OFFERING_SECONDS = 0.3
_STUCK_BLOCKS = 3
_CONFIRM_SECONDS = 900.0

# No request tells a locked account from an unlocked one.
_LOCKED = ("is locked", "authentication needed")
# These only let the fees rise sooner and further than they do after any refusal.
_ABOUT_FEES = ("price", "fee", "tip")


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

    def __init__(
        self, connection: Connection, signer: Signer, call: Call, head: Block, least_nonce: int = 0
    ) -> None:
        self.connection, self.signer, self.call = connection, signer, call
        self.address = address_of(signer)
        self.hashes: list[bytes] = []
        self.nonce = max(self._pending_nonce(), least_nonce)
        self.fees, self._priced_at = current_fees(connection, head), head.number
        self._next_broadcast = 0.0
        self._in_pool = False  # once the pool may have it, the nonce is kept and fees are raised
        self._taken: tuple[Call, Fees] | None = None  # what the node last accepted
        self._refusals = 0
        self._offers: Iterator[tuple[Fees, int]] | None = None

    def nonce_used(self) -> bool:
        """True also if another transaction took the nonce, so check the effect on the chain."""
        return self._mined_nonce() > self.nonce

    def replace(self, call: Call, head: Block) -> None:
        """Send another call with the same nonce, because the first is out of date or can wait."""
        self.call, self._next_broadcast = call, 0.0
        self._refusals, self._offers = 0, None
        self._raise_fees(head)

    def broadcast_if_due(self, head: Block) -> bool:
        """Broadcasts repeat, because the mempool or a reorganisation may drop the transaction."""
        if time.monotonic() < self._next_broadcast:
            return False
        self._next_broadcast = time.monotonic() + _RETRY_SECONDS
        if self._in_pool:
            stuck = head.number >= self._priced_at + _STUCK_BLOCKS
            # Move down to fill a nonce gap, or to replace an earlier transaction that is stuck.
            nonce = min(self.nonce, self._mined_nonce() if stuck else self._pending_nonce())
            self.nonce, self._taken = nonce, self._taken if nonce == self.nonce else None
            if stuck or self.fees.cap < (head.base_fee or 0):
                self._raise_fees(head)
        gas = self._gas(head)
        if refusal := self._offer(self._within_fee_cap(self.fees, gas, head), gas):
            self._overcome(refusal, gas, head)
        self._refusals, self._offers = 0, None
        self._next_broadcast = time.monotonic() + _RESEND_SECONDS
        return True

    def receipt(self) -> TxReceipt | None:
        """None if there is none, or the node cannot say."""
        for digest in reversed(self.hashes):
            with suppress(TransactionNotFound, ChainError), self.connection.timeout(0.2):
                return self.connection.w3.eth.get_transaction_receipt(digest)  # type: ignore[arg-type]
        return None

    def _offer(self, fees: Fees, gas: int) -> RpcError | None:
        """Returns the node's refusal, if there is one."""
        call, eth = self.call, self.connection.w3.eth
        fields: Any = {
            "chainId": self.connection.chain_id,
            "nonce": self.nonce,
            "gas": gas,
            "data": call.data,
            "value": call.value,
            **({"to": call.to} if call.to else {}),
            **fees.fields,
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
            return error
        except ChainError:  # the reply was lost, and perhaps not the request
            self._in_pool = True
            raise
        self.fees, self._taken, self._in_pool = fees, (call, fees), True
        return None

    def _overcome(self, refusal: RpcError, gas: int, head: Block) -> None:
        """Returns once the transaction is in the pool or its nonce is used, or else raises."""
        if self.nonce_used():
            return
        self._check_key(refusal)
        if (free_nonce := self._pending_nonce()) > self.nonce:
            if self._taken == (self.call, self.fees):  # the pool still has it
                return
            if not self._in_pool and self._is_known():  # a retry after a lost reply
                self._taken, self._in_pool = (self.call, self.fees), True
                return
            if not self._in_pool:  # another program uses this key
                self.nonce = free_nonce
                if not self._offer(self._within_fee_cap(self.fees, gas, head), gas):
                    return
        self._refusals += 1
        funds = self.connection.balance(self.address) - self.call.value
        about_fees = any(word in refusal.message.lower() for word in _ABOUT_FEES)
        short = funds < gas * self.fees.cap
        if about_fees or short or self._refusals > 1:  # one refusal may be the node's own fault
            self._offers = self._offers or self._other_offers(gas, funds, about_fees, head)
            give_way = time.monotonic() + _OFFERING_SECONDS
            for offer in self._offers:
                if not self._offer(*offer):
                    return
                if time.monotonic() > give_way:  # the next broadcast goes on from here
                    raise refusal
            self._offers = None
        if short:
            raise NoFundsError(
                f"account {self.address} cannot pay for gas"
                f"{' and what it sends' if self.call.value else ''}. Fund it."
            )
        raise refusal

    def _other_offers(
        self, gas: int, funds: int, about_fees: bool, head: Block
    ) -> Iterator[tuple[Fees, int]]:
        """The fees may be too high for the account or the node, or too low, or the gas too much."""
        if funds < 0:
            return
        current, base_fee = current_fees(self.connection, head), head.base_fee or 0
        frugal = current.at_most(base_fee * 9 // 8 + (current.tip or current.cap))
        higher = list(self.fees.ladder(current, 1000 if about_fees else 10))
        tried = {(self._within_fee_cap(self.fees, gas, head), gas)}
        for limit in self._gas_limits(gas):
            for fees in (self.fees, frugal, *higher):
                offer = self._within_fee_cap(fees, limit, head).at_most(funds // limit)
                if offer.cap >= base_fee and (offer, limit) not in tried:
                    tried.add((offer, limit))
                    yield offer, limit

    def _gas_limits(self, gas: int) -> Iterator[int]:
        yield gas
        needed = estimate_call(self.connection, self.address, self.call) or 0
        if needed <= GAS_CAP < gas:  # only some chains have lifted the cap
            yield GAS_CAP
        if 0 < needed < gas:
            yield needed

    def _gas(self, head: Block) -> int:
        """The next block's gas limit can be a 1024th lower."""
        return min(self.call.gas, head.gas_limit - head.gas_limit // 1024)

    def _within_fee_cap(self, fees: Fees, gas: int, head: Block) -> Fees:
        """Unless gas is so dear that no block would take the transaction at that cap."""
        most = MAX_FEE_WEI // gas
        if fees.cap <= most:
            return fees
        least = self.connection.gas_price(head) if head.base_fee is None else head.base_fee + 1
        return fees.at_most(most if most >= least else 2 * self.connection.gas_price(head))

    def _check_key(self, refusal: RpcError) -> None:
        if not isinstance(self.signer, str):
            return
        locked = any(words in refusal.message.lower() for words in _LOCKED)
        if locked or (not self._taken and self.address not in self.connection.accounts()):
            raise InputError(
                f"{self.connection.name} does not hold the key of {self.address}. "
                "Unlock it there, or give a LocalAccount."
            )

    def _is_known(self) -> bool:
        for digest in self.hashes[-1:]:
            with suppress(TransactionNotFound, ChainError), self.connection.timeout(0):
                return bool(self.connection.w3.eth.get_transaction(digest))  # type: ignore[arg-type]
        return False

    def _record_hash(self, digest: bytes) -> None:
        if digest not in self.hashes:
            self.hashes.append(bytes(digest))

    def _raise_fees(self, head: Block) -> None:
        self._priced_at = head.number
        self.fees = self.fees.replacement(current_fees(self.connection, head))

    def _mined_nonce(self) -> int:
        return self.connection.w3.eth.get_transaction_count(self.address, "latest")

    def _pending_nonce(self) -> int:
        try:
            with self.connection.timeout(0.1):
                return self.connection.w3.eth.get_transaction_count(self.address, "pending")
        except ChainError:
            return self._mined_nonce()


def estimate_call(connection: Connection, sender: str, call: Call) -> int | None:
    return estimate(connection, sender, call.to, call.data, call.value)


def transact(connection: Connection, signer: Signer, call: Call) -> PendingTransaction:
    """Send a call, and wait until its nonce is used. `call.gas` need only suffice under Prague."""
    gas = min(call.gas, GAS_CAP)
    if (price := state_price(connection)) != 1:
        needed = estimate_call(connection, address_of(signer), call)
        gas = max(gas, needed * 9 // 8) if needed else int(gas * (price or 1))
    call = replace(call, gas=gas)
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
