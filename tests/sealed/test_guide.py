"""The commands of docs/guides/sealed.md, as they are printed there but for the port."""

import shlex

import pandas as pd

from benchmarks.processes import GRIDPACT, server
from tests.docs.test_pages import blocks
from tests.network.test_manual import shell


def test_the_guide_ends_with_the_schedules_of_a_run_and_the_payments(tmp_path):
    node, parties = blocks("docs/guides/sealed.md", "sh")
    with server(*GRIDPACT, *shlex.split(node.replace("8545", "0"))[1:]) as chain:
        printed = " ".join(shell(f"exec 2>&1\n{parties}", chain.url, tmp_path).split())
    (shown,) = blocks("docs/guides/sealed.md", "text")
    for words in (" ".join(shown.split()), "No cheating in", "city (sealed)", "From To EUR"):
        assert words in printed
    demo, north = (pd.read_csv(tmp_path / out / "schedules.csv") for out in ("demo", "north"))
    assert list(north) == ["start", "north"]
    assert (north.north - demo.north).abs().sum() < 0.02 * demo.north.sum()
