"""The keys of a sealed pact: those on the chain, and the secrets that this reader knows."""

from dataclasses import dataclass, field

from gridpact.protocol import masks


@dataclass(frozen=True)
class Seal:
    """The contract's `Seal`. `secret` is 0 until it is revealed, and `due` until a summons."""

    key: int
    encrypted_secret: int
    fleet_tag: bytes
    secret: int = 0
    due: int = 0


@dataclass(eq=False)
class KeyRing:
    """It is empty in an open pact. Secrets that are not on the chain are never written anywhere."""

    seals: dict[int, Seal] = field(default_factory=dict)
    summons_deadline: int = 0
    auditor_approved: bool = False
    _private: dict[int, int] = field(default_factory=dict, repr=False)
    _seeds: dict[tuple[int, int], bytes] = field(default_factory=dict, repr=False)

    def secret(self, member: int) -> int:
        """0 if it is not known."""
        seal = self.seals.get(member)
        return self._private.get(member) or (seal.secret if seal else 0)

    def is_revealed(self, member: int) -> bool:
        return member in self.seals and self.seals[member].secret != 0

    def is_summoned(self, member: int) -> bool:
        """Whether it has a summons, and has not answered it."""
        return member in self.seals and self.seals[member].due > 0 and not self.is_revealed(member)

    def unlock(self, member: int, secret: int) -> bool:
        """Learn a member's secret. Returns whether it fits the key that the member joined with."""
        if self._private.get(member) != secret:
            if member not in self.seals or not masks.is_secret_of(secret, self.seals[member].key):
                return False
            self._private[member] = secret
        return True

    def unlock_as_auditor(self, auditor_secret: int) -> list[int]:
        """Decrypt every secret. Returns the members whose secrets are still unknown."""
        for member, seal in self.seals.items():
            if not self.secret(member):
                seed = masks.shared_seed(auditor_secret, seal.key)
                self.unlock(member, masks.encrypt(seal.encrypted_secret, seed, member))
        return [member for member in self.seals if not self.secret(member)]

    def gave_false_secret(self, member: int, auditor_key: bytes | None) -> bool:
        """Whether a known secret shows that the one for the auditor was false."""
        if not (auditor_key and (secret := self.secret(member))):
            return False
        true = masks.encrypt(secret, masks.shared_seed(secret, auditor_key), member)
        return true != self.seals[member].encrypted_secret

    def seed(self, member: int, other: int) -> bytes:
        pair = min(member, other), max(member, other)
        if pair not in self._seeds:
            self._seeds[pair] = masks.shared_seed(self.secret(member), self.seals[other].key)
        return self._seeds[pair]
