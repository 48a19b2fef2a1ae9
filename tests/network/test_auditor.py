"""An outsider finds a cheat that the members leave in, and has it ejected."""

import json
import threading
from datetime import datetime

import pytest
from eth_account import Account

import gridpact
from benchmarks.processes import anvil, wait_for
from gridpact.client import driver
from tests.faults import proxy
from tests.pacts import Deployed, declared, refused


@pytest.fixture(scope="module")
def url():
    with anvil() as chain:
        yield chain.url


def opened(url, version=3, **rules):
    planned = declared("consensus", [5000, 6000, 7000], 2, version, **rules)
    return Deployed(planned, url).join_all()


def cheat(pact, member=1):
    """With no schedule of its own in round 0, a member must propose nothing for the others."""
    blocks = [[0, 0] if other == member else [0, 4000] for other in pact.ledger.members]
    pact.submit(member, blocks)


def where(url, pact):
    return "--rpc", url, "--address", pact.address


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_stated_deadline_is_the_last_second_that_the_contract_accepts(cli, url, version):
    pact = opened(url, version)
    cheat(pact)
    state = json.loads(cli("status", *where(url, pact), "--json").stdout)
    assert [member["cheated"] for member in state["members"]] == [False, True, False]
    (found,) = state["cheats"]
    for command in ("status", "audit"):
        printed = cli(command, *where(url, pact)).stdout
        assert "Proven to have cheated: m1." in printed.splitlines()[0]
        assert f"m1 can still be challenged until {found['challenge_deadline']}" in printed
        assert f"--address {pact.address} --challenge" in printed
    assert "cheated, not ejected" in cli("status", *where(url, pact)).stdout

    last = int(datetime.fromisoformat(found["challenge_deadline"]).timestamp())
    node, challenge = pact.connection, (pact.stranger, "challengeStationarity", *found["challenge"])
    saved = node.request("evm_snapshot")
    node.request("evm_setNextBlockTimestamp", last + 1)
    refused("TooLate", pact.send, *challenge)
    assert "can still be" not in cli("status", *where(url, pact)).stdout
    assert gridpact.Auditor(url, pact.address).result()["cheats"][0]["member"] == "m1"
    node.request("evm_revert", saved)
    node.request("evm_setNextBlockTimestamp", last)
    pact.send(*challenge)
    assert pact.ledger.members == (0, 2)


def test_an_auditor_sends_nothing_unless_it_is_asked_to_challenge(cli, url):
    pact = opened(url)
    stranger = pact.accounts[pact.stranger]
    watcher = gridpact.Auditor(url, pact.address, account=stranger)
    cheat(pact)
    head = pact.connection.head()
    assert not any([watcher.step() for _ in range(3)])
    assert cli("audit", *where(url, pact), "--dev-account", 7).returncode == 1
    assert pact.connection.head() == head
    assert watcher.result() == gridpact.audit_pact(url, pact.address)

    pact.skip_to(pact.terms.rules.closing_time + 86_400)  # nobody will ever end this pact
    assert watcher.run()["cheats"][0]["member"] == "m1"


def test_one_command_ejects_every_cheat_and_stakes_nothing(cli, url):
    pact = opened(url)
    cheat(pact, 0), cheat(pact, 1)
    done = cli("audit", *where(url, pact), "--challenge", "--dev-account", 7, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["status"]) == (1, "running")
    assert {(e["member"], e["cause"]) for e in found["ejections"]} == {
        ("m0", "stationarity"),
        ("m1", "stationarity"),
    }
    assert [one["challenge_deadline"] for one in found["cheats"]] == [None, None]
    assert (pact.ledger.members, pact.balance()) == ((2,), 3 * pact.stake)


def test_a_watch_outlasts_an_outage_and_proves_each_cheat_as_it_appears(url, monkeypatch, caplog):
    monkeypatch.setattr(driver, "RETRY_TIMEOUT_SECONDS", 0)
    pact, down, failures, results = opened(url), threading.Event(), [], []

    def meddle(request, forward):
        return failures.append(request) if down.is_set() else forward()

    with proxy(url, meddle) as front:
        account = pact.accounts[pact.stranger]
        watcher = gridpact.Auditor(front, pact.address, account=account, challenge=True)
        threading.Thread(target=lambda: results.append(watcher.run()), daemon=True).start()
        cheat(pact, 1)
        wait_for(lambda: pact.ledger.members == (0, 2))
        down.set()
        wait_for(lambda: len(failures) > 14)
        cheat(pact, 2)
        down.clear()
        wait_for(lambda: pact.ledger.members == (0,))
        pact.skip_to(pact.terms.rules.closing_time + 1000)
        pact.send(0, "callTime")
        wait_for(lambda: results)
    assert [one["member"] for one in results[0]["cheats"]] == ["m1", "m2"]
    assert caplog.text.count("m1 cheated in epoch 0, round 0") == 1
    assert caplog.text.count("m2 cheated in epoch 1, round 0") == 1


def test_what_a_challenge_lacks_is_named_before_anything_is_sent(cli, url, monkeypatch):
    pact = opened(url)
    monkeypatch.delenv("GRIDPACT_PRIVATE_KEY", raising=False)
    for flags, words in [
        (("pact.json", "--follow"), "Add --rpc"),
        ((*where(url, pact), "--challenge"), "no key was given"),
    ]:
        done = cli("audit", *flags)
        assert (done.returncode, words in done.stderr) == (2, True)
    for account, words in [(None, "Give an account"), (Account.create(), "Fund it")]:
        with pytest.raises(gridpact.InputError, match=words):
            gridpact.Auditor(url, pact.address, account=account, challenge=True)


def test_only_a_report_that_was_checked_against_the_chain_says_so(cli, url, tmp_path):
    pact = opened(url)
    cli("audit", *where(url, pact), "--out", tmp_path / "saved")
    archive, claim = tmp_path / "saved" / "pact.json", "hecked against chain 31337 at block "
    claim += str(pact.connection.head().number)
    for flags, checked in [((), False), (("--rpc", url), True)]:
        printed = cli("audit", archive, *flags, "--out", tmp_path).stdout
        for told in (printed, (tmp_path / "report.html").read_text()):
            assert (claim in told, "Not checked" in told) == (checked, not checked)
