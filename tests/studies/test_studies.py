import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from gridpact.audit.influence import influence
from gridpact.client.attacks import KINDS, Attack
from gridpact.files.output import write_file
from gridpact.market.load import load_market
from gridpact.market.table import EXAMPLE_TABLE, table_text
from gridpact.model.impact import nights
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.scenario.settings import PactSettings
from gridpact.simulation.pool import Pool
from gridpact.simulation.run import run
from gridpact.studies import convergence, detection, gains, scores
from gridpact.studies.trial import VEHICLES, Trial

THREE = (VEHICLES,) * 3


@pytest.fixture(scope="module")
def night():
    return nights(load_market([EXAMPLE_TABLE]).impact)[3]


def run_of(trial, rounds, attacks=(), **pact):
    parties = (*map(Party.of, "abc", trial.fleets),)
    settings = PactSettings(round_limit=rounds, **pact)
    given = LoadedScenario(
        trial.protocol, trial.night, parties, settings, contract_version=trial.version
    )
    return run(given, attacks=attacks, enforce=False, off_chain=True)


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("attack", "written"),
    [(Attack("shift", 1.0, 0), "c:shift:1:a"), (Attack("misreport", start=0), "c:misreport")],
)
def test_the_attackers_bill_is_that_of_a_run_stopped_after_fifty_rounds(
    night, attack, written, version
):
    trial = Trial(night, 0, THREE, attack=attack, version=version)
    expected = run_of(trial, 50, [written]).member_cost_eur
    row = gains.measure(trial)
    assert (row["bill_eur"], row["others_bill_eur"]) == pytest.approx(
        (expected[2], sum(expected[:2]))
    )


def test_the_distance_in_a_round_is_that_of_a_run_stopped_there(night):
    trial = Trial(night, 0, THREE[:2], "sharing")
    rows = convergence.measure(trial)
    for rounds in (1, 3):
        expected = run_of(trial, rounds, tolerance=0).excess_over("optimum")
        assert rows[rounds - 1]["excess"] == pytest.approx(expected)
    stiff = convergence.measure(replace(trial, rho_factor=10))
    assert stiff[0]["mean_rho"] == pytest.approx(10 * rows[0]["mean_rho"])
    assert stiff[4]["excess"] > rows[4]["excess"]


@pytest.mark.parametrize(
    ("excess", "rounds"), [([0, 0], 1), ([1, 0, 0], 2), ([1, 0, 1, 0], 4), ([0, 1], math.inf)]
)
def test_a_pact_has_arrived_only_once_it_stays_close(excess, rounds):
    assert convergence.rounds_needed(excess) == rounds


def test_the_scores_match_algorithm_1_applied_member_by_member(night):
    attacks = [None, Attack("freeze"), Attack("adversarial", 0.16, 0), Attack("shift", 2.0, 0)]
    cases = [scores.CASES[name] for name in ("4 equal", "Larger", "Smaller")]
    trials = [Trial(night, 0, vehicles, attack=attack) for vehicles in cases for attack in attacks]
    rows = [detection.measure(trial) for trial in trials]
    found = [influence(trial.play(2).ledger.epochs[0]) for trial in trials]
    for threshold in (1e-4, 0.003, 0.02, 1):
        right, framed = [], []
        for trial, matrix in zip(trials, found, strict=True):
            suspect, cheat = matrix.suspect(threshold), trial.attack and trial.attacker
            right.append(np.mean([(m == suspect) == (m == cheat) for m in matrix.members]))
            framed.append(suspect == 0)
        assert scores.accuracy(rows, threshold) == pytest.approx(np.mean(right))
        assert scores.framed(rows, threshold) == pytest.approx(np.mean(framed))
    assert [row["proof_round"] for row in rows] == [None, 1, 1, 1] * 3


def test_the_best_threshold_parts_honest_runs_from_attacks():
    honest = {"attack": "none", "attacker": None, "outlier": 0, "deviation": 0.01, "members": 3}
    attack = honest | {"attack": "shift", "attacker": 2, "outlier": 2, "deviation": 0.012}
    rows = [row | {"case": case} for row in (honest, attack) for case in ("3 equal", "Larger")]
    assert 0.01 <= scores.best_threshold(rows) < 0.012


