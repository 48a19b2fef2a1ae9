"""What real nodes do, played by anvil and by a proxy."""

import json
import time
from dataclasses import replace
from itertools import count

import pytest
import rlp
from eth_hash.auto import keccak

from benchmarks.nights import scenario
from benchmarks.processes import anvil
from gridpact import Aggregator, ChainError, InputError, MismatchError, audit_pact
from gridpact.chain import transport
from gridpact.chain.backend import ChainBackend
from gridpact.chain.connection import Connection
from gridpact.chain.events import read_trail
from gridpact.chain.follower import Follower, follow
from gridpact.client import driver
from gridpact.client.driver import Client
from gridpact.client.member import Member
from gridpact.devnode.accounts import dev_account
from gridpact.protocol.feasible import feasible_set
from gridpact.protocol.off_chain import OffChainPact
from gridpact.simulation.testnet import deploy_test_pact
from tests.faults import PASSING_ERRORS, answer, error, proxy
from tests.pacts import mine

PLANNED = scenario("sharing", [150_000, 450_000])


def members():
    return [Member(number, feasible_set(fleet)) for number, fleet in enumerate(PLANNED.fleets)]


pytestmark = pytest.mark.usefixtures("short_waits")


def finish(*backends, between=lambda: None):
    """Both members are paid, and have the schedules that an undisturbed pact gives."""
    clients = [Client(backend, members(), retry_while_staked=True) for backend in backends]
    give_up = time.monotonic() + 120
    while not all([client.step() for client in clients]):
        between()
        assert time.monotonic() < give_up
    calm = Client(OffChainPact(backends[0].follower.ledger.terms), members()).run().ledger
    for ledger in (client.prover.ledger for client in clients):
        assert (ledger.status, ledger.withdrawn) == ("converged", {0, 1})
        assert all((ledger.schedule(i) == calm.schedule(i)).all() for i in (0, 1))


def step(backend, acting=None):
    """Each member does one thing, and it is mined."""
    Client(backend, acting or members()).step()
    while any(map(backend._unmined, (0, 1))):
        time.sleep(0.01)
    return backend.refresh()[0]


def through(front, backend, confirmations=0):
    follower = follow(front, backend.follower.contract.address, confirmations)
    return ChainBackend(follower, {0: dev_account(1), 1: dev_account(2)})


@pytest.fixture(scope="module")
def ended(url):
    """A pact that ended 300 blocks ago: its address, its last block and its trail."""
    finish(backend := deploy_test_pact(PLANNED, url))
    connection = backend.follower.contract.connection
    last = connection.head().number
    connection.request("anvil_mine", 300)
    return backend.follower.contract.address, last, read_trail(backend.follower)


def trail(url, address):
    follower = follow(url, address)
    follower.sync()
    return read_trail(follower)


@pytest.mark.parametrize("refusal", [error(-32005, "range exceeds limit"), 504, None])
def test_an_audit_halves_a_range_that_fails_and_stops_at_the_pacts_end(url, ended, refusal):
    address, last, expected = ended
    ranges = []

    def meddle(request, forward):
        if request["method"] == "eth_getLogs":
            first, end = (int(request["params"][0][key], 16) for key in ("fromBlock", "toBlock"))
            ranges.append((first, end))
            if end - first > 2:
                return refusal
        reply = forward()
        if request["method"] == "eth_getBlockByNumber":
            reply["result"]["extraData"] = "0x" + "ab" * 97  # as under proof of authority
        return reply

    with proxy(url, meddle) as front:
        assert trail(front, address) == expected
    assert len(set(ranges)) == len(ranges) > 8
    assert max(first for first, _ in ranges) <= last


@pytest.mark.parametrize("lacking", [(), ("eth_getBlockReceipts",)])
def test_an_audit_does_without_the_transaction_index(url, ended, lacking):
    def meddle(request, forward):
        if request["method"] in ("eth_getTransactionReceipt", "eth_getTransactionByHash"):
            return error(-32000, "transaction indexing is in progress")
        return error(-32601, "no such method") if request["method"] in lacking else forward()

    with proxy(url, meddle) as front:
        assert audit_pact(front, ended[0])["status"] == "converged"
        assert [e.sender for e in trail(front, ended[0]).entries] == [
            e.sender for e in ended[2].entries
        ]


@pytest.mark.parametrize("version", [1, 2])
def test_a_missing_block_is_never_blamed_on_the_pact(url, version):
    follower = deploy_test_pact(replace(PLANNED, contract_version=version), url).follower
    follower.contract.connection.request("anvil_mine", 2)

    def meddle(request, forward):
        lost = request["params"][:1] == [hex(follower.state.first_block)]
        return answer(None) if lost else forward()

    with proxy(url, meddle) as front:
        if version == 1:
            with pytest.raises(ChainError, match="lacks block"):
                audit_pact(front, follower.contract.address)
        else:
            assert audit_pact(front, follower.contract.address)["status"] == "joining"


