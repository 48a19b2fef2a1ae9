"""Each guide's commands run as they are printed, and print what the guide shows."""

import json

import pandas as pd
import pytest

from benchmarks.processes import ROOT
from tests.docs.guides import follow, missing

PATHS = {
    "researcher": ("../tutorial", "studies", "python"),
    "operator": ("fleets", "market", "scenarios", "bids", "dispatch", "bills", "backtest"),
    "auditor": ("audit", "explorer"),
    "related systems": ("prosumers", "stations", "curtailment"),
}
# The last three are followed in tests/grid and tests/network.
OTHERS = ("separate-parties", "sealed", "grid", "week", "brownie")


def test_no_guide_is_left_out():
    guides = {page.stem for page in (ROOT / "docs/guides").iterdir()}
    assert guides <= set(OTHERS).union(*PATHS.values())


def test_output_that_differs_is_noticed():
    assert missing("a  1.5 ... c\nd\n", "a 1.6 b c d") == ["a 1.5"]


@pytest.mark.parametrize("reader", PATHS)
def test_a_reader_can_follow_its_path(tmp_path, reader):
    follow(tmp_path, *PATHS[reader])
    assert (tmp_path / "rho.png").exists() == (reader == "researcher")


def test_separate_parties_reach_the_schedules_of_a_run(tmp_path):
    follow(tmp_path, "separate-parties")
    folders = ("demo", "north", "audited")
    assert len({(tmp_path / out / "schedules.csv").read_text() for out in folders}) == 1
    assert json.loads((tmp_path / "audited" / "pact.json").read_text())["withdrawn"] == [0, 1, 2]
    assert len(list((tmp_path / "north" / "bids").iterdir())) == 2


def test_sealed_parties_reach_the_schedules_of_a_run_and_the_payments(tmp_path):
    printed = " ".join(follow(tmp_path, "sealed").split())
    assert missing("No cheating in ... city (sealed) ... From To EUR", printed) == []
    demo, north = (pd.read_csv(tmp_path / out / "schedules.csv") for out in ("demo", "north"))
    assert list(north) == ["start", "north"]
    assert (north.north - demo.north).abs().sum() < 0.02 * demo.north.sum()
