"""The client's backend for a pact on a chain: it turns actions into transactions."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gridpact.chain.follower import Follower
from gridpact.chain.gas import action_gas
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.sender import Call, PendingTransaction
from gridpact.errors import ChainError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.actions import Action, Challenge, Step, Submit
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Ledger

# Reverts that mean another transaction came first. The client then syncs and decides again.
_LOST_RACE = {
    *("WrongPhase", "WrongRound", "WrongBasis", "NotActive", "TooEarly", "TooLate"),
    *("AlreadyJoined", "AlreadySubmitted", "AlreadyWithdrawn", "NoSuchRecord", "NoBreach"),
}
# A failing request is retried only briefly, because the next step starts from a newer block.
_REQUEST_SECONDS = 0.7


@dataclass(eq=False)
class _Attempt:
    """A member's latest transaction. `tries` counts earlier copies that were mined to no effect."""

    pending: PendingTransaction
    deadline: int
    tries: int = 0
    mined_by: int | None = None
    next_try: float = 0.0


class ChainBackend:
    """It tells from the pact's state whether an action worked, so it needs no logs or receipts."""

    def __init__(
        self,
        follower: Follower,
        signers: Mapping[int, Signer],
        skip_to: Callable[[int], None] | None = None,
        payee: str | None = None,
    ) -> None:
        self.follower, self._signers, self._skip_to = follower, signers, skip_to
        self._payee = payee
        self._connection = follower.contract.connection
        self._attempts: dict[int, _Attempt] = {}
        self._seen = (follower.head, time.monotonic())
        self._busy_at = time.monotonic()

    def refresh(self, progress: Progress = no_progress) -> tuple[Ledger, int]:
        """The time is that of the ledger's block, plus the seconds since a new block last came."""
        with self._connection.timeout(_REQUEST_SECONDS):
            ledger = self.follower.sync(progress)
        if self.follower.head != self._seen[0]:
            self._seen = (self.follower.head, time.monotonic())
        return ledger, (self.follower.block or self.follower.head).timestamp + self._idle_seconds()

    def wait(self) -> None:
        if self._skip_to:
            self._skip_to(self.follower.ledger.deadline + 1)
        else:
            time.sleep(min(0.02 + (time.monotonic() - self._busy_at) / 10, 0.5))

    def perform(self, member: int, action: Action) -> bool:
        if not self.follower.confirmed:
            return False
        with self._connection.timeout(_REQUEST_SECONDS):
            sent = self._advance(member, action, self.call(member, action))
        if sent:
            self._busy_at = time.monotonic()
        return sent

    def call(self, member: int, action: Action) -> Call:
        contract, terms = self.follower.contract, self.follower.ledger.terms
        data = contract.encode(*self._arguments(member, action))
        stake = terms.rules.stake_wei if action is Step.JOIN else 0
        return Call(contract.address, data, action_gas(terms, action), stake)

    def _advance(self, member: int, action: Action, call: Call) -> bool:
        head, deadline = self.follower.head, self.follower.ledger.deadline
        last, tries = self._attempts.get(member), 0
        if last and not last.pending.nonce_used():
            if last.pending.call != call:
                last.pending.replace(call, head)
                last.deadline, last.tries = deadline, 0
            last.mined_by = None
            return last.pending.broadcast_if_due(head)
        if last and (last.pending.call, last.deadline) == (call, deadline):
            if not self._had_no_effect(last):
                return False
            tries = last.tries + 1
        # All members try these at the same time and only one can succeed, so simulate them first.
        contested = isinstance(action, Challenge) or action is Step.ENFORCE_DEADLINE
        if (contested or tries) and self._would_revert(None if contested else member, call):
            return False
        pending = PendingTransaction(self._connection, self._signers[member], call, head)
        pause = min(0.05 * (2 ** min(tries, 10) - 1), self._longest_pause())
        self._attempts[member] = _Attempt(pending, deadline, tries, None, time.monotonic() + pause)
        return pending.broadcast_if_due(head)

    def _had_no_effect(self, last: _Attempt) -> bool:
        """Whether to send it again: the ledger has reached its block, and shows no effect."""
        latest, seen = self._connection.w3.eth.block_number, self.follower.block
        # A reorganisation can leave the chain shorter.
        last.mined_by = latest if last.mined_by is None else min(last.mined_by, latest)
        return (
            seen is not None and seen.number >= last.mined_by and time.monotonic() > last.next_try
        )

    def _would_revert(self, member: int | None, call: Call) -> bool:
        """Whether it would revert for now. A revert that no later state can cure is raised."""
        sender = None if member is None else address_of(self._signers[member])
        try:
            revert = self.follower.contract.simulate(sender, call.data, call.value)
        except ChainError:
            return False
        if revert and revert.name == "TooEarly":  # an idle chain's last block is too old to tell
            deadline: Any = revert.values[0]
            return bool(deadline >= self.follower.head.timestamp + self._idle_seconds())
        if revert and revert.name == "NotAMember":  # the node has yet to see it join
            return True
        if revert and revert.name not in (*_LOST_RACE, "unnamed"):
            raise revert
        return bool(revert and revert.name in _LOST_RACE)

    def _arguments(self, member: int, action: Action) -> tuple[Any, ...]:
        ledger = self.follower.ledger
        match action:
            case Submit(proposal):
                epoch = len(ledger.epochs) - 1
                return "submit", epoch, ledger.rounds, ledger.history_hash, pack(proposal)
            case Challenge(cheat, cause, indices):
                return f"challenge{cause.name.capitalize()}", cheat, *indices
            case Step.JOIN:
                return action.value, member
            case Step.APPROVE:
                return action.value, ledger.history_hash
            case Step.WITHDRAW:
                return action.value, self._payee or address_of(self._signers[member])
            case Step.ENFORCE_DEADLINE:
                return (action.value,)

    def _idle_seconds(self) -> int:
        return 0 if self._skip_to else int(time.monotonic() - self._seen[1])

    def _longest_pause(self) -> float:
        """The longest wait between failed tries. It saves gas, and is short beside a round."""
        return 0 if self._skip_to else min(self.follower.ledger.terms.rules.round_seconds / 10, 30)
