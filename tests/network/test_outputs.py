"""No file, log line or progress display can hold a staked client up, or end it."""

import errno
import json
import logging
import os
import subprocess
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.processes import GRIDPACT
from gridpact import Aggregator, InputError
from gridpact.chain.follower import follow
from gridpact.devnode.accounts import dev_account
from gridpact.market.bids import BidOptions
from gridpact.simulation.testnet import deploy_test_pact


@pytest.fixture
def address(example, url):
    """A pact of version 1, of which its one member is warned before it stakes."""
    planned = replace(example.loaded, parties=example.loaded.parties[:1], contract_version=1)
    return deploy_test_pact(planned, url).follower.contract.address


def paid(url, address):
    return follow(url, address).sync().withdrawn == {0}


def test_a_full_disk_is_reported_only_once_the_stake_is_back(
    example, url, address, tmp_path, monkeypatch, caplog
):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    member = Aggregator(url, address, example.table("north"), account=dev_account(1))
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        member.run(tmp_path)
    assert paid(url, address) and "the bids are not written yet" in caplog.text
    assert member.run(tmp_path)["status"] == "converged" and list((tmp_path / "bids").iterdir())


def test_a_folder_that_cannot_be_written_stops_only_a_member_that_has_not_staked(
    example, url, address, tmp_path
):
    (tmp_path / "file").touch()
    member = Aggregator(url, address, example.table("north"), account=dev_account(1))
    with pytest.raises(InputError, match="not a folder"):
        member.run(tmp_path / "file" / "out")
    assert not follow(url, address).sync().joined
    member.step()
    restarted = Aggregator(url, address, example.table("north"), account=dev_account(1))
    with pytest.raises(InputError, match="cannot write"):
        restarted.run(tmp_path / "file" / "out")
    assert paid(url, address)


def test_a_log_and_a_display_that_hang_cost_no_round(example, url, address):
    release = threading.Event()
    handler, logger = logging.Handler(), logging.getLogger("gridpact")
    handler.emit = lambda _: release.wait()
    logger.addHandler(handler)
    try:
        member = Aggregator(url, address, example.table("north"), account=dev_account(1))
        member.run_to_completion(None, BidOptions(), lambda *_: release.wait())
    finally:
        release.set()
        logger.removeHandler(handler)
    assert paid(url, address)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("log", ["full disk", "closed pipe"])
def test_the_command_outlives_its_standard_error(example, url, address, log):
    if log == "full disk":
        stderr = os.open("/dev/full", os.O_WRONLY)
    else:
        reader, stderr = os.pipe()
        os.close(reader)
    flags = ("--rpc", url, "--address", address, "--dev-account", "1", "--json")
    command = [*GRIDPACT, "aggregator", example.table("north"), *flags]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=stderr, timeout=120, check=False)
    os.close(stderr)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "converged")
    assert paid(url, address)
