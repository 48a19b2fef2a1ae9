from datetime import datetime

import pytest

from gridpact.errors import options_as
from gridpact.fleet.log import LogOptions, fleet_from_start


@pytest.fixture(scope="session")
def from_log(tmp_path_factory):
    """The fleet of a log given as text or bytes."""
    path = tmp_path_factory.mktemp("logs") / "log.csv"

    def read(content, start="2025-03-14T12:00", hours=24, minutes=60, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        start = datetime.fromisoformat(start)
        with options_as("flag"):
            return fleet_from_start(path, start, hours, minutes, LogOptions(**options))

    return read
