"""The one place where a `Web3` is built."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

from eth_typing import HexStr
from web3 import Web3
from web3.exceptions import BlockNotFound
from web3.middleware import ExtraDataToPOAMiddleware
from web3.types import RPCEndpoint

from gridpact.chain.transport import RetryingProvider, RpcError, http_provider
from gridpact.errors import ChainError, InputError

Rpc: TypeAlias = Web3 | str

_TEST_CHAIN_IDS = (1337, 31337, 131277322940537)  # gridpact node and geth --dev, anvil, eth-tester
_TEST_NODES = ("gridpact", "anvil", "hardhat", "ganache", "ethereumtester")
_NEEDS_CANCUN = "0x5f5f5f5e5f5c"  # init code that runs MCOPY and TLOAD
_TIMED_BLOCKS = 12


@dataclass(frozen=True)
class Block:
    number: int
    hash: bytes
    parent: bytes
    timestamp: int
    gas_limit: int
    base_fee: int | None


class Connection:
    """`source` is the caller's own `Web3`, or a plain one for a URL. `w3` wraps it with retries."""

    def __init__(self, rpc: Rpc) -> None:
        if isinstance(rpc, str):
            rpc = Web3(http_provider(rpc))
            rpc.middleware_onion.inject(ExtraDataToPOAMiddleware, layer=0)
        if not isinstance(rpc, Web3):
            raise InputError(f"give a Web3 or a URL for the chain, not a {type(rpc).__name__}.")
        self.source, self._provider = rpc, RetryingProvider(rpc)
        self.name = self._provider.name
        self._price: tuple[Block, int] | None = None
        self.w3 = Web3(self._provider, [ExtraDataToPOAMiddleware], ens=None)
        try:
            self.chain_id = int(self.w3.eth.chain_id)
        except (TypeError, ValueError):
            raise ChainError(
                f"{self.name} does not answer as an Ethereum node. Check the URL."
            ) from None

    @property
    def is_local_test_chain(self) -> bool:
        """A chain id does not tell: consortia on Besu or GoQuorum often keep the default, 1337."""
        if not self._provider.is_loopback or self.chain_id not in _TEST_CHAIN_IDS:
            return False
        try:
            with self.timeout(1):
                client = self.w3.client_version.lower()
                if client.startswith("geth") and "quorum" not in client:  # as with --dev
                    return bool(self.accounts()) and not self.w3.net.peer_count
        except RpcError:
            return self.chain_id != 1337
        return client.startswith(_TEST_NODES)

    def require_cancun(self) -> None:
        """The contracts use instructions that older rules lack."""
        if not self._runs(_NEEDS_CANCUN) and self._runs("0x00"):
            raise InputError(
                f"{self.name} has rules older than Cancun, which the contracts need. "
                "Use a chain with the Cancun rules or later."
            )

    def _runs(self, init_code: str) -> bool:
        try:
            with self.timeout(0.5):
                self.w3.eth.call({"data": HexStr(init_code)})
        except RpcError:
            return False
        return True

    @contextmanager
    def timeout(self, seconds: float) -> Iterator[None]:
        """Retry failed requests for at most this long, for a caller that has a fallback."""
        usual, self._provider.retry_timeout = (
            self._provider.retry_timeout,
            min(seconds, self._provider.retry_timeout),
        )
        try:
            yield
        finally:
            self._provider.retry_timeout = usual

    def request(self, method: str, *params: object) -> Any:
        """For methods that web3 has no function for."""
        return self.w3.manager.request_blocking(RPCEndpoint(method), list(params))

    def code(self, address: str) -> bytes:
        return bytes(self.w3.eth.get_code(Web3.to_checksum_address(address)))

    def balance(self, address: str) -> int:
        return self.w3.eth.get_balance(Web3.to_checksum_address(address))

    def accounts(self) -> list[str]:
        """The accounts whose keys the node holds."""
        try:
            with self.timeout(1):
                return list(self.w3.eth.accounts)
        except RpcError:
            return []

    def gas_price(self, head: Block) -> int:
        """Cached for each block."""
        if self._price is None or self._price[0] != head:
            self._price = head, self.w3.eth.gas_price
        return self._price[1]

    def block(self, number: int | None = None) -> Block | None:
        """A block by its number, or the latest."""
        try:
            found = self.w3.eth.get_block("latest" if number is None else number)
        except BlockNotFound:
            return None
        return Block(
            found["number"],
            bytes(found["hash"]),
            bytes(found["parentHash"]),
            found["timestamp"],
            found["gasLimit"],
            found.get("baseFeePerGas"),
        )

    def full_block(self, number: int) -> Any:
        """A block with its transactions, as web3 gives it."""
        for pause in (0, 0.1, 0.5):  # behind a gateway, the next node may have it
            time.sleep(pause)
            try:
                found: Any = self.w3.eth.get_block(number, full_transactions=True)
            except BlockNotFound:
                continue
            return {**found, "transactions": [*map(_with_input, found["transactions"])]}
        raise ChainError(f"{self.name} lacks block {number:,}. Use a node that keeps it.")

    def head(self) -> Block:
        if (latest := self.block() or self.block()) is None:
            raise ChainError(f"{self.name} has no latest block. Wait until it has synchronised.")
        return latest

    def is_canonical(self, block: Block) -> bool:
        """False once a reorganisation has removed the block."""
        return self.block(block.number) == block

    def now(self) -> int:
        """The later of chain time and wall time: an idle chain's latest block can be days old."""
        return max(self.head().timestamp, int(time.time()))

    def block_seconds(self) -> int:
        """How long a block takes. A chain that mines on demand has some gaps close to 0."""
        last = self.head().number
        blocks = map(self.block, range(last, max(last - _TIMED_BLOCKS, 0), -1))
        gaps = [a.timestamp - b.timestamp for a, b in pairwise(blocks) if a and b] or [0]
        steady = max(gaps[:3]) - min(gaps[:3]) <= 1
        return min(gaps[:3] if steady else gaps)


def _with_input(sent: Any) -> Any:
    """eth-tester calls it `data`."""
    return sent if "input" in sent else {**sent, "input": sent["data"]}
