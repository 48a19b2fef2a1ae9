"""What an observer learns of each fleet from a pact's public history, open and sealed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridpact.audit.archive import archive_text, open_archive
from gridpact.files.plots import figure, render
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Floats
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.ledger import Ledger
from gridpact.protocol.names import Protocol
from gridpact.scenario.load import LoadedScenario
from gridpact.scenario.members import Party
from gridpact.simulation.pool import Pool
from gridpact.simulation.run import run
from gridpact.studies.findings import Findings, Row, Table, groups, where
from gridpact.studies.trial import draw_fleets

MEMBERS = (3, 10)
MOST_VEHICLES = 900_000
OBSERVERS = ("open", "sealed", "guess")

_SHIFT_HOURS = 4  # each fleet's hours are moved by up to this, either way
_SIZE_RANGE = 5
_IN_USE = 0.01  # a slot counts among a fleet's hours from this share of its peak on
_ERRORS = {
    "need_error": "Need",
    "schedule_error": "Schedule",
    "hours_error": "Hours",
}


@dataclass(frozen=True, eq=False)
class Case:
    night: PriceImpact
    seed: int
    members: int
    version: int

    def fleets(self) -> list[Requirements]:
        day = self.night.horizon.starts[0].toordinal()
        random = np.random.default_rng([self.seed, day, self.members])
        sizes = _SIZE_RANGE ** random.random(self.members)
        vehicles = (sizes / sizes.sum() * MOST_VEHICLES).astype(int).tolist()
        shifts = random.uniform(-_SHIFT_HOURS, _SHIFT_HOURS, self.members).tolist()
        return draw_fleets(self.night.horizon, self.seed, list(zip(vehicles, shifts, strict=True)))


def study(nights: Sequence[PriceImpact], seed: int, version: int, pool: Pool) -> Findings:
    cases = [Case(night, seed, members, version) for members in MEMBERS for night in nights]
    rows = [row for found in pool.map(measure, cases) for row in found]
    return Findings(rows, [_table(rows)], {"": _plot(rows)})


def measure(case: Case) -> list[Row]:
    """A row for each member and observer."""
    fleets, horizon = case.fleets(), case.night.horizon
    (open_, plans), (sealed, _) = (_history(case, fleets, kind) for kind in ("sharing", "sealed"))
    estimates = {"open": observe(open_), "sealed": observe(sealed), "guess": guess(sealed)}
    return [
        {
            "night": horizon.starts[0].date().isoformat(),
            "members": case.members,
            "member": member,
            "observer": observer,
            "need_error": float(abs(seen[-1, member].sum() / fleet.energy_mwh - 1)),
            "schedule_error": float(np.abs(seen[-1, member] - plan).sum() / 2 / plan.sum()),
            "hours_error": horizon.slot_hours
            * float(np.abs(_hours(seen[:, member]) - _hours(fleet.limit_mwh[None])).mean()),
        }
        for observer, seen in estimates.items()
        for member, (fleet, plan) in enumerate(zip(fleets, plans, strict=True))
    ]


def observe(ledger: Ledger) -> Floats:
    """Each member's estimated MWh by round, member and slot, from all of a public history.

    A proposal that can be read is taken as it is. The rest of each round's total is shared out by
    the declared sizes.
    """
    model, estimates = ledger.epochs[-1], []
    for number in range(model.closed_rounds):
        known, hidden = model.readable(number), model.sealed_total(number)
        sizes = np.array(
            [ledger.terms.members[m].energy_wh * (m not in known) for m in model.members]
        )
        rows = np.zeros((len(sizes), model.shape[1]))
        if hidden is not None:
            rows += np.outer(sizes / sizes.sum(), hidden)
        for member, made in known.items():
            rows[model.members.index(member)] = model.own(made)
        estimates.append(rows)
    return np.array(estimates) / WH_PER_MWH


def guess(ledger: Ledger) -> Floats:
    """The same from the last total and the declared sizes alone, as if there were one round."""
    assert ledger.load
    sizes = np.array([member.energy_wh for member in ledger.terms.members])
    return np.outer(sizes / sizes.sum(), ledger.load.total)[None] / WH_PER_MWH


def _history(case: Case, fleets: list[Requirements], protocol: Protocol) -> tuple[Ledger, Floats]:
    """What an outsider gets from the pact's archive, and the members' true schedules."""
    parties = tuple(Party.of(str(number), fleet) for number, fleet in enumerate(fleets))
    scenario = LoadedScenario(protocol, case.night, parties, contract_version=case.version)
    done = run(scenario, off_chain=True)
    return open_archive(archive_text(done.audit), "the study's pact").ledger, done.schedules_mwh


def _hours(schedules: Floats) -> Floats:
    """The first and the last slot that any of these schedules uses."""
    most = schedules.max(axis=0)
    return np.flatnonzero(most >= _IN_USE * most.max())[[0, -1]].astype(float)


def _table(rows: list[Row]) -> Table:
    summary = [
        shared | {key: float(np.mean([row[key] for row in alike])) for key in _ERRORS}
        for shared, alike in groups(rows, ["members", "observer"])
    ]
    caption = (
        "An observer's mean error about one fleet: in its need, in the share of its schedule that "
        "is put in the wrong slot, and in the first and last hour of its window. The guess has "
        "only the last total and the declared sizes."
    )
    columns = {
        "observer": ("History", ""),
        "members": ("Members", "d"),
        "need_error": ("Need", ".1%"),
        "schedule_error": ("Schedule", ".1%"),
        "hours_error": ("Hours", ".1f"),
    }
    return Table("errors", caption, columns, summary)


def _plot(rows: list[Row]) -> bytes:
    with figure(9, 3.2) as drawn:
        for axes, (key, title) in zip(drawn.subplots(1, 3), _ERRORS.items(), strict=True):
            scale, unit = (1, "h") if key == "hours_error" else (100, "%")
            errors = [[scale * row[key] for row in where(rows, observer=o)] for o in OBSERVERS]
            axes.boxplot(errors, tick_labels=OBSERVERS)
            axes.set(title=title, ylabel=f"Error about one fleet, {unit}")
        return render(drawn)
