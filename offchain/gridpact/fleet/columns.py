"""Comparing the columns of a charging log, and asking where that settles nothing."""

from collections.abc import Iterable

import numpy as np

from gridpact.errors import option
from gridpact.files.cells import quote
from gridpact.files.table import NotTheHeader
from gridpact.model.types import Floats, Mask


def mostly(holds: Mask, *known: Floats) -> bool:
    """Whether something holds in half of the rows that have the values to show it."""
    return 2 * int(holds.sum()) >= int(np.isfinite(known).all(axis=0).sum())


def agree(first: Floats, second: Floats, slack: float) -> bool:
    """Whether two columns agree, but for rounding and the odd fault."""
    both = np.isfinite(first) & np.isfinite(second)
    return bool(both.any() and np.isclose(first[both], second[both], 0.005, slack).mean() > 0.9)


def ask_for(role: str, problem: str = "", *values: str) -> NotTheHeader:
    problem = problem or f"cannot tell which column holds the {role}"
    return NotTheHeader(problem, f"Name it with {option(f'{role}_column', *values)}.")


def ask_which(role: str, choices: Iterable[object]) -> NotTheHeader:
    headers = [quote(str(choice)) for choice in choices]
    if len(set(map(str.casefold, headers))) == 1:
        return NotTheHeader(f"two columns are named {headers[0]}", "Rename one.")
    return ask_for(role, f"{' or '.join(headers[:5])} could be the {role}")
