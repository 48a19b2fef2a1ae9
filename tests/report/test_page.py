import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridpact.audit.verdict import Audit
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.ledger import Ledger, Phase
from gridpact.protocol.local import propose
from gridpact.report.chart import Axis
from gridpact.report.page import audit_report, member_report, run_report
from gridpact.simulation.baselines import independent
from gridpact.simulation.run import run
from tests.report.pages import (
    HOSTILE,
    heights,
    number,
    parse,
    part,
    scenario,
    text,
    tiles,
    with_prices,
)


def all_pages(done, member=0):
    fleet, schedule = done.scenario.fleets[member], done.schedules_mwh[member]
    mine = member_report(done.audit, member, fleet, schedule)
    return run_report(done), mine, audit_report(done.audit)


def amounts(page, first, last):
    rows = part(page, "members").find("tbody")
    return [[number(text(cell)) for cell in row[first:last]] for row in rows]


def test_the_page_opens_with_the_verdict_and_the_money(honest):
    page, costs = parse(run_report(honest)), honest.cost_eur
    assert text(page.find(".//h1")) == f"Converged in {honest.audit.ledger.rounds} rounds"
    assert text(part(page, "verdict")).startswith("No cheating")
    paid = costs["coordinated"]
    assert tiles(page) == pytest.approx(
        {
            "Cost with the pact": paid,
            "Saved against planning alone": costs["independent"] - paid,
            "Saved against charging on arrival": costs["on_arrival"] - paid,
            "Saved against the equilibrium": costs["equilibrium"] - paid,
        },
        abs=0.5,
    )


def test_the_charts_show_the_schedules_and_the_prices_that_they_cause(honest):
    page, impact = parse(run_report(honest)), honest.scenario.impact
    load, price = part(page, "schedules").iter("svg")
    for member, stacked in enumerate(honest.schedules_mwh.cumsum(axis=0)):
        np.testing.assert_allclose(heights(load, f"layer hue{member}")[:48:2], stacked, atol=1)
    dearer = impact.price + impact.slope * stacked + impact.curvature * stacked**2
    np.testing.assert_allclose(heights(price, "bare")[::2], impact.price, atol=0.05)
    np.testing.assert_allclose(heights(price, "loaded")[::2], dearer, atol=0.05)

    window, fleet = next(part(page, "windows").iter("svg")), honest.scenario.fleets[0]
    bounds = heights(window, "window")
    np.testing.assert_allclose(bounds[1:25], fleet.earliest_mwh.cumsum(), atol=1)
    np.testing.assert_allclose(bounds[:24:-1][1:], fleet.latest_mwh.cumsum(), atol=1)
    planned = heights(window, "plan hue0")[1:]
    np.testing.assert_allclose(planned, honest.schedules_mwh[0].cumsum(), atol=1)


def test_a_run_shows_each_bill_beside_the_baselines_and_draws_the_tariff(honest):
    page, document = parse(run_report(honest)), honest.to_json()
    rows = amounts(page, 5, 10)
    for row, member in zip(rows, document["members"], strict=True):
        bill, alone = member["bill_eur"], member["alone_eur"]
        assert row[:3] == pytest.approx([bill, alone, alone - bill], abs=0.5)
    totals = [document["cost_eur"][plan] for plan in ("equilibrium", "on_arrival")]
    assert np.sum(rows, axis=0)[3:] == pytest.approx(totals, abs=1.5)
    _, price = part(page, "schedules").iter("svg")
    np.testing.assert_allclose(heights(price, "tariff")[::2], document["tariff_eur_mwh"], atol=0.05)


def test_an_auditor_sees_the_bills_but_no_fleet_or_baseline(honest):
    page = parse(audit_report(honest.audit))
    for row, member in zip(amounts(page, 3, 6), honest.to_json()["members"], strict=True):
        expected = [member[key] for key in ("cost_eur", "transfer_eur", "bill_eur")]
        assert row == pytest.approx(expected, abs=0.5)
    assert page.find(".//*[@class='window']") is None
    assert not re.search("saved|alone|optimum", text(page.find("body")), re.IGNORECASE)


