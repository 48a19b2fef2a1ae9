"""Fleets of sessions as one program with a variable for each session and slot, for Clarabel."""

import clarabel
import numpy as np
from scipy import sparse

from gridpact.model.horizon import Horizon
from gridpact.model.requirements import Stays
from gridpact.model.types import Floats


def random_stays(count: int, seed: int = 0) -> Stays:
    """A day from noon, on which seven in ten charge at home and the rest at any time."""
    random = np.random.default_rng(seed)
    home = random.random(count) < 0.7
    arrival = np.where(home, random.normal(7, 2.5, count), random.uniform(0, 22, count)).clip(0, 23)
    stay = np.where(home, random.normal(12, 3, count), random.exponential(3, count)).clip(0.3)
    departure, power = (arrival + stay).clip(max=24), random.choice([3.7, 7.4, 11], count)
    energy = np.minimum(random.gamma(2, 6, count), power * (departure - arrival))
    return Stays(arrival, departure, energy, power)


def capacity_kwh(stays: Stays, horizon: Horizon) -> Floats:
    """What each session can take in each slot, a row a session."""
    edges = np.arange(len(horizon) + 1) * horizon.slot_hours
    inside = edges.clip(stays.arrival_h[:, None], stays.departure_h[:, None])
    return np.diff(inside) * stays.power_kw[:, None]


def clarabel_schedule(capacity: Floats, need: Floats, linear: Floats, curvature: Floats) -> Floats:
    """Minimise the sum of `linear*x + curvature*x^2/2` over the sessions' total x."""
    (session, slot), (sessions, slots) = np.nonzero(capacity), capacity.shape
    cells = np.arange(len(slot))
    ones, unit = np.ones(len(slot)), sparse.eye_array(len(slot))
    rows = sparse.block_array(
        [
            [-sparse.eye_array(slots), sparse.coo_array((ones, (slot, cells)), (slots, len(slot)))],
            [None, sparse.coo_array((ones, (session, cells)), (sessions, len(slot)))],
            [None, unit],
            [None, -unit],
        ]
    )
    # The margin gives the set an interior.
    bounds = np.r_[np.zeros(slots), need, capacity[session, slot] * (1 + 1e-9), 0 * ones]
    cones = [clarabel.ZeroConeT(slots + sessions), clarabel.NonnegativeConeT(2 * len(slot))]
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads = False, 1
    hessian = sparse.csc_matrix(sparse.diags_array(np.r_[curvature, 0 * ones]))
    solved = clarabel.DefaultSolver(
        hessian, np.r_[linear, 0 * ones], sparse.csc_matrix(rows), bounds, cones, options
    ).solve()
    assert "Solved" in str(solved.status), solved.status
    return np.array(solved.x[:slots])
