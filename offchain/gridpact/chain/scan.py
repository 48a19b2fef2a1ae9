"""Every transaction of a pact. A reverted one leaves no log, so the blocks are scanned."""

from dataclasses import replace
from typing import Any

from eth_abi.exceptions import DecodingError
from web3.exceptions import Web3Exception

from gridpact.audit.listing import accepted as accepted_calls
from gridpact.audit.trail import Trail, Transaction
from gridpact.chain.contract import Contract
from gridpact.chain.events import read_trail
from gridpact.chain.follower import Follower
from gridpact.chain.receipts import Receipts
from gridpact.errors import ChainError
from gridpact.model.types import Progress, no_progress

MAX_SCANNED_BLOCKS = 1_000_000
_MISSING = "refused calls from block"
LATE_BLOCKS = 32  # transactions that came too late are mined just after the pact ends


def scan_transactions(
    follower: Follower,
    progress: Progress = no_progress,
    receipts: Receipts | None = None,
    earlier: tuple[Trail, int] | None = None,
) -> Trail:
    """The trail, with the time and call of each transaction and those that reverted.

    `earlier` is a scan of the same chain and its last block, after which this one goes on.
    """
    contract, terms = follower.contract, follower.ledger.terms
    receipts = receipts or Receipts(contract.connection)
    trail = read_trail(follower, progress, receipts)
    accepted = {sent.hash: sent for sent in accepted_calls(follower.ledger, trail)}
    members = {member.address: number for number, member in enumerate(terms.members)}
    with_events = {sent.block for sent in accepted.values()}
    first, last = follower.state.first_block, (follower.block or follower.head).number
    if follower.ledger.ended:
        last = min(last, max(with_events) + LATE_BLOCKS)
    last = max(last, *with_events)
    end_of_life = terms.rules.closing_time + terms.rules.challenge_seconds
    end_of_life = max(end_of_life, follower.ledger.held_until)
    found: dict[str, Transaction] = {}
    gap = None

    def scan(number: int) -> int:
        """Returns the block's time."""
        block = contract.connection.full_block(number)
        for index, sent in enumerate(block["transactions"]):
            digest = sent["hash"].to_0x_hex()
            if known := accepted.get(digest):
                # The events alone cannot tell some calls apart.
                direct = sent.get("to") == contract.address and known.call != "submit"
                call = _decoded(contract, sent)[0] if direct else known.call
                found[digest] = replace(known, time=block["timestamp"], call=call)
            elif sent.get("to") == contract.address:
                sender, gas, succeeded = receipts.of(bytes(sent["hash"]), number)
                if not succeeded:  # every call that the contract accepts has an event
                    later = any(
                        other["hash"].to_0x_hex() in accepted
                        for other in block["transactions"][index:]
                    )
                    found[digest] = Transaction(
                        *(digest, number, block["timestamp"], sender, members.get(sender)),
                        *_decoded(contract, sent),
                        gas,
                        _reason(contract, sent, gas, (number - 1, number) if later else (number,)),
                    )
        return int(block["timestamp"])

    number = first
    if earlier and not (earlier[0].gap or "").startswith(_MISSING):
        found = {sent.hash: sent for sent in earlier[0].calls or ()}
        number = earlier[1] + 1
    try:
        while number <= last and scan(number) <= end_of_life:
            progress("scanning blocks", (number := number + 1) - first, last - first + 1)
            if number - first == MAX_SCANNED_BLOCKS:
                raise ChainError(f"the scan stops after {MAX_SCANNED_BLOCKS:,} blocks.")
        for late in sorted(block for block in with_events if block > number):
            scan(late)
    except ChainError as error:
        gap = f"{_MISSING} {number:,} on may be missing: {error}"
    if not gap and any(sent.error == "Unknown" for sent in found.values()):
        gap = (
            "the reasons for some refusals are unknown: the node has pruned the state of their "
            "blocks, or the calls do not revert when they are simulated on it."
        )
    listed = sorted((found | accepted | found).values(), key=lambda sent: sent.block)
    return replace(trail, calls=tuple(listed), gap=gap)


def _decoded(contract: Contract, sent: Any) -> tuple[str, int | None, int | None]:
    """A call's function, and the epoch and round that it names."""
    try:
        function, given = contract.web3.decode_function_input(sent["input"])
    except (Web3Exception, DecodingError, ValueError, OverflowError):
        return "unknown", None, None
    return function.fn_name, given.get("epoch"), given.get("round")


def _reason(contract: Contract, sent: Any, gas: int | None, blocks: tuple[int, ...]) -> str:
    """A receipt holds no revert reason, so simulate the call on the states around it."""
    for block in blocks:
        try:
            with contract.connection.timeout(0.3):
                revert = contract.simulate(sent["from"], sent["input"], sent["value"], block)
        except ChainError:
            continue
        if revert:
            return "Unnamed" if revert.name == "unnamed" else revert.name
    # Each nested call keeps back a 64th of its gas (EIP-150), so running out leaves a little.
    return "OutOfGas" if gas and gas >= sent["gas"] * 15 // 16 else "Unknown"
