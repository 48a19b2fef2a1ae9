"""What a run comes to: the schedules, and their cost beside the baselines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridpact.audit.verdict import Audit
from gridpact.billing.grid import GridLoad, above_share_wh, energy, to_wh
from gridpact.billing.statement import Statement, millionths, public_statement
from gridpact.model.impact import range_warning
from gridpact.model.types import Floats, Ints
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.reference import Outcome
from gridpact.protocol.replies import plan_alone
from gridpact.scenario.load import LoadedScenario
from gridpact.simulation import baselines
from gridpact.simulation.limited import optimum_within
from gridpact.simulation.split import split

_SAME_COST = 1e-6
_IGNORE_THE_LIMIT = ("independent", "equilibrium", "on_arrival")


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
    def limit_wh(self) -> Ints | None:
        """The active members' part of the grid limit."""
        grid = self.audit.ledger.terms.grid
        return grid.limits_for(self.active) if grid else None

    @cached_property
    def grid(self) -> GridLoad | None:
        """Everybody's load beside the whole limit, since an ejected member still draws."""
        return GridLoad.of(self.audit.ledger, dict(enumerate(self.schedules_mwh)))

    @cached_property
    def plans_mwh(self) -> dict[str, Floats]:
        """The active members' schedules under the pact, the optimum and each baseline."""
        fleets = self.scenario.fleets
        given = self.scenario.impact, [fleets[member] for member in self.active]
        return {
            "coordinated": self.schedules_mwh[self.active],
            "optimum": baselines.optimum(*given)
            if self.limit_wh is None
            else optimum_within(*given, self.limit_wh),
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
    def baseline_overrun_wh(self) -> dict[str, Ints]:
        """By how much each baseline that ignores the grid limit breaks it, slot by slot."""
        if self.limit_wh is None:
            return {}
        totals = {name: to_wh(self.plans_mwh[name].sum(axis=0)) for name in _IGNORE_THE_LIMIT}
        return {name: np.maximum(wh - self.limit_wh, 0) for name, wh in totals.items()}

    @cached_property
    def split_eur(self) -> list[float | None]:
        """Each member's cost if all kept to their own shares, or None if it does not fit in its."""
        ledger, fleets = self.audit.ledger, self.scenario.fleets
        plans = np.array(
            [plan_alone(ledger.terms, m, feasible_set(f)) for m, f in enumerate(fleets)]
        )
        plans_mwh, price_at = plans / WH_PER_MWH, self.scenario.impact.price_at
        costs = plans_mwh @ price_at(plans_mwh.sum(axis=0))
        costs[self.active] = plans_mwh[self.active] @ price_at(plans_mwh[self.active].sum(axis=0))
        return [
            None if above_share_wh(ledger, member, plan) else float(costs[member])
            for member, plan in enumerate(plans)
        ]

    @property
    def all_costs_eur(self) -> dict[str, float | None]:
        """`cost_eur`, and under a grid limit `split`, if every active member fits its share."""
        if self.limit_wh is None:
            return dict(self.cost_eur)
        own = [cost for member in self.active if (cost := self.split_eur[member]) is not None]
        return {**self.cost_eur, "split": sum(own) if len(own) == len(self.active) else None}

    @property
    def misfits(self) -> list[str]:
        """A sentence for each member whose vehicles do not fit its share of the grid limit."""
        ledger, sentences = self.audit.ledger, []
        for member, cost in enumerate(self.split_eur if self.grid else ()):
            if cost is None:
                above = above_share_wh(ledger, member, to_wh(self.schedules_mwh[member]))
                alone = f" Planning alone, it draws {energy(above)} above that."
                sentences.append(
                    f"The vehicles of {ledger.terms.names[member]} do not fit in its own share of "
                    f"the limit.{alone * (member not in self.active)}"
                )
        return sentences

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
        for member, cost in enumerate(self.split_eur if self.grid else ()):
            lines[member] = replace(lines[member], split=None if cost is None else millionths(cost))
        return replace(public, lines=lines)

    @cached_property
    def pooled(self) -> tuple[float, Floats | None]:
        """The cost of the paper's one bid for all (eqs. 2 to 4), and its split if there is one."""
        impact, fleets = self.scenario.impact, [self.scenario.fleets[m] for m in self.active]
        total = baselines.pooled(impact, fleets, self.limit_wh)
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
        return [line for line in (outside, self.grid and self.grid.overrun) if line]

    @property
    def succeeded(self) -> bool:
        return self.audit.ledger.status == "converged" and not (self.grid and self.grid.overrun)

    def to_json(self, warnings: Sequence[str] = ()) -> dict[str, Any]:
        ledger, trail = self.audit.ledger, self.audit.trail
        rows = zip(self.statement.lines, self.member_cost_eur, self.schedules_mwh, strict=True)
        pooled_eur, shares = self.pooled
        broken = {k: int(wh.sum()) / WH_PER_MWH for k, wh in self.baseline_overrun_wh.items()}
        return {
            "status": ledger.status,
            "diverged": ledger.outcome == Outcome.DIVERGED,
            "protocol": ledger.terms.protocol,
            "rounds": ledger.rounds,
            "gas": trail and {"total": trail.gas_total, "per_round": trail.gas_per_round},
            "cost_eur": self.all_costs_eur,
            "grid": self.grid and self.grid.to_json() | {"baseline_overrun_mwh": broken},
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
                | (line.grid_json() if self.grid else {})
                for member, (line, cost, schedule) in enumerate(rows)
            ],
            "audit": self.audit.to_json(),
            "warnings": [*self.scenario.warnings, *warnings],
        }
