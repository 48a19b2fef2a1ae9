"""Attacks, played out on the reference model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.nights import PAPER_FLEET, scenario
from gridpact import InputError
from gridpact.audit.proofs import Prover, consistency
from gridpact.audit.verdict import Audit
from gridpact.client import attacks as attacks_module
from gridpact.client.attacks import STRENGTHS, _shift, tamper
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.feasible.summed import SummedBounds
from gridpact.protocol.feasible.window import Window
from gridpact.protocol.ledger import Cause
from gridpact.protocol.off_chain import OffChainPact
from gridpact.simulation.run import run
from tests.pacts import PROTOCOLS, declared

THREE = [PAPER_FLEET, PAPER_FLEET, 3 * PAPER_FLEET]
fleets = st.lists(st.sampled_from([200, 20_000, 150_000, 450_000]), min_size=3, max_size=7)


@settings(max_examples=40)
@given(
    fleets,
    st.integers(0, 10),
    st.sampled_from([*STRENGTHS, "freeze", "consistent-freeze"]),
    st.sampled_from([0.001, 0.33, 1]),
    st.sampled_from(["", "m1"]),
    st.integers(1, 3),
)
def test_every_attack_that_moves_a_value_is_proven_and_nobody_else_is_accused(
    vehicles, night, kind, strength, target, start
):
    moved = []

    def watched(attack, model, member, window, honest):
        sent = tamper(attack, model, member, window, honest)
        moved.append(np.abs(sent - honest).max())
        return sent

    planned = scenario("consensus", vehicles, night, round_limit=8)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attacks_module, "tamper", watched)
        attack = f"m0:{kind}@{start}:{strength}:{target}"
        audit = run(planned, attacks=[attack], enforce=False, off_chain=True).audit
    cheats, (model,) = audit.cheats, audit.ledger.epochs
    assert set(cheats) <= {0}
    if kind == "consistent-freeze":  # provable only if some round favours the block of another
        made = [round_.submissions[0] for round_ in model.rounds]
        checks = [
            consistency(model.negative_gradients(a), model.own(b) - model.own(a))
            for a in made
            for b in made
        ]
        assert bool(cheats) == any(breach > tolerance for breach, tolerance in checks)
    elif max(moved, default=0) > (3 if kind in STRENGTHS and "freeze" not in kind else 1000):
        assert cheats[0].round >= start


def test_nobody_honest_is_accused_when_an_attack_makes_the_rounds_diverge():
    planned = scenario("consensus", [PAPER_FLEET] * 3, version=1, round_limit=300)
    results = [
        run(planned, attacks=[f"m0:shift:{hours}"], enforce=False, off_chain=True).to_json()
        for hours in (1, 2, 3)
    ]
    assert any(result["diverged"] for result in results)
    assert all([c["member"] for c in r["audit"]["cheats"]] == ["m0"] for r in results)


@pytest.mark.parametrize(
    ("protocol", "attack", "cause"),
    [
        ("consensus", "m2:proportional@4:0.001:m0", Cause.STATIONARITY),
        ("consensus", "m2:consistent-freeze", Cause.CONSISTENCY),
        ("sharing", "m2:freeze", Cause.CONSISTENCY),
        ("sharing", "m2:silent@2", Cause.SILENCE),
    ],
)
def test_the_contract_ejects_the_cheat_and_the_others_reach_their_optimum(protocol, attack, cause):
    planned = scenario(protocol, THREE)
    result = run(planned, attacks=[attack])
    assert [(e.member, e.cause) for e in result.audit.ledger.ejections] == [(2, cause)]
    assert result.audit.ledger.status == "converged"
    assert abs(result.excess_over("optimum")) < 1e-4
    assert (
        result.schedules_mwh == run(planned, attacks=[attack], off_chain=True).schedules_mwh
    ).all()


def test_several_cheats_are_ejected_one_after_another():
    attacks = ["m0:shift", "m1:consistent-freeze@2", "m4:silent@6"]
    result = run(scenario("consensus", [PAPER_FLEET] * 5), attacks=attacks, off_chain=True)
    assert (result.active, set(result.audit.cheats)) == ([2, 3], {0, 1})
    assert abs(result.excess_over("optimum")) < 1e-4


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_lie_kept_from_the_start_pays_and_cannot_be_proven(protocol):
    planned = scenario(protocol, [PAPER_FLEET] * 3)
    honest, lied = (run(planned, attacks=a, off_chain=True) for a in ([], ["m0:misreport"]))
    assert lied.audit.cheats == {}
    assert lied.member_cost_eur[0] < honest.member_cost_eur[0]


def test_a_client_restarted_with_another_fleet_does_not_send_what_would_convict_it():
    planned = scenario("sharing", THREE)
    pact = OffChainPact(planned.terms())
    pact.ledger.open_epoch(range(3))
    prover = Prover(pact.ledger)
    for member, fleet in enumerate(planned.fleets):
        pact.perform(member, Member(member, feasible_set(fleet)).decide(prover, 0))
    prover.catch_up()
    smaller = feasible_set(scenario("sharing", [PAPER_FLEET // 2]).fleets[0])
    with pytest.raises(InputError, match="contradicts its earlier ones"):
        Member(0, smaller).decide(prover, 0)


def test_a_finding_says_who_when_against_whom_where_and_by_how_much():
    audit = run(
        scenario("consensus", THREE), attacks=["m0:proportional@2:0.5:m2"], off_chain=True
    ).audit
    made = audit.ledger.epochs[0].rounds[2].submissions[0]
    breach = audit.cheats[0]
    assert breach.amount == pytest.approx(np.abs(made.proposal[2]).max(), rel=0.2)
    for words in (
        "m0 cheated in epoch 0, round 2",
        "against m2",
        f"slot {breach.slot} (2025-",
        "Wh from",
    ):
        assert words in audit.finding(0)


def test_the_papers_statistic_suspects_an_attacker_among_equal_fleets():
    planned = scenario("consensus", [PAPER_FLEET] * 4, round_limit=2)
    suspects = [
        run(planned, attacks=attacks, enforce=False, off_chain=True).audit.suspect
        for attacks in ([], ["m2:freeze-proportional"])
    ]
    assert suspects == [None, 2]


def test_a_change_of_total_energy_that_nothing_proves_is_a_warning():
    """A box is a fixed convex set, but no fleet's."""
    planned = declared("sharing", [10**9] * 2, 3, round_limit=3)
    window = SummedBounds(Window(np.array([0, 0, 10**9]), np.full(3, 10**9), np.full(3, 10**9)))
    members = [Member(0, window, lambda turn: turn.anchor_mwh.clip(0, 600)), Member(1, window)]
    prover = Client(OffChainPact(planned.terms()), members).run()
    warnings = sorted(warning[:18] for warning in Audit(prover.ledger, prover.cheats).warnings)
    assert prover.cheats == {}
    assert warnings == ["m0's total energy ", "the round limit is"]
    assert run(scenario("sharing", THREE), off_chain=True).audit.warnings == []


def test_a_shift_moves_the_first_half_of_a_block_earlier():
    assert _shift(np.array([0, 0, 1, 2, 3, 0.0]), 1).tolist() == [0, 1, 2, 0, 3, 0]


@pytest.mark.parametrize(
    ("attack", "words"),
    [
        ("m0", "MEMBER:KIND"),
        ("m9:freeze", "no member 'm9'"),
        ("m0:bribe", "no kind 'bribe'"),
        ("m0:proportional:nan", "from 0 to 1"),
        ("m0:shift@soon", "the round"),
        ("m0:shift:1:m0", "cannot aim at itself"),
    ],
)
def test_a_malformed_attack_is_explained(attack, words):
    with pytest.raises(InputError, match=words):
        run(scenario("consensus", THREE), attacks=[attack], off_chain=True)
