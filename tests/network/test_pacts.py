"""`gridpact pacts`, against the pacts and the forgeries that the test itself made."""

import json

import pytest
from eth_utils import keccak

from benchmarks.processes import anvil
from gridpact.chain import discovery, transport
from gridpact.chain.discovery import Directory
from gridpact.chain.encoding import encode_terms
from gridpact.devnode.accounts import dev_account
from tests.faults import error, proxy
from tests.pacts import Deployed, declared, mine


def announcing(code=b"\0"):
    """Creation code that emits `Created(address)`, and leaves `code` behind."""
    emit = b"\x7f" + keccak(text="Created(address)") + bytes.fromhex("60205fa1")
    copy = b"\x61" + len(code).to_bytes(2) + bytes.fromhex("8060305f395ff3") + b"\0"
    return emit + copy + code


@pytest.fixture(scope="module")
def chain():
    with anvil() as node:
        url = node.url
        silent = Deployed(declared("sharing", [5000, 6000], 2, 1), url)
        old = Deployed(declared("consensus", [5000, 6000], 2, 1), url).join_all()
        second = Deployed(declared("sharing", [5000], 2, 2), url)
        new = Deployed(declared("sharing", [5000, 6000, 7000], 2, 3), url)
        made = [
            mine(new.connection, dev_account(5), None, announcing(code))["contractAddress"]
            for code in (b"\0", new.connection.code(new.address))
        ]
        yield url, silent, (old, second), new, made


def listed(cli, url, *flags):
    done = cli("pacts", "--rpc", url, "--json", *flags)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    return [pact["address"] for pact in found["pacts"]], " ".join(found["warnings"])


def test_every_version_is_listed_and_no_contract_that_only_emits_the_event(cli, chain):
    url, silent, (old, second), new, forgeries = chain
    found = json.loads(cli("pacts", "--rpc", url, "--json").stdout)
    assert [(p["address"], p["status"], p["protocol"], p["members"]) for p in found["pacts"]] == [
        (new.address, "joining", "sharing", ["m0", "m1", "m2"]),
        (second.address, "joining", "sharing", ["m0"]),
        (old.address, "running", "consensus", ["m0", "m1"]),
        (silent.address, "joining", "sharing", ["m0", "m1"]),
    ]
    assert {pact["deployer"] for pact in found["pacts"]} == {dev_account(0).address}
    (warning,) = found["warnings"]
    assert new.connection.code(forgeries[1]) == new.connection.code(new.address)
    assert all(address in warning for address in forgeries)
    assert old.address in cli("pacts", "--rpc", url).stdout


def test_the_filters_choose_by_member_deployer_and_day(cli, chain):
    url, _, _, new, _ = chain
    assert listed(cli, url, "--member", "M2", "--day", "2025-03-04")[0] == [new.address]
    by_address = "--member", dev_account(2).address.lower(), "--deployer", dev_account(0).address
    assert listed(cli, url, *by_address)[0] == [new.address]
    assert listed(cli, url, "--deployer", dev_account(5).address)[0] == []
    assert listed(cli, url, "--day", "2025-03-05")[0] == []
    typo = dev_account(2).address[:-1]
    for flag, value in [("--day", "4/3"), ("--member", typo), ("--from-block", 10**6)]:
        done = cli("pacts", "--rpc", url, flag, value)
        assert (done.returncode, f"error: {flag}: " in done.stderr) == (2, True)


def test_what_cannot_be_found_is_said(cli, chain, monkeypatch):
    url, _, (old, second), new, _ = chain
    monkeypatch.setattr(discovery, "SCANNED_BLOCKS", 2)
    monkeypatch.setattr(transport, "_ERROR_SECONDS", 0)
    addresses, warnings = listed(cli, url)
    assert addresses == [new.address, second.address, old.address]
    assert "that nobody has joined" in warnings
    kept_from = new.contract.state().first_block

    def pruned(request, forward):
        old_logs = request["method"] == "eth_getLogs"
        old_logs = old_logs and int(request["params"][0]["fromBlock"], 16) < kept_from
        return error(4444, "pruned history unavailable") if old_logs else forward()

    with proxy(url, pruned) as front:
        addresses, warnings = listed(cli, front)
    assert addresses == [new.address]
    assert f"pacts from block {kept_from - 1} or before may be missing" in warnings


def test_a_pact_that_a_called_contract_made_is_not_put_down_to_the_caller(chain):
    _, _, (_, new), _, _ = chain
    node, victim = new.connection, dev_account(6)
    saved, directory = node.request("evm_snapshot"), Directory(node)
    directory.update()
    before = [pact.address for pact in directory.pacts]
    factory = bytes.fromhex(new.contract.origin()[0][2:])
    relay = bytes.fromhex("365f5f375f5f365f5f73") + factory + bytes.fromhex("5af100")
    relay = mine(node, dev_account(5), None, announcing(relay))["contractAddress"]
    mine(node, victim, relay, new.contract.encode("create", encode_terms(new.terms), bytes(32)))
    directory.update()
    assert [pact.deployer for pact in directory.pacts[: -len(before)]] == [None]
    assert "the deployer is unknown" in directory.warnings[-1]

    node.request("evm_revert", saved)
    node.request("anvil_mine", 5)
    directory.update()
    assert [pact.address for pact in directory.pacts] == before