def reads_proposals(request, contract):
    if not contract.has_records:
        return contract.encode("submissions", 0, 0, 0, 0)[:4].hex() in str(request)
    records = {create_address(contract.address, nonce) for nonce in range(3, 40)}
    return request["method"] == "eth_getCode" and request["params"][0].lower() in records


def create_address(sender, nonce):
    return "0x" + keccak(rlp.encode([bytes.fromhex(sender[2:]), nonce]))[12:].hex()


@pytest.mark.parametrize("version", [2, 3])
def test_a_replay_outlives_the_states_that_a_node_keeps(url, version):
    finish(backend := deploy_test_pact(replace(PLANNED, contract_version=version), url))
    direct, pages = Connection(url), []

    def meddle(request, forward):
        if request["method"] in ("eth_call", "eth_getCode"):
            block = request["params"][1]
            if reads_proposals(request, backend.follower.contract):
                pages.append(request)
                direct.request("anvil_mine", 130 if len(pages) < 3 else 1)
            if block != "latest" and int(block, 16) < direct.head().number - 128:
                return error(-32000, "missing trie node")
        return forward()

    with proxy(url, meddle) as front:
        ledger = follow(front, backend.follower.contract.address).sync()
    assert (ledger.status, len(pages)) == ("converged", ledger.rounds * {2: 1, 3: 2}[version])


@pytest.mark.parametrize("fault", ["no receipt", "dropped from the pool", "nonce taken"])
def test_a_transaction_that_goes_astray_is_made_good(url, fault):
    direct, sent = Connection(url), count(1)

    def meddle(request, forward):
        method = request["method"]
        if fault == "no receipt" and "Receipt" in method:
            return answer(None)
        if method == "eth_sendRawTransaction" and next(sent) % 5 == 1:
            if fault == "dropped from the pool":
                return answer("0x" + "00" * 32)
            for account in map(dev_account, (0, 1, 2) if fault == "nonce taken" else ()):
                mine(direct, account, account.address)
        return forward()

    with proxy(url, meddle) as front:
        finish(deploy_test_pact(PLANNED, front))


@pytest.mark.parametrize("words", PASSING_ERRORS[:3], ids=lambda words: words[1])
def test_a_member_outlasts_an_error_on_every_method(url, words, monkeypatch):
    """Each spell lasts longer than anything but a stake is waited for."""
    monkeypatch.setattr(driver, "RETRY_TIMEOUT_SECONDS", 0)
    step(backend := deploy_test_pact(PLANNED, url))
    since = {}

    def meddle(request, forward):
        began = since.setdefault(request["method"], time.monotonic()) if spoiling else 0
        if spoiling and client.prover.ledger.ended:
            return forward()
        return error(*words) if time.monotonic() < began + 0.3 else forward()

    spoiling = False
    with proxy(url, meddle) as front:
        backend = through(front, backend)
        client = Client(backend, members(), retry_while_staked=True)
        client.sync()
        spoiling = True
        while not client.prover.ledger.ended:
            client.step()
    assert (client.prover.ledger.status, client.prover.ledger.members) == ("converged", (0, 1))
    assert {"eth_call", "eth_sendRawTransaction", "eth_getBlockByNumber"} <= since.keys()


def test_a_member_waits_for_a_block_as_long_as_the_round_lasts(monkeypatch):
    with anvil() as chain:
        step(
            backend := deploy_test_pact(
                scenario("sharing", [150_000, 450_000], round_seconds=900), chain.url
            )
        )
        node, client = Connection(chain.url), Client(backend, members(), retry_while_staked=True)
        node.request("evm_setAutomine", False)
        clock, waited = time.monotonic, 0
        monkeypatch.setattr(time, "monotonic", lambda: clock() + waited)
        while (waited := waited + 80) < 850:
            assert not client.step()
        node.request("evm_mine")
        assert backend.refresh()[0].rounds == 1


def test_one_key_serves_two_pacts_on_a_chain_with_a_pool():
    with anvil() as chain:
        backends, node = (
            [deploy_test_pact(PLANNED, chain.url) for _ in range(2)],
            Connection(chain.url),
        )
        node.request("evm_setAutomine", False)
        rounds = []

        def mine_a_block():
            node.request("evm_mine")
            rounds.append([backend.follower.ledger.rounds for backend in backends])

        finish(*backends, between=mine_a_block)
    assert max(abs(first - second) for first, second in rounds) <= 1


