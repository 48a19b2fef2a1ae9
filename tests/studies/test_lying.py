import csv
import json

import numpy as np
import pytest

from benchmarks.nights import all_nights
from gridpact.protocol.feasible import feasible_set
from gridpact.simulation.baselines import independent
from gridpact.simulation.run import run
from gridpact.studies import games, hub
from gridpact.studies.games import MIXES, Game
from gridpact.studies.lies import LIES, Lie
from tests.protocol.references import violation_mwh

NIGHT = all_nights()[3]


@pytest.mark.parametrize("lie", LIES, ids=str)
def test_a_liar_declares_another_fleet_and_still_charges_its_own(lie):
    game = Game(NIGHT, 0, MIXES["3 unlike"])
    real, declared = game.fleets[1], game.declared([1], lie)[1]
    assert declared.energy_mwh == pytest.approx(lie.booked * real.energy_mwh)
    assert feasible_set(declared).energy == pytest.approx(1e6 * declared.energy_mwh, abs=30)
    same = all(
        np.allclose(getattr(declared, key), getattr(real, key))
        for key in ("earliest_mwh", "latest_mwh", "limit_mwh")
    )
    assert same == (lie.kind == "false size")
    plan = feasible_set(declared).solve(NIGHT.price, np.full(24, 1e-9)).exact_wh / 1e6
    bought = lie.buy(real, plan)
    assert violation_mwh(real, bought) < 1e-5
    if lie.kind != "shifted window":
        np.testing.assert_allclose(bought, plan / lie.booked, atol=1e-4)


@pytest.mark.parametrize(
    "lie", [Lie("pinned alone", 1), Lie("late arrival", 6), Lie("lower limit", 0.3)], ids=str
)
def test_a_real_pact_gives_the_gain_that_the_study_works_out(lie):
    game = Game(NIGHT, 0, MIXES["3 unlike"])
    honest, lied = (
        run(game.scenario(fleets, {}), off_chain=True).to_json()
        for fleets in (game.fleets, game.declared([2], lie))
    )
    assert not lied["audit"]["cheats"]
    bill = honest["members"][2]["bill_eur"]
    gain = bill - lied["members"][2]["bill_eur"]
    assert game.gain([2], lie)[1, 2] == pytest.approx(gain, abs=1e-4 * bill)


def test_over_the_season_lies_pay_at_market_prices_and_not_under_the_tariff():
    season = [Game(night, 0, MIXES["2 unlike"]) for night in all_nights()]
    honest = sum(game.honest_eur for game in season)[:, 0]
    gains = [sum(game.gain([0], lie) for game in season)[:, 0] / honest for lie in LIES]
    market, tariff = np.max(gains, axis=0)
    assert market > 0.01
    assert tariff < 0.002


@pytest.mark.parametrize("mix", [mix for mix in MIXES if not mix.startswith("Hard")])
def test_every_member_pays_less_over_the_season_than_alone(mix):
    saved = 0
    for game in (Game(night, 0, MIXES[mix]) for night in all_nights()):
        alone = independent(game.night, game.fleets)
        saved += alone @ game.night.price_at(alone.sum(axis=0)) - game.honest_eur[1]
    assert min(saved) > 0


def test_the_study_reports_the_best_of_its_rows(cli, tmp_path, monkeypatch):
    for mix in set(MIXES) - {"2 unlike", "3 equal"}:
        monkeypatch.delitem(MIXES, mix)
    monkeypatch.setattr(games, "LIES", (Lie("pinned phantom", 2), Lie("late arrival", 4)))
    monkeypatch.setattr(hub, "LIES", (Lie("hidden load", 0.5),))
    done = cli("study", "lying", "--nights", 2, "--jobs", 1, "--out", tmp_path, "--json")
    document = json.loads(done.stdout)
    rows = list(csv.DictReader((tmp_path / "lying.csv").read_text().splitlines()))
    for key, members, mixes in (("lies", "1", 2), ("collusion", "2", 1)):
        assert len(document[key]) == mixes
        for best in document[key]:
            alike = [r for r in rows if (r["fleets"], r["members"]) == (best["fleets"], members)]
            gains = [float(r["tariff_gain"]) for r in alike if r["lie"] != "blatant size"]
            assert best["tariff_gain"] == max(gains)
    season = [Game(night, 0, MIXES["3 equal"]) for night in all_nights()[:2]]
    both = sum(game.gain([1, 2], games.LIES[0])[0, 1:].sum() for game in season)
    row = next(row for row in rows if row["liars"] == "1 2")
    assert float(row["market_gain_eur"]) == pytest.approx(both)
    # Hidden load takes capacity from the others. That is free at market prices, but not here.
    in_hub = [float(row["tariff_gain"]) for row in rows if row["fleets"] == "A hub"]
    assert [best["tariff_gain"] for best in document["hub"]] == in_hub
    assert max(in_hub) < 0 < max(best["market_gain"] for best in document["hub"])
    assert (tmp_path / "lying.png").read_bytes().startswith(b"\x89PNG")
