"""Contract version 2: weighted consensus, a hash of the whole history, and pacts as proxies.

Deployed pacts and stored archives depend on this module, so its behaviour must not change.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats, Ints
from gridpact.protocol import tuning
from gridpact.protocol.clearing import NANO_EUR, root
from gridpact.protocol.consensus import ConsensusModel
from gridpact.protocol.fixed import PRICE_UNITS_PER_EUR, div_toward_zero, scaled
from gridpact.protocol.reference import Outcome, Result, Submission
from gridpact.protocol.sharing import SharingBase
from gridpact.protocol.spec import GasLimits, Proxied, SizeLimits, Spec, Tuning
from gridpact.protocol.terms import Terms

_LIMITS = SizeLimits(members=1000, slots=200, short_names=(800, 24))

_artifacts = partial(Proxied, proxy="stub-2", reader="reader-2", create2_deployer="depot-2")


class Consensus(ConsensusModel):
    def _residual_limit(self, consensus: Ints) -> int:
        return self.terms.rules.tolerance_ppb * self.energy // 10**9


class Sharing(SharingBase):
    """Each member is weighted by its declared energy, and over-relaxed by 1.5 from round 1 on."""

    def _set_up(self) -> None:
        self.signal: Ints = np.array([div_toward_zero(s.price, s.rho) for s in self.terms.slots])
        self._start = self.signal
        self.targets = {member: np.zeros(self.shape[1], np.int64) for member in self.members}
        self._relaxed: dict[int, Ints] = {}
        self._dual_residual = 0

    def anchor(self, member: int) -> Ints:
        return (self.targets[member] - self._share(member, self.signal)).reshape(self.shape)

    def _accept(self, submission: Submission) -> None:
        schedule = self.own(submission)
        gap = schedule - self.targets[submission.member]
        squares = sum(s.rho * m * m for s, m in zip(self.terms.slots, gap.tolist(), strict=True))
        energy = self.terms.members[submission.member].energy_wh
        self._dual_residual += squares * self.energy // (energy * NANO_EUR)
        overshoot = scaled(gap, 1, 2) if self.closed_rounds else 0
        self._relaxed[submission.member] = (
            schedule + overshoot + self._share(submission.member, self._record_offset)
        )

    def _aggregate(self, proposals: Ints) -> Result:
        slots, offset = self.terms.slots, self._record_offset
        demand = np.sum(list(self._relaxed.values()), axis=0) - offset
        levels = zip(slots, (self.signal + demand).tolist(), strict=True)
        bought = [root(slot, slot.rho * level - slot.price) for slot, level in levels]
        excess = demand - bought
        self.signal = self.signal + excess
        for member, relaxed in self._relaxed.items():
            self.targets[member] = relaxed + self._share(member, -excess - offset)

        imbalance = sum(s.rho * e * e for s, e in zip(slots, excess.tolist(), strict=True))
        turnover = sum(abs(b * s.price_at(b)) for s, b in zip(slots, bought, strict=True))
        turnover = max(turnover, self.energy * PRICE_UNITS_PER_EUR)
        dual_residual, self._dual_residual = self._dual_residual, 0
        residuals = self.saturated(imbalance // NANO_EUR), self.saturated(dual_residual)
        limit = turnover * self.terms.rules.tolerance_ppb // (10**9 * NANO_EUR)
        outcome = Outcome.CONVERGED if max(residuals) <= limit else Outcome.NONE
        return Result(self.signal.reshape(self.shape), *residuals, limit, outcome, self.signal)

    @property
    def _record_offset(self) -> Ints:
        """The contract adds each member's share of this to its record. It affects only rounding."""
        return self.signal - self._start

    def _share(self, member: int, vector: Ints) -> Ints:
        energy = self.terms.members[member].energy_wh
        return np.array([v and div_toward_zero(v * energy, self.energy) for v in vector.tolist()])


def _consensus_rho(impact: PriceImpact, members: int, energy_mwh: float) -> Floats:
    # With its owner's weight, a block's problem is convex from about P', which is half of C''.
    rho = tuning.optimum_curvature(impact, energy_mwh, factor=0.6 * members**0.5)
    return tuning.with_floors(rho, impact, energy_mwh, spread_share=0.1)


def _deployment_gas(terms: Terms) -> int:
    return 700_000 + 17_500 * len(terms.members) + 10_000 * len(terms.horizon)


def _submission_gas(slots: int, values: int, records_read: int) -> int:
    return 300_000 + (4_800 + 70 * records_read) * values + 9_000 * records_read + 4_500 * slots


def _consensus_gas(terms: Terms) -> int:
    members, slots = len(terms.members), len(terms.horizon)
    return _submission_gas(slots, members * slots, records_read=min(members, 32))


def _sharing_gas(terms: Terms) -> int:
    """Every 16th record holds the sum so far, so closing a round reads at most 16."""
    slots = len(terms.horizon)
    return _submission_gas(slots, slots, records_read=min(len(terms.members), 16))


CONSENSUS = Spec(
    protocol="consensus",
    version=2,
    model=Consensus,
    tuning=Tuning(_consensus_rho, partial(tuning.consensus_tolerance, least_evenness=0.2)),
    proofs=("stationarity", "consistency"),
    limits=replace(_LIMITS, members_under_gas_cap=lambda slots: min(32, 2400 // slots)),
    gas=GasLimits(_deployment_gas, _consensus_gas),
    contract_name="ConsensusPact",
    artifacts=_artifacts("consensus-2"),
    challenges_after_closing=True,
    influence_threshold=0.032,  # the owners' weights widen every difference
)

SHARING = Spec(
    protocol="sharing",
    version=2,
    model=Sharing,
    tuning=Tuning(tuning.sharing_rho, tuning.sharing_tolerance),
    proofs=("consistency",),
    limits=_LIMITS,
    gas=GasLimits(_deployment_gas, _sharing_gas),
    contract_name="SharingPact",
    artifacts=_artifacts("sharing-2"),
    challenges_after_closing=True,
)
