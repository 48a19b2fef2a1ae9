"""The network's commands on bad input, and those that a person uses by hand."""

import json
import socket

import pytest
from eth_account import Account

from benchmarks.processes import anvil
from gridpact.chain.connection import Connection
from gridpact.chain.follower import follow
from gridpact.chain.keys import KEY_VARIABLE, PASSWORD_VARIABLE
from gridpact.devnode.accounts import dev_account
from tests.faults import proxy
from tests.pacts import mine


def refused(done, status, words):
    assert (done.returncode, done.stdout) == (status, ""), done.stderr
    assert words in done.stderr
    assert done.stderr.count("error:") == 1


@pytest.fixture
def aggregator(cli, example, deploy, node_url, monkeypatch):
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    address = deploy(node_url)

    def run(*flags, table=None, rpc=node_url, address=address):
        table = table or example.table("north")
        return cli("aggregator", table, "--rpc", rpc, "--address", address, *flags)

    return run


def test_a_dead_or_wrong_url_is_named(aggregator, node_url):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        dead = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        refused(aggregator("--dev-account", 1, rpc=dead), 3, "cannot be reached")
    with proxy(node_url, lambda *_: 404) as website:
        refused(aggregator("--dev-account", 1, rpc=website), 3, "does not answer as an Ethereum")
    refused(aggregator("--dev-account", 1, rpc="a node"), 2, "give a URL")


def test_an_address_without_a_pact_is_refused(aggregator, node_url):
    account, node = dev_account(9), Connection(node_url)
    returns_nothing = bytes.fromhex("60016000f3")
    made = mine(node, account, None, returns_nothing)
    for address, words in (
        (account.address, "there is no contract"),
        (made["contractAddress"], "not a gridpact contract"),
        ("0x1234", "is not an address"),
    ):
        refused(aggregator("--dev-account", 1, address=address), 2, words)


def test_a_wrong_key_is_refused_and_never_shown(aggregator, tmp_path, monkeypatch):
    refused(aggregator(), 2, "no key was given")
    refused(aggregator("--dev-account", 7), 2, "is not a member")
    key = dev_account(7).key.hex()
    for given, words in ((key, "is not a member"), (key[:-1], "is not a key")):
        monkeypatch.setenv(KEY_VARIABLE, given)
        refused(done := aggregator(), 2, words)
        assert key[:20] not in done.stderr
    store = tmp_path / "key.json"
    store.write_text(json.dumps(Account.encrypt(key, "right", kdf="pbkdf2", iterations=2)))
    for password, words in (("wrong", "the password is wrong"), ("right", "is not a member")):
        monkeypatch.setenv(PASSWORD_VARIABLE, password)
        refused(aggregator("--keystore", store), 2, words)


def test_terms_that_do_not_suit_the_member_are_refused_before_it_stakes(
    aggregator, example, tmp_path
):
    key = ("--dev-account", 1)
    refused(aggregator(*key, "--max-stake", 0.5), 2, "1 ETH, more than --max-stake 0.5.")
    refused(aggregator(*key, "--min-round-seconds", 600), 2, "give --min-round-seconds 120.")
    refused(aggregator(*key, table=example.table("south")), 2, "more than twice")
    refused(aggregator(*key, "--attack", "shift"), 2, "sharing protocol does not have")
    late = tmp_path / "late.csv"
    late.write_text(example.table("north").read_text().replace("2025-", "2026-"))
    refused(aggregator(*key, table=late), 2, "differ from")


def test_an_account_without_funds_is_told_so(cli, example, deploy, tmp_path):
    with anvil("--accounts", 1) as chain:
        where = ("--rpc", chain.url, "--dev-account", 1)
        refused(cli("deploy", example.scenario(tmp_path), *where), 2, "Fund it")
        done = cli("aggregator", example.table("north"), "--address", deploy(chain.url), *where)
        refused(done, 2, "Fund it")


def test_test_accounts_are_refused_on_any_other_chain(cli, example, tmp_path):
    with anvil("--chain-id", 100) as chain:
        for command in (("deploy", "--dev-account", 0), ("run",)):
            done = cli(*command, example.scenario(tmp_path), "--rpc", chain.url)
            refused(done, 2, "not a local test chain")


def test_a_running_pact_is_shown_audited_and_left_by_hand(cli, deploy, tmp_path):
    with anvil() as chain:
        where = ("--rpc", chain.url, "--address", address := deploy(chain.url))
        contract = follow(chain.url, address).contract
        node, join = contract.connection, contract.encode("join", 0)
        mine(node, dev_account(1), address, join, 10**18)

        state = json.loads(cli("status", *where, "--json").stdout)
        assert [member["awaited"] for member in state["members"]] == [None, "join", "join"]
        assert "1 of 3 members have joined" in cli("status", *where).stdout
        assert cli("audit", *where, "--out", tmp_path).returncode == 0
        refused(cli("withdraw", *where, "--dev-account", 1), 2, "is not over")

        node.request("evm_increaseTime", 2 * 86_400)
        node.request("evm_mine")
        payee = dev_account(50).address
        assert cli("withdraw", *where, "--dev-account", 1, "--to", payee).returncode == 0
        assert node.balance(payee) == 10**18
        refused(cli("withdraw", *where, "--dev-account", 1), 2, "already been paid")

        assert cli("audit", tmp_path / "pact.json", "--rpc", chain.url).returncode == 0
        other = cli(
            "audit", tmp_path / "pact.json", "--rpc", chain.url, "--address", deploy(chain.url)
        )
        refused(other, 1, "differs from the chain")
