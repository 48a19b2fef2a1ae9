"""The Python API as a script uses it, on each kind of chain."""

import os
import subprocess
import sys

import pytest
from web3 import EthereumTesterProvider, HTTPProvider, Web3

from benchmarks.processes import ROOT, clients, finish
from gridpact import (
    Aggregator,
    InProcessProvider,
    InputError,
    audit_pact,
    deploy_pact,
    pact_contract,
)
from gridpact.api.auditing import audit_chain
from gridpact.chain.keys import KEY_VARIABLE
from gridpact.devnode.accounts import dev_account
from gridpact.protocol.revert import Revert


def step_all(members):
    while not all([member.step() for member in members]):
        pass
    return [member.result() for member in members]


@pytest.mark.parametrize("chain", ["eth-tester", "in process", "node_url", "anvil_url"])
def test_every_chain_gives_the_schedules_of_a_run(chain, example, request, tmp_path):
    providers = {"eth-tester": EthereumTesterProvider, "in process": InProcessProvider}
    w3 = Web3(
        providers[chain]() if chain in providers else HTTPProvider(request.getfixturevalue(chain))
    )
    before = w3.middleware_onion.as_tuple_of_middleware(), w3.eth.default_account, w3.provider
    rpc, accounts = w3, w3.eth.accounts
    if chain == "node_url":
        rpc, accounts = w3.provider.endpoint_uri, [*map(dev_account, range(4))]
    address = deploy_pact(rpc, example.scenario(tmp_path), account=accounts[0])["address"]
    results = step_all(
        [
            Aggregator(rpc, address, example.table(name), account=account)
            for name, account in zip(example.schedules, accounts[1:], strict=False)
        ]
    )
    example.check(rpc, address, results)
    assert audit_pact(rpc, address)["cheats"] == []
    assert audit_chain(rpc, address, scan=True).trail.gap is None
    pact = pact_contract(rpc, address).functions
    assert pact.version().call() == ["sharing", 3]
    assert [r["bill_eur"] for r in results] == pytest.approx(
        [b / 1e6 for b in pact.bills().call()[0]]
    )
    assert before == (
        w3.middleware_onion.as_tuple_of_middleware(),
        w3.eth.default_account,
        w3.provider,
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_refused_call_on_a_stock_eth_tester_has_its_name(version):
    w3 = Web3(EthereumTesterProvider())
    address = deploy_pact(w3, account=w3.eth.accounts[0], contract_version=version)["address"]
    join = pact_contract(w3, address).functions.join(0)
    join.transact({"from": w3.eth.accounts[1], "gas": 10**5})
    calls = audit_chain(w3, address, scan=True).trail.calls
    assert [(sent.call, sent.error) for sent in calls] == [("deploy", None), ("join", "WrongStake")]


@pytest.fixture
def alone(example, tmp_path):
    """The first member, in a pact that the others have joined."""
    w3 = Web3(InProcessProvider())
    address = deploy_pact(w3, example.scenario(tmp_path), account=w3.eth.accounts[0])["address"]

    def member(name, **options):
        account = w3.eth.accounts[1 + list(example.schedules).index(name)]
        return Aggregator(w3, address, example.table(name), **{"account": account} | options)

    assert not any([member(name).step() for name in ("city", "south")])
    return member


def test_a_step_does_one_thing_and_never_waits_for_the_others(alone):
    turns = []
    north = alone("north", strategy=lambda turn: turns.append(turn) or turn.proposal_mwh)
    assert (north.step(), turns) == (False, [])
    assert not any([north.step() for _ in range(5)])
    (turn,) = turns
    assert (turn.epoch, turn.round, turn.member) == (0, 0, 0)
    assert turn.proposal_mwh.shape == turn.anchor_mwh.shape == (1, 24)
    assert north.result()["status"] == "running"


@pytest.mark.parametrize(
    ("strategy", "kind", "words"),
    [
        (lambda turn: [1, 2], InputError, "not 1 by 24"),
        (lambda turn: turn.proposal_mwh * float("nan"), InputError, "finite"),
        (lambda turn: -turn.proposal_mwh, Revert, "ValueOutOfRange"),
    ],
)
def test_a_strategys_mistake_is_named(alone, strategy, kind, words):
    with pytest.raises(kind, match=words):
        alone("north", strategy=strategy).run()


def test_a_private_key_given_as_the_account_is_never_shown(alone):
    key = dev_account(1).key.hex()
    with pytest.raises(InputError, match="LocalAccount") as failure:
        alone("north", account=key)
    assert key[:12] not in str(failure.value)


def script(name, *arguments, folder, **environment):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_example_on_eth_tester(tmp_path):
    assert script("three_members.py", folder=tmp_path).count("converged") == 3


def test_the_examples_of_one_member_and_of_an_audit(example, deploy, node_url, tmp_path):
    with clients(example.folder, address := deploy(node_url)) as start:
        others = start(node_url, "city", 2), start(node_url, "south", 3)
        key = {KEY_VARIABLE: dev_account(1).key.hex()}
        lines = script(
            "one_member.py", node_url, address, example.table("north"), folder=tmp_path, **key
        )
        (rounds,) = {finish(process)["rounds"] for process in others}
    assert [float(line.split()[1]) for line in lines.splitlines()[1:]] == example.schedules["north"]
    assert (
        script("audit_history.py", node_url, address, folder=tmp_path).count("proposed")
        == 3 * rounds
    )


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--off-chain"]])
def test_what_needs_no_chain_does_not_import_web3(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "gridpact", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert ("typer" in imported, "web3" in imported) == (True, False)
