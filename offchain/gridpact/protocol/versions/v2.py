"""Contract version 2: weighted consensus, a hash of the whole history, and pacts as proxies.

Deployed pacts and stored archives depend on this module, so its behaviour must not change.
"""

from dataclasses import replace
from functools import partial

from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats
from gridpact.protocol import tuning
from gridpact.protocol.consensus import ConsensusModel
from gridpact.protocol.sharing import SharingModel
from gridpact.protocol.spec import GasLimits, Proxied, SizeLimits, Spec, Tuning
from gridpact.protocol.terms import Terms

# As in contracts/libraries/Limits.sol and contracts/ConsensusPact.sol.
_LIMITS = SizeLimits(members=1000, slots=200, short_names=(800, 24))

_artifacts = partial(Proxied, proxy="stub-2", reader="reader-2", create2_deployer="depot-2")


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
    model=ConsensusModel,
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
    model=SharingModel,
    tuning=Tuning(tuning.sharing_rho, tuning.sharing_tolerance),
    proofs=("consistency",),
    limits=_LIMITS,
    gas=GasLimits(_deployment_gas, _sharing_gas),
    contract_name="SharingPact",
    artifacts=_artifacts("sharing-2"),
    challenges_after_closing=True,
)
