"""Run a scenario, and get its results as tables."""

import logging
from collections.abc import Mapping
from datetime import tzinfo
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gridpact.api.frames import slot_index
from gridpact.api.history import History
from gridpact.api.scenario import Scenario, unwrap
from gridpact.billing.statement import euros
from gridpact.client.strategy import Strategy
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.simulation.results import Results
from gridpact.simulation.run import run

if TYPE_CHECKING:
    from gridpact.chain.connection import Rpc

log = logging.getLogger("gridpact")


class Run:
    """What `simulate` gives. Each table is worked out when it is first read."""

    def __init__(self, results: Results, zone: tzinfo) -> None:
        self._results, self._zone, self._ledger = results, zone, results.audit.ledger
        self._members = pd.Index(self._ledger.terms.names, name="member")

    @property
    def status(self) -> str:
        """`converged`, `overrun`, `round-limit` or `expired`."""
        return self._ledger.status

    @property
    def rounds(self) -> int:
        """The rounds of the last epoch."""
        return self._ledger.rounds

    @property
    def address(self) -> str | None:
        """The pact's contract, if it ran on a chain."""
        trail = self._results.audit.trail
        return trail.address if trail else None

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """MWh, with a row a slot and a column a member. An ejected member has its plan alone."""
        slots = slot_index(self._ledger.terms.horizon, self._zone)
        return pd.DataFrame(self._results.schedules_mwh.T, slots, self._members, copy=True)

    @cached_property
    def bills(self) -> pd.DataFrame:
        """A row a member, with the columns of `statement.csv`.

        `bill_eur` is `market_eur` plus the `transfer_eur` that the member owes the others.
        `alone_eur` is what it would pay if every member planned alone. Under a grid limit,
        `congestion_eur` is the part of the transfer that the limit causes, and `split_eur` is the
        cost within the member's own share, or NaN if its vehicles do not fit in that.
        """
        rows = [
            {
                "status": line.status,
                "energy_mwh": (line.energy_wh or 0) / WH_PER_MWH,
                "market_eur": euros(line.market),
                "transfer_eur": line.transfer_eur,
                "bill_eur": line.bill_eur,
                "alone_eur": line.alone_eur,
            }
            | (line.grid_json() if self._results.grid else {})
            for line in self._results.statement.lines
        ]
        table = pd.DataFrame(rows, self._members)
        return table.astype({"split_eur": float}) if self._results.grid else table

    @cached_property
    def costs(self) -> "pd.Series[float]":
        """The active members' joint cost in EUR: `coordinated`, and under each baseline."""
        return pd.Series(self._results.all_costs_eur, dtype=float, name="cost_eur")

    @cached_property
    def grid(self) -> pd.DataFrame | None:
        """By slot: `limit_mwh`, `load_mwh`, `price_eur_mwh` and `overrun_mwh`, if there is a limit.

        A column such as `on_arrival_overrun_mwh` says by how much that baseline breaks the limit.
        """
        if (load := self._results.grid) is None:
            return None
        columns = load.to_json() | {"overrun_mwh": load.overrun_wh / WH_PER_MWH}
        for name, wh in self._results.baseline_overrun_wh.items():
            columns[f"{name}_overrun_mwh"] = wh / WH_PER_MWH
        return pd.DataFrame(columns, slot_index(load.horizon, self._zone))

    @cached_property
    def history(self) -> History:
        """Every proposal, dual and residual, and what the audit found."""
        return History(self._results.audit, self._zone)

    def write(self, folder: str | PathLike[str]) -> None:
        """Write the schedules, bids, statement, archive and report, as `gridpact run` does.

        Args:
            folder: Where to put them. It is made if need be.
        """
        from gridpact.report.folder import write_run

        for line in write_run(Path(folder), self._results):
            log.warning("%s", line)

    def __repr__(self) -> str:
        return f"<Run: {self.status} after {self.rounds} rounds. {self._results.audit.verdict}>"


def simulate(
    scenario: Scenario,
    *,
    strategies: Mapping[str, Strategy | str] | None = None,
    chain: "Rpc | None" = None,
    enforce: bool = True,
) -> Run:
    """Run all of a scenario's members in this process.

    Args:
        scenario: The market, the fleets and the terms.
        strategies: What some members do in place of being honest, by name. Each is the text of an
            attack, such as `"shift@2"`, or a function from a `Turn` to the proposal in MWh. It
            returns None to stay silent.
        chain: A `Web3` or the URL of a local test chain. By default the contract's reference model
            runs instead, which gives the same results far sooner.
        enforce: Whether the members challenge a cheat. Without that, an attack plays out.
    """
    loaded, zone = unwrap(scenario)
    results = run(loaded, strategies=strategies, enforce=enforce, off_chain=not chain, rpc=chain)
    for line in (*loaded.warnings, *results.warnings):
        log.warning("%s", line)
    return Run(results, zone)
