"""An eth-tester chain that mines one block for each transaction.

eth-tester sets the chain up, and its py-evm runs the code. Blocks are sealed and indexed here,
because eth-tester finds a receipt or a log by scanning every block, and moves its clock on by a
second with each.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from eth.vm.spoof import SpoofTransaction
from eth_tester import PyEVMBackend

from gridpact.devnode.blocks import CompilingPragueVM

CHAIN_ID = 1337
BLOCK_GAS_LIMIT = 30_000_000
_BALANCE_WEI = 10**28


@dataclass(frozen=True, eq=False)
class MinedBlock:
    """A block, with the transaction and receipt that it may hold, all as py-evm's objects."""

    header: Any
    transaction: Any = None
    receipt: Any = None
    succeeded: bool = True

    @property
    def transactions(self) -> list[Any]:
        return [] if self.transaction is None else [self.transaction]


class Evm:
    """The same genesis time, accounts and blocks always give the same hashes."""

    def __init__(self, genesis_time: int, funded: Iterable[str]) -> None:
        account = {"balance": _BALANCE_WEI, "nonce": 0, "code": b"", "storage": {}}
        self._chain = PyEVMBackend(
            PyEVMBackend.generate_genesis_params(
                {"timestamp": genesis_time, "gas_limit": BLOCK_GAS_LIMIT}
            ),
            {bytes.fromhex(address[2:]): account for address in funded},
            ((0, CompilingPragueVM),),  # fixed, so a saved chain replays under the same rules
        ).chain
        self._chain.chain_id = CHAIN_ID
        self._last_read: tuple[bytes, Any] | None = None
        self.blocks = [MinedBlock(self._chain.get_canonical_head())]
        self.by_hash: dict[bytes, MinedBlock] = {self.head.hash: self.blocks[0]}

    @property
    def head(self) -> Any:
        return self.blocks[-1].header

    def decode(self, raw: bytes) -> Any:
        return self._chain.get_transaction_builder().decode(raw)

    def build(self, timestamp: int, transaction: Any = None) -> MinedBlock:
        """Execute the next block, or raise if it is invalid. Nothing changes until `append`."""
        vm = self._chain.get_vm(self.next_header(timestamp))
        block, receipt, succeeded = vm.get_block(), None, True
        if transaction is not None:
            receipt, computation = vm.apply_transaction(block.header, transaction)
            header, succeeded = (
                vm.add_receipt_to_header(block.header, receipt),
                computation.is_success,
            )
            block = vm.set_block_transactions_and_withdrawals(
                block, header, [transaction], [receipt]
            )
            block = vm.finalize_block(block).block
        return MinedBlock(block.header, transaction, receipt, succeeded)

    def append(self, mined: MinedBlock) -> None:
        self._chain.chaindb.persist_header(mined.header)
        self.blocks.append(mined)
        self.by_hash[mined.header.hash] = mined
        if mined.transaction is not None:
            self.by_hash[mined.transaction.hash] = mined

    def truncate(self, count: int) -> None:
        """Revert all but the first `count` blocks."""
        for mined in self.blocks[count:]:
            for held in (mined.header, *mined.transactions):
                del self.by_hash[held.hash]
        del self.blocks[count:]

    def next_header(self, timestamp: int) -> Any:
        return self._chain.create_header_from_parent(self.head).copy(timestamp=timestamp)

    def state(self, header: Any) -> Any:
        """A private view of the state after a block. Changes to it are never kept."""
        free = header.copy(
            base_fee_per_gas=0, transaction_root=self.blocks[0].header.transaction_root
        )
        return self._chain.get_vm(free).state

    def read_only_state(self, header: Any) -> Any:
        """Shared by its readers, because it remembers every account that it has looked up."""
        if self._last_read is None or self._last_read[0] != header.state_root:
            self._last_read = header.state_root, self.state(header)
        return self._last_read[1]

    def call(self, header: Any, sender: bytes, to: bytes, data: bytes, value: int, gas: int) -> Any:
        state = self.state(header)
        unsigned = self._chain.get_transaction_builder().create_unsigned_transaction(
            nonce=state.get_nonce(sender), gas_price=0, gas=gas, to=to, value=value, data=data
        )
        return state.apply_transaction(SpoofTransaction(unsigned, from_=sender))
