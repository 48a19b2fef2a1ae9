"""Columns of ids, quantities and coordinates, each checked row by row."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridpact.files.cells import quote
from gridpact.files.numbers import decimal_mark
from gridpact.files.table import Table
from gridpact.model.types import Floats, Ints

_TWO_READINGS = re.compile(r"[+-]?([1-9]\d{0,2})([.,])(\d{3})")


def identifiers(table: Table, name: str) -> list[str]:
    rows: dict[str, int] = {}
    for row, text in enumerate(table.text(name)):
        if not text:
            raise table.error(row, name, "is empty. Give the row an id.")
        if rows.setdefault(text, row) != row:
            earlier = table.row_numbers[rows[text]]
            raise table.error(row, name, f"{quote(text)} repeats row {earlier}. Use each id once.")
    return list(rows)


def quantities(
    table: Table,
    name: str,
    *,
    most: float,
    default: float | None = None,
    positive: bool = False,
    signed: bool = False,
) -> Floats:
    """With a `default`, the column or any of its cells may be left out."""
    if default is not None and not table.has(name):
        return np.full(len(table), default)
    values = _numbers(table, name, most, missing=default is not None)
    table.refuse(name, (values < 0) & (not signed), "is negative. Correct it.")
    table.refuse(name, positive & (values < 1e-6), "must be above zero. Correct it.")
    table.refuse(name, np.abs(values) > most, f"is above the limit of {most:,.0f}. Check its unit.")
    return values if default is None else np.where(np.isnan(values), default, values)


def counts(table: Table, name: str, *, most: int) -> Ints:
    values = quantities(table, name, most=most)
    table.refuse(name, values != np.rint(values), "is not a whole number of plugs. Round it.")
    return values.astype(np.int64)


def node_positions(
    table: Table, name: str, index: Mapping[str, int], required: ArrayLike = True
) -> Ints:
    """-1 for an id that is no node, in the rows where one is not `required`."""
    # A column of whole numbers comes back from pandas as 123.0 once it has held a gap.
    ids = table.text(name)
    positions = np.array([index.get(id_, index.get(id_.removesuffix(".0"), -1)) for id_ in ids])
    table.refuse(
        name,
        (positions < 0) & np.asarray(required),
        "is not a node of the road network. Use one of its ids.",
    )
    return positions


def coordinates(table: Table, x: str, y: str, degrees: bool) -> Floats:
    columns = []
    for name, limit in zip((x, y), (180, 90) if degrees else (1e9, 1e9), strict=True):
        columns.append(_numbers(table, name, limit))
        problem = f"is beyond ±{limit:,.0f}. Check its unit, and that {x} and {y} are not swapped."
        table.refuse(name, np.abs(columns[-1]) > limit, problem)
    return np.column_stack(columns)


def _numbers(table: Table, name: str, most: float, missing: bool = False) -> Floats:
    """48.125 has a decimal mark where 48,125 would be too large, whatever else the file holds."""
    if decimal_mark(table.cells[name]) is None:
        for cell in table.cells[name]:
            if (two := _TWO_READINGS.fullmatch(cell.strip())) and int(two[1] + two[3]) > most:
                table = replace(table, decimal_mark=two[2])
                break
    return table.numbers(name, missing=missing)