def test_a_member_sees_its_own_window_and_what_its_own_plan_saves(honest):
    page, fleet = parse(all_pages(honest, 1)[1]), honest.scenario.fleets[1]
    assert [text(caption) for caption in page.iter("figcaption")] == ["city"]
    others = honest.schedules_mwh[[0, 2]].sum(axis=0)
    hasty = fleet.earliest_mwh @ honest.scenario.impact.price_at(others + fleet.earliest_mwh)
    member, shown = honest.to_json()["members"][1], tiles(page)
    bill, transfer = member["bill_eur"], member["transfer_eur"]
    owed = "You owe the others" if transfer > 0 else "The others owe you"
    assert shown[owed] == pytest.approx(abs(transfer), abs=0.5)
    plan = independent(honest.scenario.impact, [fleet])[0]
    alone = plan @ honest.scenario.impact.price_at(others + plan)
    against = f"{'Saved' if alone > bill else 'Lost'} against planning alone"
    assert shown[against] == pytest.approx(abs(alone - bill), abs=0.5)
    assert shown["Your bill"] == pytest.approx(bill, abs=0.5)
    assert shown["Saved against charging on arrival"] == pytest.approx(hasty - bill, abs=0.5)


def test_names_stay_text_and_the_page_loads_nothing(hostile):
    for written in all_pages(hostile):
        page = parse(written)
        shown = [text(row[0]) for row in part(page, "members").find("tbody")]
        assert shown == [*HOSTILE[:3], r"{{ 7 * 7 }} \u202e\x1b[31m", HOSTILE[4]]
        assert "\u202e" not in written
        assert not {"script", "img", "link"} & {element.tag for element in page.iter()}
        assert {e.get("href") or e.get("src") for e in page.iter()} == {None, "#proofs"}


def test_a_cheat_and_a_silent_member_are_told_apart_and_left_out_of_the_load(hostile):
    page = parse(run_report(hostile))
    verdict = text(part(page, "verdict"))
    assert f"Proven to have cheated: {HOSTILE[0]}." in verdict
    assert f"{HOSTILE[1]} missed the deadline" in verdict
    assert text(page.find(".//h1")) == f"{HOSTILE[0]} cheated and was ejected"
    assert "Not converged at the limit of 6 rounds" in verdict
    load = next(part(page, "schedules").iter("svg"))
    total = hostile.schedules_mwh[2:].sum(axis=0)
    np.testing.assert_allclose(heights(load, "layer hue2")[:48:2], total, atol=1)
    residuals = part(page, "residuals")
    lines = residuals.findall(".//polyline[@class='primal']")
    closed = [model.closed_rounds for model in hostile.audit.ledger.epochs]
    assert [len(line.get("points").split()) for line in lines] == closed
    assert {"Epoch 0", "Epoch 1", "Epoch 2"} <= {label.text for label in residuals.iter("text")}


def test_a_cheat_that_stays_is_a_warning_and_stands_out_in_the_matrix():
    given = scenario(["a", "b", "c"], round_limit=3)
    done = run(given, attacks=["b:proportional:0.9:c"], enforce=False, off_chain=True)
    page = parse(run_report(done))
    assert "cannot be trusted" in text(part(page, "verdict"))
    assert text(page.find(".//h1")) == "b cheated and was not ejected"
    assert "b understated c's purchase at" in text(part(page, "verdict"))
    proofs = page.find(".//main")[0]
    sent = done.audit.ledger.epochs[0].rounds[1].submissions[1].proposal[2] / 1e6
    np.testing.assert_allclose(heights(proofs.find(".//svg"), "false")[::2], sent, atol=1)
    np.testing.assert_allclose(heights(proofs.find(".//svg"), "honest")[::2], sent * 10, atol=1)
    cells = [
        [float(cell.text) for cell in row[1:]] for row in part(page, "influence").find(".//tbody")
    ]
    np.testing.assert_allclose(cells, np.array(done.audit.influence.normalised) / 1e18, atol=5e-4)


def test_a_proof_names_its_transactions_and_the_gas_adds_up():
    done = run(scenario(["a", "b"], "sharing", round_limit=4), attacks=["b:freeze@2"])
    page, trail = parse(audit_report(done.audit)), done.audit.trail
    breach = done.audit.cheats[1]
    shown = text(part(page, "proofs"))
    assert trail.submission(1, breach.epoch, breach.round).transaction in shown
    assert trail.ejection(1).transaction in shown
    *parts, total = (number(text(row[2])) for row in part(page, "gas").find(".//tbody"))
    assert sum(parts) == total == trail.gas_total
    assert tiles(page)["Stakes forfeited"] == 1
    last = trail.entries[-1].block
    assert text(part(page, "checked")) == f"Checked against chain {trail.chain_id} at block {last}."


