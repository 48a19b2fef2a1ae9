"""When a pact ends with no result, every member bids its plan alone and owes no transfer."""

import json

import pytest

from gridpact import Aggregator
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.feasible.summed import SummedBounds
from gridpact.protocol.replies import best_alone
from gridpact.simulation.run import run
from tests.pacts import Deployed


def alone_mwh(planned, member):
    fleet = feasible_set(planned.fleets[member])
    return (best_alone(planned.terms().impact, fleet).schedule_wh / 1e6).tolist()


def test_a_pact_that_stalls_until_its_closing_time_binds_nobody(example, url, tmp_path, cli):
    pact, names = Deployed(example.loaded, url), example.loaded.terms().names
    members = [
        Aggregator(url, pact.address, example.table(name), account=account)
        for name, account in zip(names, pact.accounts, strict=False)
    ]
    while pact.ledger.rounds < 3:
        for member in members:
            member.step()
    alone = alone_mwh(example.loaded, 0)
    assert members[0].result()["schedule_mwh"] != alone and members[0].result()["transfer_eur"]

    rules = pact.terms.rules
    for time, status in ((1, "review"), (rules.challenge_seconds + 1, "expired")):
        pact.skip_to(rules.closing_time + time)
        while members[0].result()["status"] != status:
            members[0].step()
        result = members[0].result()
        assert (result["schedule_mwh"], result["transfer_eur"]) == (alone, 0)

    members[0].run(tmp_path)
    rows = (tmp_path / "schedules.csv").read_text().splitlines()[1:]
    assert [float(row.split(",")[1]) for row in rows] == pytest.approx(alone)
    done = cli("statement", tmp_path / "pact.json", "--json")
    assert [line["transfer_eur"] for line in json.loads(done.stdout)["members"]] == [0, 0, 0]
    assert "no result" in done.stderr


def test_a_run_whose_members_all_fall_silent_gives_each_its_plan_alone(example):
    def falls_silent(turn):
        return turn.proposal_mwh if turn.round < 3 else None

    strategies = dict.fromkeys(example.loaded.terms().names, falls_silent)
    found = run(example.loaded, strategies=strategies, off_chain=True).to_json()
    assert found["status"] == "expired"
    for number, member in enumerate(found["members"]):
        assert member["schedule_mwh"] == pytest.approx(alone_mwh(example.loaded, number))
        assert (member["transfer_eur"], member["bill_eur"]) == pytest.approx(
            (0, member["cost_eur"])
        )


def test_a_schedule_is_checked_against_the_fleet_once_and_only_after_a_restart(
    example, url, monkeypatch
):
    pact, checks = Deployed(example.loaded, url).join_all(), []

    def start():
        return Aggregator(url, pact.address, example.table("north"), account=pact.accounts[0])

    first, restarted = start(), start()
    while not pact.model.rounds[0].submissions:
        first.step()
    monkeypatch.setattr(SummedBounds, "contains", lambda _, schedule: not checks.append(schedule))
    first.step()
    proposed = first.result()["schedule_mwh"]
    assert checks == []
    assert [restarted.result()["schedule_mwh"] for _ in range(3)] == [proposed] * 3
    assert len(checks) == 1
