"""The statement of a week or a month: each member's total, and the payments that clear it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

from gridpact.billing.day import Day
from gridpact.billing.payments import fewest_payments, in_cents
from gridpact.billing.statement import Line, Statement
from gridpact.files.output import csv_text
from gridpact.model.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Period:
    """`days` are in order of time. A member is known by its name. `notes` are further warnings."""

    days: Sequence[Day]
    on_bought: bool
    notes: Sequence[str] = ()

    @cached_property
    def total(self) -> Statement:
        if len(self.days) == 1:
            return self.days[0].statement
        lines = defaultdict[str, list[Line]](list)
        for line in (line for day in self.days for line in day.statement.lines):
            lines[line.name].append(line)
        return Statement(
            [*map(_total, lines.values())],
            [rate for day in self.days for rate in day.statement.tariff_eur_mwh],
            tuple(finding for day in self.days for finding in day.statement.findings),
            self.days[0].statement.real_prices,
        )

    @cached_property
    def payments(self) -> list[tuple[str, str, Decimal]]:
        """Who pays whom how many EUR. Transfers are summed exactly, and rounded only once."""
        lines = self.total.lines
        if self.total.sealed:
            return []
        return [
            (lines[payer].name, lines[payee].name, Decimal(f"{cents}e-2"))
            for payer, payee, cents in fewest_payments(in_cents([one.transfer for one in lines]))
        ]

    @cached_property
    def missing(self) -> list[date]:
        """The days between the first pact and the last on which none begins or runs on."""
        missing = []
        for before, after in pairwise(day.terms.horizon for day in self.days):
            first = before.starts[0].date() + timedelta(days=_whole_days(before))
            missing += [first + timedelta(n) for n in range((after.starts[0].date() - first).days)]
        return missing

    @property
    def warnings(self) -> list[str]:
        dated = len(self.days) > 1
        warnings = [
            f"{day.terms.horizon.starts[0].date()}: " * dated + line
            for day in self.days
            for line in day.warnings
        ]
        if sealed := sum(line.sealed for line in self.total.lines):
            warnings.append(
                f"the bills of {sealed} of the {len(self.total.lines)} members are sealed, so the "
                "payments cannot be shown. Give --keystore: the auditor's key opens all bills, "
                "and a member's key its own."
            )
        if self.missing:
            warnings.append(
                f"no pact is settled for {_runs(self.missing)}. Add the archive, if there was one."
            )
        addresses = defaultdict[str, set[str]](set)
        for member in (m for day in self.days if day.address for m in day.terms.members):
            addresses[member.name].add(member.address)
        warnings += [
            f"member {name!r} has {len(used)} addresses in these pacts, and is totalled as one."
            for name, used in addresses.items()
            if len(used) > 1
        ]
        return [*self.notes, *warnings]

    @property
    def basis(self) -> str:
        energy = "what was bought" if self.on_bought else "the plan"
        return f"on {energy}, at {self.total.prices} prices"

    def to_json(self) -> dict[str, Any]:
        days = [
            {
                "start": day.terms.horizon.starts[0].isoformat(),
                "address": day.address,
                "status": day.status,
                "members": day.statement.to_json()["members"],
            }
            for day in self.days
        ]
        return self.total.to_json() | {
            "payments": [{"from": a, "to": b, "eur": float(eur)} for a, b, eur in self.payments],
            "sealed": [line.name for line in self.total.lines if line.sealed],
            "days": days,
            "missing_days": [day.isoformat() for day in self.missing],
            "tolerance_mwh": max(day.tolerance_mwh for day in self.days),
            "warnings": self.warnings,
        }

    def days_csv(self) -> str:
        limited = self.total.limited
        rows = (
            (day.terms.horizon.starts[0].isoformat(), day.address, *row)
            for day in self.days
            for row in day.statement.rows(limited)
        )
        return csv_text(("start", "pact", *self.total.header), rows)

    def payments_csv(self) -> str:
        return csv_text(("from", "to", "eur"), self.payments)


def _total(lines: list[Line]) -> Line:
    """A day on which the member was absent or ejected adds nothing."""
    if any(line.sealed for line in lines):  # the sum of the other days would pass for its total
        return Line(lines[-1].name, lines[-1].status, sealed=True)
    transfer = sum(line.transfer for line in lines)
    limited = [line.congestion for line in lines if line.congestion is not None]
    congestion = sum(limited) if limited else None
    if not (billed := [line for line in lines if line.bill is not None]):
        return Line(lines[-1].name, lines[-1].status, transfer=transfer, congestion=congestion)
    return Line(
        billed[-1].name,
        billed[-1].status,
        energy_wh=sum(line.energy_wh or 0 for line in billed),
        bill=sum(line.bill or 0 for line in billed),
        transfer=transfer,
        congestion=congestion,
        strayed=None if billed[0].strayed is None else any(line.strayed for line in billed),
    )


def _whole_days(horizon: Horizon) -> int:
    return max(round((horizon.end - horizon.starts[0]) / timedelta(days=1)), 1)


def _runs(days: list[date]) -> str:
    """Each day by name, but a long run of them by its ends."""
    groups = groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    runs = ([str(day) for _, day in run] for _, run in groups)
    return ", ".join(", ".join(run) if len(run) < 7 else f"{run[0]} to {run[-1]}" for run in runs)
