"""Netting, against a search through every way to split the members into groups."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gridpact.billing.payments import fewest_payments, in_cents


def balanced(most, size):
    return st.lists(st.integers(-most, most), max_size=size).map(lambda xs: [*xs, -sum(xs)])


def most_groups(balances):
    if not balances:
        return 0
    first, *rest = balances
    return 1 + max(
        most_groups([b for n, b in enumerate(rest) if n not in chosen])
        for size in range(len(rest) + 1)
        for chosen in combinations(range(len(rest)), size)
        if first + sum(rest[n] for n in chosen) == 0
    )


def left_after(cents, payments):
    left = list(cents)
    for payer, payee, amount in payments:
        assert cents[payer] > 0 > cents[payee]
        assert amount > 0
        left[payer] -= amount
        left[payee] += amount
    return left


@given(balanced(12, 8))
def test_no_shorter_list_of_payments_clears_the_balances(cents):
    payments = fewest_payments(cents)
    assert not any(left_after(cents, payments))
    assert len(payments) == len(cents) - most_groups(cents)


def test_groups_that_paying_the_largest_first_would_mix_are_kept_apart():
    assert len(fewest_payments([10, -7, -3, 9, -5, -4])) == 4


def test_a_thousand_members_are_cleared_with_fewer_payments_than_members():
    cents = np.random.default_rng(0).integers(-(10**9), 10**9, 999).tolist()
    cents.append(-sum(cents))
    payments = fewest_payments(cents)
    assert not any(left_after(cents, payments))
    assert len(payments) < len(cents)


@given(balanced(10**5, 30))
def test_rounding_keeps_the_sum_at_zero_and_moves_nobody_by_a_cent(amounts):
    cents = in_cents(amounts)
    assert sum(cents) == 0
    assert all(abs(10**4 * c - amount) < 10**4 for c, amount in zip(cents, amounts, strict=True))
