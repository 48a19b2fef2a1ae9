"""The files that `--out` receives."""

from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

from gridpact.audit.archive import archive_text
from gridpact.audit.verdict import Audit
from gridpact.billing.grid import spare_mwh
from gridpact.billing.statement import Statement, public_statement, sealed_wh
from gridpact.files.output import csv_text, file_stems, write_file
from gridpact.fleet.table import requirements_csv
from gridpact.market.bids import BidOptions, bid_tables
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.fixed import MARKET_SCALES, WH_PER_MWH
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.terms import Terms
from gridpact.report.money import member_statement, public_schedules
from gridpact.report.page import audit_report, member_report, run_report
from gridpact.simulation.results import Results


def write_run(folder: Path, run: Results) -> list[str]:
    """Returns warnings about the bids."""
    ledger, schedules = run.audit.ledger, dict(enumerate(run.schedules_mwh))
    _write_history(folder, run.audit, schedules, run.statement)
    warnings = write_bids(folder, ledger, schedules, run.scenario.bids)
    for stem, fleet in zip(file_stems(ledger.terms.names), run.scenario.fleets, strict=True):
        write_file(folder / "fleets" / f"{stem}.csv", requirements_csv(fleet))
    write_file(folder / "report.html", run_report(run))
    return warnings


def write_member(
    folder: Path, audit: Audit, member: int, fleet: Requirements, schedule: Floats, bids: BidOptions
) -> list[str]:
    """The bids come first: they are due before the auction closes, whatever else fails."""
    warnings = write_bids(folder, audit.ledger, {member: schedule}, bids)
    statement = member_statement(audit.ledger, member, fleet, schedule)
    _write_history(folder, audit, public_schedules(audit.ledger) | {member: schedule}, statement)
    write_file(folder / "report.html", member_report(audit, member, fleet, schedule))
    return warnings


def write_audit(folder: Path, audit: Audit) -> None:
    _write_history(folder, audit, public_schedules(audit.ledger), public_statement(audit.ledger))
    write_file(folder / "pact-prices.csv", _price_table(audit.ledger.terms))
    write_file(folder / "report.html", audit_report(audit))


def write_alone(
    folder: Path, terms: Terms, member: int, schedule: Floats, bids: BidOptions
) -> list[str]:
    """For a day with no pact, on which the member must still buy its energy."""
    warnings = write_bids(folder, Ledger(terms), {member: schedule}, bids)
    _write_schedules(folder, terms, {member: schedule})
    return warnings


def _price_table(terms: Terms) -> str:
    """Every digit of the terms' price functions, in the form of a price-impact table."""
    scales = MARKET_SCALES.values()
    rows = (
        (start.isoformat(), *(Decimal(x) / scale for x, scale in zip(row, scales, strict=True)))
        for start, row in zip(terms.horizon.starts, terms.market.tolist(), strict=True)
    )
    return csv_text(("start", *MARKET_SCALES), rows)


def _write_history(
    folder: Path, audit: Audit, schedules: Mapping[int, Floats], statement: Statement
) -> None:
    _write_schedules(folder, audit.ledger.terms, schedules)
    write_file(folder / "pact.json", archive_text(audit))
    write_file(folder / "statement.csv", statement.to_csv())
    if (sealed := audit.ledger.sealed_total) is not None:
        total = sum(public_schedules(audit.ledger).values(), sealed / WH_PER_MWH)
        pairs = zip(audit.ledger.terms.horizon.starts, total, strict=True)
        rows = ((start.isoformat(), Decimal(f"{mwh:.6f}")) for start, mwh in pairs)
        write_file(folder / "total.csv", csv_text(("start", "total_mwh"), rows))


def _write_schedules(folder: Path, terms: Terms, schedules: Mapping[int, Floats]) -> None:
    members = sorted(schedules)
    rows = (
        (start.isoformat(), *(Decimal(f"{schedules[member][t]:.6f}") for member in members))
        for t, start in enumerate(terms.horizon.starts)
    )
    header = ["start", *(terms.names[member] for member in members)]
    write_file(folder / "schedules.csv", csv_text(header, rows))


def write_bids(
    folder: Path, ledger: Ledger, schedules: Mapping[int, Floats], options: BidOptions
) -> list[str]:
    terms, warnings = ledger.terms, list[list[str]]()
    stems = file_stems(terms.names)
    if terms.grid:
        options = options.under_a_limit(member.energy_wh for member in terms.members)
    known = (public_schedules(ledger) | dict(schedules)).values()
    price = terms.impact.price_at(sum(known, sealed_wh(ledger) / WH_PER_MWH))
    for member, schedule in schedules.items():
        spare = spare_mwh(ledger, member, schedule)
        bids = bid_tables(terms.horizon, schedule, options, price, spare)
        for day, table in bids.tables.items():
            write_file(folder / "bids" / f"{stems[member]}-{day}.csv", table)
        if bids.warnings:
            warnings.append([f"member {terms.names[member]!r}: {line}" for line in bids.warnings])
    if terms.grid and warnings[1:]:  # neighbours' faults are much alike, so one stands for all
        *first, last = warnings[0]
        return [*first, f"{last} The bids of {len(warnings)} members have such faults."]
    return [line for lines in warnings for line in lines]
