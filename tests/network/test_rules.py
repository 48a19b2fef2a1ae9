"""Chains with rules older or newer than Prague, and chains that only look like test chains."""

from dataclasses import replace

import pytest

from benchmarks.nights import scenario
from benchmarks.processes import ROOT, hardhat, server
from gridpact import InputError
from gridpact.chain.connection import Connection
from gridpact.chain.gas import state_price
from gridpact.chain.keys import load_account
from gridpact.simulation.run import run
from gridpact.simulation.testnet import deploy_test_pact
from tests.faults import answer, error, proxy


@pytest.fixture(scope="module")
def amsterdam():
    with hardhat() as process:
        yield process.url


@pytest.mark.parametrize(
    ("protocol", "older"), [("consensus", {}), ("sharing", {}), ("consensus", {"version": 1})]
)
def test_a_whole_pact_runs_under_the_amsterdam_rules(amsterdam, protocol, older):
    assert state_price(Connection(amsterdam)) > 5
    planned = scenario(protocol, [150_000] * 3, round_limit=3, **older)
    attacks = ["m1:freeze"] if protocol == "consensus" else []
    found = run(planned, attacks=attacks, rpc=amsterdam)
    ledger = found.audit.ledger
    assert ledger.withdrawn == ({0, 2} if attacks else {0, 1, 2})
    assert [call.error for call in found.audit.trail.calls if call.error] == []
    calm = run(planned, attacks=attacks, off_chain=True)
    assert (found.schedules_mwh == calm.schedules_mwh).all()


def test_a_chain_with_the_shanghai_rules_is_named_before_anything_is_spent(example):
    binary = next(ROOT.glob("node_modules/@foundry-rs/anvil-*/bin/anvil*"))
    with server(binary, "--port", 0, "--hardfork", "shanghai") as chain:
        for planned in (example.loaded, replace(example.loaded, contract_version=1)):
            with pytest.raises(InputError, match="older than Cancun"):
                deploy_test_pact(planned, chain.url)
        assert Connection(chain.url).head().number == 0


@pytest.mark.parametrize(
    ("client", "accounts", "accepted"),
    [
        (answer("besu/v25.7.0/linux-x86_64/openjdk-java-21"), [], False),
        (answer("Geth/v1.10.3-stable(quorum-v24.4.1)/linux-amd64"), ["0x" + "11" * 20], False),
        (answer("Geth/v1.16.1-stable/linux-amd64"), [], False),
        (answer("Geth/v1.16.1-stable/linux-amd64"), ["0x" + "11" * 20], True),
        (error(-32604, "Method not enabled"), [], False),
    ],
)
def test_chain_id_1337_alone_makes_no_test_chain(node_url, client, accounts, accepted):
    replies = {"web3_clientVersion": client, "eth_accounts": answer(accounts)}
    with proxy(node_url, lambda request, go: replies.get(request["method"]) or go()) as front:
        connection = Connection(front)
        assert (connection.chain_id, connection.is_local_test_chain) == (1337, accepted)
        if not accepted:
            with pytest.raises(InputError, match="not a local test chain"):
                load_account(connection, None, 1)
