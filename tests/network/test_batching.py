"""Many members in one process share blocks on anvil, and nothing else changes."""

import numpy as np
import pytest

from benchmarks.nights import scenario
from benchmarks.processes import anvil
from gridpact.chain.connection import Connection
from gridpact.simulation.run import run

PLANNED = scenario("sharing", [20_000] * 40, round_limit=3)


def test_a_large_pact_takes_few_blocks_and_leaves_the_node_mining():
    def give_up(turn):
        raise KeyboardInterrupt

    with anvil("--accounts", 41) as chain:
        node = Connection(chain.url)
        done = run(PLANNED, attacks=["m7:freeze"], rpc=chain.url)
        assert node.head().number < 60 and node.request("anvil_getAutomine")
        with pytest.raises(KeyboardInterrupt):
            run(PLANNED, strategies={"m0": give_up}, rpc=chain.url)
        assert node.request("anvil_getAutomine")
    expected = run(PLANNED, attacks=["m7:freeze"], off_chain=True)
    assert list(done.audit.cheats) == [7]
    assert np.array_equal(done.schedules_mwh, expected.schedules_mwh)


def test_a_node_that_knows_no_automine_runs_it_too():
    assert run(scenario("sharing", [20_000] * 33, round_limit=1)).audit.ledger.rounds == 1
