"""Each contract against its reference model, on proposals that nobody honest would send."""

from bisect import bisect_left

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.nights import scenario
from gridpact.audit.influence import SCALE, influence
from gridpact.audit.proofs import Prover, consistency
from gridpact.protocol.bills import pact_bills
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.ledger import Cause, Phase
from gridpact.protocol.local import complete, propose
from gridpact.protocol.revert import Revert
from tests.pacts import PROTOCOLS, Deployed, declared

ENERGIES = st.lists(st.sampled_from([1000, 7_654_321, 10**9 + 7, 2**40]), min_size=1, max_size=4)


def assert_bills_equal_the_reference_model(pact):
    expected, members = pact_bills(pact.ledger), range(pact.stranger)
    assert pact.contract.tariff() == (expected.price, expected.tariff)
    bills, transfers = pact.contract.bills()
    assert bills == [expected.bills.get(member, 0) for member in members]
    assert transfers == [expected.transfers.get(member, 0) for member in members]
    assert sum(transfers) == 0
    if pact.contract.has_records:  # `bills` gives the largest buyer what rounding leaves over
        alone = np.array([pact.contract.bill(member) for member in members[:2]], object)
        left = np.array([bills[:2], transfers[:2]], object).T - alone
        assert list(left[:, 0]) == list(left[:, 1]) and np.count_nonzero(left[:, 0]) <= 1
        assert max(abs(left[:, 0])) <= 1000 + 1e-8 * sum(map(abs, bills))
    return bills, transfers


def assert_records_equal_the_reference_model(pact):
    """From version 3 on, a follower reads records without these views."""
    for epoch, model in enumerate(pact.ledger.epochs):
        for number, round_ in enumerate(model.rounds):
            stored = pact.contract.submissions(epoch, number, 0, 3)
            stored += [
                pact.contract.submission(epoch, number, m) for m in [*round_.submissions][3:]
            ]
            assert [(one.member, one.proposal.tolist(), one.anchor.tolist()) for one in stored] == [
                (one.member, one.proposal.ravel().tolist(), one.anchor.ravel().tolist())
                for one in round_.submissions.values()
            ]
            if result := round_.result:
                signal, *residuals = pact.contract.result(epoch, number)
                assert signal.tolist() == result.signal.ravel().tolist()
                assert residuals == [result.primal, result.dual]


