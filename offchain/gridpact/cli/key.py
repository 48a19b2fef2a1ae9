"""`gridpact key`: make an encrypted key file, and show whose it is."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridpact.cli.console import JsonFlag, note, print_json, say

if TYPE_CHECKING:
    from eth_account.signers.local import LocalAccount

key = typer.Typer(
    help="Make an encrypted key file, or show its address.",
    epilog="The password is asked for, or read from GRIDPACT_KEYSTORE_PASSWORD.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="The keystore.", show_default=False)]


@key.command()
def new(file: File, json: JsonFlag = False) -> None:
    """Make a key, and write it encrypted with a password."""
    from gridpact.chain.keystore import new_keystore

    _print(new_keystore(file), json)
    note(f"Wrote {file}. Back it up with its password: without both, the funds are lost.")


@key.command()
def show(file: File, json: JsonFlag = False) -> None:
    """Print a keystore's address and public key."""
    from gridpact.chain.keys import open_keystore

    _print(open_keystore(file), json)


def _print(account: "LocalAccount", json: bool) -> None:
    from gridpact.chain.keystore import public_key

    if json:
        print_json({"address": account.address, "public_key": public_key(account)})
    else:
        say(f"Address: {account.address}")
        say(f"Public key: {public_key(account)}")
