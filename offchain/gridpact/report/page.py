"""The report: one self-contained page."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, Template

from gridpact.audit.secrecy import auditor_address, visibility
from gridpact.audit.status import standing
from gridpact.audit.verdict import Audit
from gridpact.billing.grid import GridLoad
from gridpact.billing.statement import euros
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.fixed import ether
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.reference import Outcome
from gridpact.report import history, words
from gridpact.report.chart import as_text
from gridpact.report.grid import grid_section
from gridpact.report.money import (
    BASELINES,
    Money,
    audit_money,
    member_money,
    public_schedules,
    run_money,
)
from gridpact.report.schedules import (
    Layer,
    hues,
    load_chart,
    price_chart,
    sealed_layer,
    stacked,
    window_chart,
)
from gridpact.report.words import count
from gridpact.simulation.results import Results

_MOST_LARGE_WINDOWS = 9
_SEALED_RUN = (
    "a run knows every fleet, so this report and the tables beside it are not public. pact.json "
    "holds only what the chain shows, but its auditor is a test account, whose key anyone has."
)


def run_report(run: Results) -> str:
    """The page for whoever ran a scenario, and so knows every fleet."""
    sealed = run.audit.ledger.spec.model.sealed
    alone = Layer("All planning alone", "alone", run.plans_mwh["independent"].sum(axis=0))
    return _page(
        "Report of a run",
        run.audit,
        run_money(run),
        dict(enumerate(run.schedules_mwh)),
        dict(enumerate(run.scenario.fleets)),
        outlines=[alone],
        warnings=[*run.scenario.warnings, *run.warnings, *[_SEALED_RUN] * sealed],
    )


def member_report(audit: Audit, member: int, fleet: Requirements, schedule_mwh: Floats) -> str:
    """The page for one aggregator, which knows the chain and its own fleet."""
    return _page(
        f"Report for {audit.ledger.terms.names[member]}",
        audit,
        member_money(audit, member, fleet, schedule_mwh),
        public_schedules(audit.ledger) | {member: schedule_mwh},
        {member: fleet},
        reader=member,
    )


def audit_report(audit: Audit) -> str:
    """The page for an outsider, who knows only the chain."""
    schedules = public_schedules(audit.ledger)
    return _page("Audit", audit, audit_money(audit), schedules, {})


def _page(
    title: str,
    audit: Audit,
    money: Money,
    schedules: Mapping[int, Floats],
    fleets: Mapping[int, Requirements],
    *,
    outlines: Sequence[Layer] = (),
    warnings: Sequence[str] = (),
    reader: int | None = None,
) -> str:
    ledger, trail, horizon = audit.ledger, audit.trail, audit.ledger.terms.horizon
    facts = overview(audit, money, schedules, outlines, reader)
    shown = [member for member in fleets or schedules if member in schedules]
    columns = 1 if len(shown) == 1 else 3 if len(shown) <= _MOST_LARGE_WINDOWS else 4
    colours = facts["hues"]
    windows = {
        member: window_chart(
            horizon, schedules[member], fleets.get(member), colours.get(member, "rest"), columns
        )
        for member in shown
    }
    return _template().render(
        facts,
        title=title,
        warnings=warnings,
        fleets=fleets,
        windows=windows,
        columns=columns,
        matrix=history.influence_matrix(audit.influence, ledger.terms.names),
        gas=trail and history.gas_rows(trail),
        gas_chart=trail and history.gas_chart(ledger, trail),
    )


def overview(
    audit: Audit,
    money: Money,
    schedules: Mapping[int, Floats],
    outlines: Sequence[Layer] = (),
    reader: int | None = None,
) -> dict[str, Any]:
    """What the templates of the verdict, proofs, schedules, costs, residuals and terms need."""
    ledger, terms = audit.ledger, audit.ledger.terms
    planned = {member: schedules[member] for member in ledger.members if member in schedules}
    colours = hues({member: plan.sum() for member, plan in planned.items()}, reader)
    layers = stacked(terms.names, planned, colours)
    layers += sealed_layer(len(ledger.sealed_members), ledger.sealed_total)
    total = np.sum([layer.schedule_mwh for layer in layers], axis=0) if layers else None
    drawn = GridLoad.of(ledger, schedules)
    outlines, beside_limit = ((), outlines) if drawn else (outlines, ())
    return {
        "grid": drawn and grid_section(drawn, money.statement, beside_limit),
        "headline": headline(audit),
        "progress": progress(ledger),
        "visibility": visibility(ledger),
        "audit": audit,
        "ledger": ledger,
        "terms": terms,
        "names": terms.names,
        "trail": audit.trail,
        "address": audit.trail and audit.trail.address,
        "shown_members": range(len(terms.members)),
        "money": money,
        "reader": reader,
        "schedules": schedules,
        "hues": colours,
        "layers": layers,
        "outlines": outlines,
        "load": layers and load_chart(terms.horizon, layers, list(outlines)),
        "price": price_chart(terms.impact, total, np.array(money.statement.tariff_eur_mwh)),
        "residuals": history.residual_chart(ledger),
        "endings": history.epoch_endings(ledger),
        "proofs": history.proofs(audit),
    }


def headline(audit: Audit) -> str:
    """A proven cheat comes before all else."""
    if not audit.cheats:
        return progress(audit.ledger)
    names, several = audit.ledger.terms.names, len(audit.cheats) > 1
    who = words.listed([names[member] for member in audit.cheats])
    staying = sum(member in audit.ledger.members for member in audit.cheats)
    if 0 < staying < len(audit.cheats):
        return f"{who} cheated, and not all were ejected"
    if staying and not audit.ledger.ended:
        return f"{who} cheated and {'are' if several else 'is'} still in the pact"
    return f"{who} cheated and {'were' if several else 'was'} {'not ' * bool(staying)}ejected"


def progress(ledger: Ledger) -> str:
    rounds = count(ledger.rounds, "round")
    match ledger.phase:
        case Phase.JOINING:
            return (
                f"Waiting for members: {len(ledger.joined)} of {len(ledger.terms.members)} joined"
            )
        case Phase.RUNNING:
            return f"Still running, in round {ledger.rounds}"
        case Phase.EXPIRED:
            return "Expired without an agreement"
    ending = {
        Outcome.CONVERGED: f"Converged in {rounds}",
        Outcome.OVERRUN: f"Over the grid limit after {rounds}",
        Outcome.ROUND_LIMIT: f"Not converged at the limit of {rounds}",
        Outcome.DIVERGED: f"Diverged after {rounds}",
        Outcome.OVERRUN: f"Over the grid limit after {rounds}",
        Outcome.INVALID_SUM: f"Stopped by an impossible total after {rounds}",
        Outcome.NONE: "Stopped without an agreement",
    }[ledger.outcome]
    return ending + ", and still open to challenge" * (ledger.phase == Phase.REVIEW)


def environment(*packages: str) -> Environment:
    """The report's templates, after those of any other packages. All values are shown as text."""
    found = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "gridpact.report")]),
        autoescape=True,
        finalize=as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.globals.update(words=words, listed=words.listed, baselines=BASELINES, standing=standing)
    found.filters.update(amount=words.amount, euros=euros, ether=ether, auditor=auditor_address)
    return found


@cache
def _template() -> Template:
    return environment().get_template("page.html")
