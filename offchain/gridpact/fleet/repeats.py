"""Records that must not count: repeats from joined exports, and credits with what they cancel."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridpact.files.cells import MISSING, TRUTH, is_missing
from gridpact.files.headers import Column, prefer
from gridpact.files.table import Table
from gridpact.model.types import Floats, Ints, Mask

RARE_KEYS = "credit"  # OCPI leaves these keys out of every other record

_CONNECTOR = re.compile("conn?ect|socket", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class RecordKeys:
    """The columns that tell one record from another."""

    id: Column | None
    chargers: list[Column]
    credit: Column | None
    credited_id: Column | None

    @property
    def connector(self) -> Column | None:
        return next((c for c in self.chargers if _CONNECTOR.search(c.header)), None)

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, (self.id, self.credit, self.credited_id)), *self.chargers]


@dataclass(frozen=True, eq=False)
class Void:
    credited: Mask
    repeated: Mask
    twins: Mask  # like an earlier row, and not shown to be at another charger


def choose_keys(columns: Sequence[Column]) -> RecordKeys:
    places = [c for c in columns if c.says("charger") and c.says_only("charger id charging name")]
    ids = [c for c in columns if c.says("id session") and c.says_only("id session charging")]
    ids = [c for c in ids if not _counts_rows(c)] or ([] if places else ids)
    # An OCPI record has an id of its own, and that of its session, which its correction shares.
    ids = prefer([c for c in ids if c.filled], lambda column: -len(set(column.filled)))
    ids = prefer(ids, lambda column: "session" in column.header.lower())
    credits = [c for c in columns if c.says("credit") and c.says_only("credit id session")]
    flags = [c for c in credits if all(cell.lower() in TRUTH for cell in c.filled)]
    return RecordKeys(
        next(iter(ids), None),
        places[:3],
        next((c for c in flags if not c.says("id")), None),
        next((c for c in credits if c.says("id")), None),
    )


def _counts_rows(column: Column) -> bool:
    """Each export numbers its rows afresh, so such a number is the last resort for an id."""
    bare = column.says_only("id") and "id" not in column.header.lower()
    return bare and column.filled[:3] == ["1", "2", "3"]


def find_void(
    record: RecordKeys, table: Table, arrival: Floats, departure: Floats, kwh: Floats
) -> Void:
    credited = _credited(record, table, arrival, departure, kwh)
    rows = np.flatnonzero(~credited & np.isfinite(arrival + departure) & (kwh > 0))
    # A spreadsheet drops the seconds, so an arrival on the minute stands for all of that minute.
    minute = arrival // 60 * 60
    rough = np.where(np.isin(minute, arrival[minute == arrival]), minute, arrival)
    # Text is slow to compare, so the rows that cannot be repeats are set aside first.
    rows = rows[_shared(rough[rows])]
    ids, has_id = _codes([record.id] if record.id else [], table, rows)
    like = _shared(arrival[rows] + np.pi * departure[rows] + kwh[rows])  # equal if all three are
    suspect = like | (has_id & _shared(ids))
    rows, ids, has_id = rows[suspect], ids[suspect], has_id[suspect]
    chargers, has_charger = _codes(record.chargers, table, rows)
    # With an id, a record that was exported while still open gives way to the finished one.
    ends = [np.where(has_id, 0, values[rows]) for values in (departure, kwh)]
    keys = np.array([ids, chargers, np.where(has_id, rough[rows], arrival[rows]), *ends])
    again = _again(keys, np.where(has_id, -rows, rows), -departure[rows])
    repeated, twins = np.zeros((2, len(kwh)), np.bool_)
    repeated[rows[again]] = (has_id | has_charger)[again]
    rows, chargers = rows[~repeated[rows]], chargers[~repeated[rows]]
    keys = np.array([chargers, arrival[rows], departure[rows], kwh[rows]])
    twins[rows[_again(keys, rows)]] = True
    return Void(credited, repeated, twins)


def _shared(values: Floats) -> Mask:
    ordered = np.sort(values)
    return np.isin(values, ordered[1:][np.diff(ordered) == 0])


def _again(keys: Floats, *preference: Floats | Ints) -> Ints:
    """Of each set of places with equal keys, all but the one that sorts first."""
    order = np.lexsort((*preference, *keys))
    again: Ints = order[1:][(np.diff(keys[:, order]) == 0).all(axis=0)]
    return again


def _codes(columns: Sequence[Column], table: Table, rows: Ints) -> tuple[Floats, Mask]:
    """A number for each distinct text in these rows, and whether there is any text."""
    codes, known = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.bool_)
    for column in columns:
        texts = map(_tidy, map(table.cells[column.key].__getitem__, rows.tolist()))
        hashes = np.fromiter(map(hash, texts), np.int64, len(rows))
        empty = np.isin(hashes, list(map(hash, MISSING)))
        codes, known = 31 * codes + np.where(empty, 0, hashes), known | ~empty
    return codes.astype(np.float64), known


def _tidy(cell: str) -> str:
    """OCPI's ids ignore case, and pandas writes 7 as 7.0 in a column that has a gap."""
    return cell.strip().lower().removesuffix(".0")


def _credited(
    record: RecordKeys, table: Table, arrival: Floats, departure: Floats, kwh: Floats
) -> Mask:
    """A credit cancels the record whose id it names, or else the first that it mirrors."""
    stated = np.zeros(len(kwh), np.bool_)
    if record.credit:
        stated[:] = [TRUTH.get(_tidy(cell), False) for cell in table.cells[record.credit.key]]
    elif record.credited_id:
        stated[:] = [not is_missing(cell) for cell in table.cells[record.credited_id.key]]
    void, unmatched = stated.copy(), stated | (kwh < 0)
    if not unmatched.any():
        return void
    ids = list(map(_tidy, table.cells[record.id.key])) if record.id else [""] * len(kwh)
    if record.id and record.credited_id:
        cells = table.cells[record.credited_id.key]
        names = {row: _tidy(cells[row]) for row in np.flatnonzero(stated)}
        named = set(filter(lambda name: not is_missing(name), names.values()))
        void |= np.array([own in named for own in ids])
        unmatched[[row for row, name in names.items() if name in named]] = False
    # The rows that each credit could cancel, by id, so that their repeats go with them.
    mirrors = defaultdict[tuple[float, ...], dict[object, list[int]]](dict)
    for row in np.flatnonzero(~void & (kwh > 0) & np.isin(arrival, arrival[unmatched])).tolist():
        copies = mirrors[arrival[row], departure[row], kwh[row]]
        copies.setdefault(ids[row] or row, []).append(row)
    credits = np.flatnonzero(unmatched).tolist()
    settled = set()
    for row in credits:
        key = (arrival[row], departure[row], abs(kwh[row]))
        if copies := mirrors[key]:
            first = next(iter(copies))
            if first == ids[row]:  # one id for the record, its credit and its correction
                void[copies[first].pop(0)] = True
                if not copies[first]:
                    del copies[first]
            elif (ids[row] or row, key) not in settled:
                void[copies.pop(first)] = True
            settled.add((ids[row] or row, key))
        void[row] |= (ids[row] or row, key) in settled
    return void
