import sqlite3
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
import rlp
import urllib3
from web3 import HTTPProvider, Web3

from benchmarks.processes import anvil, node, wait_for
from gridpact import InputError
from gridpact.chain.connection import Connection
from gridpact.chain.provider import InProcessProvider
from gridpact.chain.transport import RpcError
from gridpact.devnode.accounts import dev_account
from gridpact.devnode.journal import Journal
from tests.pacts import mine


def call(method, params="[]"):
    return f'{{"jsonrpc": "2.0", "id": 1, "method": "{method}", "params": {params}}}'


BAD_REQUESTS = {
    "not json": ("{", -32700),
    "deep": ("[" * 100_000, -32700),
    "no method": ("7", -32600),
    "empty batch": ("[]", -32600),
    "oversized": (" " * 3_000_000, -32600),
    "unknown method": (call("eth_nothing"), -32601),
    "no params": (call("eth_getBalance"), -32602),
    "wrong params": (call("eth_call", "[7]"), -32602),
    "no transaction": (call("eth_sendRawTransaction", '["0x02c0"]'), -32000),
}


@pytest.mark.parametrize("case", BAD_REQUESTS)
def test_a_bad_request_gets_an_error_and_the_node_carries_on(node_url, case):
    body, code = BAD_REQUESTS[case]
    assert urllib3.request("POST", node_url, body=body).json()["error"]["code"] == code
    assert Connection(node_url).chain_id == 1337


def test_web_pages_cannot_use_the_node(node_url):
    reply = urllib3.request("POST", node_url, body=call("eth_chainId"), headers={"Origin": "null"})
    assert reply.status == 403


def test_many_clients_are_served_at_once(node_url):
    payee = "0x" + "12" * 20

    def pay(number):
        return mine(Connection(node_url), dev_account(number), payee, value=1)["status"]

    with ThreadPoolExecutor(20) as pool:
        assert all(pool.map(pay, range(100, 140)))
    assert Connection(node_url).balance(payee) == 40


def test_the_clock_moves_while_the_node_is_idle(node_url):
    chain = Connection(node_url)
    start = chain.head().timestamp
    assert wait_for(lambda: chain.head().timestamp > start)


def test_a_port_in_use_is_named(cli, node_url):
    done = cli("node", "--port", urlsplit(node_url).port)
    assert (done.returncode, "Change --port" in done.stderr) == (2, True)


def test_a_saved_chain_that_cannot_be_used_is_refused_and_left_as_it_is(tmp_path):
    held = Journal(tmp_path / "held")
    with pytest.raises(InputError, match="another node"):
        Journal(held.path.parent)

    (file := tmp_path / "chain.sqlite").write_text("not a chain" * 100)
    with pytest.raises(InputError, match="not a whole saved chain"):
        Journal(tmp_path)
    assert file.read_text() == "not a chain" * 100

    held._db.close()
    later = sqlite3.connect(held.path)
    later.execute("PRAGMA user_version = 99")
    later.close()
    with pytest.raises(InputError, match="version 99"):
        Journal(held.path.parent)


def tool_session(w3):
    """What development tools ask, through web3's own functions."""
    accounts, eth = w3.eth.accounts, w3.eth
    blocks, snapshot = eth.filter("latest"), w3.testing.snapshot()
    logs_twice = "0x6007600052600960206000a1600860006000a100"  # 7 under topic 9, and then topic 8
    by_topic = eth.filter({"topics": ["0x" + "09".rjust(64, "0")]})
    digest = eth.send_transaction({"from": accounts[0], "data": logs_twice})
    receipt = eth.wait_for_transaction_receipt(digest, poll_latency=0.01)
    number, fees = receipt["blockNumber"], eth.fee_history(1, receipt["blockNumber"], [25, 75])
    seen = {
        "block filter": receipt["blockHash"] in wait_for(blocks.get_new_entries),
        "log filter": [int.from_bytes(log["data"]) for log in wait_for(by_topic.get_new_entries)],
        "nothing twice": by_topic.get_new_entries(),
        "uninstalled": [eth.uninstall_filter(by_topic.filter_id) for _ in range(2)],
        "receipts": [len(found["logs"]) for found in eth.get_block_receipts(number)],
        "by index": [
            eth.get_transaction_by_block(at, 0)["hash"] == digest
            for at in (number, receipt["blockHash"])
        ],
        "count": eth.get_block_transaction_count(number),
        "fees": (fees["oldestBlock"] - number, len(fees["baseFeePerGas"]), len(fees["reward"][0])),
        "base fee": fees["baseFeePerGas"][0] == eth.get_block(number)["baseFeePerGas"],
    }
    w3.provider.make_request("hardhat_mine", ["0x3", "0x0"])
    seen["mined"] = eth.block_number >= number + 3
    nonce = eth.get_transaction_count(accounts[0])
    w3.testing.revert(snapshot)
    return seen | {"reverted": nonce - eth.get_transaction_count(accounts[0])}


