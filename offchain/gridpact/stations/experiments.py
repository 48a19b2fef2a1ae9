"""The paper's experiments (section 5, Figures 1 to 6) on generated days."""

import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from statistics import fmean, stdev

from gridpact.errors import InputError
from gridpact.files.output import csv_text, write_file
from gridpact.files.plots import figure, render
from gridpact.model.types import Progress, no_progress
from gridpact.stations.auction import run_auction
from gridpact.stations.generator import generate
from gridpact.stations.options import find_options
from gridpact.stations.planning import check_time_limit, settle
from gridpact.stations.scenario import Scenario

VEHICLES = range(10, 131, 20)
STATIONS = range(6, 19, 2)
VEHICLES_AS_STATIONS_VARY = 80
PRICES = {"vcg": "VCG", "fixed_price": "Fixed price"}

_PANELS = (
    ("vehicles", "cpu_seconds", "1. Time", "CPU seconds"),
    ("vehicles", "served", "2. Vehicles served", "Vehicles"),
    ("vehicles", "utility", "3. Drivers' total utility", "EUR"),
    ("vehicles", "mean_payment", "4. Mean payment", "EUR"),
    ("vehicles", "profit", "5. Profit", "EUR"),
    ("stations", "profit", f"6. Profit with {VEHICLES_AS_STATIONS_VARY} vehicles", "EUR"),
)


@dataclass(frozen=True)
class Run:
    """One generated day under one price, in euros."""

    varied: str  # "vehicles" or "stations"
    vehicles: int
    stations: int
    seed: int
    price: str
    cpu_seconds: float
    served: int
    utility: float
    mean_payment: float
    negative_payments: int
    profit: float
    exact: bool
    gap: float
    payment_error: float  # summed over the served vehicles
    break_even_markup_percent: float | None


def run_experiments(
    scenario: Scenario, runs: int, seconds: float, progress: Progress = no_progress
) -> list[Run]:
    """Vary the size of a generated scenario, with `runs` seeds and `seconds` for each day."""
    check_time_limit(seconds)
    settings, sizes = scenario.settings, scenario.settings.generate
    if sizes is None:
        raise InputError("--experiments draws its own days. Give a FILE with [generate], or none.")
    points = [("vehicles", {"vehicles": count}) for count in VEHICLES]
    points += [
        ("stations", {"vehicles": VEHICLES_AS_STATIONS_VARY, "stations": count})
        for count in STATIONS
    ]
    results: list[Run] = []

    def report(*_: object) -> None:
        progress("Planning days", len(results) // len(PRICES), len(points) * runs)

    for varied, size in points:
        for seed in range(sizes.seed, sizes.seed + runs):
            day = generate(settings, sizes.model_copy(update=size | {"seed": seed}), scenario.roads)
            results.extend(_measure(day, varied, seed, seconds, report))
    return results


def _measure(
    day: Scenario, varied: str, seed: int, seconds: float, progress: Progress
) -> Iterator[Run]:
    started = time.process_time()
    options = find_options(day)
    auction = run_auction(options.problem, seconds, progress)
    plan = settle(day, options, auction)
    taken = {"vcg": time.process_time() - started, "fixed_price": auction.allocation_cpu_seconds}
    for price, outcome in zip(PRICES, (plan.vcg, plan.fixed_price), strict=True):
        served = [vehicle for vehicle in outcome.vehicles if vehicle.station is not None]
        yield Run(
            varied=varied,
            vehicles=len(day.requests.ids),
            stations=len(day.stations.ids),
            seed=seed,
            price=price,
            cpu_seconds=round(taken[price], 3),
            served=len(served),
            utility=round(sum(vehicle.utility for vehicle in served), 6),
            mean_payment=round(sum(vehicle.payment for vehicle in served) / (len(served) or 1), 6),
            negative_payments=sum(vehicle.payment < 0 for vehicle in served),
            profit=outcome.profit,
            exact=outcome.exact,
            gap=plan.gap,
            payment_error=round(sum(vehicle.payment_error for vehicle in served), 6),
            break_even_markup_percent=plan.break_even_markup_percent,
        )


def by_size(results: list[Run], varied: str, price: str) -> dict[int, list[Run]]:
    groups: dict[int, list[Run]] = {}
    for run in results:
        if (run.varied, run.price) == (varied, price):
            groups.setdefault(getattr(run, varied), []).append(run)
    return groups


def mean(runs: list[Run], measure: str) -> float:
    return fmean(getattr(run, measure) for run in runs)


def write_experiments(folder: Path, results: list[Run]) -> list[str]:
    """Write the files and return their names."""
    header = [field.name for field in fields(Run)]
    files: dict[str, str | bytes] = {
        "experiments.csv": csv_text(header, (list(asdict(run).values()) for run in results)),
        "experiments.png": _plot(results),
    }
    for name, content in files.items():
        write_file(folder / name, content)
    return list(files)


def _plot(results: list[Run]) -> bytes:
    with figure(11, 6.5) as drawn:
        panels = drawn.subplots(2, 3).ravel()
        for axes, (varied, measure, title, unit) in zip(panels, _PANELS, strict=True):
            for price, name in PRICES.items():
                groups = by_size(results, varied, price)
                means = {size: mean(runs, measure) for size, runs in groups.items()}
                spreads = [
                    stdev(getattr(run, measure) for run in runs) if len(runs) > 1 else 0
                    for runs in groups.values()
                ]
                style = "o-" if price == "vcg" else "s--"
                bars = axes.errorbar(
                    list(means), list(means.values()), spreads, fmt=style, capsize=2, label=name
                )
                unproven = [size for size in groups if mean(groups[size], "exact") < 1]
                hollow = {"color": bars[0].get_color(), "markerfacecolor": "white", "zorder": 3}
                axes.plot(unproven, [means[size] for size in unproven], style[0], **hollow)
            axes.set(title=title, xlabel=varied.capitalize(), ylabel=unit, xticks=list(groups))
        note = "Means and standard deviations. A hollow mark includes days that were not proven."
        drawn.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, title=note
        )
        return render(drawn)
