"""A member's side of a sealed pact: its key, its masks and its answer to a summons."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from gridpact.errors import InputError
from gridpact.model.types import Ints
from gridpact.protocol import masks
from gridpact.protocol.actions import JoinSealed, Reveal
from gridpact.protocol.keyring import Seal
from gridpact.protocol.ledger import Ledger, Phase


@dataclass(eq=False)
class Sealer:
    """Two vectors under one mask would show their difference, so it never sends a second.

    Within a process it remembers what it sent. Across a restart, an honest proposal follows from
    the fleet and the history alone, and the tag on the chain shows whether the fleet is the same.
    """

    member: int
    secret: int = field(repr=False)
    fleet_digest: bytes = field(repr=False)
    chain_id: int = 0
    pact: str = "0x0"
    _sent: dict[bytes, Ints] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def off_chain(cls, member: int, fleet_digest: bytes) -> Self:
        """With no account and no address to derive a key from, it is random."""
        return cls(member, masks.derive_secret(secrets.token_bytes(32)), fleet_digest)

    def join(self, ledger: Ledger) -> JoinSealed:
        terms, encrypted = ledger.terms, 0
        if terms.auditor_key:
            seed = masks.shared_seed(self.secret, terms.auditor_key)
            encrypted = masks.encrypt(self.secret, seed, self.member)
        account = terms.members[self.member].address
        signature = masks.prove_ownership(self.secret, self.chain_id, self.pact, account)
        return JoinSealed(Seal(masks.pact_key(self.secret), encrypted, self._tag), signature)

    def unlock(self, ledger: Ledger) -> None:
        if self.member in ledger.keys.seals and not ledger.keys.unlock(self.member, self.secret):
            raise InputError(
                f"member {ledger.terms.names[self.member]!r} joined with a pact key that this "
                "account does not give. Carry on with the client that joined."
            )

    def answer(self, ledger: Ledger, now: int) -> Reveal | None:
        """Its secret, if the auditor has summoned it.

        It must not displace a proposal that is on its way, and is due sooner.
        """
        me = self.member
        if not ledger.keys.is_summoned(me) or not ledger.can_be_slashed(me):
            return None
        sent = ledger.phase == Phase.RUNNING and ledger.history_hash in self._sent
        unmined = sent and me not in ledger.epochs[-1].rounds[-1].submissions
        if unmined and now <= ledger.deadline < ledger.keys.seals[me].due:
            return None
        return Reveal(self.secret) if now <= (ledger.challenge_deadline or 0) else None

    def mask(self, ledger: Ledger, propose: Callable[[], Ints | None]) -> Ints | None:
        if ledger.keys.seals[self.member].fleet_tag != self._tag:
            raise InputError(
                f"member {ledger.terms.names[self.member]!r} joined with another fleet, or other "
                "versions of the solver, and a second proposal under one mask would leak. Start "
                "again, before the deadline, with the table or log that it joined with."
            )
        if ledger.history_hash not in self._sent and (proposal := propose()) is not None:
            self._sent[ledger.history_hash] = ledger.epochs[-1].to_send(self.member, proposal)
        return self._sent.get(ledger.history_hash)

    @property
    def _tag(self) -> bytes:
        return masks.fleet_tag(self.secret, self.fleet_digest)
