"""Sections 7.4 and 7.5: the paper's detector against its threshold, and the proofs beside it."""

from collections.abc import Sequence

import numpy as np

from gridpact.audit.influence import SCALE, influence
from gridpact.model.impact import PriceImpact
from gridpact.protocol.versions import find_spec
from gridpact.simulation.pool import Pool
from gridpact.studies.detection_plots import plots
from gridpact.studies.findings import Findings, Row, Table, groups, where
from gridpact.studies.scores import (
    CASES,
    EQUAL,
    THRESHOLDS,
    UNEQUAL,
    accuracy,
    attacked,
    balanced_accuracy,
    best_threshold,
    blamed,
    caught,
    framed,
)
from gridpact.studies.trial import ATTACKS, Trial, attack_cells

ROUND_LIMIT = 100
MOST_VEHICLES = max(map(sum, CASES.values()))


def study(nights: Sequence[PriceImpact], seed: int, version: int, pool: Pool) -> Findings:
    trials = [
        Trial(night, seed, vehicles, attack=attack, version=version)
        for vehicles in CASES.values()
        for attack in (None, *ATTACKS)
        for night in nights
    ]
    rows = pool.map(measure, trials)
    best, default = best_threshold(rows), find_spec("consensus", version).influence_threshold
    assert default is not None
    tables = [
        _thresholds(rows, best, default),
        _cases(rows, default),
        _framing(rows, default),
        _proofs(rows),
    ]
    return Findings(rows, tables, plots(rows, default))


def measure(trial: Trial) -> Row:
    """The statistic takes two rounds. Where they prove nothing, the proofs get the whole pact."""
    prover = trial.play(2, tolerance=0)
    model = prover.ledger.epochs[0]
    found = influence(model) if model.closed_rounds > 1 else None
    if trial.attacker not in prover.cheats:
        prover = trial.play(ROUND_LIMIT)
    breach = prover.cheats.get(trial.attacker) if trial.attack else None
    return {
        "night": trial.date,
        "case": next(name for name, vehicles in CASES.items() if vehicles == trial.vehicles),
        "members": len(trial.vehicles),
        **attack_cells(trial.attack),
        "attacker": trial.attacker if trial.attack else None,
        "outlier": found and found.outlier,
        "deviation": found.deviation / SCALE if found else 0.0,
        "proof": breach and breach.challenge.cause.name.lower(),
        "proof_round": breach and breach.round,
        "wrongly_proven": len(prover.cheats) - bool(breach),
    }


def _thresholds(rows: list[Row], best: float, default: float) -> Table:
    summary = [
        {
            "detector": name,
            "threshold": threshold,
            "accuracy": float(balanced_accuracy(rows, threshold or np.inf)),
            "caught": float(caught(attacked(rows), threshold or np.inf)),
            "false_alarms": float(blamed(where(rows, attack="none"), threshold or np.inf)),
        }
        for name, threshold in (("best", best), ("default", default), ("naive", None))
    ]
    columns = {
        "detector": ("Detector", ""),
        "threshold": ("Threshold", "g"),
        "accuracy": ("Accuracy", ".3f"),
        "caught": ("Attacks caught", ".0%"),
        "false_alarms": ("Honest pacts with a suspect", ".0%"),
    }
    caption = (
        "The paper's detector. In this accuracy, honest and attacked runs weigh the same, and so "
        "do equal and unequal fleets."
    )
    return Table("thresholds", caption, columns, summary)


def _cases(rows: list[Row], at: float) -> Table:
    summary = []
    for shared, alike in groups(rows, ["case"]):
        runs = attacked(alike)
        scores = {
            "naive": accuracy(runs, np.inf),
            "best_accuracy": accuracy(runs, THRESHOLDS).max(),
            "accuracy": accuracy(runs, at),
            "caught": caught(runs, at),
            "blamed": blamed(runs, at),
            "false_alarms": blamed(where(alike, attack="none"), at),
        }
        summary.append(shared | {key: float(score) for key, score in scores.items()})
    columns = {
        "case": ("Case", ""),
        "naive": ("Naive", ".3f"),
        "best_accuracy": ("Best", ".3f"),
        "accuracy": ("Default", ".3f"),
        "caught": ("Caught", ".0%"),
        "blamed": ("Wrong member", ".0%"),
        "false_alarms": ("False alarms", ".0%"),
    }
    caption = (
        "Accuracy under the paper's attacks: naive, at the case's best threshold and at the "
        f"default of {at:g}. The shares are at the default, and false alarms are in honest pacts."
    )
    return Table("cases", caption, columns, summary)


def _framing(rows: list[Row], default: float) -> Table:
    summary = []
    for case in (next(iter(EQUAL)), *UNEQUAL):
        runs = [row for row in where(rows, case=case) if row["attack"] in ("none", "adversarial")]
        summary += [
            shared
            | {
                "most": float(framed(alike, THRESHOLDS).max()),
                "at_default": float(framed(alike, default)),
            }
            for shared, alike in groups(runs, ["case", "attack", "strength"])
        ]
    columns = {
        "case": ("Case", ""),
        "attack": ("Attack", ""),
        "strength": ("Strength", "g"),
        "most": ("At the lowest threshold", ".0%"),
        "at_default": ("At the default", ".0%"),
    }
    return Table("framing", "How often the honest target is the suspect.", columns, summary)


def _proofs(rows: list[Row]) -> Table:
    summary = []
    for shared, alike in groups(rows, ["attack"]):
        rounds = [row["proof_round"] for row in alike if row["proof"]]
        counts = {
            "runs": len(alike),
            "proven": len(rounds),
            "in_round_1": rounds.count(1),
            "latest_round": max(rounds, default=None),
            "wrongly_proven": sum(row["wrongly_proven"] for row in alike),
        }
        summary.append(shared | counts)
    columns = {
        "attack": ("Attack", ""),
        "runs": ("Runs", ",d"),
        "proven": ("Proven", ",d"),
        "in_round_1": ("In round 1", ",d"),
        "latest_round": ("Latest round", "d"),
        "wrongly_proven": ("Honest accused", "d"),
    }
    caption = "The proofs on the same runs. Attacks start in round 1, and misreporting in round 0."
    return Table("proofs", caption, columns, summary)
