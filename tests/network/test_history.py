"""`gridpact history`, against the calls that the test itself made."""

import csv
import json
from dataclasses import replace

import pytest

from benchmarks.processes import anvil
from gridpact.chain import transport
from tests.faults import answer, proxy
from tests.pacts import PAYEE, Deployed, declared, mine, refused

NAME = "=1+1\x1b[31m"
CALLS = [
    ("deploy", "m0", None, None),
    ("join", "m0", None, "WrongStake"),
    ("join", "m0", None, None),
    ("join", NAME, None, None),
    ("submit", NAME, 0, "ValueOutOfRange"),
    ("submit", "m0", 0, None),
    ("callTime", None, None, "TooEarly"),
    ("submit", NAME, 0, "OutOfGas"),
    ("unknown", None, None, "Unnamed"),
    ("callTime", None, 0, None),
]


@pytest.fixture(scope="module", params=[1, 2])
def where(request):
    with anvil() as chain:
        planned = declared("sharing", [5000, 6000], 2, request.param)
        first, second = planned.parties
        pact = Deployed(replace(planned, parties=(first, replace(second, name=NAME))), chain.url)
        refused("WrongStake", pact.send, 0, "join", 0)
        pact.join_all()
        refused("ValueOutOfRange", pact.submit, 1, [-1, 0])
        pact.submit(0, [2000, 3000])
        refused("TooEarly", pact.send, pact.stranger, "callTime")
        with pytest.raises(AssertionError, match="out of gas"):
            pact.submit(1, [2000, 3000], gas=60_000)
        mine(pact.connection, pact.accounts[0], PAYEE)  # none of the pact's business
        mine(pact.connection, pact.accounts[2], pact.address, b"junk", gas=10**5)
        pact.enforce_deadline()
        yield "--rpc", chain.url, "--address", pact.address


def listed(done):
    rows = json.loads(done.stdout)["transactions"]
    return [(row["call"], row["member"], row["round"], row["error"]) for row in rows]


def test_every_call_is_listed_and_each_refusal_has_its_name(cli, where, tmp_path):
    done = cli("history", *where, "--json", "-o", tmp_path / "calls.csv")
    assert listed(done) == CALLS
    rows = json.loads(done.stdout)["transactions"]
    assert all(row["gas"] > 21_000 and row["time"] and row["sender"] for row in rows)
    with (tmp_path / "calls.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    assert [row["hash"] for row in table] == [row["hash"] for row in rows]
    assert not table[3]["member"].startswith("=")
    assert "\x1b" not in cli("history", *where).stdout


def test_an_archive_and_its_report_keep_the_refusals(cli, where, tmp_path):
    assert cli("audit", *where, "--out", tmp_path).returncode == 0
    assert listed(cli("history", tmp_path / "pact.json", "--json")) == CALLS
    assert "ValueOutOfRange" in (tmp_path / "report.html").read_text()


def test_a_node_that_cannot_serve_the_scan_is_named(cli, where, monkeypatch):
    monkeypatch.setattr(transport, "_ERROR_SECONDS", 0.1)
    first = json.loads(cli("history", *where, "--json").stdout)["transactions"][0]["block"]

    def meddle(request, forward):
        return answer(None) if request["params"] == [hex(first + 5), True] else forward()

    with proxy(where[1], meddle) as front:
        done = cli("history", "--rpc", front, *where[2:], "--json")
    assert listed(done) == [*CALLS[:6], CALLS[-1]]
    assert f"refused calls from block {first + 5} on may be missing" in done.stderr
