"""Findings, against the lies that the tests themselves tell."""

import re
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.audit.finding import slot_name
from gridpact.model.horizon import make_horizon
from gridpact.simulation.run import run
from tests.report.pages import number, scenario


@settings(max_examples=12)
@given(
    st.sampled_from([0, 2]),
    st.integers(0, 23),
    st.sampled_from([-628.0, -0.004, 0.25, 41.5, 1200.0]),
    st.integers(0, 2),
)
def test_a_misstatement_has_its_victim_time_direction_size_and_worth(victim, slot, lie_mwh, when):
    planned, honest = scenario(["north", "city", "south"], round_limit=3), {}

    def lie(turn):
        proposal = turn.proposal_mwh.copy()
        if turn.round == when:
            honest["block"] = proposal[victim].copy()
            proposal[victim, slot] += lie_mwh
        return proposal

    audit = run(planned, strategies={"city": lie}, enforce=False, off_chain=True).audit
    name, start = audit.ledger.terms.names[victim], planned.impact.horizon.starts[slot]
    told = re.match(
        rf"city cheated in epoch 0, round {when}, against {name}: it (\w+)stated {name}'s purchase "
        rf"at {start:%H:%M} by (\S+) MWh, worth (\S+) EUR",
        audit.finding(1),
    )
    assert told[1] == ("over" if lie_mwh > 0 else "under")
    assert number(told[2]) == abs(lie_mwh)
    assert number(told[3]) == pytest.approx(abs(lie_mwh) * planned.impact.price[slot], rel=0.01)
    np.testing.assert_allclose(audit.findings[1].reference.schedule_mwh, honest["block"], atol=1e-6)


def test_a_contradiction_names_both_rounds_and_the_slot_where_they_differ_most():
    planned = scenario(["north", "city", "south"], "sharing", round_limit=4)
    audit = run(planned, attacks=["city:freeze@2"], enforce=False, off_chain=True).audit
    told = re.search(
        r"asked for (\S+) MWh (more|less) at (\S+) in round (\d) than in round (\d)",
        audit.finding(1),
    )
    rounds = audit.ledger.epochs[0].rounds
    this, other = (rounds[int(told[n])].submissions[1].proposal[0] / 1e6 for n in (4, 5))
    slot = np.argmax(np.abs(this - other))
    assert told[3] == f"{planned.impact.horizon.starts[slot]:%H:%M}"
    signed = number(told[1]) * (1 if told[2] == "more" else -1)
    assert signed == pytest.approx(this[slot] - other[slot], rel=0.01)
    assert audit.invitation() is None  # the pact has ended
    assert replace(audit, cheats={}).findings == {}


@pytest.mark.parametrize(("start", "hours"), [("2025-03-04T12:00", 48), ("2025-10-25T12:00", 24)])
def test_no_two_slots_share_a_name_over_two_days_or_a_clock_change(start, hours):
    horizon = make_horizon(datetime.fromisoformat(start), hours, 60, ZoneInfo("Europe/Madrid"))
    assert len({slot_name(horizon, t) for t in range(len(horizon))}) == len(horizon)
