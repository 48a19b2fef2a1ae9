"""What has broken on old versions of dependencies. `python tasks.py lowest` runs these on them."""

from datetime import datetime

import pytest
from typer.main import get_command

from gridpact.cli.app import app
from gridpact.files.times import parse_times


@pytest.mark.parametrize("command", get_command(app).commands)
def test_every_command_prints_its_help(cli, command):
    done = cli(command, "--help")
    assert (done.returncode, f"Usage: gridpact {command}" in done.stdout) == (0, True)


def test_a_protocol_can_be_named_in_any_case(cli):
    done = cli("run", "--off-chain", "--protocol", "Sharing")
    assert (done.returncode, done.stdout.startswith("Sharing pact")) == (0, True)


def test_a_french_weekday_is_not_taken_for_a_month():
    assert parse_times(["jeu. 4 sept. 2025"]).datetimes() == [datetime(2025, 9, 4)]
