"""The bundled example of four depots behind one grid connection."""

from pathlib import Path

from gridpact.files.output import write_file
from gridpact.market.table import EXAMPLE_TABLE

DEPOTS = EXAMPLE_TABLE.with_name("depots.toml")


def copy_depots(folder: Path) -> Path:
    """Its scenario, prices and logs, for a user to change and to dispatch from."""
    for file in (DEPOTS, EXAMPLE_TABLE, *DEPOTS.with_name("logs").glob("*.csv")):
        write_file(folder / file.relative_to(DEPOTS.parent), file.read_bytes())
    return folder
