"""Ethereum's JSON-RPC methods on a local chain, for one process or behind `gridpact node`."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Self

from eth.exceptions import PyEVMError, Revert
from eth_account.signers.local import LocalAccount
from eth_keys.exceptions import BadSignature
from eth_utils.address import to_checksum_address
from eth_utils.crypto import keccak
from eth_utils.exceptions import ValidationError
from rlp.exceptions import RLPException

from gridpact.devnode import replies, values
from gridpact.devnode.evm import CHAIN_ID, Evm, MinedBlock
from gridpact.devnode.filters import Filters
from gridpact.devnode.journal import Journal
from gridpact.devnode.values import (
    BAD_PARAMS,
    NO_METHOD,
    REJECTED,
    REVERTED,
    JsonRpcError,
    call_data,
)
from gridpact.protocol.terms import GAS_CAP

_TIP_WEI = 10**9
_MAX_BLOCKS = 1024  # of fee history, or to mine, in one request
_CALL_GAS = 50_000_000  # as in Geth


class Node:
    """Each block goes to the `journal` before it is served. With `real_time`, the clock runs."""

    def __init__(
        self,
        evm: Evm,
        accounts: Sequence[LocalAccount],
        real_time: bool = False,
        journal: Journal | None = None,
    ) -> None:
        self._evm, self._real_time, self._journal = evm, real_time, journal
        self._filters = Filters(evm, self._find)
        self._snapshots: list[tuple[int, int] | None] = []  # the number of blocks, and the time
        self._next_time: int | None = None
        self._accounts = {account.address.lower(): account for account in accounts}
        self._lock = threading.Lock()
        # The clock goes on from the last block, so time spent switched off costs nobody a stake.
        self._clock = (int(evm.head.timestamp), time.monotonic())
        self._run_call = lru_cache(maxsize=512)(self._run)  # clients all make the same calls
        self._methods: dict[str, Callable[..., object]] = {
            "web3_clientVersion": lambda: "gridpact/eth-tester",
            "web3_sha3": lambda data: keccak(values.raw(data)),
            "net_listening": lambda: True,
            "net_peerCount": lambda: 0,
            "net_version": lambda: str(CHAIN_ID),
            "eth_chainId": lambda: CHAIN_ID,
            "eth_syncing": lambda: False,
            "eth_accounts": lambda: list(self._accounts),
            "eth_blockNumber": lambda: self._mined("latest").header.block_number,
            "eth_gasPrice": self._gas_price,
            "eth_maxPriorityFeePerGas": lambda: _TIP_WEI,
            "eth_blobBaseFee": lambda: replies.BLOB_BASE_FEE,
            "eth_getBalance": lambda at, tag="latest": self._state(tag).get_balance(
                values.address(at)
            ),
            "eth_getCode": lambda at, tag="latest": self._state(tag).get_code(values.address(at)),
            "eth_getTransactionCount": lambda at, tag="latest": self._state(tag).get_nonce(
                values.address(at)
            ),
            "eth_getStorageAt": lambda at, slot, tag="latest": (
                self._state(tag).get_storage(values.address(at), values.number(slot)).to_bytes(32)
            ),
            "eth_getBlockByNumber": self._block,
            "eth_getBlockByHash": self._block,
            "eth_getTransactionByHash": lambda digest: self._sent(digest, replies.transaction),
            "eth_getTransactionReceipt": lambda digest: self._sent(digest, replies.receipt),
            "eth_getBlockReceipts": lambda tag: (
                (found := self._find(tag)) and [replies.receipt(found) for _ in found.transactions]
            ),
            "eth_getTransactionByBlockNumberAndIndex": self._by_index,
            "eth_getTransactionByBlockHashAndIndex": self._by_index,
            "eth_getBlockTransactionCountByNumber": self._count,
            "eth_getBlockTransactionCountByHash": self._count,
            "eth_feeHistory": self._fee_history,
            **self._filters.methods,
            "eth_call": lambda call, tag="latest": self._call(call, tag)[0],
            "eth_estimateGas": lambda call, tag="pending": self._call(call, tag)[1],
            "eth_sendRawTransaction": lambda raw: self._include(values.raw(raw)),
            "eth_sendTransaction": self._sign_and_include,
            "evm_increaseTime": lambda seconds: self._advance(values.number(seconds)),
            "evm_setNextBlockTimestamp": self._set_next_time,
            "evm_mine": self._mine_empty,
            **dict.fromkeys(("anvil_mine", "hardhat_mine"), self._mine_many),
            "evm_snapshot": self._snapshot,
            "evm_revert": lambda key: self._revert(values.number(key)),
        }

    @classmethod
    def new(cls, accounts: Sequence[LocalAccount], real_time: bool = False) -> Self:
        """A chain on which these accounts are funded and unlocked."""
        evm = Evm(int(time.time()), [account.address for account in accounts])
        return cls(evm, accounts, real_time)

    def request(self, method: str, *params: object) -> Any:
        if method not in self._methods:
            raise JsonRpcError(NO_METHOD, f"the method {method[:60]} does not exist here")
        with self._lock:
            try:
                return replies.encode(self._methods[method](*params))
            except (ValidationError, PyEVMError, BadSignature, RLPException) as error:
                raise JsonRpcError(REJECTED, str(error)[:300]) from None
            except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
                raise JsonRpcError(BAD_PARAMS, f"invalid parameters for {method}") from None

    def skip_to(self, timestamp: int) -> None:
        self.request("evm_increaseTime", max(timestamp - self._now(), 0))

    def _now(self) -> int:
        start, since = self._clock
        return start + (int(time.monotonic() - since) if self._real_time else 0)

    def _advance(self, seconds: int) -> int:
        if self._now() + seconds >= 2**40:
            raise ValueError
        self._clock = (self._clock[0] + seconds, self._clock[1])
        self._mine()
        return seconds

    def _set_next_time(self, timestamp: object) -> None:
        if not self._evm.head.timestamp <= values.number(timestamp) < 2**40:
            raise JsonRpcError(REJECTED, "the timestamp is before the latest block's, or too late")
        self._next_time = values.number(timestamp)

    def _mine_empty(self, timestamp: object = None) -> int:
        if timestamp is not None:
            self._set_next_time(timestamp)
        self._mine()
        return 0

    def _mine_many(self, count: object = 1, seconds: object = 0) -> None:
        if values.number(count) > _MAX_BLOCKS:
            raise JsonRpcError(REJECTED, f"mine at most {_MAX_BLOCKS} blocks at a time")
        for _ in range(values.number(count)):
            self._advance(values.number(seconds))

    def _mine(self, transaction: Any = None, raw: bytes | None = None) -> None:
        mined = self._evm.build(self._next_time or self._now(), transaction)
        if self._journal:
            self._journal.save(mined.header.block_number, mined.header.timestamp, raw)
        self._evm.append(mined)
        if self._next_time:
            self._clock, self._next_time = (self._next_time, time.monotonic()), None

    def _snapshot(self) -> int:
        self._snapshots.append((len(self._evm.blocks), self._now()))
        return len(self._snapshots)

    def _revert(self, key: int) -> bool:
        """Reverting to a snapshot deletes it and all later ones."""
        if not 0 < key <= len(self._snapshots) or (snapshot := self._snapshots[key - 1]) is None:
            return False
        self._snapshots[key - 1 :] = [None] * (len(self._snapshots) - key + 1)
        if self._journal:
            self._journal.truncate(snapshot[0])
        self._evm.truncate(snapshot[0])
        self._filters.rewind()
        self._clock, self._next_time = (snapshot[1], time.monotonic()), None
        return True

    def _include(self, raw: bytes) -> bytes:
        sent = self._evm.decode(raw)
        expected = self._evm.read_only_state(self._evm.head).get_nonce(sent.sender)
        if sent.hash in self._evm.by_hash:
            raise JsonRpcError(REJECTED, "already known")
        if sent.nonce != expected:
            raise JsonRpcError(REJECTED, f"nonce too {'low' if sent.nonce < expected else 'high'}")
        if sent.gas > GAS_CAP:
            raise JsonRpcError(REJECTED, f"the gas limit is above the cap of {GAS_CAP}")
        if sent.chain_id not in (None, CHAIN_ID):
            raise JsonRpcError(REJECTED, f"the transaction is not signed for chain {CHAIN_ID}")
        if sent.max_priority_fee_per_gas > sent.max_fee_per_gas:
            raise JsonRpcError(REJECTED, "max priority fee per gas higher than max fee per gas")
        if sent.max_fee_per_gas < self._evm.next_header(self._now()).base_fee_per_gas:
            raise JsonRpcError(REJECTED, "max fee per gas less than block base fee")
        self._mine(sent, raw)
        return bytes(sent.hash)

    def _sign_and_include(self, call: dict[str, Any]) -> bytes:
        account = self._accounts.get(call["from"].lower())
        if account is None:
            raise JsonRpcError(REJECTED, "unknown account")
        if values.number(call.get("chainId") or CHAIN_ID) != CHAIN_ID:
            raise JsonRpcError(REJECTED, f"chainId does not match this node's, {CHAIN_ID}")
        nonce = call.get("nonce", self._state("latest").get_nonce(values.address(call["from"])))
        fields: dict[str, Any] = {
            "chainId": CHAIN_ID,
            "nonce": values.number(nonce),
            "gas": values.number(call.get("gas", GAS_CAP)),
            "value": values.number(call.get("value", 0)),
            "data": call_data(call),
            **({"to": to_checksum_address(call["to"])} if call.get("to") else {}),
            **{key: call[key] for key in ("accessList", "authorizationList") if call.get(key)},
            **self._fees(call),
        }
        return self._include(bytes(account.sign_transaction(fields).raw_transaction))

    def _fees(self, call: dict[str, Any]) -> dict[str, int]:
        """The fees that a transaction names, and the current ones for those that it leaves out."""
        keys = ("gasPrice", "maxFeePerGas", "maxPriorityFeePerGas")
        price, cap, tip = (None if call.get(k) is None else values.number(call[k]) for k in keys)
        if price is not None:
            if (cap, tip) != (None, None):
                raise JsonRpcError(REJECTED, "give either gasPrice, or the fees of EIP-1559")
            return {"gasPrice": price or self._gas_price()}  # tools send 0 for "any"
        if tip is None:
            tip = _TIP_WEI if cap is None else min(cap, _TIP_WEI)
        cap = 2 * self._evm.head.base_fee_per_gas + tip if cap is None else cap
        return {"maxFeePerGas": cap, "maxPriorityFeePerGas": tip}

    def _gas_price(self) -> int:
        return int(self._evm.head.base_fee_per_gas * 9 // 8 + _TIP_WEI)

    def _find(self, tag: object) -> MinedBlock | None:
        blocks = self._evm.blocks
        if isinstance(tag, dict):  # EIP-1898
            tag = tag.get("blockHash") or tag["blockNumber"]
        if tag in ("latest", "pending", "safe", "finalized"):
            # Mine an empty block on demand, so that the latest block shows the current time.
            if self._now() > self._evm.head.timestamp and not self._next_time:
                self._mine()
            return blocks[-1]
        if isinstance(tag, str) and len(tag) == 66:
            found = self._evm.by_hash.get(values.raw(tag))
            return found if found and found.header.hash == values.raw(tag) else None
        number = 0 if tag == "earliest" else values.number(tag)
        return blocks[number] if number < len(blocks) else None

    def _mined(self, tag: object) -> MinedBlock:
        if (found := self._find(tag)) is None:
            raise JsonRpcError(REJECTED, "header not found")
        return found

    def _state(self, tag: object) -> Any:
        return self._evm.read_only_state(self._mined(tag).header)

    def _block(self, tag: object, full: bool = False) -> object:
        return (found := self._find(tag)) and replies.block(found, full)

    def _count(self, tag: object) -> object:
        return (found := self._find(tag)) and len(found.transactions)

    def _by_index(self, tag: object, index: object) -> object:
        found = self._find(tag)
        held = found is not None and values.number(index) < len(found.transactions)
        return replies.transaction(found) if found and held else None

    def _fee_history(self, count: object, tag: object, percentiles: Sequence[float] = ()) -> object:
        end = self._mined(tag).header.block_number + 1
        blocks = self._evm.blocks[max(end - min(values.number(count), _MAX_BLOCKS), 0) : end]
        later = self._evm.blocks[end : end + 1]
        following = later[0].header if later else self._evm.next_header(self._now())
        return replies.fee_history(blocks, following, len(percentiles or ()))

    def _sent(self, digest: str, reply: Callable[[MinedBlock], object]) -> object:
        found = self._evm.by_hash.get(values.raw(digest))
        return reply(found) if found and found.header.hash != values.raw(digest) else None

    def _call(self, call: dict[str, Any], tag: object) -> tuple[bytes, int]:
        return self._run_call(
            self._mined(tag),
            values.address(call.get("from") or "0x" + "00" * 20),
            values.address(call["to"]) if call.get("to") else b"",
            call_data(call),
            values.number(call.get("value") or 0),
            min(values.number(call.get("gas") or _CALL_GAS), _CALL_GAS),
        )

    def _run(
        self, mined: MinedBlock, sender: bytes, to: bytes, data: bytes, value: int, gas: int
    ) -> tuple[bytes, int]:
        """A call's output, and a gas limit under which it would succeed."""
        computation = self._evm.call(mined.header, sender, to, data, value, gas)
        if computation.is_error and isinstance(computation.error, Revert):
            raise JsonRpcError(REVERTED, "execution reverted", replies.encode(computation.output))
        if computation.is_error:
            raise JsonRpcError(REJECTED, f"execution failed: {type(computation.error).__name__}")
        used = gas - computation.get_gas_remaining()
        return bytes(computation.output), min(used * 5 // 4 + 24 * len(data), GAS_CAP)
