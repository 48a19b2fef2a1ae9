"""A pact on a chain, as the client sees it."""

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
from gridpact.protocol.ledger import Cause, Ledger

# Someone else acted first, or the chain moved on. The client looks again and decides anew.
_LOST_RACE = {
    *("WrongPhase", "WrongRound", "WrongBasis", "NotActive", "TooEarly", "TooLate"),
    *("AlreadyJoined", "AlreadySubmitted", "AlreadyWithdrawn", "NoSuchRecord", "NoBreach"),
}
# No one request may hold the client up: it comes back, and starts from the latest block.
_REQUEST_SECONDS = 0.7


@dataclass(eq=False)
class _Attempt:
    """`tries` counts those that were mined before it, to no effect, under the same `deadline`."""

    pending: PendingTransaction
    deadline: int
    tries: int = 0
    mined_by: int | None = None
    next_try: float = 0.0


class ChainBackend:
    """It judges a request by the pact's state alone, so it needs no logs and no receipts."""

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
        """The clock is the time of the ledger's block, plus how long no newer block has come."""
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
        # Every member tries a challenge or calls time at once, and only one need pay.
        shared = isinstance(action, Challenge) or action is Step.ENFORCE_DEADLINE
        if (shared or tries) and self._would_revert(None if shared else member, call):
            return False
        pending = PendingTransaction(self._connection, self._signers[member], call, head)
        pause = min(0.05 * (2 ** min(tries, 10) - 1), self._longest_pause())
        self._attempts[member] = _Attempt(pending, deadline, tries, None, time.monotonic() + pause)
        return pending.broadcast_if_due(head)

    def _had_no_effect(self, last: _Attempt) -> bool:
        """Whether the ledger, which lacks its effect, is late enough to show it."""
        latest, seen = self._connection.w3.eth.block_number, self.follower.block
        # A reorganisation can leave the chain shorter.
        last.mined_by = latest if last.mined_by is None else min(last.mined_by, latest)
        return (
            seen is not None and seen.number >= last.mined_by and time.monotonic() > last.next_try
        )

    def _would_revert(self, member: int | None, call: Call) -> bool:
        """Raises a refusal that no later state can lift."""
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
                return (
                    "submit",
                    len(ledger.epochs) - 1,
                    ledger.rounds,
                    ledger.history_hash,
                    pack(proposal),
                )
            case Challenge(cheat, Cause.STATIONARITY, indices):
                return "challengeStationarity", cheat, *indices
            case Challenge(cheat, _, indices):
                return "challengeConsistency", cheat, *indices
            case Step.JOIN:
                return action.value, member
            case Step.APPROVE:
                return action.value, ledger.history_hash
            case Step.WITHDRAW:
                return action.value, self._payee or address_of(self._signers[member])
            case _:
                return (Step.ENFORCE_DEADLINE.value,)

    def _idle_seconds(self) -> int:
        return 0 if self._skip_to else int(time.monotonic() - self._seen[1])

    def _longest_pause(self) -> float:
        """Between tries that fail: long enough to spare gas money, and short beside a round."""
        return 0 if self._skip_to else min(self.follower.ledger.terms.rules.round_seconds / 10, 30)
