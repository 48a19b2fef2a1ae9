"""A scenario that a script builds from tables."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from gridpact.api.frames import frame_file, market_frame, read_market_frame, zone_of
from gridpact.errors import InputError, located, options_as
from gridpact.files.cells import nearest
from gridpact.files.config import check_config, check_flags
from gridpact.files.text import File
from gridpact.fleet.source import is_table
from gridpact.market.load import load_market
from gridpact.market.settings import MarketSettings
from gridpact.model.horizon import Horizon
from gridpact.model.types import Ints
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.protocol.validation import check_size
from gridpact.protocol.versions import find_spec
from gridpact.scenario.grid import read_limit
from gridpact.scenario.load import LoadedScenario, load_scenario
from gridpact.scenario.members import Party, read_party
from gridpact.scenario.settings import AuditorSettings, GridSettings, MemberSettings, PactSettings

Table = pd.DataFrame | str | PathLike[str]

_TERMS = ("protocol", "contract_version", *PactSettings.model_fields)
_OPTIONS = (*GridSettings.model_fields, "auditor")


class Scenario:
    """A market, the members' fleets and a pact's terms. Everything is checked at once.

    Args:
        market: A frame on an index of slot starts with a time zone. It has `price` in EUR/MWh,
            and may have `slope` (per MWh) and `curvature` (per MWh squared), which default to 0.
            Or the path of a market file.
        members: Each member's fleet by its name. A fleet is a frame or a path, and holds either
            sessions, with the columns of a charging log, or a requirements table on the market's
            index. It can also be a dict with the keys of a scenario file's `[[member]]`, such as
            `{"vehicles": 150_000}` or `{"log": frame, "summed": True}`. On a test chain, the n-th
            member has test account n unless that dict gives another.
        **terms: `protocol`, `contract_version`, and the keys of a scenario file's `[pact]`, such
            as `rho` and `tolerance`. With a market file, also those of `[market]`, such as `start`
            and `hours`. A grid limit is `limit_mw` or `limit_kw`, or `limit` for a table, and
            makes sharing the default. With options, it is `{"file": table, "unit": "kW"}`.
            `auditor` is a dict with the keys of `[auditor]`.

    Raises:
        InputError: A table or a term cannot be used. The message names it and the remedy.
    """

    _loaded: LoadedScenario
    _zone: tzinfo

    def __init__(
        self, market: Table, members: Mapping[str, Table | Mapping[str, Any]], **terms: Any
    ) -> None:
        notes, warnings = list[str](), list[str]()
        with options_as("argument"):
            with located("market"):
                if isinstance(market, str | PathLike):
                    keys = terms.keys() & MarketSettings.model_fields.keys() - {"files"}
                    read = load_market([Path(market)], **{key: terms.pop(key) for key in keys})
                    impact, self._zone = read.impact, zone_of(read.impact.horizon)
                    notes, warnings = [*read.notes], [*read.warnings]
                else:
                    impact, self._zone = read_market_frame(market)
            if not isinstance(members, Mapping):
                raise InputError("members: give a dict from each member's name to its fleet.")
            loaded = _with_terms(
                LoadedScenario("consensus", impact, ()), {"protocol": None} | terms
            )
            warnings += loaded.warnings
            check_size(loaded.spec, len(members), len(impact.horizon))
            parties = [
                _party(name, fleet, number, impact.horizon, notes, warnings)
                for number, (name, fleet) in enumerate(members.items(), start=1)
            ]
            loaded = replace(loaded, parties=(*parties,), notes=(*notes,), warnings=(*warnings,))
            self._loaded = loaded.with_test_accounts()
            self._loaded.terms()

    @classmethod
    def read(cls, path: str | PathLike[str] | None = None) -> Self:
        """Read a scenario file.

        Args:
            path: A TOML file. By default, the bundled example.
        """
        scenario = cls.__new__(cls)
        scenario._loaded = load_scenario(None if path is None else Path(path))
        scenario._zone = zone_of(scenario._loaded.impact.horizon)
        return scenario

    def replace(self, **terms: Any) -> Self:
        """A copy with other terms. The tables are not read again, which suits a sweep.

        Args:
            **terms: `protocol`, `contract_version`, keys of `[pact]`, a limit or `auditor`. None
                restores a default.
        """
        scenario = copy(self)
        with options_as("argument"):
            scenario._loaded = _with_terms(self._loaded, terms)
            scenario._loaded.terms()
        return scenario

    @property
    def market(self) -> pd.DataFrame:
        """A row a slot, with `price`, `slope` and `curvature`."""
        return market_frame(self._loaded.impact, self._zone)

    @property
    def members(self) -> list[str]:
        """The members' names, in the order of their numbers."""
        return [party.name for party in self._loaded.parties]

    @property
    def rho(self) -> "pd.Series[float]":
        """The rho of each slot, given or chosen, in EUR/MWh per MWh."""
        return pd.Series(self._loaded.terms().rho, self.market.index, name="rho")

    def __repr__(self) -> str:
        loaded = self._loaded
        return f"<Scenario: {loaded.protocol} of {len(loaded.parties)}, {loaded.impact.horizon}>"


