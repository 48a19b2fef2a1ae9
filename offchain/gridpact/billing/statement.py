"""A pact's statement: a line for each member, filled in as far as its reader can know."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from gridpact.billing.delivery import Settlement, at_real_prices, cost, settle
from gridpact.billing.grid import above_share_wh
from gridpact.billing.overrun import charge_overrun
from gridpact.billing.payments import UNITS_PER_CENT, in_cents
from gridpact.files.output import csv_text
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats, Ints
from gridpact.protocol.bills import MONEY_UNITS_PER_EUR, TARIFF_UNITS_PER_EUR, Bills, pact_bills
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.replies import best_alone, plan_alone

HEADER = (
    "member",
    "status",
    "energy_mwh",
    "market_eur",
    "transfer_eur",
    "bill_eur",
    "alone_eur",
    "strayed",
    "prices",
)


@dataclass(frozen=True)
class Line:
    """Money is in millionths of a euro, as in the contract. None marks what is not known.

    The bill is what the member pays the market, plus the transfer that it owes the others.
    Under a grid limit, `congestion` is the part of the transfer that the limit causes, and `split`
    is the cost within the member's own share, if its vehicles fit that.
    """

    name: str
    status: str
    energy_wh: int | None = None
    bill: int | None = None
    transfer: int = 0
    alone: int | None = None
    strayed: bool | None = None
    congestion: int | None = None
    split: int | None = None
    sealed: bool = False  # it has figures, which this reader cannot open

    @property
    def label(self) -> str:
        return "strayed" if self.strayed else "sealed" if self.sealed else self.status

    @property
    def known_transfer(self) -> int | None:
        return None if self.sealed else self.transfer

    @property
    def known_congestion(self) -> int | None:
        return None if self.sealed else self.congestion or 0

    @property
    def market(self) -> int | None:
        return None if self.bill is None else self.bill - self.transfer

    @property
    def bill_eur(self) -> float | None:
        return euros(self.bill)

    @property
    def transfer_eur(self) -> float:
        return self.transfer / MONEY_UNITS_PER_EUR

    @property
    def alone_eur(self) -> float | None:
        return euros(self.alone)

    def grid_json(self) -> dict[str, float | None]:
        return {"congestion_eur": euros(self.congestion or 0), "split_eur": euros(self.split)}

    def outside(self, schedule_mwh: Floats, cost_eur: float) -> "Line":
        """The line of a member that the pact did not plan for, and that just pays the market."""
        paid, energy_wh = millionths(cost_eur), round(schedule_mwh.sum() * WH_PER_MWH)
        return replace(self, energy_wh=energy_wh, bill=paid, alone=paid)


@dataclass(frozen=True)
class Statement:
    """`findings` says where each stray was furthest from its plan.

    Without `real_prices`, what is paid to the market comes from the pact's price functions.
    """

    lines: list[Line]
    tariff_eur_mwh: list[float]
    findings: tuple[str, ...] = ()
    real_prices: bool = False

    @property
    def prices(self) -> str:
        return "real" if self.real_prices else "expected"

    @property
    def sealed(self) -> bool:
        """Whether some lines cannot be read, so that the transfers shown do not add up to zero."""
        return any(line.sealed for line in self.lines)

    @property
    def limited(self) -> bool:
        """Whether there was a grid limit, which adds a column."""
        return any(line.congestion is not None for line in self.lines)

    @property
    def header(self) -> tuple[str, ...]:
        return HEADER + ("congestion_eur",) * self.limited

    def to_the_cent(self) -> list[Line]:
        """The lines as shown: each adds up, and its transfer is what the payments clear."""
        lines, transfers = [], in_cents([line.transfer for line in self.lines])
        congestion = in_cents([line.congestion or 0 for line in self.lines])
        for line, cents, part in zip(self.lines, transfers, congestion, strict=True):
            transfer, market = cents * UNITS_PER_CENT, line.market
            bill = None if market is None else in_cents([market])[0] * UNITS_PER_CENT + transfer
            shown = None if line.congestion is None else part * UNITS_PER_CENT
            lines.append(replace(line, bill=bill, transfer=transfer, congestion=shown))
        return lines

    def with_line(self, member: int, line: Line) -> "Statement":
        return replace(self, lines=[*self.lines[:member], line, *self.lines[member + 1 :]])

    def to_json(self) -> dict[str, Any]:
        limited = self.limited
        members = [
            {
                "name": line.name,
                "status": line.status,
                "energy_mwh": None if line.energy_wh is None else line.energy_wh / WH_PER_MWH,
                "market_eur": euros(line.market),
                "bill_eur": line.bill_eur,
                "transfer_eur": euros(line.known_transfer),
                "strayed": bool(line.strayed),
            }
            | ({"congestion_eur": euros(line.known_congestion)} if limited else {})
            for line in self.lines
        ]
        return {"members": members, "tariff_eur_mwh": self.tariff_eur_mwh, "prices": self.prices}

    def to_csv(self) -> str:
        return csv_text(self.header, self.rows(self.limited))

    def rows(self, limited: bool) -> list[tuple[object, ...]]:
        """Every digit is written, so that the transfers add up to exactly zero."""
        rows: list[tuple[object, ...]] = []
        for line in self.lines:
            amounts = line.energy_wh, line.market, line.known_transfer, line.bill, line.alone
            cells = (None if amount is None else Decimal(f"{amount}e-6") for amount in amounts)
            strayed = None if line.strayed is None else str(line.strayed).lower()
            congestion = [None if line.sealed else Decimal(f"{line.congestion or 0}e-6")] * limited
            rows.append((line.name, line.status, *cells, strayed, self.prices, *congestion))
        return rows


def euros(amount: int | None) -> float | None:
    return None if amount is None else amount / MONEY_UNITS_PER_EUR


def millionths(amount_eur: float) -> int:
    return round(amount_eur * MONEY_UNITS_PER_EUR)


def plans_wh(ledger: Ledger) -> dict[int, Ints]:
    """The last proposals of those who still take part. A pact with no result has none."""
    found = {} if ledger.abandoned else {m: ledger.schedule(m) for m in ledger.members}
    return {member: plan for member, plan in found.items() if plan is not None}


def sealed_wh(ledger: Ledger) -> Ints:
    """The part of the pact's total that `plans_wh` lacks. It is zero in an open pact."""
    total = ledger.sealed_total
    return np.zeros(len(ledger.terms.horizon), np.int64) if total is None else total