def test_refused_calls_are_listed_with_their_sender_and_error():
    audit = run(scenario(["<a>", "b"], "sharing", round_limit=1)).audit
    trail = audit.trail

    def section(**changes):
        page = audit_report(replace(audit, trail=replace(trail, **changes)))
        return part(parse(page), "refused")

    assert "accepted every transaction" in text(section())
    assert "does not record them" in text(section(calls=None))
    late = replace(trail.calls[-1], member=0, call="submit", epoch=0, round=1, error="WrongPhase")
    stranger = replace(late, member=None, epoch=None, round=None, error="NotMember")
    rows = section(calls=(*trail.calls, late, stranger)).find(".//tbody")
    assert [[text(cell) for cell in row[:5]] for row in rows] == [
        ["<a>", "submit", "WrongPhase", "0", "1"],
        [late.sender, "submit", "NotMember", "", ""],
    ]


@pytest.mark.parametrize(
    ("phase", "proposals", "headline"),
    [
        (Phase.JOINING, None, "Waiting for members: 0 of 3 joined"),
        (Phase.EXPIRED, None, "Expired without an agreement"),
        (Phase.RUNNING, 0, "Still running, in round 0"),
        (Phase.RUNNING, 1, "Still running, in round 0"),
        (Phase.RUNNING, 3, "Still running, in round 1"),
        (Phase.EXPIRED, 3, "Expired without an agreement"),
    ],
)
def test_an_unfinished_pact_is_reported_as_such(honest, phase, proposals, headline):
    ledger, fleets = Ledger(honest.audit.ledger.terms), honest.scenario.fleets
    if proposals is not None:
        ledger.open_epoch([0, 1] if proposals < 3 else [0, 1, 2])
        model = ledger.epochs[0]
        for member in range(proposals):
            model.submit(member, propose(model, member, feasible_set(fleets[member])))
    ledger.phase = phase
    audit = Audit(ledger, {})
    for written in (audit_report(audit), member_report(audit, 2, fleets[2], fleets[2].latest_mwh)):
        page = parse(written)
        assert text(page.find(".//h1")) == headline
        assert "Cost with the pact" not in tiles(page)


def test_a_pact_in_review_is_not_called_final(honest):
    audit = Audit(replace(honest.audit.ledger, phase=Phase.REVIEW), {})
    assert text(parse(audit_report(audit)).find(".//h1")).endswith("still open to challenge")


@pytest.mark.parametrize("protocol", ["consensus", "sharing"])
@pytest.mark.parametrize("price", [0, -40, 3000])
def test_flat_prices_and_a_lone_member_still_make_a_page(protocol, price):
    given = with_prices(scenario(["one"], protocol, tolerance=0, round_limit=3), price)
    for written in all_pages(run(given, off_chain=True)):
        assert not re.search(r"\b(nan|inf)\b", written)
        chart = parse(written).findall(".//*[@id='schedules']//svg")[1]
        np.testing.assert_allclose(heights(chart, "loaded"), price, rtol=1e-3, atol=0.01)


def test_a_hundred_members_share_seven_layers_and_times_follow_the_clock(large):
    written = run_report(large)
    page = parse(written)
    load, price = part(page, "schedules").iter("svg")
    assert sum("layer" in mark.get("class", "") for mark in load) == 7
    total = large.schedules_mwh.sum(axis=0)
    np.testing.assert_allclose(heights(load, "layer rest")[:192:2], total, atol=0.5)
    assert len(list(part(page, "windows").iter("svg"))) == 100
    across = {label.text: float(label.get("x")) for label in price.iter("text")}
    assert "02:00" not in across
    hour = (across["06:00"] - across["04:00"]) / 2
    assert across["04:00"] - across["00:00"] == pytest.approx(3 * hour, abs=0.3)
    assert "Local time (UTC+01:00, then UTC+02:00)" in across
    assert len(written.encode()) < 1_000_000


@given(st.floats(-5e3, 5e3), st.floats(0, 1e5))
def test_an_axis_spans_its_values_with_labels_that_tell_the_truth(low, span):
    axis = Axis.linear(low, low + span)
    assert np.all(np.abs(axis.share([low, low + span]) - 0.5) <= 0.501)
    assert 2 <= len(axis.ticks) <= 8
    for value, label in axis.ticks:
        assert number(label) == pytest.approx(value, abs=1e-3 * (axis.high - axis.low))
