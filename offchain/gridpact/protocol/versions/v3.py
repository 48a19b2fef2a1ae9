"""Contract version 3: a late penalty, a grid limit, sealed pacts, and weights by proposal."""

from dataclasses import replace
from functools import partial

from gridpact.protocol import tuning
from gridpact.protocol.consensus import ConsensusModel
from gridpact.protocol.sealed import SealedModel
from gridpact.protocol.sharing import SharingModel
from gridpact.protocol.spec import FromFactory, Spec, Tuning
from gridpact.protocol.versions import v2

_artifacts = partial(
    FromFactory, factory="factory-3", proxy="proxy-3", create2_deployer="create2-3"
)

CONSENSUS: Spec = replace(
    v2.CONSENSUS,
    version=3,
    model=ConsensusModel,
    tuning=replace(v2.CONSENSUS.tuning, sizes=tuning.without_outliers),
    artifacts=_artifacts("consensus-3", views="consensus-views-3"),
    refunds_the_late=True,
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
)

SEALED: Spec = replace(
    SHARING,
    protocol="sealed",
    model=SealedModel,
    limits=replace(SHARING.limits, members=100, grid_members=100),
    contract_name="SealedPact",
    artifacts=_artifacts("sealed-3", views="sealed-views-3"),
)
