"""Each view's table. A page shows a part of it, and the view's CSV file holds it all."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from weakref import WeakKeyDictionary

import numpy as np

from gridpact.audit.listing import COLUMNS, listing
from gridpact.audit.status import awaited, standing
from gridpact.audit.verdict import Audit
from gridpact.billing.statement import public_statement
from gridpact.explorer.source import Pact
from gridpact.files.output import csv_text
from gridpact.model.types import Floats
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.reference import ReferenceModel
from gridpact.report.history import Matrix

Row = dict[str, object]


@dataclass(frozen=True)
class Table:
    """A row may hold more than the columns, for the page's links."""

    columns: Sequence[str]
    rows: Sequence[Row]

    def to_csv(self) -> str:
        return csv_text(self.columns, ([row[key] for key in self.columns] for row in self.rows))


_members: WeakKeyDictionary[Audit, Table] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Vectors:
    """A row of `values` for each label, and a column for each slot."""

    levels: Sequence[str]
    labels: Sequence[Sequence[str]]
    values: Floats
    unit: str

    def to_csv(self, ledger: Ledger) -> str:
        starts = [start.isoformat() for start in ledger.terms.horizon.starts]
        pairs = zip(self.labels, self.values.tolist(), strict=True)
        rows = ([*label, self.unit, *(Decimal(f"{v:.6f}") for v in row)] for label, row in pairs)
        return csv_text([*self.levels, "unit", *starts], rows)


def pacts(found: Iterable[Pact]) -> Table:
    columns = ("start", "address", "file", "protocol", "status", "members", "cheats", "deployer")
    rows = [
        pact.listed.to_json()
        | {
            "key": pact.key,
            "file": pact.file,
            "members": len(pact.listed.terms.members),
            "cheats": pact.audit and len(pact.audit.cheats),
            "pact": pact,
        }
        for pact in found
    ]
    return Table(columns, rows)


def members(audit: Audit) -> Table:
    """Kept for as long as the audit, because a member's record needs it of every pact."""
    if audit not in _members:
        _members[audit] = _member_table(audit)
    return _members[audit]


def _member_table(audit: Audit) -> Table:
    lines = public_statement(audit.ledger).lines
    rows: list[Row] = [
        {
            "member": member.name,
            "address": member.address,
            "standing": standing(audit, number),
            "awaited": awaited(audit.ledger, number),
            "energy_mwh": _millionths(line.energy_wh),
            "transfer_eur": _millionths(None if line.bill is None else line.transfer),
            "bill_eur": _millionths(line.bill),
            "finding": audit.finding(number) if number in audit.cheats else None,
        }
        for number, (member, line) in enumerate(zip(audit.ledger.terms.members, lines, strict=True))
    ]
    return Table(list(rows[0]), rows)


def record(places: Iterable[tuple[Pact, int]]) -> Table:
    """One account's line in each pact that invites it."""
    figures = ("standing", "energy_mwh", "transfer_eur", "bill_eur", "finding")
    rows: list[Row] = []
    for pact, number in places:
        row = pacts([pact]).rows[0] | {"name": pact.listed.terms.members[number].name}
        if pact.audit:
            own = members(pact.audit).rows[number]
            row |= {key: own[key] for key in figures}
            row["accusation"] = own["finding"] and pact.audit.accusation(number)
        else:
            row |= dict.fromkeys((*figures, "accusation")) | {"standing": "not read yet"}
        rows.append(row)
    return Table(("start", "address", "file", "status", "name", *figures), rows)


def rounds(ledger: Ledger) -> Table:
    unit, scale = ledger.spec.model.residual_unit
    rows: list[Row] = []
    for epoch, model in enumerate(ledger.epochs):
        for number, round_ in enumerate(model.rounds):
            result = round_.result
            rows.append(
                {
                    "epoch": epoch,
                    "round": number,
                    "proposals": len(round_.submissions),
                    "members": len(model.members),
                    "primal": result and result.primal / scale,
                    "dual": result and result.dual / scale,
                    "tolerance": result and result.residual_limit / scale,
                    "unit": unit,
                }
            )
    columns = ("epoch", "round", "proposals", "members", "primal", "dual", "tolerance", "unit")
    return Table(columns, rows)


def transactions(audit: Audit, refused_only: bool) -> Table:
    rows = listing(audit.ledger, audit.trail)["transactions"] if audit.trail else []
    return Table(COLUMNS, [row for row in rows if row["error"] or not refused_only])


def proposals(ledger: Ledger, model: ReferenceModel, number: int) -> Vectors:
    def blocks() -> Iterator[tuple[tuple[int, ...], Floats]]:
        for member, made in sorted(model.readable(number).items()):
            proposal = made.proposal / WH_PER_MWH
            if model.proposes_for_others:
                yield from zip(((member, j) for j in model.members), proposal, strict=True)
            else:
                yield (member,), proposal[0]

    found = _vectors(ledger, ("member", "target")[: 1 + model.proposes_for_others], blocks(), "MWh")
    if (sealed := model.sealed_total(number)) is None:
        return found
    values = np.vstack([found.values, sealed / WH_PER_MWH])
    return replace(found, labels=[*found.labels, ["(sealed total)"]], values=values)


def duals(ledger: Ledger, model: ReferenceModel, number: int) -> Vectors:
    found = model.duals_after(number) if number < model.closed_rounds else ()
    if model.proposes_for_others:
        return _vectors(ledger, ("member", "target"), found, "MWh")
    return _vectors(ledger, (), found, "EUR/MWh")


def influence_csv(matrix: Matrix) -> str:
    pairs = zip(matrix.names, matrix.cells, strict=True)
    return csv_text(["member", *matrix.names], ([n, *(v for v, _ in row)] for n, row in pairs))


def _vectors(
    ledger: Ledger,
    levels: Sequence[str],
    rows: Iterable[tuple[tuple[int, ...], Floats]],
    unit: str,
) -> Vectors:
    names, found = ledger.terms.names, dict(rows)
    values = np.reshape(list(found.values()), (-1, len(ledger.terms.horizon)))
    return Vectors(levels, [[names[m] for m in key] for key in found], values, unit)


def _millionths(amount: int | None) -> Decimal | None:
    return None if amount is None else Decimal(f"{amount}e-6")
