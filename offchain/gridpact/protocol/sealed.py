"""The reference model of `contracts/SealedPact.sol` and its views."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from eth_hash.auto import keccak

from gridpact.model.types import Ints
from gridpact.protocol import masks
from gridpact.protocol.reference import Outcome, Result, Submission
from gridpact.protocol.revert import Revert
from gridpact.protocol.sharing import SharingModel
from gridpact.protocol.terms import ENERGY_ALLOWANCE

_NO_ANCHOR = np.zeros((1, 0), np.int64)


class SealedModel(SharingModel):
    """A round's submissions are the masked vectors. `read` unmasks one whose secret is known."""

    sealed = True
    least_members = 3

    @property
    def width(self) -> int:
        return self.shape[1] + masks.LIMBS

    def can_read(self, member: int) -> bool:
        return self.keys.secret(member) != 0

    def read(self, number: int, member: int) -> Submission:
        schedule = self._schedule(member, number).reshape(self.shape)
        return Submission(member, schedule, self._anchor(member, number))

    def sealed_total(self, number: int) -> Ints | None:
        result, readable = self.rounds[number].result, self.readable(number)
        if not result or not result.load or result.outcome == Outcome.INVALID_SUM:
            return None
        if len(readable) == len(self.members):
            return None
        rest: Ints = result.load.total - sum(map(self.own, readable.values()))
        return rest & self._low_bits

    def to_send(self, member: int, proposal: Ints) -> Ints:
        number, schedule = self.closed_rounds, proposal[0] & self._low_bits
        change = self.supply.change(self._schedule(member, number - 1), schedule)
        vector: Ints = np.r_[schedule, masks.to_limbs(change)] + self._mask(member, number)
        return (vector & self._low_bits).reshape(1, -1)

    def fault(self, number: int, member: int) -> str | None:
        vector = self._unmasked(member, number)
        schedule, limbs = vector[: -masks.LIMBS], vector[-masks.LIMBS :]
        if schedule.max() > self._low_bits // 2:
            return "a negative or huge amount"
        if schedule.sum() > ENERGY_ALLOWANCE * self.terms.members[member].energy_wh:
            return "over twice the energy that it declared"
        change = self.supply.change(self._schedule(member, number - 1), schedule)
        return None if limbs.tolist() == masks.to_limbs(change) else "a false residual"

    @cached_property
    def _low_bits(self) -> int:
        return (1 << masks.modulus_bits(self.energy)) - 1

    @cached_property
    def _masks(self) -> dict[tuple[int, int], Ints]:
        return {}

    def _first_hash(self) -> bytes:
        running = bytes(32)
        for member in range(len(self.terms.members)):
            seal = self.keys.seals.get(member)
            words = seal.key.to_bytes(32) + seal.fleet_tag if seal else b""
            running = keccak(running + words.ljust(64, b"\0"))
        return running

    def _mask(self, member: int, number: int) -> Ints:
        if (member, number) not in self._masks:
            seeds = {j: self.keys.seed(member, j) for j in self.members if j != member}
            found = masks.mask(member, seeds, self.rounds[number].history_hash, self.width)
            self._masks[member, number] = found
        return self._masks[member, number]

    def _unmasked(self, member: int, number: int) -> Ints:
        sent = self.rounds[number].submissions[member].proposal[0]
        vector: Ints = (sent - self._mask(member, number)) & self._low_bits
        return vector

    def _schedule(self, member: int, number: int) -> Ints:
        if number < 0:
            return super()._schedule(member, number)
        return self._unmasked(member, number)[: -masks.LIMBS]

    def _submission(self, member: int, values: Ints) -> Submission:
        for wrong in (values < 0, values > self._low_bits):
            if wrong.any():
                raise Revert("ValueOutOfRange", int(values[wrong][0]))
        return Submission(member, values.reshape(1, -1), _NO_ANCHOR)

    def _aggregate(self, proposals: Ints) -> Result:
        vector = proposals.sum(axis=0)[0] & self._low_bits
        total, limbs = vector[: -masks.LIMBS], vector[-masks.LIMBS :]
        if total.sum() <= ENERGY_ALLOWANCE * self.energy:
            return self._update_price(total, masks.from_limbs(limbs))
        nothing = self._update_price(0 * total, 0)
        return replace(nothing, primal=0, dual=0, outcome=Outcome.INVALID_SUM, stored=0 * total)