def test_results_depend_on_the_seed_and_not_on_the_cores(night):
    trials = [Trial(night, seed, THREE, "sharing") for seed in (0, 1, 0)]
    steps = []
    alone = Pool(1).map(gains.measure, trials)
    assert Pool(2, lambda *step: steps.append(step[1:])).map(gains.measure, trials) == alone
    assert alone[0] == alone[2] != alone[1]
    assert steps == [(0, 3), (1, 3), (2, 3), (3, 3)]


@pytest.fixture
def study(cli, night, tmp_path):
    write_file(tmp_path / "night.csv", table_text(night))

    def start(name, *options):
        result = cli(
            "study", name, tmp_path / "night.csv", "--jobs", 1, "--out", tmp_path, *options
        )
        assert result.returncode == 0, result.stderr
        return result.stdout, read(tmp_path / f"{name}.csv")

    return start


def test_convergence_writes_a_row_a_round_a_plot_and_a_summary(study, tmp_path, monkeypatch):
    monkeypatch.setattr(convergence, "ROUNDS", {"consensus": 3, "sharing": 8})
    monkeypatch.setattr(convergence, "RHO_FACTORS", (1.0, 10.0))
    printed, rows = study("convergence")
    assert printed.startswith("Convergence: 2025-03-04, seed 0")
    assert len(rows) == 2 * 2 * (3 + 8)
    assert min(float(row["excess"]) for row in rows) > -1e-7
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert "| sharing | 10 | 1 |" in (tmp_path / "convergence.md").read_text()


def test_a_study_plays_the_papers_iteration_unless_told_otherwise(study, monkeypatch):
    monkeypatch.setattr(convergence, "ROUNDS", {"consensus": 2})
    monkeypatch.setattr(convergence, "RHO_FACTORS", (1.0,))
    usual, first, second = (
        study("convergence", *flag)[1]
        for flag in ((), ("--contract-version", 1), ("--contract-version", 2))
    )
    assert usual == first != second


def test_attacks_covers_every_kind_against_the_same_honest_run(study, monkeypatch):
    monkeypatch.setattr(gains, "ROUND_LIMIT", 4)
    printed, rows = study("attacks", "--json")
    assert {row["attack"] for row in rows} == {"none", *KINDS}
    bills = {
        row["attack"]: float(row["bill_eur"])
        for row in rows
        if (row["protocol"], row["members"]) == ("sharing", "3")
    }
    lie = json.loads(printed)["misreporting"][2]
    assert (lie["protocol"], lie["members"]) == ("sharing", 3)
    assert lie["median_gain"] == pytest.approx(1 - bills["misreport"] / bills["none"])


def test_detection_proves_the_papers_attacks_and_accuses_nobody_else(study, monkeypatch):
    monkeypatch.setattr(detection, "ROUND_LIMIT", 3)
    kept = [a for a in detection.ATTACKS if a.strength in (0, 0.66) and a.kind[:7] != "freeze-"]
    monkeypatch.setattr(detection, "ATTACKS", kept)
    document = json.loads(study("detection", "--json")[0])
    proofs = {row["attack"]: row for row in document["proofs"]}
    assert proofs["proportional"]["proven"] == proofs["proportional"]["runs"] == 14
    assert proofs["none"]["proven"] == proofs["misreport"]["proven"] == 0
    assert not any(row["wrongly_proven"] for row in proofs.values())
    assert document["cases"][0]["naive"] == pytest.approx(2 / 3)
    assert len(document["files"]) == 6


def test_bad_input_is_refused_before_any_work(cli, night, tmp_path):
    short, table = tmp_path / "short.csv", tmp_path / "attacks.csv"
    write_file(short, table_text(night.window(night.horizon.starts[0], 20)))
    write_file(table, table_text(night))
    for arguments, problem in (
        ((short,), "short.csv: a study needs a whole night"),
        ((table, "--out", tmp_path), "is also an input"),
        (("--out", table), "cannot write"),
        (("--nights", 0), "--nights"),
        (("--contract-version", 99), "no contract version 99"),
    ):
        result = cli("study", "attacks", *arguments)
        assert (result.returncode, problem in result.stderr) == (2, True), result.stderr