def wild_proposal(random, model, member):
    """Any own block that the contract allows, and other blocks of any size and sign."""
    scale = random.choice(
        [3, model.energy // 7, model.energy, 1024 * model.energy], p=[0.2, 0.5, 0.27, 0.03]
    )
    proposal = random.integers(-scale, scale, model.shape, endpoint=True)
    allowed = (
        2 * model.terms.members[member].energy_wh * random.choice([0, 0.5, 1], p=[0.1, 0.6, 0.3])
    )
    proposal[model.row(member)] = np.floor(
        random.dirichlet(np.full(model.shape[1], 0.3)) * max(allowed - 1, 0)
    )
    return proposal


@pytest.mark.parametrize("protocol", PROTOCOLS)
@settings(max_examples=30)
@given(
    energies=ENERGIES,
    slots=st.integers(1, 9),
    seed=st.integers(0, 2**32),
    rho=st.sampled_from([None, 0.6, 9e6]),
    version=st.sampled_from([1, 2, 3, 3, 3]),
)
def test_every_view_equals_the_reference_model(
    anvil_url, protocol, energies, slots, seed, rho, version
):
    planned = declared(protocol, energies, slots, version, rho=rho, round_limit=4)
    pact, random = (
        Deployed(planned, anvil_url).join_all(),
        np.random.default_rng(seed),
    )
    while pact.ledger.phase == Phase.RUNNING:
        model = pact.model
        for member in random.permutation(model.members).tolist():
            pact.submit(member, proposal := wild_proposal(random, model, member))
            assert np.array_equal(next(pact.ledger.latest(member))[1].proposal, proposal)
        assert pact.contract.history_hash() == pact.ledger.history_hash

    assert_records_equal_the_reference_model(pact)
    if version > 1:
        assert_bills_equal_the_reference_model(pact)
    rounds = model.rounds
    for _ in range(4):
        member, (k, other) = (
            int(random.choice(model.members)),
            random.integers(len(rounds), size=2).tolist(),
        )
        made = rounds[k].submissions[member]
        move = model.own(rounds[other].submissions[member]) - model.own(made)
        assert pact.contract.consistency(member, 0, k, 0, other) == consistency(
            model.negative_gradients(made), move
        )
        if protocol == "consensus":
            assert np.array_equal(
                pact.contract.dual(0, len(rounds) - 1, member), model.duals[member].ravel()
            )
        if protocol == "consensus" and len(energies) > 1:
            target, t = (member + 1) % len(energies), int(random.integers(slots))
            due, tolerance = model.stationarity(made, t)
            breach = abs(
                model.terms.slots[t].rho * int((made.anchor - made.proposal)[target, t]) - due
            )
            assert pact.contract.stationarity(member, 0, k, target, t) == (breach, tolerance)
    if protocol == "consensus" and len(rounds) > 1:
        expected = influence(model)
        differences, normalised = pact.contract.influence(0)
        assert [*map(list, differences)] == expected.differences
        assert [*map(list, normalised)] == expected.normalised
        found = expected.deviation > SCALE // 50
        assert pact.contract.suspect(0, SCALE // 50) == (
            found,
            expected.outlier,
            expected.deviation,
        )


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_both_refuse_the_same_values(anvil_url, protocol):
    pact = Deployed(declared(protocol, [5000, 9000], 5), anvil_url).join_all()
    model, bound = pact.model, 1024 * 14_000
    cases = [(0, -1), (4, 10_001), (2, 2**63 - 1), (3, -(2**63))]
    if protocol == "consensus":
        cases += [
            (i, v) for i in range(5, 10) for v in (bound + 1, -bound - 1, 2**63 - 1, -(2**63))
        ]
    for index, value in cases:
        proposal = np.zeros(model.shape, np.int64)
        proposal[1:] = bound
        proposal.flat[index] = value
        for refuser in (pact, model):
            with pytest.raises(Revert) as revert:
                refuser.submit(0, proposal)
            assert revert.value.args == ("ValueOutOfRange", value)
    proposal = np.full(model.shape, -bound)
    proposal[0] = 2000
    pact.submit(0, proposal)
    assert list(pact.model.rounds[0].submissions) == [0]


@pytest.mark.parametrize(
    ("protocol", "block"), [("consensus", 1), ("consensus", 0), ("sharing", 0)]
)
@pytest.mark.parametrize("beyond", [False, True])
def test_a_challenge_succeeds_exactly_beyond_the_tolerance(anvil_url, protocol, block, beyond):
    """The least lie that the prover finds ejects its teller, and a watt-hour less does not."""
    planned = scenario(protocol, [150_000, 20_000])
    pact, windows = Deployed(planned, anvil_url).join_all(), [*map(feasible_set, planned.fleets)]
    for member in (0, 1, 1):
        pact.submit(member, propose(pact.model, member, windows[member]))
    model, prover = pact.model, Prover(pact.ledger)
    prover.catch_up()
    honest = propose(model, 0, windows[0])
    t = 16 if block else int(np.argmax(honest[0] - model.own(model.rounds[0].submissions[0])))

    def lie(size):
        proposal = honest.copy()
        proposal[block, t] += size
        return proposal if block else complete(model, 0, proposal[0])

    size = bisect_left(range(10**9), True, key=lambda size: bool(prover.would_breach(0, lie(size))))
    challenge = prover.would_breach(0, lie(size)).challenge
    assert size > 0 and challenge.cause == (Cause.STATIONARITY if block else Cause.CONSISTENCY)
    pact.submit(0, lie(size if beyond else size - 1))
    call = pact.stranger, f"challenge{challenge.cause.name.capitalize()}", 0, *challenge.indices
    if beyond:
        pact.send(*call)
        assert pact.ledger.members == (1,)
    else:
        with pytest.raises(Revert, match="NoBreach"):
            pact.send(*call)
