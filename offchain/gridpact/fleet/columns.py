"""Comparing the columns of a charging log, finding those that the user names, and asking."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from gridpact.files.cells import fold, nearest, quote
from gridpact.files.headers import Column
from gridpact.files.table import NotTheHeader
from gridpact.fleet.options import flag
from gridpact.model.types import Floats

Mask = NDArray[np.bool_]
Numbers = Callable[[list[str]], Floats]

_SIGN = re.compile(r"([+-])")


def mostly(holds: Mask, *known: Floats) -> bool:
    """Whether something holds in half of the rows that have the values to show it."""
    return 2 * int(holds.sum()) >= int(np.isfinite(known).all(axis=0).sum())


def agree(first: Floats, second: Floats, slack: float) -> bool:
    """Whether two columns agree, but for rounding and the odd fault."""
    both = np.isfinite(first) & np.isfinite(second)
    return bool(both.any() and np.isclose(first[both], second[both], 0.005, slack).mean() > 0.9)


def named(role: str, given: str, columns: Sequence[Column]) -> list[tuple[int, Column]]:
    """The columns that a flag names, as `A`, `A+B` or `A-B`, each with its sign."""
    by_header = {fold(c.header): c for c in reversed(columns)} | {c.header: c for c in columns}

    def read(text: str, sign: int) -> list[tuple[int, Column]]:
        if column := by_header.get(text) or by_header.get(fold(text)):
            return [(sign, column)]
        for cut in _SIGN.finditer(text):
            if first := by_header.get(fold(text[: cut.start()])):
                if cut[0] == "-" and role != "energy":
                    continue
                if rest := read(text[cut.end() :], int(f"{cut[0]}1")):
                    return [(sign, first), *rest]
        return []

    found = read(given[:300], 1)
    if not found or len(found) > {"arrival": 2, "departure": 2, "power": 1}.get(role, len(found)):
        part = next((part for part in given.split("+") if fold(part) not in by_header), given)
        close = nearest(part, (column.header for column in columns))
        remedy = f"Did you mean {quote(close)}?" if close else "Name one of these."
        raise NotTheHeader(f"no column {quote(part)} for the {role}", remedy, 0)
    return found


def ask_for(role: str, problem: str = "", value: str = "") -> NotTheHeader:
    problem = problem or f"cannot tell which column holds the {role}"
    return NotTheHeader(problem, f"Name it with {flag(f'{role}_column', value)}.", 0)


def ask_which(role: str, choices: Iterable[object]) -> NotTheHeader:
    headers = [quote(str(choice)) for choice in choices]
    if len(set(map(str.casefold, headers))) == 1:
        return NotTheHeader(f"two columns are named {headers[0]}", "Rename one.", 0)
    return ask_for(role, f"{' or '.join(headers[:5])} could be the {role}")
