"""Section 7.3 and Figure 7: what each attack gains, and whether the pact still converges."""

from collections.abc import Sequence

import numpy as np

from gridpact.client.attacks import STRENGTHS, Attack
from gridpact.files.plots import COLOURS, figure, render
from gridpact.model.impact import PriceImpact
from gridpact.protocol.names import Protocol
from gridpact.protocol.reference import Outcome
from gridpact.simulation.baselines import independent
from gridpact.simulation.pool import Pool
from gridpact.studies.findings import Findings, Row, Table, groups, where
from gridpact.studies.trial import ATTACKS, VEHICLES, Trial, attack_cells, schedules_mwh

MEMBERS = (3, 4)
GAIN_ROUNDS = 50
ROUND_LIMIT = 100
MOST_VEHICLES = max(MEMBERS) * VEHICLES

_SILENT = Attack("silent")
_PLANS: dict[Protocol, tuple[Attack | None, ...]] = {
    "consensus": (None, *ATTACKS, _SILENT),
    "sharing": (None, *(a for a in ATTACKS if a.kind in ("freeze", "misreport")), _SILENT),
}
_ATTACK_KEYS = ("protocol", "attack", "aim", "strength")


def study(nights: Sequence[PriceImpact], seed: int, version: int, pool: Pool) -> Findings:
    trials = [
        Trial(night, seed, (VEHICLES,) * members, protocol, attack, version=version)
        for protocol, attacks in _PLANS.items()
        for attack in attacks
        for members in MEMBERS
        for night in nights
    ]
    rows = pool.map(measure, trials)
    for _, alike in groups(rows, ["night", "protocol", "members"]):
        (honest,) = where(alike, attack="none")
        for row in alike:
            row["gain_eur"] = honest["bill_eur"] - row["bill_eur"]
            row["gain"] = row["gain_eur"] / max(abs(honest["bill_eur"]), 1.0)
            row["others_loss_eur"] = row["others_bill_eur"] - honest["others_bill_eur"]
    return Findings(rows, [_table(rows), _misreporting(rows)], {"": _plot(rows)})


def measure(trial: Trial) -> Row:
    """Everybody bids its own block. A silent member is ejected, and bids its stand-alone plan."""
    ledger = trial.play(ROUND_LIMIT).ledger
    plans = schedules_mwh(ledger.epochs[-1], GAIN_ROUNDS - 1)
    if trial.attacker not in ledger.members:
        plans = np.vstack([plans, independent(trial.night, trial.fleets[-1:])])
    bills = plans @ trial.night.price_at(plans.sum(axis=0))
    return {
        "night": trial.date,
        "protocol": trial.protocol,
        "members": len(trial.vehicles),
        **attack_cells(trial.attack),
        "converged": ledger.outcome == Outcome.CONVERGED,
        "rounds": ledger.rounds,
        "bill_eur": float(bills[-1]),
        "others_bill_eur": float(bills[:-1].sum()),
    }


def _table(rows: list[Row]) -> Table:
    columns = {key: (key.capitalize(), "") for key in _ATTACK_KEYS} | {
        "strength": ("Strength", "g")
    }
    summary = []
    for shared, alike in groups(rows, _ATTACK_KEYS):
        for members in MEMBERS:
            runs = where(alike, members=members)
            shared[f"gain_{members}"] = float(np.median([run["gain"] for run in runs]))
            shared[f"converged_{members}"] = float(np.mean([run["converged"] for run in runs]))
            columns[f"gain_{members}"] = (f"Gain ({members})", "z.2%")
            columns[f"converged_{members}"] = (f"Converged ({members})", ".0%")
        summary.append(shared)
    caption = (
        f"The attacker's median gain after {GAIN_ROUNDS} rounds, as a share of its honest bill, "
        f"and the runs that converge within {ROUND_LIMIT}. The number of members is in brackets."
    )
    return Table("gains", caption, columns, summary)


def _misreporting(rows: list[Row]) -> Table:
    summary = [
        shared
        | {
            "median_gain": float(np.median([run["gain"] for run in runs])),
            "largest_gain": max(run["gain"] for run in runs),
            "least_gain": min(run["gain"] for run in runs),
            "median_gain_eur": float(np.median([run["gain_eur"] for run in runs])),
        }
        for shared, runs in groups(where(rows, attack="misreport"), ["protocol", "members"])
    ]
    columns = {
        "protocol": ("Protocol", ""),
        "members": ("Members", "d"),
        "median_gain": ("Median gain", "z.2%"),
        "largest_gain": ("Largest", "z.2%"),
        "least_gain": ("Least", "z.2%"),
        "median_gain_eur": ("Median, EUR", "z,.0f"),
    }
    caption = "The gain from misreporting, which no audit can catch, as a share of the liar's bill."
    return Table("misreporting", caption, columns, summary)


def _label(shared: Row) -> str:
    if shared["attack"] not in STRENGTHS:
        return f"{shared['attack']}{' (sharing)' * (shared['protocol'] == 'sharing')}"
    hours = " h" * shared["attack"].endswith("shift")
    return f"{shared['attack']} {shared['strength']:g}{hours}, at {shared['aim']}"


def _plot(rows: list[Row]) -> bytes:
    with figure(9, 10) as drawn:
        gain, converged = drawn.subplots(1, 2, sharey=True, width_ratios=(3, 1))
        for index, members in enumerate(MEMBERS):
            attacks = groups(where(rows, members=members), _ATTACK_KEYS)
            places = np.arange(len(attacks)) + 0.36 * (index - (len(MEMBERS) - 1) / 2)
            gains = [[100 * run["gain"] for run in runs] for _, runs in attacks]
            low, middle, high = np.quantile(gains, [0.25, 0.5, 0.75], axis=1)
            gain.hlines(places, low, high, color=COLOURS[index], linewidth=1.2)
            marker, label = "os"[index % 2], f"{members} members"
            gain.plot(middle, places, marker, color=COLOURS[index], markersize=4, label=label)
            shares = [100 * np.mean([run["converged"] for run in runs]) for _, runs in attacks]
            converged.barh(places, shares, 0.34, color=COLOURS[index])
        gain.axvline(0, color="0.3", linewidth=0.8)
        gain.set_yticks(range(len(attacks)), [_label(shared) for shared, _ in attacks])
        gain.set_ylim(len(attacks) - 0.4, -0.6)
        gain.set_xlabel(f"Gain after {GAIN_ROUNDS} rounds, % of the bill (median and quartiles)")
        converged.set(xlabel=f"Converged within\n{ROUND_LIMIT} rounds, %", xlim=(0, 100))
        drawn.legend(loc="outside upper center", ncols=len(MEMBERS))
        return render(drawn)
