"""The fleet's solver, against an interior-point one."""

import clarabel
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from gridpact.protocol.feasible.window import Window, round_running_total

seeds = st.integers(0, 2**32)


def random_window(random, slots):
    """Around two schedules of one total, with closed slots and running totals that meet."""
    limit = random.integers(0, 1000, slots) * (random.random(slots) < 0.7)
    energy = random.integers(0, limit.sum() + 1)
    totals = []
    for _ in range(2):
        order, schedule = random.permutation(slots), np.zeros(slots, int)
        schedule[order] = np.diff(np.minimum(np.cumsum(limit[order]), energy), prepend=0)
        totals.append(np.cumsum(schedule))
    return Window(np.minimum(*totals), np.maximum(*totals), limit)


def by_clarabel(window, linear, curvature):
    slots = len(linear)
    running, one = np.tri(slots), np.eye(slots)
    rows = sparse.csc_matrix(np.vstack([running, -running, one, -one]))
    bounds = np.concatenate([window.highest, -window.lowest, window.limit, np.zeros(slots)])
    options = clarabel.DefaultSettings()
    options.verbose = False
    cones = [clarabel.NonnegativeConeT(4 * slots)]
    hessian = sparse.diags(curvature).tocsc()
    # The margin gives the set an interior.
    solved = clarabel.DefaultSolver(hessian, linear, rows, bounds + 1e-5, cones, options).solve()
    assert str(solved.status) == "Solved"
    return np.array(solved.x)


@settings(max_examples=200)
@given(seeds, st.integers(1, 30))
def test_the_solution_is_that_of_another_solver(seed, slots):
    random = np.random.default_rng(seed)
    window = random_window(random, slots)
    linear, curvature = random.normal(0, 300, slots), random.uniform(0.1, 10, slots)
    ours, theirs = window.solve(linear, curvature), by_clarabel(window, linear, curvature)
    assert np.allclose(ours, theirs, atol=0.5)
    assert window.contains(round_running_total(ours))


@settings(max_examples=200)
@given(seeds, st.integers(1, 30), st.integers(-12, 12), st.integers(-15, 3))
def test_a_rounded_solution_is_feasible_at_any_scale(seed, slots, steepness, bend):
    random = np.random.default_rng(seed)
    window = random_window(random, slots)
    linear = random.choice([-1, 0, 1, 1.5], slots) * 10.0**steepness
    exact = window.solve(linear, random.uniform(1, 2, slots) * 10.0**bend)
    rounded = round_running_total(exact)
    assert window.contains(rounded)
    assert np.abs(rounded - exact).max() <= 1
