"""`gridpact run`: a whole pact in one process."""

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

if TYPE_CHECKING:
    from gridpact.simulation.results import Results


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
) -> None:
    """Deploy a pact on an in-process chain, run all its members, and audit it."""
    from gridpact.api.running import run_and_write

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
    if json:
        print_json(result.to_json(warnings))
    else:
        _summarise(result)
    for line in warnings:
        warn(line)
    if out:
        note(f"Schedules, bids, the statement, the archive and report.html are in {out}")
    raise typer.Exit(result.audit.ledger.status != "converged")


def _summarise(result: "Results") -> None:
    ledger, costs = result.audit.ledger, result.cost_eur
    print_outcome(result.audit)
    say()
    print_statement(result.statement)
    whole = len(result.active) == len(ledger.terms.members)
    whose = "Expected cost" if whole else "Expected cost of the members that remain"
    distance = result.excess_over("optimum")
    say(f"{whose}: {costs['coordinated']:,.2f} EUR, {distance:.1e} from the optimum.")
    baselines = {
        "independent": "each optimising alone",
        "equilibrium": "each answering the others' load (the equilibrium)",
        "on_arrival": "charging on arrival",
    }
    for key, label in baselines.items():
        saved, share = costs[key] - costs["coordinated"], result.excess_over(key)
        verb = "Saved" if saved > -0.005 else "Lost"
        say(f"{verb} against {label}: {abs(saved):,.2f} EUR ({abs(share):.2%}).")
    pooled, split = result.pooled
    can = "cannot" if split is None else "can"
    say(f"One pooled bid would cost {pooled:,.2f} EUR, and {can} be split among these fleets.")
    say()
    print_findings(result.audit)
