"""From what each member owes the others to the fewest payments, in whole cents."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridpact.protocol.bills import MONEY_UNITS_PER_EUR

UNITS_PER_CENT = MONEY_UNITS_PER_EUR // 100
_MOST_SEARCHED = 20  # the problem is NP-hard, and the search doubles with each member


class Payment(NamedTuple):
    """The payer and the payee are places in the list of balances."""

    payer: int
    payee: int
    cents: int


def in_cents(amounts: Sequence[int]) -> list[int]:
    """Round by largest remainder, so that amounts which add up to zero still do."""
    cents = [amount // UNITS_PER_CENT for amount in amounts]
    short = (sum(amounts) + UNITS_PER_CENT // 2) // UNITS_PER_CENT - sum(cents)
    for place in sorted(range(len(cents)), key=lambda p: -(amounts[p] % UNITS_PER_CENT))[:short]:
        cents[place] += 1
    return cents


def fewest_payments(cents: Sequence[int]) -> list[Payment]:
    """Clear balances that add up to zero. A positive balance is owed.

    A group of k that can settle among itself needs k - 1 payments, so the most groups give the
    fewest. With too many members to search, only equal and opposite pairs are split off.
    """
    groups, rest = _pairs(cents)
    groups += _most_groups(rest, cents) if len(rest) <= _MOST_SEARCHED else [rest]
    return sorted(payment for group in groups for payment in _clear(group, cents))


def _pairs(cents: Sequence[int]) -> tuple[list[list[int]], list[int]]:
    """Splitting off two balances that cancel never costs a group."""
    pairs, unpaired = [], defaultdict[int, list[int]](list)
    for place, balance in enumerate(cents):
        if unpaired[-balance]:
            pairs.append([unpaired[-balance].pop(), place])
        elif balance:
            unpaired[balance].append(place)
    return pairs, sorted(place for places in unpaired.values() for place in places)


def _most_groups(places: list[int], cents: Sequence[int]) -> list[list[int]]:
    """Dynamic programming over subsets, each a bit mask.

    `most[subset]` counts how often the running sum can return to zero, in its best order.
    """
    sums, sizes = np.zeros(1, object), np.zeros(1, np.int8)
    for place in places:
        sums, sizes = np.r_[sums, sums + cents[place]], np.r_[sizes, sizes + 1]
    balanced, most = sums == 0, np.zeros(len(sums), np.int8)
    bits = {1 << number: place for number, place in enumerate(places)}
    for size in range(1, len(places) + 1):
        subsets = np.flatnonzero(sizes == size)
        best = np.max([most[subsets & ~bit] for bit in bits], axis=0)
        most[subsets] = best + balanced[subsets]
    groups: list[list[int]] = []
    subset = len(sums) - 1
    while subset:
        if balanced[subset]:
            groups.append([])
        bit = max((bit for bit in bits if subset & bit), key=lambda bit: most[subset ^ bit])
        groups[-1].append(bits[bit])
        subset ^= bit
    return groups


def _clear(group: list[int], cents: Sequence[int]) -> list[Payment]:
    """Each payment clears the payer or the payee, and the last clears both."""
    left = {place: abs(cents[place]) for place in group}
    payers = sorted((place for place in group if cents[place] > 0), key=left.__getitem__)
    payees = sorted((place for place in group if cents[place] < 0), key=left.__getitem__)
    payments = []
    while payers and payees:
        payments.append(Payment(payers[-1], payees[-1], min(left[payers[-1]], left[payees[-1]])))
        for side in (payers, payees):
            left[side[-1]] -= payments[-1].cents
            if not left[side[-1]]:
                side.pop()
    return payments
