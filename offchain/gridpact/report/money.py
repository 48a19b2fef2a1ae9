"""The figures that open a report. Each reader is shown only what that reader can know."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridpact.audit.verdict import Audit
from gridpact.billing.comparisons import Comparison, compare
from gridpact.billing.grid import power
from gridpact.billing.statement import (
    Statement,
    member_line,
    plans_wh,
    public_statement,
)
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR
from gridpact.protocol.fixed import WH_PER_MWH, ether
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.report.words import amount, count, energy, percent
from gridpact.simulation.results import Results

BASELINES = {
    "independent": "planning alone",
    "equilibrium": "the equilibrium",
    "on_arrival": "charging on arrival",
    "split": "fixed shares",
}
_MISFITS_NAMED = 5


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    unit: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Money:
    """`baselines_eur` is by baseline and member, for those that the statement does not hold.

    `plans_eur` holds the costs to compare, by the name of the plan, and `overruns_mwh` the energy
    by which some of them break a grid limit.
    """

    tiles: list[Tile]
    note: str
    statement: Statement
    baselines_eur: dict[str, dict[int, float]] = field(default_factory=dict)
    plans_eur: dict[str, float] = field(default_factory=dict)
    comparisons: list[Comparison] = field(default_factory=list)
    overruns_mwh: dict[str, float] = field(default_factory=dict)


def public_schedules(ledger: Ledger) -> dict[int, Floats]:
    """The last proposals, in MWh, of those who still take part."""
    return {member: plan / WH_PER_MWH for member, plan in plans_wh(ledger).items()}


def member_statement(
    ledger: Ledger, member: int, fleet: Requirements, schedule_mwh: Floats
) -> Statement:
    own = member_line(ledger, member, fleet, schedule_mwh)
    return public_statement(ledger).with_line(member, own)


def run_money(run: Results) -> Money:
    costs, ledger = run.cost_eur, run.audit.ledger
    cost, energy_mwh = costs["coordinated"], float(run.plans_mwh["coordinated"].sum())
    tiles = [_cost_tile(_cost_label(ledger), cost, energy_mwh)]
    if run.grid:
        return _under_a_limit(run, tiles)
    tiles += [_saving_tile(name, cost, costs[name]) for name in BASELINES if name in costs]
    note = (
        "Planning alone, each member finds its cheapest schedule as if it were the only buyer, and "
        "all then buy in one market. In the equilibrium, each finds it given what the others buy. "
        "The optimum is what a trusted planner with every fleet's data would choose."
    )
    if len(run.active) < len(ledger.terms.members):
        note += (
            " Totals and baselines leave out the ejected and their load. An ejected member's bill "
            "is for its stand-alone plan, at the price of everybody's load."
        )
    baselines = {
        name: dict(zip(run.active, run.market_eur[name].tolist(), strict=True))
        for name in ("equilibrium", "on_arrival")
    }
    return Money(tiles, note, run.statement, baselines, costs)


def _under_a_limit(run: Results, tiles: list[Tile]) -> Money:
    """The fair comparison is with fixed shares, since the other baselines ignore the limit."""
    costs = {name: cost for name, cost in run.all_costs_eur.items() if cost is not None}
    if "split" in costs:
        tiles.append(_saving_tile("split", costs["coordinated"], costs["split"]))
    else:
        whole = f"of {len(run.split_eur):,}"
        tiles.append(Tile("Do not fit in their own share", f"{len(run.misfits):,}", whole))
    assert run.grid
    peak, alone = (
        power(wh.max(), run.grid.horizon)
        for wh in (run.grid.load_wh, run.plans_mwh["independent"].sum(axis=0) * WH_PER_MWH)
    )
    value, unit = peak.split()
    tiles.append(Tile("Peak load", value, unit, f"{alone} if all planned alone"))
    paid = sum(max(line.congestion or 0, 0) for line in run.statement.to_the_cent())
    paid_eur = amount(paid / MONEY_UNITS_PER_EUR)
    tiles.append(Tile("Paid for congestion", paid_eur, "EUR", "to those who left their share"))
    note = (
        "With fixed shares, each member finds its cheapest schedule within its own share of the "
        "limit. The optimum is what a trusted planner with every fleet's data would choose within "
        "the limit. The other plans ignore it."
    )
    if len(run.active) < len(run.split_eur):
        note += " The totals leave out the ejected, who plan alone within their shares."
    overruns = {name: wh.sum() / WH_PER_MWH for name, wh in run.baseline_overrun_wh.items()}
    note = " ".join([note, *run.misfits[:_MISFITS_NAMED]])
    return Money(tiles, note, run.statement, plans_eur=costs, overruns_mwh=overruns)


def member_money(audit: Audit, member: int, fleet: Requirements, schedule_mwh: Floats) -> Money:
    ledger = audit.ledger
    statement = member_statement(ledger, member, fleet, schedule_mwh)
    own, energy_mwh = statement.lines[member], float(schedule_mwh.sum())
    fits = own.split is not None if ledger.terms.grid else None
    bill, found = own.bill_eur or 0.0, compare(ledger, member, fleet)
    if member in plans_wh(ledger):
        owed = "You owe the others" if own.transfer > 0 else "The others owe you"
        market = f"You can expect to pay the market {amount(bill - own.transfer_eur)} EUR"
        estimate = _saving_tile("independent", bill, found.no_pact_eur, ", if all fleets are alike")
        verdict = "saving" if found.no_pact_eur - bill > -0.005 else "loss"
        estimate = replace(estimate, label=f"Estimated {verdict} against no pact")
        if fits is not None:
            misfit = Tile("Within your own share", "No fit", detail="Your vehicles need more")
            estimate = _saving_tile("split", bill, found.no_pact_eur) if fits else misfit
        tiles = [
            _cost_tile("Your bill", bill, energy_mwh),
            Tile(owed, amount(abs(own.transfer_eur)), "EUR", market),
            estimate,
        ]
        compared = found.rows(fits)
    else:
        tiles = [_cost_tile("Your bill, planning alone", bill, energy_mwh)]
        compared = found.rows(fits)[1:]
    proviso = ", if the others kept their plans"
    tiles += [_saving_tile("on_arrival", bill, found.on_arrival_eur, proviso)]
    note = (
        "The other members' fleets are private, so nobody can work out exactly what you would have "
        "paid with no pact. Each comparison rests on the assumption beside it."
    )
    return Money([*tiles, _stake_tile(ledger, member)], note, statement, comparisons=compared)


def audit_money(audit: Audit) -> Money:
    ledger, terms, tiles = audit.ledger, audit.ledger.terms, []
    statement = public_statement(ledger)
    schedules = public_schedules(ledger)
    if ledger.sealed_total is not None:
        total = sum(schedules.values(), ledger.sealed_total / WH_PER_MWH)
        tiles.append(_cost_tile(_cost_label(ledger), terms.impact.cost_eur(total), total.sum()))
    elif schedules:
        cost = sum(line.bill_eur or 0.0 for line in statement.lines)
        tiles.append(_cost_tile(_cost_label(ledger), cost, float(np.sum(list(schedules.values())))))
    standing = f"of {len(terms.members):,}"
    tiles.append(Tile("Members taking part", f"{len(ledger.members):,}", standing))
    losses = [_forfeited_wei(ledger, member) for member in ledger.joined]
    stake = ether(terms.rules.stake_wei)
    lost = f"by {count(sum(map(bool, losses)), 'member')}, at a stake of {stake} ETH"
    tiles.append(Tile("Stakes forfeited", ether(sum(losses)), "ETH", lost))
    if trail := audit.trail:
        sent = f"in {count(len(trail.transactions), 'transaction')}"
        tiles.append(Tile("Gas", f"{trail.gas_total / 1e6:,.1f}", "million", sent))
    note = (
        "Bills follow from the public schedules and the pact's price functions. The chain does not "
        "know the fleets, so it cannot show charging windows, baselines or savings."
    )
    if ledger.spec.model.sealed:
        note = "A member's bill is as secret as its schedule. The auditor's key opens both."
    return Money(tiles, note, statement)


def _cost_label(ledger: Ledger) -> str:
    return "Cost with the pact" if ledger.phase == Phase.SETTLED else "Cost of the last proposals"


def _cost_tile(label: str, cost_eur: float, energy_mwh: float) -> Tile:
    mean = f" at {cost_eur / energy_mwh:,.2f} EUR/MWh" if energy_mwh else ""
    return Tile(label, amount(cost_eur), "EUR", f"Expected for {energy(energy_mwh)}{mean}")


def _saving_tile(baseline: str, cost_eur: float, baseline_eur: float, proviso: str = "") -> Tile:
    saved = baseline_eur - cost_eur
    return Tile(
        f"{'Saved' if saved > -0.005 else 'Lost'} against {BASELINES[baseline]}",
        amount(abs(saved)),
        "EUR",
        f"{percent(saved, baseline_eur)} of {amount(baseline_eur)} EUR{proviso}",
    )


def _forfeited_wei(ledger: Ledger, member: int) -> int:
    """Where the late are refunded, one that is not convicted loses only the penalty."""
    if member in ledger.members and member not in ledger.slashed:
        return 0
    return ledger.terms.rules.stake_wei - ledger.refund_wei * ledger.can_be_slashed(member)


def _stake_tile(ledger: Ledger, member: int) -> Tile:
    held = "withdrawn" if member in ledger.withdrawn else "held by the pact"
    fate = {"active": held, "ejected": "forfeited", "absent": "not paid: you have not joined"}
    detail = "forfeited" if member in ledger.slashed else fate[ledger.member_status(member)]
    if member not in ledger.members and ledger.can_be_slashed(member):
        detail = (
            f"{ether(_forfeited_wei(ledger, member))} ETH forfeited for being late, the rest {held}"
        )
    return Tile("Your stake", ether(ledger.terms.rules.stake_wei), "ETH", detail)
