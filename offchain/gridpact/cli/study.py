"""`gridpact study`: the paper's experiments and the search for lies, on any market."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gridpact.cli.console import JsonFlag, note, print_json, print_table, progress, say, warn
from gridpact.protocol.names import CONTRACT_VERSION


class Name(StrEnum):
    CONVERGENCE = "convergence"
    ATTACKS = "attacks"
    DETECTION = "detection"
    LYING = "lying"
    PRIVACY = "privacy"


def study(
    name: Annotated[
        Name,
        typer.Argument(
            metavar="STUDY",
            case_sensitive=False,
            help="convergence, attacks, detection, lying or privacy.",
        ),
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            help="OMIE curve files, zips or folders, or price-impact tables. "
            "Default: the bundled 11 nights of March 2025.",
            show_default=False,
        ),
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Official prices for the curve files. Repeatable."),
    ] = None,
    up_to_mw: Annotated[
        float | None,
        typer.Option(metavar="MW", help="Fit the curves for extra demand up to this."),
    ] = None,
    nights: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Use the first N nights. Default: all.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the sampled fleets.")] = 0,
    contract_version: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=f"Default: 1 as in the paper, but {CONTRACT_VERSION} for lying and privacy.",
        ),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes. Default: one for each core.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write the CSV, plots and summary here.")
    ] = Path("out"),
    json: JsonFlag = False,
) -> None:
    """Repeat the paper's experiments, search for lies, or see what a history leaks."""
    from gridpact.market.load import load_market
    from gridpact.market.table import EXAMPLE_TABLE
    from gridpact.simulation.pool import Pool
    from gridpact.studies.study import Study, choose_nights

    files = files or [EXAMPLE_TABLE]
    with progress() as report:
        market = load_market(files, prices=prices or (), up_to_mw=up_to_mw, progress=report)
    chosen = choose_nights(market.impact, nights, str(files[0]))
    planned = Study(name.value, chosen, seed, contract_version)
    planned.check_folder(out, files)
    warnings = list(filter(None, (*market.warnings, planned.range_warning())))
    for warning in warnings:
        warn(warning)
    with progress() as report:
        findings = planned.run(Pool(jobs, report))
    written = planned.write(out, findings)
    if json:
        print_json(
            {"study": planned.name, "nights": planned.dates, "seed": seed}
            | {table.key: table.rows for table in findings.tables}
            | {"files": [str(path) for path in written], "warnings": warnings}
        )
        return
    say(planned.title, style="bold")
    for table in findings.tables:
        say()
        say(table.caption)
        print_table(table.header, table.cells, table.labels)
    note(f"Wrote {', '.join(path.name for path in written)} to {out}")
