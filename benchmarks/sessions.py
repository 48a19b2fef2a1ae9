"""Planning session by session: the solver, the public logs, dispatch and the fleet forecast.

python -m benchmarks.sessions [solver] [logs] [forecast]

The last two need GRIDPACT_DATA. Times are CPU seconds. See docs/results/fleets.md.
"""

import os
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.hubs import LOGS
from benchmarks.measure import header, row
from benchmarks.nights import all_nights, in_quarters
from benchmarks.references.sessions import capacity_kwh, clarabel_schedule, random_stays
from gridpact.dispatch.plan import Dispatch
from gridpact.files.times import DAY_S
from gridpact.files.zones import to_clock
from gridpact.fleet.account import Judged, judge
from gridpact.fleet.forecast import days_covered, weigh_days
from gridpact.fleet.log import LogOptions, fleet_from_log
from gridpact.fleet.sessions import read_sessions
from gridpact.fleet.stays import by_session
from gridpact.model.types import no_progress
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.local import propose
from gridpact.protocol.replies import best_alone
from gridpact.protocol.versions import spec_of
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party

NIGHT = in_quarters(all_nights()[3])


def cpu(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def solver() -> None:
    """Each fleet is one of three that together move the price as the example's fleets do."""
    header(
        "Sessions", "Solve", "Flat solve", "Clarabel", "Times faster", "Largest difference, Wh",
        "Sharing proposal", "Consensus proposal", "Dispatch", "Peak MB",
    )  # fmt: skip
    feasible_set(by_session(random_stays(9), NIGHT.horizon)).nearest(np.zeros(96))  # loads scipy
    for count in (100, 1000, 10_000, 100_000):
        fleets = [by_session(random_stays(count, seed), NIGHT.horizon) for seed in range(3)]
        scale = 3000 / fleets[0].energy_mwh
        impact = replace(NIGHT, slope=NIGHT.slope * scale, curvature=0 * NIGHT.curvature)
        stays, feasible = fleets[0].stays, feasible_set(fleets[0])
        bend = 2 * impact.slope / 1e6
        ours, flat = (
            min(cpu(feasible.solve, impact.price, factor * bend) for _ in range(3))
            for factor in (1, 100)
        )
        schedule = feasible.solve(impact.price, bend).schedule_wh
        compared = ["not run", "", ""]
        if count <= 10_000:
            problem = capacity_kwh(stays, NIGHT.horizon), stays.energy_kwh, impact.price, bend * 1e3
            start, theirs = time.process_time(), 1000 * clarabel_schedule(*problem)
            slow = time.process_time() - start
            compared = [f"{slow:.2f}", f"{slow / ours:.0f}", f"{abs(schedule - theirs).max():.0f}"]
        parties = tuple(Party.of(f"m{i}", fleet) for i, fleet in enumerate(fleets))
        proposals = [proposal(LoadedScenario(p, impact, parties)) for p in ("sharing", "consensus")]
        dispatch = cpu(Dispatch.of, stays, NIGHT.horizon, schedule)
        tracemalloc.start()
        feasible_set(fleets[0]).solve(impact.price, 100 * bend)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        times = [f"{seconds:.3f}" for seconds in (ours, flat, *proposals, dispatch)]
        row(f"{count:,}", *times[:2], *compared, *times[2:], f"{peak / 1e6:,.1f}")


def proposal(planned: LoadedScenario) -> float:
    """The median over the members and the first three rounds."""
    terms, sets = planned.terms(), [feasible_set(fleet) for fleet in planned.fleets]
    model, times, last = spec_of(terms).model(terms, (0, 1, 2)), [], {}
    while model.closed_rounds < 3 and not model.outcome:
        for member, feasible in enumerate(sets):
            start = time.process_time()
            made = propose(model, member, feasible, last.get(member))
            times.append(time.process_time() - start)
            last[member] = made[model.row(member)]
            model.submit(member, made)
    return float(np.median(times))


def logs() -> None:
    """Each log's typical day in quarter hours, on the bundled nights, with no price impact."""
    header(
        "Log", "Summed plan that no vehicle can take", "Saving it claims", "Real saving",
        "Runs of charging a session",
    )  # fmt: skip
    for name, (file, zone) in LOGS.items():
        figures = []
        for night in map(in_quarters, all_nights()):
            night = replace(night, slope=0 * night.slope, curvature=0 * night.curvature)
            options = LogOptions(vehicles=10_000, timezone=zone)
            fleet = fleet_from_log(_data(file), night.horizon, options).requirements
            summed, real = (
                best_alone(night, feasible_set(each)).schedule_wh
                for each in (replace(fleet, stays=None), fleet)
            )
            wrong, right = (Dispatch.of(fleet.stays, night.horizon, x) for x in (summed, real))
            assert right.unused_wh == 0
            costs = [night.price @ plan for plan in (summed, real, 1e6 * fleet.earliest_mwh)]
            figures.append([wrong.unused_wh / summed.sum(), right.runs / len(fleet.stays), *costs])
        lost, runs, claimed, paid, on_arrival = np.mean(figures, axis=0)
        savings = (f"{1 - cost / on_arrival:.1%}" for cost in (claimed, paid))
        row(name, f"{lost:.0%}", *savings, f"{runs:.2f}")


def forecast() -> None:
    """The absolute errors of the last 120 days' energy, as a share of that energy."""
    header("Log", "Whole log so far", "Last four weeks", "The forecast", "Its usual pattern")
    for name, (file, zone) in LOGS.items():
        rows = _rows(file, zone)
        day = (to_clock(rows.arrival_s, ZoneInfo(zone)) // DAY_S).astype(np.int64)
        days, energy = days_covered(day), rows.energy_kwh
        errors, patterns = [], []
        for target in days[-121:-1]:
            found, earlier = weigh_days(day, energy, target), days[days < target]
            recent = energy[(day < target) & (day >= earlier[-28])].sum() / 28
            guesses = [energy[day < target].sum() / len(earlier), recent]
            real = energy[day == target].sum()
            errors.append([*np.abs(np.r_[guesses, found.of(day, target) @ energy] - real), real])
            patterns.append(found.pattern)
        *sums, total = np.sum(errors, axis=0)
        row(name, *(f"{e / total:.0%}" for e in sums), max(set(patterns), key=patterns.count))


def _data(file: str) -> Path:
    return Path(os.environ["GRIDPACT_DATA"], "charging", file)


def _rows(file: str, zone: str) -> Judged:
    options = LogOptions(timezone=zone)
    return judge(read_sessions(_data(file), options, no_progress), ZoneInfo(zone), options.power_kw)


if __name__ == "__main__":
    for part in (solver, logs, forecast):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
