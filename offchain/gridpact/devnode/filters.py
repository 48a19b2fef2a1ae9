"""Queries for logs, and filters, which remember where a client's last poll ended."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from gridpact.devnode import replies
from gridpact.devnode.evm import Evm, MinedBlock
from gridpact.devnode.values import BAD_PARAMS, REJECTED, JsonRpcError, number

MAX_FILTERS = 1000  # beyond this, the least recently polled filter is dropped


@dataclass(eq=False)
class _Filter:
    select: Callable[[Sequence[MinedBlock]], list[Any]]
    seen: int
    query: dict[str, Any] | None = None


class Filters:
    """`find` gives the block that a tag names."""

    def __init__(self, evm: Evm, find: Callable[[object], MinedBlock | None]) -> None:
        self._evm, self._find = evm, find
        self._filters: dict[int, _Filter] = {}
        self._keys = count(1)
        self.methods: dict[str, Callable[..., object]] = {
            "eth_getLogs": lambda query: _matching(query, self._span(query)),
            "eth_newFilter": self._for_logs,
            "eth_newBlockFilter": lambda: self._install(
                lambda blocks: [replies.encode(mined.header.hash) for mined in blocks]
            ),
            "eth_newPendingTransactionFilter": lambda: self._install(
                lambda blocks: [replies.encode(m.transaction.hash) for m in blocks if m.transaction]
            ),
            "eth_getFilterChanges": self._changes,
            "eth_getFilterLogs": self._all_logs,
            "eth_uninstallFilter": lambda key: bool(self._filters.pop(number(key), None)),
        }

    def rewind(self) -> None:
        """After a revert, make the filters report the blocks that replace the removed ones."""
        for installed in self._filters.values():
            installed.seen = min(installed.seen, len(self._evm.blocks))

    def _span(self, query: dict[str, Any]) -> Sequence[MinedBlock]:
        if query.get("blockHash"):
            if any(query.get(end) is not None for end in ("fromBlock", "toBlock")):
                raise JsonRpcError(BAD_PARAMS, "give either blockHash or fromBlock and toBlock")
            if (found := self._find(query["blockHash"])) is None:
                raise JsonRpcError(REJECTED, "unknown block")
            return [found]
        first, last = (self._find(query.get(end) or "latest") for end in ("fromBlock", "toBlock"))
        if first is None or last is None:
            raise JsonRpcError(BAD_PARAMS, "block range extends beyond current head block")
        if first.header.block_number > last.header.block_number:
            raise JsonRpcError(BAD_PARAMS, "invalid block range params")
        return self._evm.blocks[first.header.block_number : last.header.block_number + 1]

    def _all_logs(self, key: object) -> list[Any]:
        """Unlike a query, a filter may name blocks that are still to come."""
        found = self._get(key)
        if found.query is None:
            raise JsonRpcError(REJECTED, "filter not found")
        first = self._find(found.query.get("blockHash") or found.query.get("fromBlock") or "latest")
        start = first.header.block_number if first else len(self._evm.blocks)
        return found.select(
            self._evm.blocks[start : start + 1 if "blockHash" in found.query else None]
        )

    def _for_logs(self, query: dict[str, Any]) -> int:
        first, last = (query.get(end) or "" for end in ("fromBlock", "toBlock"))
        low = number(first) if first.startswith("0x") else 0
        high = number(last) if last.startswith("0x") else 2**64
        if low > high:
            raise JsonRpcError(BAD_PARAMS, "invalid block range params")
        _matching(query, [])  # refuses a malformed one now

        def select(blocks: Sequence[MinedBlock]) -> list[Any]:
            return _matching(query, [m for m in blocks if low <= m.header.block_number <= high])

        return self._install(select, query)

    def _install(
        self,
        select: Callable[[Sequence[MinedBlock]], list[Any]],
        query: dict[str, Any] | None = None,
    ) -> int:
        if len(self._filters) == MAX_FILTERS:
            del self._filters[next(iter(self._filters))]
        self._filters[key := next(self._keys)] = _Filter(select, len(self._evm.blocks), query)
        return key

    def _get(self, key: object) -> _Filter:
        if (found := self._filters.pop(number(key), None)) is None:
            raise JsonRpcError(REJECTED, "filter not found")
        self._filters[number(key)] = found
        return found

    def _changes(self, key: object) -> list[Any]:
        found = self._get(key)
        self._find("latest")  # this mines a block if the clock has moved on
        first, found.seen = found.seen, len(self._evm.blocks)
        return found.select(self._evm.blocks[first:])


def _matching(query: dict[str, Any], blocks: Sequence[MinedBlock]) -> list[dict[str, Any]]:
    wanted = [
        {value.lower() for value in ([given] if isinstance(given, str) else given or [])}
        for given in (query.get("address"), *(query.get("topics") or []))
    ]
    return [
        log
        for mined in blocks
        for log in replies.logs(mined)
        if len(log["topics"]) >= len(wanted) - 1
        and all(
            not w or v in w for w, v in zip(wanted, [log["address"], *log["topics"]], strict=False)
        )
    ]
