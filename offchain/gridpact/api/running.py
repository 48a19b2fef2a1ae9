"""Open a scenario and run it whole, for `gridpact run` and `run_scenario`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridpact.files.output import check_folder
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.scenario.load import LoadedScenario, load_scenario
from gridpact.simulation.results import Results
from gridpact.simulation.run import run

if TYPE_CHECKING:
    from gridpact.api.scenario import Scenario


def run_scenario(
    scenario: "Scenario | str | PathLike[str] | None" = None,
    *,
    protocol: Protocol | None = None,
    attacks: Sequence[str] = (),
    enforce: bool = True,
    off_chain: bool = False,
    out: str | PathLike[str] | None = None,
    contract_version: int | None = None,
) -> dict[str, Any]:
    """Run a scenario as `gridpact run` does, and return that command's document.

    Args:
        scenario: A `Scenario` or a scenario file. By default, the bundled example.
        protocol: In place of the scenario's.
        attacks: Each as the text of `--attack`, such as `"city:shift"`.
        enforce: Whether the members challenge a cheat.
        off_chain: Whether to use the contract's reference model, and no chain.
        out: A folder for the schedules, bids, statement, archive and report.
        contract_version: In place of the latest.
    """
    results, warnings = run_and_write(
        lambda: open_scenario(scenario, protocol, contract_version),
        None if out is None else Path(out),
        attacks=[attacks] if isinstance(attacks, str) else attacks,
        enforce=enforce,
        off_chain=off_chain,
    )
    return results.to_json(warnings)


def run_and_write(
    load: Callable[[], LoadedScenario],
    out: Path | None,
    progress: Progress = no_progress,
    **options: Any,
) -> tuple[Results, list[str]]:
    """The results, and the warnings from running and writing. `options` are those of `run`."""
    if out is not None:
        check_folder(out)
    results = run(load(), progress=progress, **options)
    if out is None:
        return results, results.warnings
    progress("writing the report", 0, None)
    from gridpact.report.folder import write_run

    return results, results.warnings + write_run(out, results)


def open_scenario(
    given: "Scenario | str | PathLike[str] | None",
    protocol: Protocol | None,
    version: int | None,
    progress: Progress = no_progress,
) -> LoadedScenario:
    if given is None or isinstance(given, str | PathLike):
        path = None if given is None else Path(given)
        return load_scenario(
            path, protocol, progress, CONTRACT_VERSION if version is None else version
        )
    from gridpact.api.scenario import unwrap  # loads pandas

    loaded = unwrap(given)[0]
    version = loaded.contract_version if version is None else version
    return replace(loaded, protocol=protocol or loaded.protocol, contract_version=version)
