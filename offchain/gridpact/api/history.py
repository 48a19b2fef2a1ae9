"""A pact's history as tables."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridpact.api.auditing import audit_chain, audit_file
from gridpact.api.frames import slot_index, zone_of
from gridpact.audit.influence import SCALE, influence
from gridpact.audit.verdict import Audit
from gridpact.errors import InputError
from gridpact.model.types import Floats
from gridpact.protocol.fixed import WH_PER_MWH

if TYPE_CHECKING:
    from gridpact.chain.connection import Rpc

_Row = tuple[tuple[object, ...], Floats | Sequence[float]]


class History:
    """Every round of a pact, replayed and checked. `read_history` and `simulate` make one.

    Epochs and rounds count from 0. A table of vectors has a column for each slot's start.
    """

    def __init__(self, audit: Audit, zone: tzinfo | None = None) -> None:
        self._audit, self._ledger = audit, audit.ledger
        horizon = audit.ledger.terms.horizon
        self._slots = slot_index(horizon, zone or zone_of(horizon))
        self._names = audit.ledger.terms.names

    @cached_property
    def proposals(self) -> pd.DataFrame:
        """MWh by `epoch`, `round`, `member` and `target`, the member that a block is for.

        In sharing, a member proposes only for itself. A sealed member has rows only if its secret
        is known.
        """
        return self._table(self._proposals(), ("member", "target"), self._slots)

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The sum of the members' own schedules in each closed round, in MWh, even if sealed."""
        return self._table(self._totals(), (), self._slots)

    @cached_property
    def duals(self) -> pd.DataFrame:
        """The dual variables after each closed round.

        In consensus they are the scaled duals `u = xi / rho` in MWh, indexed as `proposals`. In
        sharing there is one row for each `epoch` and `round`: the marginal price in EUR/MWh.
        """
        levels = ("member", "target") if self._ledger.spec.model.proposes_for_others else ()
        return self._table(self._duals(), levels, self._slots)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """`primal` and `dual` by `epoch` and `round`, in MWh in consensus and EUR in sharing."""
        unit = self._ledger.spec.model.residual_unit[1]
        rows = (
            ((epoch, number), [round_.result.primal / unit, round_.result.dual / unit])
            for epoch, model in enumerate(self._ledger.epochs)
            for number, round_ in enumerate(model.rounds)
            if round_.result
        )
        return self._table(rows, (), pd.Index(["primal", "dual"]))

    @property
    def cheats(self) -> list[dict[str, Any]]:
        """Each member's first proven breach, as in the document of `audit`."""
        return list(self._audit.to_json()["cheats"])

    @property
    def ejections(self) -> list[dict[str, Any]]:
        """Who was ejected, when and why, as in the document of `audit`."""
        return list(self._audit.to_json()["ejections"])

    @property
    def suspect(self) -> str | None:
        """The member that the paper's detector (Algorithm 1) names, if any."""
        return None if self._audit.suspect is None else self._names[self._audit.suspect]

    def influence(self, round: int = 1, epoch: int = 0, *, normalised: bool = True) -> pd.DataFrame:
        """The paper's influence matrix, in consensus. The paper uses round 1.

        Row i and column j hold how far member i's proposal for j lies from j's own schedule of the
        round before.

        Args:
            round: A closed round, from 1 on.
            epoch: The epoch that holds it.
            normalised: Whether to scale by the members' sizes (eq. 13). Otherwise it is in MWh.
        """
        epochs = self._ledger.epochs
        if self._audit.threshold is None:
            raise InputError(self._audit.statistic)
        closed = epochs[epoch].closed_rounds if 0 <= epoch < len(epochs) else 0
        if not 0 < round < closed:
            raise InputError(
                f"epoch {epoch} has closed {closed} rounds, and influence needs round {round} and "
                "the one before. Choose a closed round from 1 on."
            )
        found = influence(epochs[epoch], round)
        names = [self._names[member] for member in found.members]
        values, unit = (found.normalised, SCALE) if normalised else (found.differences, WH_PER_MWH)
        index, columns = pd.Index(names, name="member"), pd.Index(names, name="target")
        return pd.DataFrame(np.array(values, float) / unit, index, columns)

    def __repr__(self) -> str:
        return f"<History: {self._ledger.status}. {self._audit.verdict}>"

    def _proposals(self) -> Iterator[_Row]:
        for epoch, model in enumerate(self._ledger.epochs):
            for number in range(len(model.rounds)):
                for member, made in sorted(model.readable(number).items()):
                    targets = model.members if model.proposes_for_others else [member]
                    for target, block in zip(targets, made.proposal / WH_PER_MWH, strict=True):
                        yield (epoch, number, self._names[member], self._names[target]), block

    def _totals(self) -> Iterator[_Row]:
        for epoch, model in enumerate(self._ledger.epochs):
            for number in range(model.closed_rounds):
                result = model.rounds[number].result
                own = map(model.own, model.rounds[number].submissions.values())
                total = result.load.total if result and result.load else np.sum([*own], axis=0)
                yield (epoch, number), total / WH_PER_MWH

    def _duals(self) -> Iterator[_Row]:
        for epoch, model in enumerate(self._ledger.epochs):
            for number in range(model.closed_rounds):
                for members, values in model.duals_after(number):
                    yield (epoch, number, *(self._names[m] for m in members)), values

    @staticmethod
    def _table(rows: Iterator[_Row], levels: Sequence[str], columns: Any) -> pd.DataFrame:
        found, names = dict(rows), ["epoch", "round", *levels]
        keys = [[key[level] for key in found] for level in range(len(names))]
        # Levels in the pact's own order keep the index sorted, whatever the members are called.
        ordered: list[Any] = [pd.Index(values).factorize() for values in keys]
        index = pd.MultiIndex([u for _, u in ordered], [codes for codes, _ in ordered], names=names)
        return pd.DataFrame(np.reshape(list(found.values()), (-1, len(columns))), index, columns)


def read_history(
    source: "Rpc | PathLike[str]", address: str | None = None, *, confirmations: int = 0
) -> History:
    """Read and replay a pact, from a chain or from its archive.

    Args:
        source: A `Web3` or a node's URL, with `address`. Or the path of a `pact.json`, without.
        address: The pact's contract.
        confirmations: How many blocks must follow a block before it is read.

    Raises:
        MismatchError: The history differs from what its proposals give.
    """
    if address is not None and not isinstance(source, PathLike):
        return History(audit_chain(source, address, confirmations))
    if address is not None or not isinstance(source, str | PathLike) or "://" in str(source):
        raise InputError(
            "give a Web3 or a URL with the pact's address, or an archive's path alone."
        )
    return History(audit_file(Path(source)))
