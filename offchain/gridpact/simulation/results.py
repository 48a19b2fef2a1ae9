"""What a run comes to: the schedules, and their cost beside the baselines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridpact.audit.verdict import Audit
from gridpact.billing.statement import Statement, millionths, public_statement
from gridpact.model.impact import range_warning
from gridpact.model.types import Floats
from gridpact.protocol.reference import Outcome
from gridpact.scenario.load import LoadedScenario
from gridpact.simulation import baselines
from gridpact.simulation.split import split

_SAME_COST = 1e-6


@dataclass(frozen=True, eq=False)
class Results:
    """`schedules_mwh` has a row for every member. An ejected one has its stand-alone plan.

    The totals and baselines cover the `active` members, who are those that the pact planned for.
    """

    scenario: LoadedScenario
    audit: Audit
    schedules_mwh: Floats

    @property
    def active(self) -> list[int]:
        return list(self.audit.ledger.members)

    @cached_property
    def plans_mwh(self) -> dict[str, Floats]:
        """The active members' schedules under the pact, the optimum and each baseline."""
        fleets = self.scenario.fleets
        given = self.scenario.impact, [fleets[member] for member in self.active]
        return {
            "coordinated": self.schedules_mwh[self.active],
            "optimum": baselines.optimum(*given),
            "independent": baselines.independent(*given),
            "equilibrium": baselines.equilibrium(*given),
            "on_arrival": baselines.on_arrival(*given),
        }

    @cached_property
    def market_eur(self) -> dict[str, Floats]:
        """What each active member pays the market under each of `plans_mwh`."""
        price_at = self.scenario.impact.price_at
        return {name: plan @ price_at(plan.sum(axis=0)) for name, plan in self.plans_mwh.items()}

    @property
    def cost_eur(self) -> dict[str, float]:
        return {name: float(costs.sum()) for name, costs in self.market_eur.items()}

    @cached_property
    def member_cost_eur(self) -> Floats:
        """What each member pays the market. An ejected one pays the price of everybody's load."""
        costs = self.schedules_mwh @ self.scenario.impact.price_at(self.schedules_mwh.sum(axis=0))
        costs[self.active] = self.market_eur["coordinated"]
        return costs

    @cached_property
    def statement(self) -> Statement:
        """The contract's bills, beside what each member would pay if all planned alone."""
        public = public_statement(self.audit.ledger)
        alone = dict(zip(self.active, self.market_eur["independent"].tolist(), strict=True))
        lines = [
            line.outside(self.schedules_mwh[member], self.member_cost_eur[member])
            if line.bill is None
            else replace(line, alone=millionths(alone[member]))
            for member, line in enumerate(public.lines)
        ]
        return replace(public, lines=lines)

    @cached_property
    def pooled(self) -> tuple[float, Floats | None]:
        """The cost of the paper's one bid for all (eqs. 2 to 4), and its split if there is one."""
        impact, fleets = self.scenario.impact, [self.scenario.fleets[m] for m in self.active]
        total = baselines.pooled(impact, fleets)
        cost_eur = impact.cost_eur(total)
        if all(fleet.stays is None for fleet in fleets):
            return cost_eur, split(total, fleets)
        # No total that can be split is cheaper than the optimum, which is split already.
        reached = self.cost_eur["optimum"] - cost_eur <= _SAME_COST * max(abs(cost_eur), 1.0)
        return cost_eur, self.plans_mwh["optimum"] if reached else None

    def excess_over(self, baseline: str) -> float:
        """The pact's cost less a baseline's, as a share of the latter or at least of 1 EUR."""
        costs = self.cost_eur
        return (costs["coordinated"] - costs[baseline]) / max(abs(costs[baseline]), 1.0)

    @property
    def warnings(self) -> list[str]:
        outside = range_warning(self.scenario.impact, self.plans_mwh["coordinated"].sum(axis=0))
        return [outside] if outside else []

    def to_json(self, warnings: Sequence[str] = ()) -> dict[str, Any]:
        ledger, trail = self.audit.ledger, self.audit.trail
        rows = zip(self.statement.lines, self.member_cost_eur, self.schedules_mwh, strict=True)
        pooled_eur, shares = self.pooled
        return {
            "status": ledger.status,
            "diverged": ledger.outcome == Outcome.DIVERGED,
            "protocol": ledger.terms.protocol,
            "rounds": ledger.rounds,
            "gas": trail and {"total": trail.gas_total, "per_round": trail.gas_per_round},
            "cost_eur": self.cost_eur,
            "pooled": {
                "cost_eur": pooled_eur,
                "split_mwh": None if shares is None else np.round(shares, 6).tolist(),
            },
            "starts": [start.isoformat() for start in ledger.terms.horizon.starts],
            "tariff_eur_mwh": self.statement.tariff_eur_mwh,
            "members": [
                {
                    "name": line.name,
                    "status": "active" if member in ledger.members else "ejected",
                    "cost_eur": float(cost),
                    "bill_eur": line.bill_eur,
                    "transfer_eur": line.transfer_eur,
                    "alone_eur": line.alone_eur,
                    "schedule_mwh": np.round(schedule, 6).tolist(),
                }
                for member, (line, cost, schedule) in enumerate(rows)
            ],
            "audit": self.audit.to_json(),
            "warnings": [*self.scenario.warnings, *warnings],
        }