def test_the_node_answers_development_tools_as_anvil_does():
    with node() as ours, anvil() as theirs:
        found, expected = (tool_session(Web3(HTTPProvider(chain.url))) for chain in (ours, theirs))
    assert found == expected
    assert (found["log filter"], found["reverted"]) == ([7], 1)


@pytest.fixture(scope="module")
def chain():
    connection = Connection(Web3(InProcessProvider()))
    connection.request("anvil_mine", 3)
    return connection


def send(chain, **fields):
    fields = {"from": dev_account(0).address, "data": "0x60006000a0", **fields}  # it logs once
    return chain.w3.eth.get_transaction(chain.w3.eth.send_transaction(fields))


def test_a_transaction_keeps_the_fees_that_it_names(chain):
    sent = send(chain, maxFeePerGas=5 * 10**9, maxPriorityFeePerGas=7, chainId=1337)
    assert (sent["type"], sent["maxFeePerGas"], sent["maxPriorityFeePerGas"]) == (2, 5 * 10**9, 7)
    assert sent["gasPrice"] == chain.block(sent["blockNumber"]).base_fee + 7
    assert send(chain, gasPrice=3 * 10**9)["gasPrice"] == 3 * 10**9


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"chainId": 1}, "chainId"),
        ({"maxFeePerGas": 1}, "less than block base fee"),
        ({"gasPrice": 1}, "less than block base fee"),
        ({"maxFeePerGas": 10**10, "maxPriorityFeePerGas": 10**11}, "higher than max fee"),
        ({"maxFeePerGas": 10**10, "gasPrice": 10**10}, "either"),
    ],
)
def test_a_transaction_that_cannot_be_mined_as_asked_is_refused(chain, fields, words):
    with pytest.raises(RpcError, match=words):
        send(chain, **fields)


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ({"fromBlock": "0x2", "toBlock": "0x1"}, -32602),
        ({"fromBlock": "0x1", "toBlock": "0xfffff"}, -32602),
        ({"fromBlock": "0xfffff"}, -32602),
        ({"fromBlock": "0x1", "blockHash": "0x" + "11" * 32}, -32602),
        ({"blockHash": "0x" + "11" * 32}, -32000),
    ],
)
def test_an_impossible_range_of_logs_is_an_error(chain, query, code):
    with pytest.raises(RpcError) as refusal, chain.timeout(0):
        chain.request("eth_getLogs", query)
    assert refusal.value.code == code


def test_a_blocks_fields_give_its_hash_and_the_rest_have_anvils_fields(chain, anvil_url):
    def fields(connection):
        sent = send(connection, gas=100_000)
        receipt = connection.w3.eth.wait_for_transaction_receipt(sent["hash"], poll_latency=0.01)
        block = connection.w3.eth.get_block(receipt["blockNumber"])
        mined = connection.w3.eth.get_transaction(sent["hash"])
        return [set(found) for found in (block, mined, receipt["logs"][0])]

    for ours, theirs in zip(fields(chain), fields(Connection(anvil_url)), strict=True):
        assert theirs - ours == set()
    block = chain.source.provider.make_request("eth_getBlockByNumber", ["latest"])["result"]
    order = (
        "parentHash sha3Uncles miner stateRoot transactionsRoot receiptsRoot logsBloom #difficulty "
        "#number #gasLimit #gasUsed #timestamp extraData mixHash nonce #baseFeePerGas "
        "withdrawalsRoot #blobGasUsed #excessBlobGas parentBeaconBlockRoot requestsHash"
    )
    header = [
        int(block[key[1:]], 16) if key[0] == "#" else bytes.fromhex(block[key][2:])
        for key in order.split()
    ]
    assert Web3.keccak(rlp.encode(header)).to_0x_hex() == block["hash"]
