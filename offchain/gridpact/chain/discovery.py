"""Find the pacts on a chain. Logs only suggest an address: `identify` decides what it holds."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from eth_utils.crypto import keccak
from web3.utils.address import get_create_address

from gridpact.audit.catalogue import Listed
from gridpact.chain.compiled import artifact, same_code
from gridpact.chain.connection import Block, Connection
from gridpact.chain.contract import Contract
from gridpact.chain.deployments import deployment
from gridpact.chain.events import read_logs
from gridpact.chain.identity import identify
from gridpact.chain.views import State
from gridpact.errors import ChainError, InputError, option
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.ledger import Phase
from gridpact.protocol.reference import Outcome
from gridpact.protocol.spec import Standalone
from gridpact.protocol.versions import SPECS

# A standalone pact announces nothing until a member joins, so this many blocks are read whole.
SCANNED_BLOCKS = 500

_TOPICS = [
    f"0x{keccak(text=event).hex()}"
    for event in ("Created(address)", "Joined(uint256)", "PhaseChanged(uint8)")
]
_CHECKPOINTS = 256
# A stranger's contract must not be able to hold the search up for long.
_CANDIDATE_SECONDS = 1.0


class Directory:
    """The genuine pacts of one chain. Each `update` searches only the blocks that are new."""

    def __init__(self, connection: Connection, from_block: int = 0) -> None:
        self._connection, self._from_block = connection, from_block
        self._found: dict[str, tuple[Contract, Listed]] = {}
        self._searched: deque[Block] = deque(maxlen=_CHECKPOINTS)
        self._rejected: set[str] = set()
        self._unchecked: set[str] = set()
        self._gaps: dict[str, str] = {}
        self.reorganisations = 0

    @property
    def pacts(self) -> list[Listed]:
        """The newest first."""
        listed = (pact for _, pact in self._found.values())
        return sorted(listed, key=lambda pact: (-(pact.block or 0), pact.address))

    @property
    def warnings(self) -> list[str]:
        """What the list may lack, and what it leaves out."""
        lines = list(self._gaps.values())
        if self._rejected:
            lines.append(
                f"left out, as they emit a pact's events but are not provably pacts of a version "
                f"that this release knows: {_some(self._rejected)}."
            )
        if self._unchecked:
            lines.append(f"left out, as the node failed to check them: {_some(self._unchecked)}.")
        if indirect := {pact.address or "" for pact in self.pacts if not pact.deployer}:
            lines.append(
                "the deployer is unknown where another contract made the pact, or the node lacks "
                f"its block: {_some(indirect)}."
            )
        return lines

    def update(self, progress: Progress = no_progress) -> Block:
        """Returns the block that the list reflects."""
        head = self._connection.head()
        if self._searched and self._searched[-1] == head:
            return head
        self._rewind()
        first = self._searched[-1].number + 1 if self._searched else self._from_block
        blocks, known = range(head.number, first - 1, -1), list(self._found.items())
        suggested = {*self._emitters(blocks, progress), *self._creations(blocks, progress)}
        candidates = sorted((suggested | self._unchecked) - self._found.keys())
        for done, address in enumerate(candidates):
            progress("checking pacts", done, len(candidates))
            self._check(address)
        for address, (contract, pact) in known:
            if pact.status in ("joining", "running", "review"):
                self._found[address] = contract, replace(pact, status=_status(contract.state()))
        self._searched.append(head)
        return head

    def _rewind(self) -> None:
        """Go back to the last search that a reorganisation has left standing."""
        while self._searched and not self._connection.is_canonical(self._searched[-1]):
            self._searched.pop()
            self.reorganisations += 1
            # Any pact may have gone or changed, so each is checked again.
            self._unchecked |= self._found.keys()
            self._found = {}

    def _emitters(self, blocks: range, progress: Progress) -> Iterator[str]:
        """The newest blocks come first, because nodes drop the oldest logs."""
        done = 0
        try:
            for part, logs in read_logs(self._connection, {"topics": [_TOPICS]}, blocks):
                progress("searching blocks", done := done + len(part), len(blocks))
                yield from (log["address"] for log in logs)
        except ChainError as error:
            if not done:
                raise
            self._connection.head()  # a node that has stopped is a failure, and no gap
            self._gaps["logs"] = (
                f"pacts from block {blocks[done]:,} or before may be missing, as the node does not "
                f"serve those logs: {error} Use a node that keeps them, or set "
                f"{option('from_block')}."
            )

    def _creations(self, blocks: range, progress: Progress) -> Iterator[str]:
        standalone = (s.artifacts for s in SPECS.values() if isinstance(s.artifacts, Standalone))
        codes = [artifact(artifacts.pact).bytecode for artifacts in standalone]
        for done, number in enumerate(blocks):
            progress("reading blocks", done, min(len(blocks), SCANNED_BLOCKS))
            if done == SCANNED_BLOCKS or (sent := self._transactions(number)) is None:
                self._gaps["blocks"] = (
                    "a pact of contract version 1 leaves no log until a member joins, so one from "
                    f"block {number:,} or before that nobody has joined is not listed."
                )
                return
            for one in sent:
                if not one.get("to") and any(
                    same_code(code, bytes(one["input"])[: len(code)]) for code in codes
                ):
                    yield get_create_address(one["from"], one["nonce"])

    def _transactions(self, number: int) -> list[Any] | None:
        """None if the node answers, but lacks the block."""
        try:
            return list(self._connection.full_block(number)["transactions"])
        except ChainError:
            self._connection.head()
            return None

    def _check(self, address: str) -> None:
        try:
            with self._connection.timeout(_CANDIDATE_SECONDS):
                if self._connection.code(address):
                    contract = identify(self._connection, address)
                    state, terms = contract.state(), contract.terms
                    deployer = self._deployer(contract)
                    pact = Listed(address, deployer, state.first_block, terms, _status(state))
                    self._found[address] = contract, pact
            self._rejected.discard(address)
        except InputError:
            self._rejected.add(address)
        except ChainError:
            self._connection.head()
            self._unchecked.add(address)
            return
        self._unchecked.discard(address)

    def _deployer(self, contract: Contract) -> str | None:
        """Only a direct call counts: any contract that an account calls could make a pact."""
        try:
            made = deployment(contract, None)
        except ChainError:
            self._connection.head()
            return None
        return made.deployer if made else None


def _status(state: State) -> str:
    """As `Ledger.status`, but without the replay."""
    if state.phase != Phase.SETTLED:
        return state.phase.name.lower()
    named = state.outcome in (Outcome.CONVERGED, Outcome.OVERRUN)
    return state.outcome.name.lower() if named else "round-limit"


def _some(addresses: set[str]) -> str:
    shown = sorted(addresses)
    return ", ".join(shown[:3]) + f" and {len(shown) - 3:,} more" * (len(shown) > 3)