def test_a_reorganisation_is_followed_and_a_stale_proposal_is_harmless(url):
    backend, node = deploy_test_pact(PLANNED, url), Connection(url)
    step(backend)
    fork = node.request("evm_snapshot")
    assert step(backend).rounds == 1
    stale = backend.call(0, members()[0].decide(*Client(backend, []).sync()))

    node.request("evm_revert", fork)
    assert backend.refresh()[0].rounds == 0
    other_fleet = Member(1, feasible_set(scenario("sharing", [1, 400_000]).fleets[1]))
    fork = node.request("evm_snapshot")
    assert step(through(url, backend), [members()[0], other_fleet]).rounds == 1
    assert (
        backend.follower.contract.simulate(dev_account(1).address, stale.data).name == "WrongBasis"
    )

    node.request("evm_revert", fork)
    finish(backend)


@pytest.mark.parametrize("version", [1, 2])
def test_no_stake_goes_to_a_deployment_that_can_still_be_reorganised_away(url, example, version):
    node, member = Connection(url), dev_account(1)
    fork = node.request("evm_snapshot")
    planned = replace(example.loaded, contract_version=version)
    address = deploy_test_pact(planned, url).follower.contract.address
    careful = Aggregator(url, address, example.table("north"), account=member, confirmations=5)
    nonce = node.w3.eth.get_transaction_count(member.address)
    assert not any([careful.step() for _ in range(3)])

    node.request("evm_revert", fork)
    node.request("anvil_setCode", address, "0x00")  # it would take any payment
    node.request("anvil_mine", 20)
    with pytest.raises(InputError, match="Other code or terms are there now"):
        careful.step()
    assert node.w3.eth.get_transaction_count(member.address) == nonce
    node.request("anvil_setCode", address, "0x")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("lasting", [False, True])
def test_answers_that_disagree_are_asked_again_but_never_accepted(url, lasting, version):
    step(backend := deploy_test_pact(replace(PLANNED, contract_version=version), url))
    step(backend)
    contract, altered = backend.follower.contract, []
    result = contract.encode("result", 0, 0).hex()
    if contract.has_records:  # the terms take two records, and the round's last has its result
        result = create_address(contract.address, 4)

    def meddle(request, forward):
        reply = forward()
        if result in str(request).lower() and (lasting or not altered):
            altered.append(request)
            reply["result"] = reply["result"][:-2] + f"{int(reply['result'][-2:], 16) ^ 1:02x}"
        return reply

    with proxy(url, meddle) as front:
        follower = follow(front, backend.follower.contract.address)
        if lasting:
            with pytest.raises(MismatchError):
                follower.sync()
        else:
            assert (follower.sync().rounds, len(altered)) == (1, 1)


def test_an_audit_copes_with_a_state_that_is_one_block_ahead(url):
    step(backend := deploy_test_pact(PLANNED, url))
    head, address = backend.follower.head.number, backend.follower.contract.address
    follower = follow(url, address)
    follower.sync()
    follower.block = follower.contract.connection.block(head - 1)
    assert read_trail(follower) == trail(url, address)


def test_with_confirmations_a_block_counts_only_once_others_follow_it(url):
    backend, node = deploy_test_pact(PLANNED, url), Connection(url)
    careful = Follower(node, backend.follower.contract.address, confirmations=3)
    step(backend)
    assert careful.sync().joined == set()
    node.request("anvil_mine", 3)
    assert careful.sync().joined == {0, 1}


def test_members_with_confirmations_finish_on_a_chain_that_mines_by_the_clock():
    with anvil("--block-time", 0.1) as chain:
        finish(through(chain.url, deploy_test_pact(PLANNED, chain.url), confirmations=2))


@pytest.mark.parametrize("failing", ["eth_getLogs", "Receipt"])
def test_bids_are_written_whatever_the_node_fails_on_later(
    url, example, failing, tmp_path, cli, monkeypatch
):
    monkeypatch.setattr(transport, "RETRY_TIMEOUT_SECONDS", 0.2)
    planned = replace(example.loaded, parties=example.loaded.parties[:1])
    address = deploy_test_pact(planned, url).follower.contract.address
    with proxy(
        url, lambda r, go: error(-32603, "Internal error") if failing in r["method"] else go()
    ) as front:
        done = cli(
            *("aggregator", example.table("north"), "--rpc", front, "--address", address),
            *("--dev-account", 1, "--out", tmp_path, "--json"),
        )
    assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "converged")
    assert list((tmp_path / "bids").iterdir()) and (tmp_path / "statement.csv").exists()


def test_a_node_that_stops_answering_is_given_up(url):
    answering = [True]
    with proxy(url, lambda _, forward: forward() if answering else 503) as front:
        connection = Connection(f"{front}/secret-api-key")
        answering.clear()
        with (
            pytest.raises(ChainError, match="stopped answering") as failure,
            connection.timeout(0.3),
        ):
            connection.head()
    assert "secret" not in str(failure.value)
