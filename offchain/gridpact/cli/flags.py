"""The options that the pact's commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridpact.cli.console import note, warn
from gridpact.protocol.names import CONTRACT_VERSION, Protocol

if TYPE_CHECKING:
    from eth_account.signers.local import LocalAccount

    from gridpact.model.types import Progress
    from gridpact.scenario.load import LoadedScenario


def open_scenario(
    path: Path | None, protocol: Protocol | None, report: "Progress", version: int | None = None
) -> "LoadedScenario":
    from gridpact.api import running

    loaded = running.open_scenario(path, protocol, version, report)
    for line in loaded.notes:
        note(line)
    for line in loaded.warnings:
        warn(line)
    return loaded


def given_key(keystore: Path | None, dev_account: int | None) -> "LocalAccount | None":
    """The key that the flags name, if any, for reading a sealed archive."""
    if not keystore and dev_account is None:
        return None
    from gridpact.chain.keys import load_key

    return load_key(keystore, dev_account)


ScenarioFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file. Default: the bundled example.", show_default=False
    ),
]
ProtocolFlag = Annotated[
    Protocol | None, typer.Option(case_sensitive=False, help="Default: the scenario's.")
]
Rpc = Annotated[str, typer.Option(metavar="URL", help="The node, such as http://127.0.0.1:8545.")]
Address = Annotated[str, typer.Option("--address", metavar="ADDRESS", help="The pact's contract.")]
Archive = Annotated[
    Path | None,
    typer.Argument(
        metavar="ARCHIVE",
        help="A pact.json. With --rpc, it is checked against the chain.",
        show_default=False,
    ),
]
OptionalRpc = Annotated[str | None, typer.Option(metavar="URL", help="Read through this node.")]
OptionalAddress = Annotated[
    str | None,
    typer.Option("--address", metavar="ADDRESS", help="The pact. Default: the archive's."),
]
ContractVersion = Annotated[
    int | None,
    typer.Option(
        metavar="N", help=f"1 is the paper's plain iteration. Default: {CONTRACT_VERSION}."
    ),
]
Keystore = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="An encrypted key file. Its password is asked for, or read from "
        "GRIDPACT_KEYSTORE_PASSWORD. Default: the key in GRIDPACT_PRIVATE_KEY.",
    ),
]
DevAccount = Annotated[
    int | None, typer.Option(metavar="N", help="A funded account of a local test chain.")
]
Confirmations = Annotated[
    int, typer.Option(metavar="N", min=0, help="Trust a block once N more have followed it.")
]
NoEnforce = Annotated[
    bool, typer.Option("--no-enforce", help="Send no challenges, so that an attack plays out.")
]


Command = Callable[..., None]


def with_flags(group: Command, *left_out: str) -> Callable[[Command], Command]:
    """Add the parameters of `group` to a command. Those that are given reach its `**flags`."""
    flags = inspect.signature(group).parameters

    def add(command: Command) -> Command:
        @wraps(command)
        def with_group(**given: Any) -> None:
            command(**{k: v for k, v in given.items() if v is not None or k not in flags})

        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*own, *(flag for name, flag in flags.items() if name not in left_out)]
        with_group.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_group.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_group

    return add
