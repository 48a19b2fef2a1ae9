"""From a scenario file to a market, fleets and the terms of a pact."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError, located, options_as
from gridpact.files.config import read_config
from gridpact.market.bids import BidOptions
from gridpact.market.load import load_market
from gridpact.market.table import EXAMPLE_TABLE
from gridpact.model.horizon import Horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Progress, no_progress
from gridpact.protocol.fixed import WEI_PER_ETH, WH_PER_MWH
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import Member, Rules, Terms
from gridpact.protocol.tuning import to_fixed_point
from gridpact.protocol.validation import check_members, check_size, check_terms
from gridpact.protocol.versions import find_spec
from gridpact.scenario.daily import on_day
from gridpact.scenario.members import Party, read_party
from gridpact.scenario.settings import PactSettings, Settings

EXAMPLE = EXAMPLE_TABLE.with_name("scenario.toml")


@dataclass(frozen=True, eq=False)
class LoadedScenario:
    protocol: Protocol
    impact: PriceImpact
    parties: tuple[Party, ...]
    pact: PactSettings = PactSettings()  # noqa: RUF009 (frozen)
    bids: BidOptions = BidOptions()  # noqa: RUF009 (frozen)
    source: str = "the scenario"
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # how the market's files and the members' logs were read
    contract_version: int = CONTRACT_VERSION

    @property
    def spec(self) -> Spec:
        return find_spec(self.protocol, self.contract_version)

    @property
    def fleets(self) -> list[Requirements]:
        for party in self.parties:
            if party.fleet is None:
                raise InputError(
                    f"{self.source}, member {party.name!r}: energy_mwh is enough to deploy, but a "
                    "run needs the fleet. Add vehicles, requirements or log."
                )
        return [party.fleet for party in self.parties if party.fleet]

    @property
    def dev_accounts(self) -> list[int]:
        """The test account that stands in for each member in a run. Account 0 deploys."""
        taken = {party.dev_account for party in self.parties}
        free = (number for number in count(1) if number not in taken)
        return [next(free) if p.dev_account is None else p.dev_account for p in self.parties]

    def with_test_accounts(self) -> "LoadedScenario":
        """Each member that has no account gets the one that stands in for it in a run."""
        pairs = zip(self.parties, self.dev_accounts, strict=True)
        parties = (p if p.address else replace(p, dev_account=number) for p, number in pairs)
        return replace(self, parties=tuple(parties))

    def terms(self, addresses: Sequence[str] | None = None, now: int = 0) -> Terms:
        """The terms of a pact deployed at `now`. Off chain, numbers serve as addresses."""
        pact, spec = self.pact, self.spec
        addresses = addresses or [f"0x{number + 1:040x}" for number in self.dev_accounts]
        members = tuple(
            Member(party.name, address, party.energy_wh)
            for party, address in zip(self.parties, addresses, strict=True)
        )
        with located(self.source):
            check_members(members)
        energies_wh = [member.energy_wh for member in members]
        tolerance = pact.tolerance
        if tolerance is None:
            tolerance = spec.tuning.tolerance(energies_wh, len(self.impact.horizon))
        rules = Rules(
            tolerance_ppb=round(tolerance * 10**9),
            round_limit=pact.round_limit,
            join_seconds=pact.join_seconds,
            round_seconds=pact.round_seconds,
            challenge_seconds=pact.challenge_seconds,
            closing_time=int(pact.closing_time.timestamp())
            if pact.closing_time
            else now + pact.lifetime_seconds,
            stake_wei=int(pact.stake_eth * WEI_PER_ETH),
        )
        with located(self.source):
            if rules.closing_time <= now:
                raise InputError("closing_time has passed. Set a later one.")
            rho = spec.tuning.rho(self.impact, len(members), sum(energies_wh) / WH_PER_MWH)
            market = to_fixed_point(self.impact, np.full(len(rho), pact.rho) if pact.rho else rho)
            terms = Terms(self.protocol, members, self.impact.horizon, market, rules, spec.version)
            check_terms(terms)
        return terms


def load_scenario(
    path: Path | None = None,
    protocol: Protocol | None = None,
    progress: Progress = no_progress,
    version: int = CONTRACT_VERSION,
    day: date | None = None,
    known_before: date | None = None,
) -> LoadedScenario:
    """Read and check a scenario, by default the bundled one. `protocol` overrides the file's."""
    path = path or EXAMPLE
    settings = read_settings(path)
    spec = find_spec(settings.protocol if protocol is None else protocol, version)
    with located(f"{path}, market"), options_as("key", "under [market]"):
        settings = on_day(settings, day) if day else settings
        given = settings.market.model_dump()
        market = load_market(**given, progress=progress, known_before=known_before)
    with located(str(path)), options_as("key"):
        check_size(spec, len(settings.member), len(market.impact.horizon))
    bids = settings.bids
    if isinstance(market.zone, ZoneInfo) and not bids.timezone:
        bids = bids.model_copy(update={"timezone": market.zone.key})
    parties, notes, warnings = read_parties(path, settings, market.impact.horizon, progress)
    scenario = LoadedScenario(
        spec.protocol,
        market.impact,
        parties,
        settings.pact,
        bids,
        source_name(path),
        (*market.warnings, *bids.warnings(market.impact.horizon), *warnings),
        (*market.notes, *notes),
        spec.version,
    )
    scenario.terms()  # refuses what the contract would, before any chain is touched
    return scenario


def source_name(path: Path) -> str:
    return "the bundled example" if path == EXAMPLE else str(path)


def read_settings(path: Path) -> Settings:
    """A scenario's settings, with the market's files found."""
    settings = read_config(path, Settings)
    found = {
        key: [_beside(path, file) for file in getattr(settings.market, key)]
        for key in ("files", "prices", "slope_from")
    }
    return settings.model_copy(update={"market": settings.market.model_copy(update=found)})


def read_parties(
    path: Path, settings: Settings, horizon: Horizon, progress: Progress
) -> tuple[tuple[Party, ...], list[str], list[str]]:
    """The members, with the notes and warnings from reading their fleets."""
    notes, warnings, find = list[str](), list[str](), partial(_beside, path)
    with located(str(path), ", "), options_as("key", "in log_options"):
        parties = [
            read_party(member, number, horizon, find, notes, warnings, progress)
            for number, member in enumerate(settings.member, start=1)
        ]
    return (*parties,), notes, warnings


def _beside(scenario: Path, file: Path) -> Path:
    """Paths are relative to the scenario, and may have been written on Windows."""
    found = scenario.parent / file
    return found if found.exists() else scenario.parent / str(file).replace("\\", "/")
