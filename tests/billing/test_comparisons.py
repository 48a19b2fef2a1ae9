"""A member's estimate of its cost with no pact, against the baseline that knows every fleet."""

from dataclasses import replace

import pytest

from benchmarks.nights import scenario
from gridpact.billing.comparisons import compare
from gridpact.model.requirements import Requirements
from gridpact.scenario.members import Party
from gridpact.simulation.run import run


@pytest.mark.parametrize("night", [1, 6])
def test_the_estimate_is_exact_where_its_assumption_holds(night):
    given = scenario("sharing", [100_000], night)
    (one,) = given.fleets
    plans = one.earliest_mwh, one.latest_mwh, one.limit_mwh
    fleets = [Requirements(one.horizon, *(size * plan for plan in plans)) for size in (1, 2, 5)]
    parties = tuple(Party.of(f"m{n}", fleet) for n, fleet in enumerate(fleets))
    done = run(replace(given, parties=parties), off_chain=True)
    for member, line in enumerate(done.statement.lines):
        found = compare(done.audit.ledger, member, fleets[member])
        assert found.no_pact_eur == pytest.approx(line.alone_eur, rel=1e-6)
        assert found.no_pact_eur > line.bill_eur
