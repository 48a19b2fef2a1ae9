"""From a scenario file to a market, fleets and the terms of a pact."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

from gridpact.errors import InputError, located, options_as
from gridpact.files.config import read_config
from gridpact.market.bids import BidOptions
from gridpact.market.load import load_market
from gridpact.market.table import EXAMPLE_TABLE
from gridpact.model.horizon import Horizon
from gridpact.model.impact import PriceImpact
from gridpact.model.requirements import Requirements
from gridpact.model.types import Ints, Progress, no_progress
from gridpact.protocol.masks import public_key
from gridpact.protocol.names import CONTRACT_VERSION, Protocol
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import Terms
from gridpact.protocol.validation import check_size
from gridpact.protocol.versions import find_spec
from gridpact.scenario.daily import on_day
from gridpact.scenario.grid import read_limit
from gridpact.scenario.members import Party, read_party
from gridpact.scenario.settings import AuditorSettings, PactSettings, Settings
from gridpact.scenario.terms import make_terms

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
    limit_wh: Ints | None = None  # of the grid, by slot
    auditor: AuditorSettings | None = None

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

    def with_test_auditor(self) -> "LoadedScenario":
        """In a run, a test account stands in for a sealed pact's auditor: by default account 0."""
        if not self.spec.model.sealed:
            return self
        number = self.auditor.dev_account if self.auditor else None
        return replace(self, auditor=AuditorSettings(dev_account=number or 0))

    def terms(
        self, addresses: Sequence[str] | None = None, now: int = 0, auditor_key: bytes | None = None
    ) -> Terms:
        """The terms of a pact deployed at `now`. Off chain, numbers serve as addresses.

        `auditor_key` is that of a test auditor, on a chain whose test accounts are its own.
        """
        addresses = addresses or [f"0x{number + 1:040x}" for number in self.dev_accounts]
        if self.auditor and not auditor_key:
            auditor_key = self.auditor.public_key or public_key(self.test_auditor_secret)
        with located(self.source):
            return make_terms(self, addresses, now, auditor_key)

    @property
    def test_auditor_secret(self) -> int:
        from gridpact.devnode.accounts import dev_account

        return int.from_bytes(dev_account((self.auditor and self.auditor.dev_account) or 0).key)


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
    spec = find_spec(default_protocol(settings) if protocol is None else protocol, version)
    with located(f"{path}, market"), options_as("key", "under [market]"):
        settings = on_day(settings, day) if day else settings
        given = settings.market.model_dump()
        market = load_market(**given, progress=progress, known_before=known_before)
    with located(str(path)), options_as("key"):
        check_size(spec, len(settings.member), len(market.impact.horizon))
    doubts: list[str] = []
    with located(f"{path}, grid"), options_as("key", "under [grid]"):
        limit_wh = read_limit(settings.grid, market.impact.horizon, partial(_beside, path), doubts)
    bids = settings.bids
    if isinstance(market.zone, ZoneInfo) and not bids.timezone:
        bids = bids.model_copy(update={"timezone": market.zone.key})
    parties, notes, warnings = read_parties(path, settings, market.impact.horizon, progress)
    warnings = [*doubts, *warnings]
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
        limit_wh,
        settings.auditor if spec.model.sealed or protocol is None else None,
    )
    with options_as("key"):
        scenario.terms()  # refuses what the contract would, before any chain is touched
    return scenario


def default_protocol(settings: Settings) -> Protocol:
    return settings.protocol or ("sharing" if settings.grid else "consensus")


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
