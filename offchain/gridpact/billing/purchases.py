"""What the members bought, gathered from tables, gridpact's own bid files and folders of either."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from gridpact.billing.bought import BoughtOptions, read_bought
from gridpact.errors import InputError, option, options_as
from gridpact.files.cells import fold
from gridpact.files.config import check_pairs
from gridpact.files.output import file_stems
from gridpact.files.series import TimeSeries, read_series
from gridpact.files.text import read_bytes
from gridpact.files.timed_table import TimedTable, read_timed_table
from gridpact.files.timing import read_timing
from gridpact.model.clock import OwnClock
from gridpact.model.horizon import Horizon
from gridpact.model.types import Floats, Ints
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.terms import MAX_TOTAL_ENERGY_WH, Terms

MAX_FILES = 100_000

_BID_NAME = re.compile(r"(.+)-(\d{4}-\d\d-\d\d)")  # as `report.folder.write_bids` names them
_POWER, _LIMIT = "power_mw", "limit_price_eur_mwh"
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".ods", ".json"}
_as_pairs = partial(options_as, "pair", "--bought-as")


class Purchases:
    """A folder stands for the bid files anywhere in it or, if it has none, for its tables."""

    def __init__(self, paths: Sequence[Path], pairs: Sequence[str] = ()) -> None:
        """`pairs` say how to read the tables, each as KEY=VALUE."""
        with _as_pairs():
            self._options = check_pairs(BoughtOptions, pairs)
        self._bids = defaultdict[tuple[str, str], list[Path]](list)
        self._tables: list[Path] = []
        self._times: dict[Path, TimedTable] = {}
        for path in paths:
            files = _files(path)
            bids = {file: key for file in files if (key := _bid_key(file))}
            for file, key in bids.items():
                self._bids[key].append(file)
            self._tables += [] if bids else files

    def energy_wh(
        self,
        terms: Terms,
        members: Collection[int],
        parts: int = 1,
        warnings: list[str] | None = None,
    ) -> dict[int, Ints]:
        """Each member's watt-hours by slot, or in each of a slot's equal `parts`."""
        warnings = [] if warnings is None else warnings
        if len(self._tables) == 1 and not self._bids:  # the reader says best what a table lacks
            whole = replace(terms, horizon=_split(terms.horizon, parts))
            with _as_pairs():
                return read_bought(self._tables[0], whole, members, warnings, self._options)
        starts = _split(terms.horizon, parts).starts
        bought = {member: np.full(len(starts), -1) for member in members}
        for path, member, slots, energy_wh in self._pieces(terms, members, parts, warnings):
            known = bought[member][slots.start * parts : slots.stop * parts]
            for n in np.flatnonzero((known >= 0) & (known != energy_wh))[:1].tolist():
                raise InputError(
                    f"{path}: another file gives member {terms.names[member]!r} a different amount "
                    f"for {starts[slots.start * parts + n].isoformat()}. Leave one of them out."
                )
            known[:] = energy_wh
        with _as_pairs():
            shifted = f" Or give {option('times_in')} or {option('timestamps', 'end')}."
        for member, stem in enumerate(file_stems(terms.names)):
            for n in np.flatnonzero(bought.get(member, 0) < 0)[:1].tolist():
                raise InputError(
                    f"{option('bought')}: no file says what member {terms.names[member]!r} bought "
                    f"from {starts[n].isoformat()}. Add its bids, {stem}-{starts[n].date()}.csv, "
                    f"or a table with that day.{shifted * bool(self._tables)}"
                )
        return bought

    def unmatched(self, terms: Terms, members: Collection[int], price: Floats) -> list[str]:
        """A warning for each member that bid below a real `price`, as `RealPrices.of` gives it."""
        warnings = {}
        for _, member, slots, series in self._bid_series(terms, members):
            if not series.table.has(_LIMIT):
                continue
            since_s = series.edges_s[0] - terms.horizon.starts[0].timestamp()
            part = since_s * price.shape[1] // (60 * terms.horizon.slot_minutes)
            cleared = price.ravel()[part.astype(int).clip(slots.start * price.shape[1])]
            limit = series.table.numbers(_LIMIT, missing=True)
            for row in np.flatnonzero((cleared > limit) & (series.table.numbers(_POWER) > 0))[:1]:
                warnings[member] = (
                    f"{series.table.source}, row {series.table.row_numbers[row]}: the market "
                    f"cleared at {cleared[row]:,.2f} EUR/MWh, above the limit price, but the bid "
                    f"is billed as bought. Set {_POWER} to what was matched."
                )
        return list(warnings.values())

    def _pieces(
        self, terms: Terms, members: Collection[int], parts: int, warnings: list[str]
    ) -> Iterator[tuple[Path, int, slice, Ints]]:
        """A file, a member, the slots that the file covers, and the member's energy in them."""
        for path in self._tables:
            with _as_pairs():
                slots, covered = self._covered(path, terms.horizon, self._options)
                if not len(covered):
                    continue
                own = replace(terms, horizon=_split(covered, parts))
                found = read_bought(path, own, members, warnings, self._options)
            yield from ((path, member, slots, wh) for member, wh in found.items())
        for path, member, slots, series in self._bid_series(terms, members):
            series = replace(series, horizon=_split(series.horizon, parts))
            mwh = series.energy_mwh(_POWER, most=MAX_TOTAL_ENERGY_WH // WH_PER_MWH)
            yield path, member, slots, np.rint(mwh * WH_PER_MWH).astype(np.int64)

    def _bid_series(
        self, terms: Terms, members: Collection[int]
    ) -> Iterator[tuple[Path, int, slice, TimeSeries]]:
        stems, horizon = file_stems(terms.names), terms.horizon
        # The market's day, which names a file, can differ from the day on the pact's clock.
        days = {s.date() + timedelta(days=off) for s in horizon.starts for off in (-1, 0, 1)}
        for member in members:
            stem = stems[member].casefold()
            for path in (p for day in sorted(days) for p in self._bids.get((stem, str(day)), ())):
                slots, covered = self._covered(path, horizon)
                if len(covered):
                    series = read_series(path, {_POWER: (), _LIMIT: ()}, covered, optional=[_LIMIT])
                    yield path, member, slots, series

    def _covered(
        self, path: Path, horizon: Horizon, options: BoughtOptions | None = None
    ) -> tuple[slice, Horizon]:
        """The slots between a file's first row and its last."""
        if path not in self._times:
            self._times[path] = read_timed_table(path, lambda *_: {}, options=options)
        timing = read_timing(self._times[path], OwnClock(horizon.starts), horizon.starts[0])
        minutes = timing.minutes if len(timing.minutes) > 1 else horizon.slot_minutes
        span_s = np.nanmin(timing.start_s), np.nanmax(timing.start_s + 60 * minutes)
        slots = slice(*np.searchsorted([s.timestamp() for s in horizon.starts], span_s).tolist())
        return slots, replace(horizon, starts=horizon.starts[slots])


def _split(horizon: Horizon, parts: int) -> Horizon:
    minutes = horizon.slot_minutes // parts
    steps = [timedelta(minutes=minutes * part) for part in range(parts)]
    return Horizon(tuple(start + step for start in horizon.starts for step in steps), minutes)


def _bid_key(path: Path) -> tuple[str, str] | None:
    """The member's stem and the market day, if the file holds bids."""
    if not (named := _BID_NAME.fullmatch(path.stem)):
        return None
    head = read_bytes(path)[:2000].replace(b"\0", b"").decode("latin-1")
    return (named[1].casefold(), named[2]) if fold(_POWER) in fold(head) else None


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = list(islice(path.rglob("*"), MAX_FILES + 1))
    if len(found) > MAX_FILES:
        raise InputError(f"{path}: has over {MAX_FILES:,} files. Name the folders of these days.")
    tables = [f for f in found if f.suffix.lower() in _TABLE_SUFFIXES and f.name[0] not in ".~"]
    if not tables:
        raise InputError(f"{path}: holds no bids and no table. Name the folder of the bid files.")
    return sorted(tables)
