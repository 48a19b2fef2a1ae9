"""`gridpact dispatch`: from a bought schedule to a plan for each charging session."""

import json as json_text
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridpact.cli.console import JsonFlag, note, print_json, progress, warn
from gridpact.cli.log_flags import with_log_flags
from gridpact.cli.price_flags import read_as
from gridpact.errors import InputError, options_as

if TYPE_CHECKING:
    from gridpact.dispatch.plan import Dispatch
    from gridpact.model.horizon import Horizon
    from gridpact.model.types import Floats

_SLOTS_SHOWN = 5
_ROUNDING_WH = 1000  # a schedule is often rounded to whole kWh


class RateUnit(StrEnum):
    W = "W"
    A = "A"


@with_log_flags("vehicles", "typical_day", "forecast")
def dispatch(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="The night's real sessions.", show_default=False)
    ],
    schedule: Annotated[
        Path, typer.Option(metavar="TABLE", help="What was bought, in the form of schedules.csv.")
    ],
    member: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its column, if the table has several.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="TABLE", help="Write the plans to this file."),
    ] = None,
    ocpp: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write an OCPP 1.6 SetChargingProfile for each session."),
    ] = None,
    ocpp_unit: Annotated[
        RateUnit, typer.Option(case_sensitive=False, help="The unit that the chargers accept.")
    ] = RateUnit.W,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the sessions, as PNG, SVG or PDF.")
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="For the plot. Default: those of the pact.json beside the schedule.",
        ),
    ] = None,
    market_timezone: Annotated[
        str | None, typer.Option(metavar="TZ", help="Default: from the schedule's UTC offsets.")
    ] = None,
    schedule_as: Annotated[list[str] | None, read_as("--schedule")] = None,
    prices_as: Annotated[list[str] | None, read_as("--prices")] = None,
    json: JsonFlag = False,
    **log_flags: object,
) -> None:
    """Give each charging session its plan, as close to a bought schedule as they allow."""
    from gridpact.dispatch.plan import Dispatch
    from gridpact.dispatch.schedule import read_schedule
    from gridpact.files.config import check_flags
    from gridpact.files.output import write_file
    from gridpact.fleet.log import fleet_from_log
    from gridpact.fleet.options import LogOptions, market_zone

    options = check_flags(LogOptions, **log_flags, typical_day=False, forecast=False)
    zone = market_zone(market_timezone)
    if output and output.resolve() in (log.resolve(), schedule.resolve()):
        raise InputError(f"{output}: is one of the inputs. Write the plans to another file.")
    kind = plot.suffix[1:].lower() if plot else "png"
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{plot}: give the plot a name that ends in .png, .svg or .pdf.")
    warnings: list[str] = []
    horizon, bought_wh = read_schedule(schedule, member, schedule_as or (), warnings)
    with progress() as report:
        fleet = fleet_from_log(log, horizon, options, report, zone)
        price = _price(prices, prices_as or [], schedule, horizon) if plot else None
        report("planning the sessions", 0, None)
        assert fleet.requirements.stays
        plans = Dispatch.of(fleet.requirements.stays, horizon, bought_wh)
        if output:
            write_file(output, _table(plans, list(fleet.ids)))
        if ocpp:
            from gridpact.dispatch.ocpp import charging_profiles
            from gridpact.files.output import file_stems

            requests = charging_profiles(plans, fleet.ids, fleet.connectors, ocpp_unit)
            for done, (stem, each) in enumerate(zip(file_stems(fleet.ids), requests, strict=True)):
                report("writing the charging profiles", done, len(fleet.ids))
                write_file(ocpp / f"{stem}.json", json_text.dumps(each, indent=2) + "\n")
        if plot:
            from gridpact.dispatch.plot import plot_dispatch

            write_file(plot, plot_dispatch(plans, price, kind))
    warnings += [*fleet.warnings, *_off_schedule(plans)]
    if cut := fleet.adjusted["cut_by_horizon"]:
        warnings.append(
            f"{cut:,} of the sessions stay past an end of the schedule. Each is planned only for "
            "the share of its energy that matches its time inside."
        )
    if json:
        print_json(_document(plans) | {"warnings": warnings})
    elif not output:
        print(_table(plans, list(fleet.ids)), end="", flush=True)
    for line in fleet.notes:
        note(line)
    for line in warnings:
        warn(line)
    note(
        f"{len(plans.stays):,} sessions get {plans.load_wh.sum() / 1000:,.1f} kWh, with "
        f"{plans.runs / len(plans.stays):.2f} runs of charging each. Off the schedule: "
        f"{plans.beyond_wh / 1000:,.1f} kWh above it, and {plans.unused_wh / 1000:,.1f} kWh unused."
    )


def _table(plans: "Dispatch", ids: list[str]) -> str:
    from gridpact.files.output import csv_text

    starts = [start.isoformat() for start in plans.horizon.starts]
    cells = zip(plans.session.tolist(), plans.slot.tolist(), plans.energy_wh.tolist(), strict=True)
    rows = ((ids[session], starts[slot], Decimal(wh).scaleb(-3)) for session, slot, wh in cells)
    return csv_text(("id", "start", "energy_kwh"), rows)


def _document(plans: "Dispatch") -> dict[str, object]:
    return {
        "sessions": len(plans.stays),
        "energy_mwh": int(plans.load_wh.sum()) / 1e6,
        "off_schedule_mwh": max(plans.beyond_wh, plans.unused_wh) / 1e6,
        "beyond_mwh": plans.beyond_wh / 1e6,
        "unused_mwh": plans.unused_wh / 1e6,
        "starts": [start.isoformat() for start in plans.horizon.starts],
        "load_mwh": (plans.load_wh / 1e6).tolist(),
    }


def _off_schedule(plans: "Dispatch") -> list[str]:
    off = (plans.load_wh - plans.bought_wh).tolist()
    slots = [t for t, wh in enumerate(off) if abs(wh) >= _ROUNDING_WH]
    if not slots:
        return []
    worst = sorted(sorted(slots, key=lambda t: -abs(off[t]))[:_SLOTS_SHOWN])
    shown = ", ".join(
        f"{off[t] / 1000:+,.1f} kWh at {plans.horizon.starts[t]:%H:%M}" for t in worst
    )
    return [
        f"to give every vehicle its energy, the load leaves the schedule in {len(slots)} of "
        f"{len(off)} slots, most of all by {shown}."
    ]


def _price(
    files: list[Path] | None, pairs: list[str], schedule: Path, horizon: "Horizon"
) -> "Floats | None":
    import numpy as np

    if files:
        from gridpact.files.config import check_pairs
        from gridpact.market.prices import read_prices
        from gridpact.market.settings import PriceOptions

        with options_as("pair", "--prices-as"):
            history = read_prices(files, options=check_pairs(PriceOptions, pairs))
        for line in history.warnings:
            warn(line)
        seconds = np.array([start.timestamp() for start in horizon.starts])
        period = np.searchsorted(history.start_s, seconds, side="right") - 1
        if (missing := (period < 0) | (seconds >= history.end_s[period])).any():
            start = horizon.starts[int(missing.argmax())].isoformat()
            raise InputError(f"{files[0]}: has no price for {start}. Add that day to --prices.")
        return history.price[period]
    if (archive := schedule.with_name("pact.json")).is_file():
        from gridpact.api.auditing import audit_file

        if (impact := audit_file(archive).ledger.terms.impact).horizon == horizon:
            return impact.price
    warn("the plot shows no price. Give --prices, or keep the schedule beside its pact.json.")
    return None
