"""The report's charts and tables of a pact's history: residuals, influence, proofs and gas."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from markupsafe import Markup

from gridpact.audit.finding import Finding
from gridpact.audit.influence import SCALE, Influence
from gridpact.audit.proofs import Breach
from gridpact.audit.trail import Entry, Kind, Trail
from gridpact.audit.verdict import Audit
from gridpact.protocol.ledger import Cause, Ledger
from gridpact.report.chart import Axis, Chart, Tick
from gridpact.report.schedules import WIDTH, Layer, step_chart
from gridpact.report.words import listed

_GAS_KINDS: dict[Kind, str] = {
    "deployed": "Deployment",
    "joined": "Joining",
    "submitted": "Proposals",
    "ejected": "Ejections",
    "slashed": "Convictions",
    "summoned": "Summonses",
    "revealed": "Revealing keys, and proofs with them",
    "approved": "Approvals",
    "waived": "The auditor's approval",
    "phase": "Enforcing deadlines",
    "withdrawn": "Withdrawals",
}
_CAUSES = {
    Cause.SILENCE: "a missed deadline",
    Cause.SCHEDULE: "a proposal that is not valid",
    Cause.KEY: "a false or withheld key",
}
_MOST_CHARTS = 10  # of proofs, so that a pact full of cheats still makes a quick page


@dataclass(frozen=True)
class Proof:
    member: int
    name: str
    finding: Finding
    breach: Breach
    chart: Markup | None
    transactions: list[tuple[str, Entry]]


@dataclass(frozen=True)
class Matrix:
    """A cell is its value, and that as a share of the largest."""

    names: list[str]
    cells: list[list[tuple[float, float]]]
    deviation: float
    outlier: str


def residual_chart(ledger: Ledger) -> Markup | None:
    unit, scale = ledger.spec.model.residual_unit
    epochs = [
        np.array([(r.primal, r.dual, r.residual_limit) for r in results], float).reshape(-1, 3)
        for results in ([r.result for r in model.rounds if r.result] for model in ledger.epochs)
    ]
    if not any(map(len, epochs)):
        return None
    values = np.concatenate(epochs)
    least, most = values[values > 0].min(initial=values.max() or 1), values.max() or 1
    most *= 3 if ledger.causes else 1  # room for the epochs' labels
    up = Axis.decades(math.log10(least / scale), math.log10(most / scale), f"Residual, {unit}")
    chart, firsts = _by_round(ledger, up, 250)
    for first, rows in zip(firsts, epochs, strict=True):
        if not len(rows):
            continue
        rounds = first + np.arange(len(rows)) + 0.5
        primal, dual, allowed = np.log10(np.maximum(rows / scale, 10.0**up.low)).T
        if rows[:, 2].any():
            chart.line(first + np.arange(len(rows) + 1).repeat(2)[1:-1], allowed.repeat(2), "limit")
        dots = " dot" * (len(rows) == 1)
        chart.line(rounds, dual, "dual" + dots)
        chart.line(rounds, primal, "primal" + dots)
    return chart.svg("The primal and dual residuals by round")


def gas_chart(ledger: Ledger, trail: Trail) -> Markup | None:
    gas = trail.gas_by_round
    if not gas:
        return None
    top = max(gas.values()) / 1e6 * (1.25 if ledger.causes else 1)  # room for the epochs' labels
    chart, firsts = _by_round(ledger, Axis.linear(0, top, "Million gas"), 190)
    for (epoch, number), used in gas.items():
        sides = firsts[epoch] + number + np.array([0.1, 0.9])
        hint = f"Epoch {epoch}, round {number}: {used:,} gas"
        chart.band(sides, np.zeros(2), np.full(2, used / 1e6), "bar", hint)
    return chart.svg("Gas for all members' proposals, by round")


def _by_round(ledger: Ledger, up: Axis, height: int) -> tuple[Chart, list[int]]:
    """A chart of all epochs side by side, and the place at which each begins."""
    lengths = [len(model.rounds) for model in ledger.epochs]
    *firsts, total = accumulate(lengths, initial=0)
    step = max(round(Axis.linear(0, total, steps=12).ticks[1][0]), 1)
    ticks: list[Tick] = []
    for first, length in zip(firsts, lengths, strict=True):
        for number in range(0, length, step):
            if not ticks or first + number + 0.5 - ticks[-1][0] >= total / 35:
                ticks.append((first + number + 0.5, str(number)))
    across = Axis(0, total, ticks, "Round")
    if len(lengths) == 1:
        return Chart(WIDTH, height, across, up), firsts
    chart = Chart(WIDTH, height, replace(across, title="Round of the epoch"), up)
    for epoch, (first, length) in enumerate(zip(firsts, lengths, strict=True)):
        room = length / total
        chart.rule(first, f"Epoch {epoch}" if room > 0.08 else str(epoch) * (room > 0.025), room)
    return chart, firsts


def epoch_endings(ledger: Ledger) -> list[str]:
    names, lines = ledger.terms.names, []
    ejections = ledger.ejections
    for epoch, cause in enumerate(ledger.causes):
        gone = [names[e.member] for e in ejections if e.epoch == epoch]
        why = _CAUSES.get(cause, f"a breach of {cause.name.lower()}")
        lines.append(
            f"Epoch {epoch} ended in round {len(ledger.epochs[epoch].rounds) - 1}, "
            f"with {listed(gone)} ejected for {why}."
        )
    return lines


def influence_matrix(found: Influence | None, names: list[str]) -> Matrix | None:
    if found is None or len(found.members) < 3:
        return None
    largest = max(max(map(max, found.normalised)), 1)
    cells = [[(value / SCALE, value / largest) for value in row] for row in found.normalised]
    members = [names[member] for member in found.members]
    return Matrix(members, cells, found.deviation / SCALE, names[found.outlier])


def proofs(audit: Audit) -> list[Proof]:
    found: list[Proof] = []
    for member, breach in audit.cheats.items():
        indices, check = breach.challenge.indices, breach.challenge.cause.name.lower()
        places = sorted({indices[:2], indices[2:]}) if check == "consistency" else [indices[:2]]
        sent: list[tuple[str, Entry | None]] = []
        places = [] if check == "key" else places  # a false key is in no proposal
        if trail := audit.trail:
            sent += [(f"Epoch {e}, round {r}", trail.submission(member, e, r)) for e, r in places]
            sent.append(("Ejection", trail.ejection(member)))
        terms, finding = audit.ledger.terms, audit.findings[member]
        lines = [
            Layer(finding.reference.label, "honest", finding.reference.schedule_mwh),
            Layer(finding.proposed.label, "false", finding.proposed.schedule_mwh),
        ]
        drawn = finding.proposed.schedule_mwh.size and len(found) < _MOST_CHARTS
        chart = step_chart(terms.horizon, lines, breach.slot) if drawn else None
        entries = [(label, entry) for label, entry in sent if entry]
        found.append(Proof(member, terms.names[member], finding, breach, chart, entries))
    return found


def gas_rows(trail: Trail) -> list[tuple[str, int, int]]:
    """Each kind of transaction, how many there were, and their gas."""
    kinds, gas = [entry.kind for entry in trail.transactions], trail.gas_by_kind
    return [
        (label, kinds.count(kind), gas[kind]) for kind, label in _GAS_KINDS.items() if gas[kind]
    ]
