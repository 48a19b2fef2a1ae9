"""What `gridpact stations` does: from a scenario file to a plan, or to the experiments."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gridpact.files.config import check_flags
from gridpact.model.types import Progress, no_progress
from gridpact.stations.planning import DEFAULT_SECONDS, Plan, plan
from gridpact.stations.reader import read_scenario
from gridpact.stations.report import write_results
from gridpact.stations.scenario import Markup, Scenario

if TYPE_CHECKING:
    from gridpact.stations.experiments import Run

_EXPERIMENT_SECONDS = 10.0
_EXPERIMENT_RUNS = 3


def run_stations(
    file: Path | None,
    *,
    markup_percent: float | None = None,
    seconds: float | None = None,
    out: Path | None = None,
    warn: Callable[[str], None] = warnings.warn,
    progress: Progress = no_progress,
) -> tuple[Scenario, Plan, list[str]]:
    """The day, its plan and the names of the files written. `warn` is told before the search."""
    scenario = _read(file, markup_percent, warn)
    seconds = DEFAULT_SECONDS if seconds is None else seconds
    result = plan(scenario, time_limit_seconds=seconds, progress=progress)
    return scenario, result, write_results(out, scenario, result) if out else []


def repeat_experiments(
    file: Path | None,
    *,
    runs: int | None = None,
    markup_percent: float | None = None,
    seconds: float | None = None,
    out: Path | None = None,
    warn: Callable[[str], None] = warnings.warn,
    progress: Progress = no_progress,
) -> tuple[list["Run"], list[str]]:
    """The paper's experiments, and the names of the files written."""
    from gridpact.stations.experiments import run_experiments, write_experiments

    scenario = _read(file, markup_percent, warn)
    seconds = _EXPERIMENT_SECONDS if seconds is None else seconds
    results = run_experiments(scenario, runs or _EXPERIMENT_RUNS, seconds, progress)
    return results, write_experiments(out, results) if out else []


def _read(file: Path | None, markup_percent: float | None, warn: Callable[[str], None]) -> Scenario:
    scenario = read_scenario(file)
    for warning in scenario.warnings:
        warn(warning)
    if markup_percent is None:
        return scenario
    given = check_flags(Markup, markup_percent=markup_percent).model_dump()
    return replace(scenario, settings=scenario.settings.model_copy(update=given))
