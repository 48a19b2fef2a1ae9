"""From a member's settings to its fleet and its declared energy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gridpact.errors import InputError, located
from gridpact.files.text import File
from gridpact.fleet.options import LogOptions
from gridpact.fleet.sample import sample_fleet
from gridpact.fleet.table import read_requirements
from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Requirements
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import ENERGY_ALLOWANCE
from gridpact.scenario.settings import MemberSettings


@dataclass(frozen=True, eq=False)
class Party:
    """A member as the scenario gives it. It has no `fleet` if it only declares its energy."""

    name: str
    energy_wh: int
    fleet: Requirements | None = None
    address: str | None = None
    dev_account: int | None = None
    grid_share: float | None = None
    declared: bool = False  # whether the scenario gives the energy, and not the fleet

    @classmethod
    def of(cls, name: str, fleet: Requirements) -> "Party":
        return cls(name, round(fleet.energy_mwh * WH_PER_MWH), fleet)


def read_party(
    member: MemberSettings,
    number: int,
    horizon: Horizon,
    find: Callable[[Path], File],
    notes: list[str],
    warnings: list[str],
    progress: Progress = no_progress,
) -> Party:
    """The `number`-th member, from 1. What reading its fleet has to say is added to the lists."""
    with located(place := f"member {member.name!r}"):
        fleet, read, doubts = _fleet(member, number, horizon, find, progress)
        notes += [f"{place}: {line}" for line in read]
        warnings += [f"{place}: {line}" for line in doubts]
        return _party(member, fleet)


def _fleet(
    member: MemberSettings,
    number: int,
    horizon: Horizon,
    find: Callable[[Path], File],
    progress: Progress,
) -> tuple[Requirements | None, Sequence[str], Sequence[str]]:
    if member.requirements:
        return read_requirements(find(member.requirements), horizon), (), ()
    if member.log:
        from gridpact.fleet.log import fleet_from_log

        options = member.log_options or LogOptions()
        options = options.model_copy(update={"vehicles": member.vehicles or options.vehicles})
        log, summed = find(member.log), bool(member.summed)
        found = fleet_from_log(log, horizon, options, progress, summed=summed)
        return found.requirements, found.notes, found.warnings
    if member.vehicles:
        seed = number if member.seed is None else member.seed
        return sample_fleet(horizon, member.vehicles, seed, member.shift_hours or 0), (), ()
    return None, (), ()


def _party(member: MemberSettings, fleet: Requirements | None) -> Party:
    needed = fleet.energy_mwh if fleet else 0
    declared = member.energy_mwh or needed
    if needed > ENERGY_ALLOWANCE * declared:
        raise InputError(
            f"its fleet needs {needed:,.6g} MWh, over twice the energy_mwh of {declared:,.6g}. "
            "Declare more, or leave energy_mwh out."
        )
    energy_wh = round(declared * WH_PER_MWH)
    return Party(
        member.name,
        energy_wh,
        fleet,
        member.address,
        member.dev_account,
        member.grid_share,
        bool(member.energy_mwh),
    )
