"""Terms that can bend a result are named, and ordinary ones are not."""

import re
from dataclasses import replace

import pytest

from benchmarks.nights import scenario, unlike
from gridpact.audit.unusual import unusual_terms
from gridpact.protocol.versions import SPECS
from gridpact.scenario.load import load_scenario
from gridpact.simulation.run import run
from tests.pacts import PROTOCOLS

FLEETS = [150_000] * 3
RELEASED = [key for key in SPECS if key[0] in PROTOCOLS]


def declaring(planned, **times):
    parties = [replace(p, energy_wh=p.energy_wh * times.get(p.name, 1)) for p in planned.parties]
    return replace(planned, parties=tuple(parties))


@pytest.mark.parametrize(("protocol", "version"), RELEASED)
def test_ordinary_terms_get_no_warning(protocol, version):
    for planned in (
        load_scenario(None, protocol, version=version),
        unlike(protocol, 5, version),
        scenario(protocol, [1], version=version),
        scenario(protocol, [20, 30, 3000], version=version),
        scenario(protocol, [5000, 900_000], version=version, round_limit=100),
    ):
        assert unusual_terms(planned.terms()) == []


@pytest.mark.parametrize(("protocol", "version"), RELEASED)
@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"rho": 1000}, "rho is unusual: 1,000"),
        ({"rho": 0.0002}, "rho is unusual: 0.0002"),
        ({"tolerance": 0.05}, "tolerance is unusual: 0.05"),
        ({"tolerance": 0}, "tolerance is unusual: 0"),
        ({"round_limit": 2}, "round_limit is 2"),
    ],
)
def test_an_unusual_term_is_named(protocol, version, rules, words):
    [warning] = unusual_terms(scenario(protocol, FLEETS, version=version, **rules).terms())
    assert words in warning


@pytest.mark.parametrize(
    ("version", "times"), [(2, {"m1": 2000}), (3, {"m1": 400}), (3, {"m1": 1000, "m2": 900})]
)
def test_an_overstated_size_is_named_from_the_terms_alone(version, times):
    planned = declaring(scenario("sharing", FLEETS, version=version), **times)
    [warning] = unusual_terms(planned.terms())
    assert "declared energy of 'm1' is unusual" in warning


def test_the_audit_reports_them_and_a_size_that_only_the_proposals_expose():
    planned = declaring(scenario("sharing", FLEETS, version=2, round_limit=3), m2=20)
    limit, size = run(planned, off_chain=True).audit.to_json()["warnings"]
    assert "round_limit is 3" in limit and "'m2' is unusual" in size and "but it proposed" in size


@pytest.mark.parametrize("rules", [{"late_penalty": 0.001}, {"stake_eth": "0.01"}])
def test_a_late_penalty_far_below_the_transfers_is_named(rules):
    planned = scenario("sharing", [150_000, 150_000, 450_000], **rules)
    [warning] = unusual_terms(planned.terms())
    estimate = float(re.search(r"can be ([\d,]+) EUR or more", warning)[1].replace(",", ""))
    members = run(planned, off_chain=True).to_json()["members"]
    assert "late_penalty" in warning
    assert 0.1 < estimate / max(member["transfer_eur"] for member in members) < 1


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_declared_size_gains_even_where_the_deployer_believes_it(protocol):
    planned = scenario(protocol, [150_000, 150_000, 450_000])
    honest, *lying = (
        run(declaring(planned, m0=times), off_chain=True).to_json()["members"]
        for times in (1, 30, 2000)
    )
    for members in lying:
        for truthful, member in zip(honest, members, strict=True):
            assert member["bill_eur"] == pytest.approx(truthful["bill_eur"], rel=0.001)
