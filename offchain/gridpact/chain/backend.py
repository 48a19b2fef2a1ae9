"""The client's backend for a pact on a chain: it turns actions into transactions."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from gridpact.chain.connection import Block
from gridpact.chain.follower import Follower
from gridpact.chain.gas import action_gas, on_this_chain, state_price
from gridpact.chain.keys import Signer, address_of
from gridpact.chain.sender import Call, PendingTransaction, estimate_call
from gridpact.errors import ChainError, NoFundsError
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.actions import Action, Challenge, JoinSealed, Reveal, Step, Submit, Summons
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.terms import GAS_CAP

# Reverts that mean another transaction came first. The client then syncs and decides again.
_LOST_RACE = {
    *("WrongPhase", "WrongRound", "WrongBasis", "NotActive", "TooEarly", "TooLate"),
    *("AlreadyJoined", "AlreadySubmitted", "AlreadyWithdrawn", "NoSuchRecord", "NoBreach"),
    "AlreadySummoned",
}
# A failing request is retried only briefly, because the next step starts from a newer block.
_REQUEST_SECONDS = 0.7
_MAX_IN_POOL = 16  # as many transactions of one account as Geth's pool promises to keep
_RESERVED_ROUNDS = 3  # challenges leave a member the gas money for this many proposals


@dataclass(eq=False)
class _Attempt:
    """An action's latest transaction. `tries` counts earlier copies that came to no effect."""

    pending: PendingTransaction
    call: Call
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
        # By member, and then by the cheat that is challenged, or None for any other action.
        self._attempts: dict[int, dict[int | None, _Attempt]] = {}
        self._in_pool: dict[int, list[PendingTransaction]] = {}
        self._nonce_seen_at: dict[int, Block] = {}
        self._gas_needed: dict[object, int] = {}  # for each kind of action that once ran out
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
            deadline, rules = self.follower.ledger.deadline, self.follower.ledger.terms.rules
            passed = self.follower.head.timestamp > max(deadline, rules.closing_time)
            self._skip_to(1 + (deadline + rules.challenge_seconds if passed else deadline))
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
        stake = (
            terms.rules.stake_wei if action is Step.JOIN or isinstance(action, JoinSealed) else 0
        )
        return Call(contract.address, data, action_gas(terms, action), stake)

    def _advance(self, member: int, action: Action, call: Call) -> bool:
        head, deadline = self.follower.head, self.follower.ledger.deadline
        cheat = action.member if isinstance(action, Challenge) else None
        attempts = self._attempts.setdefault(member, {})
        # For a row of challenges, one look at the nonce in each block is enough.
        looked = cheat is not None and self._nonce_seen_at.get(member) == head
        in_pool = self._in_pool[member] if looked else self._unmined(member)
        self._nonce_seen_at[member] = head
        last = attempts.get(cheat)
        if last and (last.call.data != call.data or (cheat is None and last.deadline != deadline)):
            last = None
        if last and last.pending in in_pool:
            last.mined_by = None
            return in_pool[0].broadcast_if_due(head)  # the later nonces wait for this one
        if last and not self._had_no_effect(last):
            return False
        if cheat is not None and in_pool:
            in_pool[0].broadcast_if_due(head)
            if len(in_pool) >= _MAX_IN_POOL:
                return False
        if (gas := self._gas(member, action, call, last)) is None:
            return False
        call = replace(call, gas=gas)
        if cheat is None and in_pool:  # it takes the first nonce, so that nothing can hold it up
            pending = in_pool[0]
            pending.replace(call, head)
            for displaced in [key for key, old in attempts.items() if old.pending is pending]:
                del attempts[displaced]
        else:
            nonce = max((earlier.nonce + 1 for earlier in in_pool), default=0)
            pending = PendingTransaction(self._connection, self._signers[member], call, head, nonce)
            if cheat is not None:
                self._keep_gas_money(member, [*in_pool, pending])
            in_pool.append(pending)
        tries = last.tries + 1 if last else 0
        pause = min(0.05 * (2 ** min(tries, 10) - 1), self._longest_pause())
        attempts[cheat] = _Attempt(pending, call, deadline, tries, None, time.monotonic() + pause)
        return pending.broadcast_if_due(head)

    def _unmined(self, member: int) -> list[PendingTransaction]:
        """The member's transactions whose nonces are not used yet, lowest first."""
        in_pool = self._in_pool.setdefault(member, [])
        while in_pool and in_pool[0].nonce_used():
            del in_pool[0]
        return in_pool

    def _gas(self, member: int, action: Action, call: Call, failed: _Attempt | None) -> int | None:
        """The gas limit, or None if the call would revert for now."""
        connection, terms = self._connection, self.follower.ledger.terms
        usual_prices = state_price(connection, again=failed is not None) == 1
        kind = action if isinstance(action, Step) else type(action)
        gas = max(on_this_chain(connection, terms, action), self._gas_needed.get(kind, 0))
        # All members try these at the same time and only one can succeed, so simulate them first.
        contested = isinstance(action, Challenge) or action is Step.ENFORCE_DEADLINE
        sender = address_of(self._signers[member])
        anyone = contested and not isinstance(action, Summons)
        if (contested or failed) and self._would_revert(None if anyone else sender, call):
            return None
        # Estimates are slow on eth-tester, so the bounds alone serve where they are known to hold.
        if failed or not usual_prices:
            needed = estimate_call(connection, sender, call) or 0
            # Closing a round stores about as much again as the proposal.
            gas = max(gas, 2 * needed if isinstance(action, Submit) else needed * 5 // 4)
        if failed:
            receipt = failed.pending.receipt()
            # Each nested call keeps back a 64th of its gas, so running out leaves a little.
            if receipt and receipt["gasUsed"] >= failed.call.gas * 15 // 16:
                self._gas_needed[kind] = gas = max(gas, 2 * failed.call.gas)
            elif failed.tries:
                gas = max(gas, 2 * failed.call.gas)
        return min(gas, GAS_CAP if usual_prices else self.follower.head.gas_limit)

    def _keep_gas_money(self, member: int, sending: list[PendingTransaction]) -> None:
        """A challenge must not spend what the next proposals need."""
        ledger, last = self.follower.ledger, sending[-1]
        gas = sum(pending.call.gas for pending in sending)
        if (
            member in ledger.members
            and self.follower.head.timestamp < ledger.terms.rules.closing_time
        ):
            gas += _RESERVED_ROUNDS * on_this_chain(self._connection, ledger.terms)
            if self._connection.balance(last.address) < gas * last.fees.cap:
                raise NoFundsError(
                    f"account {last.address} needs its gas money for proposals. Fund it."
                )

    def _had_no_effect(self, last: _Attempt) -> bool:
        """Whether to send it again: the ledger has reached its block, and shows no effect."""
        latest, seen = self._connection.w3.eth.block_number, self.follower.block
        # A reorganisation can leave the chain shorter.
        last.mined_by = latest if last.mined_by is None else min(last.mined_by, latest)
        return (
            seen is not None and seen.number >= last.mined_by and time.monotonic() > last.next_try
        )

    def _would_revert(self, sender: str | None, call: Call) -> bool:
        """Whether it would revert for now. A revert that no later state can cure is raised."""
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
            case JoinSealed(seal, signature):
                keys = seal.key, seal.encrypted_secret, seal.fleet_tag
                return "joinSealed", member, *keys, signature
            case Reveal(secret):
                return "reveal", member, secret
            case Summons(cheat):
                return "enforceSummons" if ledger.keys.seals[cheat].due else "summon", cheat
            case Challenge(cheat, _, indices) if ledger.keys.seals:
                return "challengeWithKey", cheat, ledger.keys.secret(cheat), *indices
            case Challenge(cheat, cause, indices):
                return f"challenge{cause.name.capitalize()}", cheat, *indices
            case Step.JOIN:
                return action.value, member
            case Step.APPROVE | Step.APPROVE_AS_AUDITOR:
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
