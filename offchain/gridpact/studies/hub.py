"""Lies in a hub: small fleets that move no price, and share a grid limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridpact.billing.delivery import tolerance_wh
from gridpact.billing.grid import to_wh
from gridpact.billing.statement import delivered_statement
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR
from gridpact.scenario.load import LoadedScenario
from gridpact.simulation.results import Results
from gridpact.simulation.run import run
from gridpact.studies.games import Game, Mix
from gridpact.studies.lies import LIES, Lie
from gridpact.studies.trial import draw_fleets

HUB: Mix = ((40, -4), (60, 0), (100, 2))  # in vehicles, not thousands
KW_PER_VEHICLE = 1.5


@dataclass(frozen=True, eq=False)
class HubGame(Game):
    """Every lie is played out, since the congestion price comes from the pact's own rounds.

    The shares were agreed by the number of vehicles, so no lie changes them.
    """

    @cached_property
    def fleets(self) -> list[Requirements]:
        return draw_fleets(self.night.horizon, self.seed, self.mix)

    def scenario(
        self, fleets: Sequence[Requirements], sizes: Mapping[int, float]
    ) -> LoadedScenario:
        plain, vehicles = super().scenario(fleets, sizes), [count for count, _ in self.mix]
        parties = (replace(p, grid_share=n) for p, n in zip(plain.parties, vehicles, strict=True))
        limit_wh = 1000 * KW_PER_VEHICLE * sum(vehicles) * self.night.horizon.slot_hours
        limits = np.full(len(self.night.horizon), round(limit_wh))
        return replace(plain, parties=tuple(parties), limit_wh=limits)

    @cached_property
    def _honest(self) -> Results:
        return run(self.scenario(self.fleets, {}), off_chain=True)

    @cached_property
    def honest_mwh(self) -> Floats:
        return self._honest.schedules_mwh

    @cached_property
    def honest_eur(self) -> Floats:
        return _bills(self._honest, self.honest_mwh)

    def gain(self, liars: Sequence[int], lie: Lie) -> Floats:
        sizes = dict.fromkeys(liars, lie.strength) if lie.kind.endswith("size") else {}
        played = run(self.scenario(self.declared(liars, lie), sizes), off_chain=True)
        bought = played.schedules_mwh.copy()
        for member in liars:
            bought[member] = lie.buy(self.fleets[member], bought[member])
        return self.honest_eur - _bills(played, bought)


def measure(game: HubGame) -> tuple[Floats, dict[tuple[int, Lie], Floats]]:
    """Each member's honest bill, and its own gain from each lie, with a value for each rule."""
    liars = range(len(game.mix))
    return game.honest_eur, {(m, lie): game.gain([m], lie)[:, m] for m in liars for lie in LIES}


def _bills(played: Results, bought_mwh: Floats) -> Floats:
    """What each pays with no transfers, and by the statement of what was bought."""
    ledger, bought = played.audit.ledger, dict(enumerate(to_wh(bought_mwh)))
    lines = delivered_statement(ledger, bought, tolerance_wh(ledger.terms.horizon, 0)).lines
    paid: Floats = np.array([(line.market, line.bill) for line in lines], float).T
    return paid / MONEY_UNITS_PER_EUR
