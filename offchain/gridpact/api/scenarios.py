"""Run a whole scenario in this process."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gridpact.files.output import check_folder
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.scenario.load import Scenario, load_scenario
from gridpact.simulation.run import run


def run_scenario(
    scenario: str | PathLike[str] | None = None,
    *,
    protocol: Protocol | None = None,
    attacks: Sequence[str] = (),
    enforce: bool = True,
    off_chain: bool = False,
    out: str | PathLike[str] | None = None,
    contract_version: int | None = None,
) -> dict[str, Any]:
    """Run a scenario, by default the bundled example, as `gridpact run` does."""
    if out is not None:
        check_folder(Path(out))
    loaded = open_scenario(scenario, protocol, contract_version)
    attacks = [attacks] if isinstance(attacks, str) else attacks
    result = run(loaded, attacks=attacks, enforce=enforce, off_chain=off_chain)
    warnings = [*loaded.warnings, *result.warnings]
    if out is not None:
        from gridpact.report.folder import write_run

        warnings += write_run(Path(out), result)
    return result.to_json() | {"warnings": warnings}


def open_scenario(
    path: str | PathLike[str] | None,
    protocol: Protocol | None,
    version: int | None,
    progress: Progress = no_progress,
) -> Scenario:
    file = None if path is None else Path(path)
    return load_scenario(file, protocol, progress, CONTRACT_VERSION if version is None else version)
