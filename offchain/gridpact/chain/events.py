"""Tie a pact's history to transactions and their senders."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

from eth_utils.crypto import keccak

from gridpact.audit.trail import Checked, Entry, Kind, Trail
from gridpact.chain.connection import Connection
from gridpact.chain.contract import Contract
from gridpact.chain.follower import Follower
from gridpact.chain.identity import creation_transaction
from gridpact.chain.receipts import Receipts
from gridpact.errors import ChainError, MismatchError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Cause, Phase
from gridpact.protocol.spec import Standalone

_KINDS: dict[str, Kind] = {
    "Created": "deployed",
    "Joined": "joined",
    "Submitted": "submitted",
    "Ejected": "ejected",
    "Slashed": "slashed",
    "Summoned": "summoned",
    "Revealed": "revealed",
    "Approved": "approved",
    "AuditorApproved": "waived",
    "PhaseChanged": "phase",
    "Withdrawn": "withdrawn",
}
_FIRST_SPAN = 64


def read_trail(
    follower: Follower, progress: Progress = no_progress, receipts: Receipts | None = None
) -> Trail:
    """Fetch the events behind the follower's ledger, and stop once all of them are found."""
    contract, ledger, first = follower.contract, follower.ledger, follower.state.first_block
    receipts = receipts or Receipts(contract.connection)
    entries = []

    def add_entry(kind: Kind, transaction: Any, block: int, *place: int) -> None:
        sender, gas, _ = receipts.of(bytes(transaction), block)
        entries.append(Entry(kind, transaction.to_0x_hex(), block, sender, gas, *place))

    digests = {
        (member, epoch, number): keccak(pack(submission.proposal))
        for epoch, model in enumerate(ledger.epochs)
        for number, round_ in enumerate(model.rounds)
        for member, submission in round_.submissions.items()
    }
    standalone = isinstance(contract.spec.artifacts, Standalone)  # it has no `Created` event
    missing = Counter(
        Joined=len(ledger.joined),
        Submitted=len(digests),
        Ejected=len(ledger.ejections),
        Slashed=len(ledger.slashed) - sum(e.cause != Cause.SILENCE for e in ledger.ejections),
        Summoned=sum(seal.due > 0 for seal in ledger.keys.seals.values()),
        Revealed=sum(seal.secret > 0 for seal in ledger.keys.seals.values()),
        AuditorApproved=ledger.keys.auditor_approved,
        Withdrawn=len(ledger.withdrawn),
        Created=int(not standalone),
    )
    if standalone:
        add_entry("deployed", creation_transaction(contract)["hash"], first)
    phase, approvals, total = Phase.JOINING, 0, (+missing).total()
    for events in _events_through(
        contract, first, follower.block.number if follower.block else first
    ):
        for event in events:
            name, values = event["event"], tuple(event["args"].values())
            if name == "Submitted" and digests.pop(values[:3], None) != values[3]:
                raise MismatchError(
                    f"epoch {values[1]}, round {values[2]}: the stored proposal of member "
                    f"{values[0]} is not the one that transaction "
                    f"{event['transactionHash'].to_0x_hex()} sent."
                )
            missing[name] -= name in missing
            phase = values[0] if name == "PhaseChanged" else phase
            approvals = 0 if name == "Ejected" else approvals + (name == "Approved")
            size = {"Submitted": 3, "Ejected": 2, "PhaseChanged": 0, "Created": 0}.get(name, 1)
            add_entry(_KINDS[name], event["transactionHash"], event["blockNumber"], *values[:size])
            progress("reading transactions", total - (+missing).total(), total)
        if not +missing and (phase, approvals) == (ledger.phase, len(ledger.approved)):
            return Trail(contract.connection.chain_id, contract.address, tuple(entries))
    raise ChainError(
        f"{contract.connection.name} lacks the logs of {max((+missing).total(), 1):,} events. "
        "Use a node that keeps the pact's blocks."
    )


def _events_through(contract: Contract, first: int, last: int) -> Iterator[list[Any]]:
    """Includes block `last + 1`, because anvil can answer for `last` with that block's state."""
    yield from _events(contract, first, last)
    yield from _events(contract, last + 1, min(last + 1, contract.connection.head().number))


def _events(contract: Contract, first: int, last: int) -> Iterator[list[Any]]:
    by_topic = {bytes.fromhex(event.topic[2:]): event for event in contract.web3.all_events()}
    blocks = range(first, last + 1)
    for _, logs in read_logs(contract.connection, {"address": contract.address}, blocks):
        yield [by_topic[bytes(log["topics"][0])].process_log(log) for log in logs]


def read_logs(
    connection: Connection, query: dict[str, Any], blocks: range
) -> Iterator[tuple[range, list[Any]]]:
    """The logs of one part of `blocks` after another, which may run backwards.

    Nodes limit a log query's range, results or time, so any failure halves the range.
    """
    span, growth = _FIRST_SPAN, 2.0
    while part := blocks[:span]:
        first, last = sorted((part[0], part[-1]))
        bounded: Any = query | {"fromBlock": first, "toBlock": last}
        try:
            with connection.timeout(0 if last > first else 30):
                logs = connection.w3.eth.get_logs(bounded)
        except ChainError:
            if last == first:
                raise
            span, growth = len(part) // 2, 1.1
            continue
        yield part, list(logs)
        blocks, span = blocks[span:], int(span * growth) + (growth < 2 and last % 8 == 0)


def checked(follower: Follower) -> Checked | None:
    """Where the follower's ledger was read. An idle chain's next block takes the wall's time."""
    if (block := follower.block) is None:
        return None
    now = max(follower.head.timestamp, int(time.time()))
    return Checked(follower.contract.connection.chain_id, block.number, now)
