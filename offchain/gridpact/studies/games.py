"""What one mix of fleets pays on one night, honestly and under each lie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from gridpact.billing.delivery import settle, tolerance_wh
from gridpact.market.bids import BidOptions
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.protocol.terms import Terms
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.simulation.baselines import equilibrium, independent, optimum
from gridpact.simulation.run import run
from gridpact.studies.lies import BLATANT, LIES, Lie
from gridpact.studies.trial import draw_fleets

RULES = ("market", "tariff")

# Each fleet's thousands of vehicles, and the hours by which its day is later than the paper's.
Mix = tuple[tuple[int, int], ...]
MIXES: dict[str, Mix] = {
    "2 equal": ((150, 0),) * 2,
    "3 equal": ((150, 0),) * 3,
    "10 equal": ((150, 0),) * 10,
    "The example": ((150, 0), (150, 0), (450, 0)),
    "2 unlike": ((100, -2), (400, 1)),
    "3 unlike": ((50, -3), (150, 0), (450, 2)),
    "3 by night, 1 by day": ((150, 0), (150, 0), (150, 0), (150, -10)),
    "6 unlike": ((30, 2), (60, -3), (100, 0), (150, -1), (250, 1), (400, -2)),
    "10 mixed": (
        *((20, 0), (40, -10), (60, 2), (80, -3), (100, 1)),
        *((150, -1), (150, -10), (200, 0), (300, -2), (400, 1)),
    ),
    # Two in which a member loses, and a lie pays. benchmarks/mixes.py finds how common they are.
    "Hard: tiny and huge": ((20, 0), (800, 0)),
    "Hard: 2 huge, apart": ((800, 2), (800, -8)),
}
_PAIRED = 3  # the largest members, of whom every two also lie together


@dataclass(frozen=True)
class Night:
    """Bills in EUR. `honest` and each of `gains` have a row for each of `RULES`."""

    alone: Floats
    equilibrium: Floats
    honest: Floats
    gains: dict[tuple[tuple[int, ...], Lie], Floats]  # by who lies, and how


@dataclass(frozen=True, eq=False)
class Game:
    night: PriceImpact
    seed: int
    mix: Mix
    version: int = CONTRACT_VERSION

    @cached_property
    def fleets(self) -> list[Requirements]:
        kinds = [(1000 * thousands, shift) for thousands, shift in self.mix]
        return draw_fleets(self.night.horizon, self.seed, kinds)

    @property
    def liars(self) -> list[tuple[int, ...]]:
        """Of members that differ only by chance, one stands for all."""
        kinds = self.mix
        groups: list[tuple[int, ...]] = [(member,) for member in range(len(kinds))]
        if len(kinds) > 2:
            largest = sorted(range(len(kinds)), key=kinds.__getitem__)[-_PAIRED:]
            groups += combinations(sorted(largest), 2)
        return list({tuple(kinds[m] for m in group): group for group in groups}.values())

    @cached_property
    def terms(self) -> Terms:
        return self.scenario(self.fleets, {}).terms()

    def scenario(
        self, fleets: Sequence[Requirements], sizes: Mapping[int, float]
    ) -> LoadedScenario:
        parties = [Party.of(str(member), fleet) for member, fleet in enumerate(fleets)]
        for member, size in sizes.items():
            energy_wh = round(size * parties[member].energy_wh)
            parties[member] = replace(parties[member], energy_wh=energy_wh)
        source = f"the night of {self.night.horizon.starts[0].date()}"
        return LoadedScenario(
            "sharing", self.night, tuple(parties), source=source, contract_version=self.version
        )

    def bills(self, plans_mwh: Floats, bought_mwh: Floats) -> Floats:
        """What each member pays with no transfers, and under the tariff and the delivery rule."""
        plans, bought = np.rint(np.array([plans_mwh, bought_mwh]) * WH_PER_MWH).astype(np.int64)
        tolerance = tolerance_wh(self.night.horizon, BidOptions().tick_mw)
        found = settle(self.terms.slots, dict(enumerate(plans)), dict(enumerate(bought)), tolerance)
        owed = np.array([(found.bills[m] - t, found.bills[m]) for m, t in found.transfers.items()])
        return np.array(owed.T / MONEY_UNITS_PER_EUR)

    def declared(self, liars: Sequence[int], lie: Lie) -> list[Requirements]:
        total = self.honest_mwh.sum(axis=0)
        return [
            lie.declare(self.night, fleet, total - plan) if member in liars else fleet
            for member, (fleet, plan) in enumerate(zip(self.fleets, self.honest_mwh, strict=True))
        ]

    @cached_property
    def honest_mwh(self) -> Floats:
        return optimum(self.night, self.fleets)

    @cached_property
    def honest_eur(self) -> Floats:
        return self.bills(self.honest_mwh, self.honest_mwh)

    def gain(self, liars: Sequence[int], lie: Lie) -> Floats:
        """Every member's gain from the lie. A pact is taken to reach the optimum."""
        if lie.kind.endswith("size"):  # it moves no optimum, only the way there, so play it out
            return self._honest_pact_eur - self._pact_eur(dict.fromkeys(liars, lie.strength))
        plans = optimum(self.night, self.declared(liars, lie))
        bought = plans.copy()
        for member in liars:
            bought[member] = lie.buy(self.fleets[member], plans[member])
        return self.honest_eur - self.bills(plans, bought)

    @cached_property
    def _honest_pact_eur(self) -> Floats:
        return self._pact_eur({})

    def _pact_eur(self, sizes: Mapping[int, float]) -> Floats:
        plans = run(self.scenario(self.fleets, sizes), off_chain=True).schedules_mwh
        return self.bills(plans, plans)


def measure(game: Game) -> Night:
    apart = (plan(game.night, game.fleets) for plan in (independent, equilibrium))
    alone, nash = (plans @ game.night.price_at(plans.sum(axis=0)) for plans in apart)
    gains = {(liars, lie): game.gain(liars, lie) for liars in game.liars for lie in LIES}
    largest = (game.mix.index(max(game.mix)),)
    gains[largest, BLATANT] = game.gain(largest, BLATANT)
    return Night(alone, nash, game.honest_eur, gains)
