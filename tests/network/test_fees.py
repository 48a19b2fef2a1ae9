"""The client finds a fee that the node takes and the account can pay, whatever the node says."""

import pytest
from eth_account.typed_transactions import TypedTransaction
from hexbytes import HexBytes

from benchmarks.processes import anvil, wait_for
from gridpact.chain import sender
from gridpact.chain.connection import Connection
from gridpact.chain.sender import Call, PendingTransaction, transact
from gridpact.devnode.accounts import dev_account
from gridpact.errors import NoFundsError
from tests.faults import answer, error, proxy
from tests.pacts import PAYEE

GWEI = 10**9
PAYMENT = Call(PAYEE, b"", 1_000_000)

pytestmark = pytest.mark.usefixtures("short_waits")


@pytest.fixture
def url():
    """One for each test, because anvil's gas price follows the transactions that it has mined."""
    with anvil() as process:
        yield process.url


def refusing(words, acceptable):
    def meddle(request, forward):
        if request["method"] == "eth_sendRawTransaction":
            sent = TypedTransaction.from_bytes(HexBytes(request["params"][0])).as_dict()
            if not acceptable(sent):
                return error(-32000, words)
        return forward()

    return meddle


def mined(url, meddle, call=PAYMENT, account=1):
    with proxy(url, meddle) as front:
        receipt = wait_for(transact(Connection(front), dev_account(account), call).receipt)
    assert receipt["status"]
    return Connection(url).w3.eth.get_transaction(receipt["transactionHash"])


@pytest.mark.parametrize(
    ("words", "least"), [("transaction gas price below minimum", 200 * GWEI), ("nein", 6 * GWEI)]
)
def test_a_fee_below_the_nodes_minimum_is_raised(url, words, least):
    sent = mined(url, refusing(words, lambda sent: sent["maxPriorityFeePerGas"] >= least))
    assert least <= sent["maxPriorityFeePerGas"] <= 2 * least


def test_one_passing_refusal_raises_no_fee(url):
    replies = iter([False, True])
    sent = mined(url, refusing("busy", lambda _: next(replies)))
    assert sent["maxPriorityFeePerGas"] <= GWEI


@pytest.mark.parametrize("base_fee_gwei", [700, 3000])
def test_no_more_than_1_eth_is_offered_to_a_node_that_caps_fees(url, base_fee_gwei):
    node = Connection(url)
    node.request("anvil_setNextBlockBaseFeePerGas", hex(base_fee_gwei * GWEI))
    node.request("evm_mine")
    mined(url, refusing("too much", lambda sent: sent["maxFeePerGas"] * sent["gas"] <= 10**18))


def test_an_account_that_cannot_pay_for_the_limit_pays_for_what_it_needs(url):
    node, address = Connection(url), dev_account(2).address
    node.request("anvil_setBalance", address, hex(60_000 * node.w3.eth.gas_price))
    mined(url, lambda _, forward: forward(), account=2)
    node.request("anvil_setBalance", address, "0x0")
    with pytest.raises(NoFundsError, match="Fund it"):
        transact(node, dev_account(2), PAYMENT)


def test_with_free_gas_a_lost_transaction_needs_no_funds(monkeypatch):
    monkeypatch.setattr(sender, "_RESEND_SECONDS", 0)
    lost = []

    def meddle(request, forward):
        if request["method"] == "eth_sendRawTransaction" and not lost:
            lost.append(request)
            return answer("0x" + "11" * 32)
        return answer("0x0") if request["method"] == "eth_gasPrice" else forward()

    free = ("--base-fee", 0, "--gas-price", 0, "--disable-min-priority-fee")
    with anvil(*free) as chain, proxy(chain.url, meddle) as front:
        node = Connection(front)
        pending = PendingTransaction(node, dev_account(500), PAYMENT, node.head())
        pending.broadcast_if_due(node.head())
        node.request("anvil_mine", 5)
        assert pending.broadcast_if_due(node.head()) and wait_for(pending.nonce_used, 10)
        assert node.balance(pending.address) == 0
