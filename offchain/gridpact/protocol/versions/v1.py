"""Contract version 1: the paper's plain consensus iteration, and one contract for each pact.

Deployed pacts and stored archives depend on this module, so its behaviour must not change.
"""

from functools import partial

import numpy as np
from eth_hash.auto import keccak

from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats, Ints
from gridpact.protocol import tuning
from gridpact.protocol.fixed import pack
from gridpact.protocol.reference import ReferenceModel
from gridpact.protocol.spec import GasLimits, SizeLimits, Spec, Standalone, Tuning
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import v2

_KNOWN_FAULTS = (
    "this pact is of contract version 1, which has two known faults. After a reorganisation, an "
    "honest proposal can be replayed onto another history and proven wrong there. And a breach "
    "just before the closing time cannot be challenged."
)


class _Version1(ReferenceModel):
    residual_bits = 128

    @property
    def history_hash(self) -> bytes:
        """It covers only the epoch, its members and the last signal, and no earlier proposal."""
        last = self.rounds[self.closed_rounds - 1].result
        signal = pack(last.signal) if last else b""
        return keccak(self.epoch.to_bytes(32) + self.member_bits.to_bytes(32) + signal)


class _Consensus(_Version1, v2.Consensus):
    @property
    def weight(self) -> int:
        return 1

    def _primal_centre(self, new_consensus: Ints) -> Ints:
        return new_consensus


class _Sharing(_Version1, v2.Sharing):
    @property
    def _record_offset(self) -> Ints:
        return np.zeros_like(self.signal)


def _consensus_rho(impact: PriceImpact, members: int, energy_mwh: float) -> Floats:
    # The local problem is convex only where rho exceeds about (sqrt(n) - 1) * P'.
    slopes = impact.slope + 2 * impact.curvature * (energy_mwh * impact.horizon.slot_hours / 6)
    # The steepest slots are usually too dear to be used, but not if prices are flat.
    cheap = slopes[impact.price <= np.median(impact.price)].max()
    rho = 2.5 * max(members**0.5 * slopes.mean(), (members**0.5 - 1) * cheap)
    return tuning.with_floors(np.full(len(slopes), rho), impact, energy_mwh, spread_share=0.1)


def _deployment_gas(terms: Terms) -> int:
    return 5_500_000 + 30_000 * len(terms.members) + 12_000 * len(terms.horizon)


def _submission_gas(members: int, values: int) -> int:
    return 300_000 + 4_800 * values + members * (9_000 + 70 * values)


def _consensus_gas(terms: Terms) -> int:
    return _submission_gas(len(terms.members), len(terms.members) * len(terms.horizon))


def _sharing_gas(terms: Terms) -> int:
    return _submission_gas(len(terms.members), len(terms.horizon)) + 4_500 * len(terms.horizon)


CONSENSUS = Spec(
    protocol="consensus",
    version=1,
    model=_Consensus,
    tuning=Tuning(_consensus_rho, partial(tuning.consensus_tolerance, least_evenness=0.1)),
    proofs=("stationarity", "consistency"),
    limits=SizeLimits(250, 200, members_under_gas_cap=lambda slots: min(32, 2400 // slots)),
    gas=GasLimits(_deployment_gas, _consensus_gas),
    contract_name="ConsensusPact",
    artifacts=Standalone("consensus-1"),
    challenges_after_closing=False,
    influence_threshold=0.02,
    known_faults=_KNOWN_FAULTS,
)

SHARING = Spec(
    protocol="sharing",
    version=1,
    model=_Sharing,
    tuning=Tuning(tuning.sharing_rho, tuning.sharing_tolerance),
    proofs=("consistency",),
    limits=SizeLimits(250, 200),
    gas=GasLimits(_deployment_gas, _sharing_gas),
    contract_name="SharingPact",
    artifacts=Standalone("sharing-1"),
    challenges_after_closing=False,
    known_faults=_KNOWN_FAULTS,
)
