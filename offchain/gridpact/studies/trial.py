"""One pact on the reference model, among fleets sampled as in section 7.1 of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridpact.audit.proofs import Prover
from gridpact.client.attacks import STRENGTHS, Attack
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.fleet.sample import sample_fleet
from gridpact.model.horizon import Horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.names import Protocol
from gridpact.protocol.off_chain import OffChainPact
from gridpact.protocol.reference import ReferenceModel
from gridpact.protocol.tuning import to_fixed_point
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.scenario.settings import PactSettings

PAPER_VERSION = 1  # the contract whose consensus is the paper's plain iteration
VEHICLES = 150_000
TARGET = 0  # the attacker is the last member, and aims at the first or at all the others


def strengths(kind: str) -> tuple[float, ...]:
    return (1.0, 2.0, 3.0) if kind.endswith("shift") else (0.16, 0.33, 0.66)


# Every attack but silence. The paper has no version of `adversarial` that aims at all.
ATTACKS = (
    *(
        Attack(kind, strength, target)
        for kind in STRENGTHS
        for target in ((TARGET,) if kind == "adversarial" else (TARGET, None))
        for strength in strengths(kind)
    ),
    Attack("freeze"),
    Attack("consistent-freeze"),
    Attack("misreport", start=0),
)


@dataclass(frozen=True, eq=False)
class Trial:
    """`rho_factor` multiplies the default rho. Nobody sends a challenge, so attacks play out."""

    night: PriceImpact
    seed: int
    vehicles: tuple[int, ...]
    protocol: Protocol = "consensus"
    attack: Attack | None = None
    rho_factor: float = 1.0
    version: int = PAPER_VERSION

    @property
    def date(self) -> str:
        return self.night.horizon.starts[0].date().isoformat()

    @property
    def attacker(self) -> int:
        return len(self.vehicles) - 1

    @cached_property
    def fleets(self) -> list[Requirements]:
        return draw_fleets(self.night.horizon, self.seed, [(size, 0) for size in self.vehicles])

    def play(self, rounds: int, tolerance: float | None = None) -> Prover:
        parties = tuple(Party.of(str(number), fleet) for number, fleet in enumerate(self.fleets))
        settings = PactSettings(round_limit=rounds, tolerance=tolerance)
        source = f"the night of {self.date}"
        terms = LoadedScenario(
            self.protocol,
            self.night,
            parties,
            settings,
            source=source,
            contract_version=self.version,
        ).terms()
        if self.rho_factor != 1:
            terms = replace(terms, market=to_fixed_point(self.night, terms.rho * self.rho_factor))
        members = [
            Member(m, feasible_set(fleet), self.attack if m == self.attacker else None, False)
            for m, fleet in enumerate(self.fleets)
        ]
        return Client(OffChainPact(terms), members).run()


def draw_fleets(
    horizon: Horizon, seed: int, kinds: Sequence[tuple[int, float]]
) -> list[Requirements]:
    """A fleet for each number of vehicles and shift in hours.

    It depends on the seed, the date and its place, so like is compared with like.
    """
    entropy = np.random.SeedSequence([seed, horizon.starts[0].toordinal()])
    seeds = entropy.generate_state(len(kinds)).tolist()
    return [
        sample_fleet(horizon, vehicles, own_seed, shift)
        for (vehicles, shift), own_seed in zip(kinds, seeds, strict=True)
    ]


def schedules_mwh(model: ReferenceModel, number: int) -> Floats:
    """The members' own blocks in a round, or in the last one if the epoch ended sooner."""
    made = model.rounds[min(number, model.closed_rounds - 1)].submissions
    return np.array([model.own(made[member]) for member in model.members]) / WH_PER_MWH


def attack_cells(attack: Attack | None) -> dict[str, str | float | None]:
    """An attack as the columns of a table."""
    if attack is None or attack.kind not in STRENGTHS:
        return {"attack": attack.kind if attack else "none", "aim": None, "strength": None}
    aim = "all" if attack.target is None else "one"
    return {"attack": attack.kind, "aim": aim, "strength": attack.strength}
