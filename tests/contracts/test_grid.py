"""A grid limit on the chain: the contract against its reference model, its refusals and its gas."""

from dataclasses import replace

import hypothesis
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.processes import anvil
from gridpact.audit.proofs import consistency
from gridpact.chain.connection import Connection
from gridpact.chain.encoding import encode_options, encode_terms
from gridpact.chain.gas import submission_gas
from gridpact.errors import InputError
from gridpact.protocol.bills import pact_bills
from gridpact.protocol.fixed import pack
from gridpact.protocol.ledger import Cause, Phase
from gridpact.protocol.terms import GAS_CAP, MAX_GRID_PRICE, MAX_TOTAL_ENERGY_WH, Grid
from gridpact.protocol.validation import check_terms
from gridpact.simulation.run import run
from tests.contracts.test_reference_model import (
    assert_bills_equal_the_reference_model,
    wild_proposal,
)
from tests.contracts.test_terms import objection
from tests.grid.hubs import hub
from tests.pacts import Deployed, declared


def assert_views_equal_the_reference_model(pact):
    ledger = pact.ledger
    epoch, model = len(ledger.epochs) - 1, ledger.epochs[-1]
    for number in range(model.closed_rounds):
        load = model.rounds[number].result.load
        assert np.array_equal(pact.contract.load(epoch, number), (load.total, load.congestion))
    assert_bills_equal_the_reference_model(pact)
    assert sum(pact_bills(ledger).congestion.values()) == 0


@settings(max_examples=20, phases=[hypothesis.Phase.generate])
@given(
    energies=st.lists(st.sampled_from([1000, 7_654_321, 10**10 + 7]), min_size=1, max_size=4),
    parts=st.lists(st.sampled_from([0, 1e-9, 0.05, 0.3, 0.31, 2]), min_size=1, max_size=6),
    seed=st.integers(0, 2**32),
    tolerance=st.sampled_from([0, 0.05, 1]),
)
def test_every_view_equals_the_reference_model(anvil_url, energies, parts, seed, tolerance):
    """Reading the ledger compares each round's signal, residuals and outcome too."""
    planned = declared("sharing", energies, len(parts), round_limit=4, tolerance=tolerance)
    planned = replace(planned, limit_wh=np.ceil(np.array(parts) * sum(energies)).astype(np.int64))
    pact, random = Deployed(planned, anvil_url).join_all(), np.random.default_rng(seed)
    proposals = {}
    while pact.ledger.phase == Phase.RUNNING:
        model = pact.model
        for member in random.permutation(model.members).tolist():
            if member not in proposals or random.random() < 0.5:
                proposals[member] = wild_proposal(random, model, member)
            pact.submit(member, proposals[member])
    assert_views_equal_the_reference_model(pact)
    last = len(model.rounds) - 1
    made, first = (model.rounds[k].submissions[0] for k in (last, 0))
    expected = consistency(model.negative_gradients(made), model.own(first) - model.own(made))
    assert pact.contract.consistency(0, 0, last, 0, 0) == expected


@pytest.mark.parametrize(
    ("protocol", "limit_kw", "attacks", "status"),
    [
        ("sharing", 60, [], "converged"),
        ("sharing", 25, [], "overrun"),
        ("sharing", 60, ["m0:freeze@3"], "converged"),
        ("sealed", 60, [], "converged"),
    ],
)
def test_honest_fleets_get_the_same_plan_on_the_chain(
    anvil_url, protocol, limit_kw, attacks, status
):
    scenario = hub([limit_kw, 0, limit_kw, limit_kw], protocol=protocol)
    on, off = (
        run(scenario, attacks=attacks, **way) for way in ({"rpc": anvil_url}, {"off_chain": 1})
    )
    assert on.audit.ledger.status == off.audit.ledger.status == status
    assert np.array_equal(on.schedules_mwh, off.schedules_mwh)
    assert on.statement == off.statement
    assert [e.cause for e in on.audit.ledger.ejections] == [Cause.CONSISTENCY] * len(attacks)