def unwrap(scenario: Scenario) -> tuple[LoadedScenario, tzinfo]:
    """What the layers below take, and the zone in which to give the results."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"scenario: is of type {type(scenario).__name__}. Give a Scenario, which "
            "Scenario.read makes from a file."
        )
    return scenario._loaded, scenario._zone


def _with_terms(loaded: LoadedScenario, terms: Mapping[str, Any]) -> LoadedScenario:
    for name in sorted(terms.keys() - {*_TERMS, *_OPTIONS}):
        meant = nearest(name, (*_TERMS, *_OPTIONS))
        remedy = f"Did you mean {meant}?" if meant else f"Use {', '.join(_TERMS)}."
        raise InputError(f"there is no term {name}. {remedy}")
    own = {"protocol": loaded.protocol, "contract_version": loaded.contract_version}
    given = own | loaded.pact.model_dump(exclude_unset=True) | dict(terms)
    version = given.pop("contract_version")
    if grid := {key: given.pop(key) for key in GridSettings.model_fields if key in given}:
        warnings = list(loaded.warnings)
        limit_wh = _limit_wh(grid, loaded.impact.horizon, warnings)
        loaded = replace(loaded, limit_wh=limit_wh, warnings=(*warnings,))
    if "auditor" in given:
        keys = given.pop("auditor")
        auditor = check_config(keys, AuditorSettings, "auditor") if keys else None
        loaded = replace(loaded, auditor=auditor)
    spec = find_spec(
        given.pop("protocol") or ("consensus" if loaded.limit_wh is None else "sharing"),
        CONTRACT_VERSION if version is None else version,
    )
    pact = check_flags(PactSettings, **given)
    return replace(loaded, protocol=spec.protocol, contract_version=spec.version, pact=pact)


def _limit_wh(keys: Mapping[str, Any], horizon: Horizon, warnings: list[str]) -> Ints | None:
    if all(value is None for value in keys.values()):
        return None
    table, given = keys.get("limit"), dict[str, Any]()
    if isinstance(table, Mapping) and "file" in table:
        table, given = table["file"], dict(table)
    limit = None if table is None else given | {"file": "limit"}
    settings = check_flags(GridSettings, **{**keys, "limit": limit})
    with located("limit"):
        return read_limit(settings, horizon, lambda _: _file(table), warnings)


def _party(
    name: str, given: object, number: int, horizon: Horizon, notes: list[str], warnings: list[str]
) -> Party:
    with located(f"member {name!r}"):
        if isinstance(given, Mapping) and given.keys() <= MemberSettings.model_fields.keys():
            keys = dict(given)
        else:
            table = _file(given)
            keys = {"requirements" if is_table(table) else "log": table}
        files = {k: _file(keys[k]) for k in ("requirements", "log") if keys.get(k) is not None}
        # The settings name each table by its key, and `files` finds it again.
        member = check_flags(MemberSettings, **keys | {key: key for key in files} | {"name": name})
    with options_as("argument", "in the member's log_options"):
        return read_party(member, number, horizon, lambda key: files[key.name], notes, warnings)


def _file(given: object) -> File:
    if isinstance(given, str | PathLike):
        return Path(given)
    return given if isinstance(given, File) else frame_file(given)
