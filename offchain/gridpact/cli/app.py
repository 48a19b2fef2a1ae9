"""The `gridpact` command. Command modules import their work lazily, to keep `--help` quick."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from gridpact.cli import (
    audit,
    backtest,
    curtailment,
    dispatch,
    fleet,
    history,
    key,
    market,
    member,
    network,
    pacts,
    prosumers,
    run,
    statement,
    stations,
    status,
    study,
)
from gridpact.cli.console import log_warnings, note, say
from gridpact.errors import GridpactError, options_as

app = typer.Typer(
    help="EV aggregators plan their day-ahead bids together through a smart contract.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # they would print local variables, keys among them
    rich_markup_mode=None,
)
for command in (
    run.run,
    audit.audit,
    history.history,
    pacts.pacts,
    pacts.explore,
    statement.statement,
    market.market,
    backtest.backtest,
    fleet.fleet,
    dispatch.dispatch,
    network.node,
    network.deploy,
    member.aggregator,
    status.status,
    member.withdraw,
    study.study,
    prosumers.prosumers,
    stations.stations,
    curtailment.curtailment,
):
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
app.add_typer(key.key, name="key")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"gridpact {version('gridpact')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are tiny: BLAS threads only cost start-up time and fight other members' clients.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # at the default of 700, the collector takes a tenth of the start-up
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with log_warnings(), options_as("flag"):
            app(prog_name="gridpact")
    except GridpactError as error:
        note(f"error: {error}", style="red")
        sys.exit(error.exit_status)
