"""Every table of docs/worked-example.md, against the contract."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.processes import ROOT
from gridpact.model.horizon import make_horizon
from gridpact.model.impact import PriceImpact
from gridpact.protocol.feasible.summed import SummedBounds
from gridpact.protocol.feasible.window import Window
from gridpact.protocol.local import propose
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.scenario.settings import PactSettings
from tests.pacts import Deployed, refused

PAGE = (ROOT / "docs/worked-example.md").read_text()
NEEDS_WH = 12 * 10**6, 18 * 10**6
FLEETS = [SummedBounds(Window(np.array([0, 0, wh]), *np.full((2, 3), wh))) for wh in NEEDS_WH]


def table(title):
    rows = re.search(rf"^\| {title} \|.*\n.*\n((\|.*\n)+)", PAGE, re.M)[1].splitlines()
    return np.array([row.split("|")[2:-1] for row in rows], float)


@pytest.fixture
def pact(anvil_url):
    horizon = make_horizon(datetime(2025, 3, 4, tzinfo=UTC), 3, 60)
    impact = PriceImpact(horizon, table("The market")[0], np.ones(3), np.zeros(3))
    parties = tuple(map(Party, "AB", NEEDS_WH))
    planned = LoadedScenario("consensus", impact, parties, PactSettings(rho=2))
    return Deployed(planned, anvil_url).join_all()


def test_the_rounds_and_the_bills(pact):
    while not pact.ledger.outcome:
        for member, fleet in enumerate(FLEETS):
            pact.submit(member, propose(pact.model, member, fleet))
    contract = pact.contract
    for title, vectors in {
        "Round 0": [contract.submission(0, 0, member).proposal for member in (0, 1)],
        "The consensus": contract.result(0, 0).signal,
        "The duals": [contract.dual(0, 0, member) for member in (0, 1)],
    }.items():
        assert table(title).tolist() == (np.reshape(vectors, (-1, 3)) / 1e6).tolist()
    assert f"after {pact.ledger.rounds} rounds" in PAGE
    result = [*np.array(contract.schedules()) / 1e6, *np.array(contract.tariff()) / 1e9]
    assert table("The result") == pytest.approx(np.array(result), abs=0.005)
    bills, transfers = np.array(contract.bills()) / 1e6
    expected = np.transpose([bills - transfers, transfers, bills])
    assert table("The bills, in EUR") == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("block", [-4, -6])
def test_the_cheat_and_its_proof(pact, block):
    proposal = table("Round 0")[2:]
    proposal[0, 0] = block
    pact.submit(1, proposal * 1e6)
    place = [*map(int, re.search(r"challengeStationarity\((.*?)\)", PAGE)[1].split(","))]
    if block == -4:
        refused("NoBreach", pact.send, pact.stranger, "challengeStationarity", *place)
        return
    check = [value / 1e27 for value in pact.contract.stationarity(*place)]
    assert table("The stationarity check").ravel() == pytest.approx(check)
    pact.send(pact.stranger, "challengeStationarity", *place)
    assert (pact.ledger.members, pact.ledger.slashed) == ((0,), {1})
