"""The libraries that are written in assembly, against the same sums in Python's integers."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gridpact.chain.connection import Connection
from gridpact.protocol.fixed import pack, unpack


def values(bits):
    edges = [
        sign * 2**power + step for power in (1, 30, bits) for sign in (-1, 1) for step in (-1, 0)
    ]
    return st.just(0) | st.sampled_from(edges) | st.integers(-(2**bits), 2**bits)


def pairs(bits):
    return st.lists(st.tuples(values(bits), values(bits)), min_size=1, max_size=13)


def packed(numbers):
    return pack(np.array(numbers, np.int64))


@pytest.fixture(scope="module")
def probe(anvil_url, helper):
    return helper(Connection(anvil_url), "Probe").caller


@settings(max_examples=80)
@given(pairs(57), st.integers(0, 31), st.integers(1, 2**42), st.integers(0, 12))
def test_vector_arithmetic(probe, both, times, over, i):
    a, b = map(list, zip(*both, strict=True))
    i %= len(a)
    assert [unpack(v).tolist() for v in probe.vectors(packed(a), packed(b), times, over, i)] == [
        [x + y for x, y in both],
        [x - y for x, y in both],
        [abs(x) * times // over * (-1 if x < 0 else 1) for x in a],
        a[i:],
        [*a[:i], b[i], *a[i + 1 :]],
        [0] * len(a),
    ]


@settings(max_examples=80)
@given(pairs(62), st.integers(-1, 1))
@example([(-(2**63), 1), (2**63 - 1, -1)], 0)
def test_sums_and_checks(probe, both, margin):
    a, b = map(list, zip(*both, strict=True))
    sizes, bound = [abs(y) for y in b], min(max(max(map(abs, a)) + margin, 0), 2**62 - 1)
    rows = packed([(-1, -1, -1, size) for size in sizes])
    assert list(probe.numbers(packed(a), packed(sizes), b, rows, bound)) == [
        sum(x * x for x in a),
        sum(sizes),
        sum(x * y for x, y in both),
        sum(x * x * abs(y) for x, y in both),
        min(a) < 0,
        max(map(abs, a)) <= bound,
    ]


@settings(max_examples=80)
@given(st.integers(1, 61).flatmap(pairs), st.sampled_from([0, 0, 5, 1016, 1020, 1024, 2300]))
def test_a_compressed_vector_comes_back_whole(probe, both, gap):
    a, b = ([*v[:1], *[0] * gap, *v[1:]] for v in zip(*both, strict=True))
    size, total = probe.compressed(packed(a), packed(b))
    assert unpack(total).tolist() == [x + y for x, y in zip(a, b, strict=True)]
    words = sum(any(a[i : i + 4]) for i in range(0, len(a), 4)) + (len(a) + 3) // 1024
    assert size <= 1 + words * (2 + max(map(abs, a)).bit_length() // 2)
