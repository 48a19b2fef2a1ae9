"""Section 7.2 and Figure 6: the distance from the optimum by round, for a range of rho."""

import math
from collections.abc import Sequence
from statistics import median_high

import numpy as np

from gridpact.files.plots import COLOURS, figure, render
from gridpact.model.impact import PriceImpact
from gridpact.protocol.names import Protocol
from gridpact.protocol.reference import Outcome
from gridpact.simulation.baselines import optimum
from gridpact.simulation.pool import Pool
from gridpact.studies.findings import Findings, Row, Table, groups, where
from gridpact.studies.trial import VEHICLES, Trial, schedules_mwh

MEMBERS = (2, 10)
RHO_FACTORS = (0.1, 0.3, 1.0, 3.0, 10.0)
ROUNDS: dict[Protocol, int] = {"consensus": 120, "sharing": 40}
CLOSE = 1e-4
MOST_VEHICLES = max(MEMBERS) * VEHICLES

_FLOOR = 1e-8  # the accuracy of the reference optimum


def study(nights: Sequence[PriceImpact], seed: int, version: int, pool: Pool) -> Findings:
    trials = [
        Trial(night, seed, (VEHICLES,) * members, protocol, rho_factor=factor, version=version)
        for protocol in ROUNDS
        for members in MEMBERS
        for factor in RHO_FACTORS
        for night in nights
    ]
    rows = [row for run in pool.map(measure, trials) for row in run]
    return Findings(rows, [_table(rows)], {"": _plot(rows)})


def measure(trial: Trial) -> list[Row]:
    """A row for every round. A pact that has stopped keeps its last schedules."""
    rounds, cost_of = ROUNDS[trial.protocol], trial.night.cost_eur
    model = trial.play(rounds, tolerance=0).ledger.epochs[0]
    best = cost_of(optimum(trial.night, trial.fleets).sum(axis=0))
    costs = [cost_of(schedules_mwh(model, number).sum(axis=0)) for number in range(rounds)]
    return [
        {
            "night": trial.date,
            "protocol": trial.protocol,
            "members": len(trial.vehicles),
            "rho_factor": trial.rho_factor,
            "mean_rho": float(model.terms.rho.mean()),
            "round": number,
            "cost_eur": cost,
            "optimum_eur": best,
            "excess": (cost - best) / max(abs(best), 1.0),
            "diverged": model.outcome == Outcome.DIVERGED and number >= model.closed_rounds - 1,
        }
        for number, cost in enumerate(costs)
    ]


def rounds_needed(excess: Sequence[float]) -> float:
    """The rounds after which the cost is, and stays, close to the optimum."""
    last_far = max((number for number, value in enumerate(excess) if value > CLOSE), default=-1)
    return math.inf if last_far == len(excess) - 1 else last_far + 2


def _excess(rows: list[Row]) -> list[list[float]]:
    """By night and round."""
    return [[row["excess"] for row in run] for _, run in groups(rows, ["night"])]


def _table(rows: list[Row]) -> Table:
    summary = []
    for shared, alike in groups(rows, ["protocol", "members", "rho_factor"]):
        excess = _excess(alike)
        needed = [rounds_needed(run) for run in excess]
        summary.append(
            shared
            | {
                "median_rho": float(np.median([row["mean_rho"] for row in alike])),
                "reached": float(np.isfinite(needed).mean()),
                "median_rounds": median_high(needed) if median_high(needed) < math.inf else None,
                "last_excess": float(np.median([run[-1] for run in excess])),
            }
        )
    limits = " and ".join(f"{rounds} of {protocol}" for protocol, rounds in ROUNDS.items())
    caption = (
        f"Rounds until the cost stays within {CLOSE:.2%} of the optimum, out of {limits}. "
        "Figures are medians over the nights, and rho is in EUR/MWh per MWh."
    )
    columns = {
        "protocol": ("Protocol", ""),
        "members": ("Members", "d"),
        "rho_factor": ("Rho / default", "g"),
        "median_rho": ("Rho", ".2g"),
        "reached": ("Nights reached", ".0%"),
        "median_rounds": ("Rounds", "d"),
        "last_excess": ("Last excess", ".1e"),
    }
    return Table("rounds", caption, columns, summary)


def _plot(rows: list[Row]) -> bytes:
    with figure(9, 6.4) as drawn:
        grid = drawn.subplots(len(MEMBERS), len(ROUNDS), sharex="col", sharey=True, squeeze=False)
        for panels, members in zip(grid, MEMBERS, strict=True):
            for axes, protocol in zip(panels, ROUNDS, strict=True):
                runs = groups(where(rows, members=members, protocol=protocol), ["rho_factor"])
                for (shared, alike), colour in zip(runs, COLOURS, strict=False):
                    factor, excess = shared["rho_factor"], np.maximum(_excess(alike), _FLOOR)
                    low, middle, high = np.quantile(excess, [0.25, 0.5, 0.75], axis=0)
                    label, width = ("default", 2.2) if factor == 1 else (f"{factor:g}", 1.2)
                    axes.semilogy(middle, color=colour, label=label, linewidth=width)
                    axes.fill_between(range(len(low)), low, high, color=colour, alpha=0.12, lw=0)
                axes.axhline(CLOSE, color="0.4", linestyle="--", linewidth=0.8)
                axes.set(title=f"{protocol.capitalize()}, {members} members", xmargin=0)
        drawn.supylabel("Cost above the optimum, as a share of it", fontsize="medium")
        for axes in grid[-1]:
            axes.set_xlabel("Round")
        drawn.legend(
            *grid[0, 0].get_legend_handles_labels(),
            title="Rho as a multiple of the default. Median and quartiles over the nights",
            loc="outside upper center",
            ncols=len(RHO_FACTORS),
        )
        return render(drawn)
