"""Contract version 3: a late penalty, a grid limit, sealed pacts, and weights by proposal."""

from dataclasses import replace
from functools import partial

from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats
from gridpact.protocol import tuning
from gridpact.protocol.consensus import ConsensusModel
from gridpact.protocol.sealed import SealedModel
from gridpact.protocol.sharing import SharingModel
from gridpact.protocol.spec import FromFactory, Spec, Tuning
from gridpact.protocol.versions import v2

_artifacts = partial(
    FromFactory, factory="factory-3", proxy="proxy-3", create2_deployer="create2-3"
)


def _consensus_rho(impact: PriceImpact, members: int, energy_mwh: float) -> Floats:
    """Unlike fleets need rounds in proportion to rho, and stop converging near a factor of 1."""
    factor = min(0.6 * members**0.5, 1.1 * members**0.1)
    rho = tuning.optimum_curvature(impact, energy_mwh, factor)
    return tuning.with_floors(rho, impact, energy_mwh, spread_share=0.1)


CONSENSUS: Spec = replace(
    v2.CONSENSUS,
    version=3,
    model=ConsensusModel,
    tuning=replace(v2.CONSENSUS.tuning, rho=_consensus_rho, sizes=tuning.without_outliers),
    artifacts=_artifacts("consensus-3", views="consensus-views-3"),
    refunds_the_late=True,
    stops_by_declared_energy=False,
)

SHARING: Spec = replace(
    v2.SHARING,
    version=3,
    model=SharingModel,
    tuning=Tuning(
        partial(tuning.sharing_rho, factor=0.75), tuning.sharing_tolerance, tuning.coarse_sizes
    ),
    limits=replace(v2.SHARING.limits, grid_members=250),
    artifacts=_artifacts("sharing-3", views="sharing-views-3"),
    refunds_the_late=True,
    stops_by_declared_energy=False,
)

SEALED: Spec = replace(
    SHARING,
    protocol="sealed",
    model=SealedModel,
    limits=replace(SHARING.limits, members=100, grid_members=100),
    contract_name="SealedPact",
    artifacts=_artifacts("sealed-3", views="sealed-views-3"),
)
