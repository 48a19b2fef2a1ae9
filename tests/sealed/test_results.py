"""A sealed pact gives what open sharing gives, on every kind of chain and within its gas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from web3 import EthereumTesterProvider, Web3

import gridpact
from benchmarks.nights import scenario
from gridpact.protocol.terms import GAS_CAP
from gridpact.simulation.run import run
from tests.sealed.largest import dearest_transactions


@pytest.mark.parametrize("limited", [False, True], ids=["free", "grid"])
@pytest.mark.parametrize(("members", "rounds"), [(3, 300), (11, 300), (100, 2)])
def test_every_round_is_that_of_sharing(members, rounds, limited):
    random = np.random.default_rng(members)
    vehicles = random.integers(100_000, 600_000, members) // members
    shifts = random.uniform(-3, 2, members).tolist()
    planned = scenario("sharing", vehicles.tolist(), 3, shifts, round_limit=rounds)
    if limited:
        need_wh = sum(party.energy_wh for party in planned.parties)
        planned = replace(planned, limit_wh=np.full(24, need_wh // 9))
    open_, sealed = (
        run(replace(planned, protocol=p), off_chain=True) for p in ("sharing", "sealed")
    )
    ledgers = open_.audit.ledger, sealed.audit.ledger
    assert {ledger.status for ledger in ledgers} == {"converged" if rounds > 2 else "round-limit"}
    assert np.array_equal(open_.schedules_mwh, sealed.schedules_mwh)
    for one, other in zip(*(ledger.epochs[0].rounds for ledger in ledgers), strict=True):
        assert np.array_equal(one.result.load.total, other.result.load.total)
        assert (one.result.primal, one.result.dual) == (other.result.primal, other.result.dual)
    assert ledgers[1].load.congestion.any() == limited
    if not limited:  # the default shares of a limit follow the declared sizes, which are coarse
        assert open_.statement.lines == sealed.statement.lines


def test_every_transaction_of_the_largest_pact_fits_the_clients_limit(url):
    for name, (used, limit) in dearest_transactions(url).items():
        assert used < 0.95 * limit <= GAS_CAP, name


def test_a_script_runs_it_on_a_stock_eth_tester_with_unlocked_accounts():
    w3 = Web3(EthereumTesterProvider())
    starts = pd.date_range("2025-03-04", periods=2, freq="h", tz="UTC")
    market = pd.DataFrame({"price": [50.0, 52.0], "slope": 40.0}, starts)
    stay = {"arrival": starts[0], "departure": starts[1] + starts.freq, "power_kw": 99.0}
    fleets = {name: pd.DataFrame([stay | {"energy_kwh": 31.0 + n}]) for n, name in enumerate("abc")}
    terms = {"round_limit": 2, "tolerance": 0}
    planned = gridpact.Scenario(
        market, fleets, protocol="sealed", auditor={"dev_account": 4}, **terms
    )
    accounts = w3.eth.accounts
    address = gridpact.deploy_pact(w3, planned, account=accounts[0])["address"]
    members = [
        gridpact.Aggregator(w3, address, fleet, account=accounts[n])
        for n, fleet in enumerate(fleets.values(), start=1)
    ]
    auditor = gridpact.Auditor(w3, address, account=accounts[4], challenge=True)
    assert any(all([party.step() for party in (*members, auditor)]) for _ in range(20))
    expected = gridpact.simulate(gridpact.Scenario(market, fleets, protocol="sharing", **terms))
    assert [m.result()["schedule_mwh"] for m in members] == expected.schedules.T.to_numpy().tolist()
    assert "sealed" not in str(auditor.result()["warnings"])
    history = gridpact.read_history(w3, address)
    assert history.proposals.empty
    pd.testing.assert_frame_equal(history.totals, expected.history.totals, check_column_type=False)
