"""`gridpact stations`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridpact.cli.console import (
    JsonFlag,
    OutFolder,
    note,
    print_json,
    print_table,
    progress,
    say,
    warn,
)

if TYPE_CHECKING:
    from gridpact.stations import Plan
    from gridpact.stations.experiments import Run
    from gridpact.stations.scenario import Scenario


def stations(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="The day's TOML file. Default: 60 example requests."),
    ] = None,
    out: OutFolder = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="For a day's allocation and payments together. Default: 60, or 10 in experiments.",
        ),
    ] = None,
    markup_percent: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="The fixed price's mark-up. Default: the file's."),
    ] = None,
    example: Annotated[
        Path | None,
        typer.Option(
            "--write-example", metavar="DIR", help="Write the example's files to edit, and plan it."
        ),
    ] = None,
    experiments: Annotated[
        bool, typer.Option("--experiments", help="Repeat the paper's experiments. Takes minutes.")
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Days of each size in the experiments. Default: 3."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Allocate charging requests to stations, and price them."""
    from gridpact.stations.example import write_example
    from gridpact.stations.run import repeat_experiments, run_stations

    if runs is not None and not experiments:
        raise typer.BadParameter("--runs goes with --experiments.")
    if example is not None and (file is not None or experiments):
        raise typer.BadParameter("--write-example goes with neither FILE nor --experiments.")
    if example is not None:
        file = write_example(example)
        note(f"Wrote {file} and its tables.")
    options: dict[str, Any] = {"markup_percent": markup_percent, "seconds": time_limit, "out": out}
    with progress() as report:
        if experiments:
            days, written = repeat_experiments(
                file, runs=runs, warn=warn, progress=report, **options
            )
        else:
            scenario, result, written = run_stations(file, warn=warn, progress=report, **options)
    if written:
        note(f"Wrote {', '.join(written)} in {out}.")
    if experiments:
        _print_experiments(days, as_json)
    else:
        _print_plan(scenario, result, as_json)


def _print_plan(scenario: "Scenario", result: "Plan", as_json: bool) -> None:
    from gridpact.stations.report import cents_up

    if as_json:
        print_json(asdict(result))
    else:
        _print_vehicles(scenario, result)
        _print_accounts(result)
    if not result.vcg.exact:
        errors = [vehicle.payment_error for vehicle in result.vcg.vehicles]
        warn(
            f"the time ran out, so the VCG payments may be off by up to {cents_up(max(errors))} "
            "EUR each, and a driver might gain by lying. Raise --time-limit."
        )


def _print_vehicles(scenario: "Scenario", result: "Plan") -> None:
    from gridpact.stations.report import brief_period, cents_up

    rows, reasons = [], dict[str, list[str]]()
    for vcg, fixed in zip(result.vcg.vehicles, result.fixed_price.vehicles, strict=True):
        if vcg.station is None:
            reasons.setdefault(str(vcg.reason), []).append(vcg.id)
            continue
        error = f" +/-{cents_up(vcg.payment_error)}" if vcg.payment_error else ""
        rows.append(
            (
                *(vcg.id, vcg.station, brief_period(scenario.settings, vcg.slots)),
                *(f"{vcg.value:z,.2f}", f"{vcg.payment:z,.2f}{error}", f"{vcg.utility:,.2f}"),
                "leaves" if fixed.station is None else f"{fixed.payment:,.2f}",
                f"{fixed.utility:,.2f}",
            )
        )
    if rows:
        prices = ("VCG", "Utility", "Fixed", "Utility")
        print_table(("Vehicle", "Station", "Charging", "Value", *prices), rows, labels=3)
        say("Values, payments and utilities are in EUR. * With pauses: see --out or --json.")
        say()
    for reason, names in reasons.items():
        say(f"Unserved ({reason}): {', '.join(names)}")
    if reasons:
        say()


def _print_accounts(result: "Plan") -> None:
    from gridpact.stations.report import cents_up

    fixed = f"Fixed +{result.markup_percent:g}%"
    rows = []
    for name, outcome in (("VCG", result.vcg), (fixed, result.fixed_price)):
        served = sum(vehicle.station is not None for vehicle in outcome.vehicles)
        payments = sum(vehicle.payment for vehicle in outcome.vehicles)
        costs = outcome.electricity_cost, outcome.imbalance_cost
        rows.append(
            (
                name if outcome.exact else f"{name} (approximate)",
                f"{served:,} of {len(outcome.vehicles):,}",
                *(f"{eur:z,.2f}" for eur in (payments, *costs, outcome.profit, outcome.welfare)),
            )
        )
    header = ("In EUR", "Served", "Payments", "Electricity", "Imbalance", "Profit", "Welfare")
    print_table(header, rows)
    say()
    if result.break_even_markup_percent is None:
        say("The fixed price makes a loss at every mark-up.")
    else:
        least = cents_up(result.break_even_markup_percent)
        say(f"The fixed price breaks even at a mark-up of {least}%.")
    if result.gap:
        say(f"The allocation is not proven: the best may have {cents_up(result.gap)} EUR more.")
    elif result.vcg.exact:
        say("The allocation is proven optimal, and every payment is exact.")
    else:
        say("The allocation is proven optimal, but the payments marked +/- are not exact.")


def _print_experiments(results: list["Run"], as_json: bool) -> None:
    if as_json:
        print_json({"runs": [asdict(run) for run in results]})
    else:
        for varied in ("vehicles", "stations"):
            _print_means(results, varied)
        say("Means, in EUR. Each pair is VCG / fixed price. Error: of all VCG payments together.")
    if unproven := sum(not run.exact for run in results if run.price == "vcg"):
        warn(f"the time ran out on {unproven} of the days. Raise --time-limit for exact figures.")


def _print_means(results: list["Run"], varied: str) -> None:
    from gridpact.stations.experiments import by_size, mean
    from gridpact.stations.report import cents_up

    measures = {"cpu_seconds": 1, "served": 1, "utility": 1, "mean_payment": 2, "profit": 2}
    fixed = by_size(results, varied, "fixed_price")
    print_table(
        (varied.capitalize(), "CPU s", "Served", "Utility", "Payment", "Profit", "Exact", "Error"),
        (
            (
                str(size),
                *(
                    f"{mean(vcg, name):z.{places}f} / {mean(fixed[size], name):z.{places}f}"
                    for name, places in measures.items()
                ),
                f"{sum(run.exact for run in vcg)} of {len(vcg)}",
                cents_up(mean(vcg, "payment_error")),
            )
            for size, vcg in by_size(results, varied, "vcg").items()
        ),
    )
    say()
