"""Everything that depends on a pact's protocol and contract version. `versions` has the table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats
from gridpact.protocol.names import Protocol
from gridpact.protocol.reference import ReferenceModel
from gridpact.protocol.terms import Terms

Proof = Literal["stationarity", "consistency"]


@dataclass(frozen=True)
class Tuning:
    """The defaults for terms that a scenario leaves out."""

    # Each slot's rho in EUR/MWh per MWh, from the market, the number of members and their MWh.
    rho: Callable[[PriceImpact, int, float], Floats]
    # The stopping tolerance, from each member's declared Wh and the number of slots.
    tolerance: Callable[[Sequence[int], int], float]
    # The sizes that both are worked out from, given the members' own.
    sizes: Callable[[Sequence[int]], Sequence[int]] = list


@dataclass(frozen=True)
class SizeLimits:
    """The largest terms that the contract accepts."""

    members: int
    slots: int
    members_under_gas_cap: Callable[[int], int] | None = None  # given the number of slots
    # Above this many members, the terms fit one transaction only with names of this many bytes.
    short_names: tuple[int, int] | None = None
    grid_members: int = 0  # the most that can share a grid limit


@dataclass(frozen=True)
class GasLimits:
    """Upper bounds on the gas of the transactions whose cost differs between versions."""

    deployment: Callable[[Terms], int]
    submission: Callable[[Terms], int]  # for the one that closes a round, which costs most


@dataclass(frozen=True)
class Standalone:
    """Each pact is a full copy of the code. `pact` names a file in `chain/artifacts`."""

    pact: str


@dataclass(frozen=True)
class Proxied:
    """Each pact is a proxy for one implementation. The fields name files in `chain/artifacts`."""

    pact: str
    proxy: str
    reader: str
    create2_deployer: str

    @property
    def shared(self) -> tuple[str, ...]:
        """What is deployed once on a chain, in order. The last makes the pacts."""
        return self.reader, self.pact


@dataclass(frozen=True)
class FromFactory:
    """Each pact is a proxy that a factory makes, and its views are a contract of their own."""

    pact: str
    views: str
    factory: str
    proxy: str
    create2_deployer: str

    @property
    def shared(self) -> tuple[str, ...]:
        return self.views, self.pact, self.factory


@dataclass(frozen=True)
class Spec:
    """One protocol in one contract version."""

    protocol: Protocol
    version: int
    model: type[ReferenceModel]
    tuning: Tuning
    proofs: tuple[Proof, ...]  # in the order in which they are tried
    limits: SizeLimits
    gas: GasLimits
    contract_name: str  # in the Solidity source
    artifacts: Standalone | Proxied | FromFactory
    # Whether rounds that end with no result, as at the closing time, still get a challenge window.
    challenges_after_closing: bool
    # Whether a late member loses only a penalty, can be convicted later, and each conviction
    # extends the challenge window.
    refunds_the_late: bool = False
    # Whether declaring too much energy loosens the stopping rule.
    stops_by_declared_energy: bool = True
    # Alpha of the paper's Algorithm 1, or None where the statistic does not apply.
    # docs/results/studies.md derives the values.
    influence_threshold: float | None = None
    known_faults: str | None = None  # shown to a member before it stakes