def public_statement(ledger: Ledger) -> Statement:
    """The contract's bills, which anybody can work out from the history."""
    found = pact_bills(ledger)
    return _statement(ledger, found, plans_wh(ledger), found.congestion)


def _statement(
    ledger: Ledger,
    found: Bills | Settlement,
    energy_wh: Mapping[int, Ints],
    congestion: Mapping[int, int],
) -> Statement:
    """The one place where a ledger becomes lines. Only the members of `energy_wh` get figures."""
    lines = [Line(name, ledger.member_status(m)) for m, name in enumerate(ledger.terms.names)]
    for m in () if ledger.sealed_total is None else ledger.sealed_members:
        lines[m] = replace(lines[m], sealed=True)
    for m, wh in energy_wh.items():
        lines[m] = replace(
            lines[m], energy_wh=int(wh.sum()), bill=found.bills[m], transfer=found.transfers[m]
        )
        if ledger.terms.grid:
            lines[m] = replace(lines[m], congestion=congestion.get(m, 0))
    return Statement(lines, [rate / TARIFF_UNITS_PER_EUR for rate in found.tariff])


def member_line(ledger: Ledger, member: int, fleet: Requirements, schedule_mwh: Floats) -> Line:
    """One member's bill, its transfer, and its cost alone if the others kept their plans."""
    line = public_statement(ledger).lines[member]
    if ledger.terms.grid:
        own_wh = plan_alone(ledger.terms, member, feasible_set(fleet))
        if not above_share_wh(ledger, member, own_wh):
            cost_eur = cost_beside_others_eur(ledger, member, own_wh / WH_PER_MWH)
            line = replace(line, split=millionths(cost_eur))
    if line.bill is None:
        return line.outside(schedule_mwh, cost_beside_others_eur(ledger, member, schedule_mwh))
    alone_mwh = best_alone(ledger.terms.impact, feasible_set(fleet)).exact_wh / WH_PER_MWH
    return replace(line, alone=millionths(cost_beside_others_eur(ledger, member, alone_mwh)))


def cost_beside_others_eur(ledger: Ledger, member: int, schedule_mwh: Floats) -> float:
    """What the market charges for a schedule, if the other members buy what they planned."""
    plans = (plan for other, plan in plans_wh(ledger).items() if other != member)
    others_wh = sum(plans, sealed_wh(ledger))
    return float(schedule_mwh @ ledger.terms.impact.price_at(others_wh / WH_PER_MWH + schedule_mwh))


def delivered_statement(
    ledger: Ledger,
    bought_wh: Mapping[int, Ints] | None,
    tolerance_wh: int,
    real_price: Floats | None = None,
    parts_wh: Mapping[int, Ints] | None = None,
    outside_wh: Mapping[int, Ints] | None = None,
) -> Statement:
    """The bills for what the members of `plans_wh` bought, which by default is the plan.

    `real_price` has a row for each slot and a column for each of its equal parts, such as quarter
    hours. `parts_wh` is what was bought in each part, where it was not spread evenly. `outside_wh`
    is what the other members bought, which counts only towards a grid limit.
    """
    if bought_wh is None and real_price is None:
        return public_statement(ledger)
    plans, terms = plans_wh(ledger), ledger.terms
    bought, mean = bought_wh or plans, None if real_price is None else _rates(real_price.mean(1))
    planned = pact_bills(ledger)
    if mean and ledger.sealed_total is not None:
        found = at_real_prices(plans, planned, mean)
    else:
        found = settle(terms.slots, plans, bought, tolerance_wh, planned, mean)
    if real_price is not None and parts_wh:
        # How a member buys within a slot is its own affair, and changes no transfer.
        rates = _rates(real_price.ravel())
        bills = {m: cost(parts_wh[m], rates) + found.transfers[m] for m in plans}
        found = replace(found, bills=bills)
    statement = _statement(ledger, found, bought, planned.congestion)
    lines = [
        replace(line, strayed=m in found.strays) if m in (bought_wh or ()) else line
        for m, line in enumerate(statement.lines)
    ]
    findings = tuple(
        f"{terms.names[m]} strayed: it bought {bought[m][t] / WH_PER_MWH:,.3f} MWh in the slot "
        f"from {terms.horizon.starts[t].isoformat()}, and planned {plans[m][t] / WH_PER_MWH:,.3f}."
        for m, t in found.strays.items()
    )
    overrun = charge_overrun(terms, plans, {**bought, **(outside_wh or {})})
    for m, owed in overrun.payments.items():
        line = lines[m]
        lines[m] = replace(
            line,
            bill=None if line.bill is None else line.bill + owed,
            transfer=line.transfer + owed,
            congestion=(line.congestion or 0) + owed,
        )
    findings += tuple(overrun.findings.values())
    return replace(statement, lines=lines, findings=findings, real_prices=real_price is not None)


def _rates(price_eur_mwh: Floats) -> list[int]:
    return [round(price * TARIFF_UNITS_PER_EUR) for price in price_eur_mwh.tolist()]
