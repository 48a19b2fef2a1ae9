"""What a pact stores and announces: every layout of its records, its views' edges, its events."""

from dataclasses import replace

import numpy as np
import pytest
from eth_utils import keccak

from benchmarks.nights import scenario
from benchmarks.processes import anvil
from gridpact.chain.transport import ExecutionReverted
from gridpact.model.impact import PriceImpact
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Cause, Phase
from gridpact.protocol.reference import Outcome
from gridpact.simulation.run import run
from tests.contracts.test_reference_model import (
    assert_bills_equal_the_reference_model,
    assert_records_equal_the_reference_model,
)
from tests.pacts import PAYEE, PROTOCOLS, Deployed, declared


def submit_all(pact, random, members):
    model, history_hash = pact.model, pact.contract.history_hash()
    place = len(pact.ledger.epochs) - 1, model.closed_rounds
    for member in members:
        proposal = random.integers(0, 10**6, model.shape)
        pact.send(member, "submit", *place, history_hash, pack(proposal))


@pytest.mark.parametrize(
    ("protocol", "members", "slots"),
    [("sharing", 34, 2), ("consensus", 17, 75)],
    ids=["running sums", "wide, and then narrow"],
)
def test_each_layout_replays_on_the_reference_model(protocol, members, slots):
    random = np.random.default_rng(0)
    with anvil("--accounts", members + 1) as chain:
        pact = Deployed(declared(protocol, [10**9] * members, slots), chain.url).join_all()
        submit_all(pact, random, reversed(range(members)))
        submit_all(pact, random, range(1, members))
        pact.enforce_deadline()
        assert_bills_equal_the_reference_model(pact)
        submit_all(pact, random, range(1, members))
        assert (pact.model.members, pact.ledger.rounds) == (tuple(range(1, members)), 1)
        assert pact.contract.history_hash() == pact.ledger.history_hash
        assert_records_equal_the_reference_model(pact)


def test_members_past_the_first_word_take_part():
    planned, late = declared("sharing", [1000] * 259, 1, round_limit=1), (256, 257)
    with anvil("--accounts", 260) as chain:
        pact = Deployed(planned, chain.url)
        for member in (1, *late, 258):
            pact.send(member, "join", member, value=pact.stake)
        pact.enforce_deadline()
        for member in late:
            pact.submit(member, [1000])
        pact.enforce_deadline()
        for member in late:
            pact.submit(member, [1000])
        for member in late:
            assert pact.ledger.phase == Phase.REVIEW
            pact.send(member, "approve", pact.contract.history_hash())
        assert [pact.paid(member) for member in late] == [11 * pact.stake // 10] * 2
        assert [pact.paid(member) for member in (1, 258)] == [9 * pact.stake // 10] * 2


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_honest_pact_stops_in_the_reference_models_round(anvil_url, protocol):
    planned = scenario(protocol, [150_000, 20_000])
    ledgers = [
        run(planned, **where).audit.ledger for where in ({"rpc": anvil_url}, {"off_chain": True})
    ]
    assert len({(ledger.outcome, ledger.rounds) for ledger in ledgers}) == 1
    assert ledgers[0].outcome == Outcome.CONVERGED


def test_rounds_can_stop_where_energy_is_free(anvil_url):
    planned = declared("sharing", [10**9], 1)
    free = PriceImpact(planned.impact.horizon, *np.zeros((3, 1)))
    pact = Deployed(replace(planned, impact=free), anvil_url).join_all()
    for value in (10**9, 10**9 + 10**5):
        pact.submit(0, [value])
    assert (pact.ledger.outcome, pact.contract.result(0, 1).dual > 0) == (Outcome.CONVERGED, True)


def test_views_refuse_what_is_not_on_record():
    pact = Deployed(declared("consensus", [5000] * 3, 2))
    for member in (0, 2):
        pact.send(member, "join", member, value=pact.stake)
    pact.enforce_deadline()
    for member in (2, 0, 2):
        pact.submit(member, np.full((2, 2), 10 + member))

    def authors(*page):
        return [stored.member for stored in pact.contract.submissions(0, *page)]

    assert (authors(0, 0, 9), authors(0, 1, 9), authors(0, 0, 1), authors(0, 3, 1)) == (
        [2, 0],
        [0],
        [2],
        [],
    )
    assert (authors(1, 0, 9), authors(2, 0, 9)) == ([2], [])
    assert [own.tolist() for own in pact.contract.schedules()] == [[10, 10], [], [12, 12]]
    for view, *arguments in (
        ("submissions", 1, 0, 0, 1),
        ("submission", 0, 1, 0),
        ("result", 0, 1),
        ("dual", 0, 1, 2),
        ("influence", 0),
        ("stationarity", 0, 0, 0, 0, 0),
        ("stationarity", 0, 0, 0, 1, 0),
        ("stationarity", 0, 0, 0, 1024, 0),
        ("stationarity", 0, 0, 0, 2, 2),
    ):
        with pytest.raises(ExecutionReverted) as revert:
            getattr(pact.contract, view)(*arguments)
        assert pact.contract.artifact.decode_revert(revert.value.data).name == "NoSuchRecord"
    pact.submit(0, np.full((2, 2), 4000))
    assert pact.contract.suspect(0, 0).member in (0, 2)
    deviation = pact.contract.suspect(0, 0).deviation
    assert [pact.contract.suspect(0, deviation + step).found for step in (-1, 0)] == [True, False]


def test_a_pacts_events_and_blocks_tell_its_life():
    pact = Deployed(declared("sharing", [5000, 6000], 2, round_limit=1))
    first, digest = pact.connection.head().number, keccak(pack(np.array([1, 2])))
    pact.join_all().submit(0, [1, 2])
    pact.enforce_deadline()
    pact.submit(0, [1, 2])
    pact.send(0, "approve", pact.contract.history_hash())
    last = pact.connection.head().number
    pact.paid(0)
    kinds = {event.topic: event for event in pact.contract.web3.all_events()}
    logs = pact.connection.w3.eth.get_logs({"address": pact.address, "fromBlock": 0})
    events = [kinds[log["topics"][0].to_0x_hex()].process_log(log) for log in logs]
    assert [(event["event"], *event["args"].values()) for event in events] == [
        ("Created", pact.contract.origin().creator),
        *(("Joined", 0), ("Joined", 1), ("PhaseChanged", Phase.RUNNING)),
        *(("Submitted", 0, 0, 0, digest), ("Ejected", 1, 0, Cause.SILENCE)),
        *(("Submitted", 0, 1, 0, digest), ("PhaseChanged", Phase.REVIEW)),
        *(("Approved", 0), ("PhaseChanged", Phase.SETTLED)),
        ("Withdrawn", 0, PAYEE, 11 * pact.stake // 10),
    ]
    state, epochs = pact.contract.web3.functions.state().call()
    assert (state[3:], [epoch[1] for epoch in epochs]) == ((first, last, 1, 1), [11_000, 5000])
