"""The report: one self-contained page."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from gridpact.audit.verdict import Audit
from gridpact.billing.statement import euros
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.fixed import ether
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.reference import Outcome
from gridpact.report import history, words
from gridpact.report.chart import as_text
from gridpact.report.money import (
    BASELINES,
    Money,
    audit_money,
    member_money,
    public_schedules,
    run_money,
)
from gridpact.report.schedules import Layer, hues, load_chart, price_chart, window_chart
from gridpact.report.words import count
from gridpact.simulation.results import Results

_MOST_LARGE_WINDOWS = 9


def run_report(run: Results) -> str:
    """The page for whoever ran a scenario, and so knows every fleet."""
    alone = Layer("All planning alone", "alone", run.plans_mwh["independent"].sum(axis=0))
    return _page(
        "Report of a run",
        run.audit,
        run_money(run),
        dict(enumerate(run.schedules_mwh)),
        dict(enumerate(run.scenario.fleets)),
        outlines=[alone],
        warnings=[*run.scenario.warnings, *run.warnings],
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
    ledger, trail = audit.ledger, audit.trail
    terms, horizon = ledger.terms, ledger.terms.horizon
    planned = {member: plan for member, plan in schedules.items() if member in ledger.members}
    colours = hues({member: plan.sum() for member, plan in planned.items()}, reader)
    layers = [Layer(terms.names[member], hue, planned[member]) for member, hue in colours.items()]
    if rest := [plan for member, plan in planned.items() if member not in colours]:
        layers.append(Layer(count(len(rest), "other"), "rest", np.sum(rest, axis=0)))
    total = np.sum(list(planned.values()), axis=0) if planned else None
    shown = fleets or schedules
    columns = 1 if len(shown) == 1 else 3 if len(shown) <= _MOST_LARGE_WINDOWS else 4
    windows = {
        member: window_chart(
            horizon, schedules[member], fleets.get(member), colours.get(member, "rest"), columns
        )
        for member in shown
    }
    return template("page.html").render(
        title=title,
        headline=_headline(ledger),
        audit=audit,
        ledger=ledger,
        terms=terms,
        names=terms.names,
        trail=trail,
        money=money,
        reader=reader,
        warnings=warnings,
        schedules=schedules,
        fleets=fleets,
        hues=colours,
        layers=layers,
        outlines=outlines,
        load=layers and load_chart(horizon, layers, list(outlines)),
        price=price_chart(terms.impact, total, np.array(money.statement.tariff_eur_mwh)),
        windows=windows,
        columns=columns,
        residuals=history.residual_chart(ledger),
        endings=history.epoch_endings(ledger),
        matrix=history.influence_matrix(audit),
        proofs=history.proofs(audit),
        gas=trail and history.gas_rows(trail),
        gas_chart=trail and history.gas_chart(ledger, trail),
    )


def _headline(ledger: Ledger) -> str:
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
        Outcome.ROUND_LIMIT: f"Not converged at the limit of {rounds}",
        Outcome.DIVERGED: f"Diverged after {rounds}",
    }[ledger.outcome]
    return ending + ", and still open to challenge" * (ledger.phase == Phase.REVIEW)


@cache
def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("gridpact.report"),
        autoescape=True,
        finalize=as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(words=words, listed=history.listed, baselines=BASELINES)
    environment.filters.update(amount=words.amount, euros=euros, ether=ether)
    return environment.get_template(name)