def test_a_member_that_is_ejected_keeps_its_share(anvil_url):
    planned = replace(
        declared("sharing", [9000, 3000], 2, tolerance=1), limit_wh=np.array([8000] * 2)
    )
    pact = Deployed(planned, anvil_url).join_all()
    pact.submit(0, [4500, 4500])
    pact.enforce_deadline()
    pact.submit(0, [6001, 2999])  # three quarters of the limit, and 1 Wh
    assert not pact.ledger.outcome
    while not pact.ledger.outcome:
        pact.submit(0, [6000, 3000])
    assert pact.ledger.outcome.name == "CONVERGED"
    assert_views_equal_the_reference_model(pact)


@pytest.mark.parametrize(
    ("grid", "field"),
    [
        (Grid((5, 0), (1, 10**9), MAX_GRID_PRICE // 10**6), None),
        (Grid((5,), (1, 1), 1), "limits"),
        (Grid((5, -1), (1, 1), 1), "limits"),
        (Grid((5, 2 * MAX_TOTAL_ENERGY_WH + 1), (1, 1), 1), "limits"),
        (Grid((), (1, 1), 1), "limits"),
        (Grid((5, 5), (1,), 1), "shares"),
        (Grid((5, 5), (1, 0), 1), "shares"),
        (Grid((5, 5), (1, 10**9 + 1), 1), "shares"),
        (Grid((5, 5), (1, 1), 0), "overrunPrice"),
        (Grid((5, 5), (1, 1), MAX_GRID_PRICE + 1), "overrunPrice"),
    ],
)
def test_the_contract_and_the_client_refuse_the_same_limits(anvil_url, grid, field):
    terms = replace(declared("sharing", [1000, 2000], 2).terms(now=2**35), grid=grid)
    given = encode_terms(terms), "sharing", encode_options(terms)
    assert objection(Connection(anvil_url), *given) == field
    if field:
        with pytest.raises(InputError, match="out of range"):
            check_terms(terms)


def test_consensus_refuses_a_limit(anvil_url):
    terms = declared("consensus", [1000, 2000], 2).terms(now=2**35)
    options = encode_options(replace(terms, grid=Grid((5, 5), (1, 1), 1)))
    assert objection(Connection(anvil_url), encode_terms(terms), "consensus", options) == "limits"


@pytest.mark.parametrize(("members", "slots"), [(250, 200), (2, 1)])
def test_the_dearest_round_fits_the_clients_gas_limit(members, slots):
    """Every slot ends on the ramp, which takes three roots, and every stopping rule is tried."""
    energy = MAX_TOTAL_ENERGY_WH // members
    planned = declared("sharing", [energy] * members, slots, round_seconds=3600, tolerance=1)
    each = energy // slots
    # A price that barely moves, and a rho that then puts every slot on the ramp.
    impact = replace(planned.impact, slope=np.full(slots, 1e-9), curvature=np.full(slots, 1e-15))
    pact_settings = planned.pact.model_copy(update={"rho": slots / 4.4e6})
    limit_wh = np.full(slots, each * members * 4 // 5)
    planned = replace(planned, impact=impact, pact=pact_settings, limit_wh=limit_wh)
    with anvil("--accounts", members + 1, "--balance", 10**6) as chain:
        pact = Deployed(planned, chain.url).join_all()
        gas, history_hash = submission_gas(pact.terms), pact.contract.history_hash()
        assert gas <= GAS_CAP
        for member in range(members):
            proposal = pack(np.random.default_rng(member).integers(each - 999, each, slots))
            pact.send(member, "submit", 0, 0, history_hash, proposal, gas=gas)
        _, congestion = pact.contract.load(0, 0)
    assert np.all((congestion > 0) & (congestion < pact.terms.grid.overrun_price))


def test_a_slot_that_is_barely_over_its_limit_does_not_stall_the_rounds(anvil_url, monkeypatch):
    """No vehicle moves until that slot's price has risen by 10 EUR/MWh."""
    limit_kw = np.full(6, 200.0)
    limit_kw[1] = 1000 * run(hub(limit_kw), off_chain=True).schedules_mwh.sum(axis=0)[1] - 0.05
    ledger = run(hub(limit_kw), rpc=anvil_url).audit.ledger
    assert (ledger.status, ledger.rounds < 28) == ("converged", True)
    monkeypatch.setattr("gridpact.protocol.clearing._BOOST", 0)
    assert run(hub(limit_kw), off_chain=True).audit.ledger.rounds > 1.5 * ledger.rounds
