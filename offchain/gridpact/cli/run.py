"""`gridpact run`: a whole pact in one process."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridpact.cli.audit import print_findings, print_outcome
from gridpact.cli.console import (
    JsonFlag,
    OutFolder,
    note,
    print_json,
    progress,
    say,
    warn,
)
from gridpact.cli.flags import ContractVersion, NoEnforce, ProtocolFlag, ScenarioFile, open_scenario
from gridpact.cli.statement import print_statement
from gridpact.errors import InputError

if TYPE_CHECKING:
    from gridpact.model.types import Ints
    from gridpact.simulation.results import Results

_BASELINES = {
    "independent": "each optimising alone",
    "equilibrium": "each answering the others' load (the equilibrium)",
    "on_arrival": "charging on arrival",
}


class Example(StrEnum):
    DEPOTS = "depots"


def run(
    scenario: ScenarioFile = None,
    out: OutFolder = None,
    protocol: ProtocolFlag = None,
    contract_version: ContractVersion = None,
    off_chain: Annotated[
        bool,
        typer.Option(
            "--off-chain", help="Use the contract's reference model: the same schedules, sooner."
        ),
    ] = False,
    rpc: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this local test chain, such as anvil.")
    ] = None,
    attack: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MEMBER:KIND[@ROUND][:STRENGTH[:TARGET]]",
            help="Let a member cheat. KIND is shift, proportional, freeze, freeze-shift, "
            "freeze-proportional, adversarial, consistent-freeze, misreport or silent. Repeatable.",
        ),
    ] = None,
    no_enforce: NoEnforce = False,
    json: JsonFlag = False,
    example: Annotated[
        Example | None,
        typer.Option(
            case_sensitive=False,
            help="Run four small depots behind one grid connection. --out gets their files too.",
        ),
    ] = None,
) -> None:
    """Deploy a pact on an in-process chain, run all its members, and audit it."""
    from gridpact.api.running import run_and_write

    if example:
        scenario = _depots(scenario)
    with progress() as report:
        result, warnings = run_and_write(
            lambda: open_scenario(scenario, protocol, report, contract_version),
            out,
            report,
            attacks=attack or (),
            enforce=not no_enforce,
            off_chain=off_chain,
            rpc=rpc,
        )
    if example and out:
        from gridpact.scenario.depots import copy_depots

        note(f"The example's scenario and logs are in {copy_depots(out / 'example')}")
    if json:
        print_json(result.to_json(warnings))
    else:
        _summarise(result)
    for line in warnings:
        warn(line)
    if out:
        note(f"Schedules, bids, the statement, the archive and report.html are in {out}")
    raise typer.Exit(not result.succeeded)


def _depots(scenario: Path | None) -> Path:
    from gridpact.scenario.depots import DEPOTS

    if scenario:
        raise InputError("give either a scenario or --example, not both.")
    return DEPOTS


def _summarise(result: "Results") -> None:
    ledger, costs = result.audit.ledger, result.cost_eur
    print_outcome(result.audit)
    if result.grid and not result.grid.overrun:  # an overrun is a warning
        say(result.grid.summary)
    say()
    print_statement(result.statement)
    whole = len(result.active) == len(ledger.terms.members)
    whose = "Expected cost" if whole else "Expected cost of the members that remain"
    distance = result.excess_over("optimum")
    say(f"{whose}: {costs['coordinated']:,.2f} EUR, {distance:.1e} from the optimum.")
    if result.grid:
        _compare_with_shares(result)
    for key, label in _BASELINES.items():
        if (over_wh := result.baseline_overrun_wh.get(key)) is not None and over_wh.any():
            say(
                f"{label.capitalize()} would cost {costs[key]:,.2f} EUR, {_breach(result, over_wh)}"
            )
        else:
            _say_saving(label, costs[key], costs["coordinated"])
    pooled, split = result.pooled
    can = "cannot" if split is None else "can"
    say(f"One pooled bid would cost {pooled:,.2f} EUR, and {can} be split among these fleets.")
    say()
    print_findings(result.audit)


def _say_saving(label: str, baseline_eur: float, cost_eur: float) -> None:
    saved = baseline_eur - cost_eur
    verb, share = "Saved" if saved > -0.005 else "Lost", abs(saved) / max(abs(baseline_eur), 1.0)
    say(f"{verb} against {label}: {abs(saved):,.2f} EUR ({share:.2%}).")


def _compare_with_shares(result: "Results") -> None:
    if (split := result.all_costs_eur["split"]) is not None:
        _say_saving("each keeping to its own share", split, result.cost_eur["coordinated"])
    for line in result.misfits:
        say(line)


def _breach(result: "Results", over_wh: "Ints") -> str:
    from gridpact.billing.grid import energy, power

    peak = power(over_wh.max(), result.audit.ledger.terms.horizon)
    return f"but break the limit by {energy(over_wh.sum())}, and by up to {peak}."
