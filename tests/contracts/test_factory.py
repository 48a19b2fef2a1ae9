"""Pacts share code, and a client verifies all of it."""

import pytest
from eth_utils import abi_to_signature, get_abi_output_types, keccak

from gridpact import InputError
from gridpact.chain.compiled import artifact, same_code
from gridpact.chain.contract import Contract
from gridpact.chain.deployer import deploy
from gridpact.chain.encoding import encode_terms
from gridpact.chain.follower import follow
from gridpact.chain.scan import scan_transactions
from gridpact.chain.transport import ExecutionReverted
from gridpact.protocol.versions import find_spec
from tests.pacts import PAYEE, PROTOCOLS, Deployed, declared, mine, refused


@pytest.fixture
def pact():
    return Deployed(declared("sharing", [5000, 6000], 2))


def test_a_second_pact_runs_the_code_of_the_first_with_a_state_of_its_own(pact):
    before = pact.connection.head().number
    second, _ = deploy(pact.connection, pact.accounts[0], pact.terms)
    assert pact.connection.head().number == before + 1
    assert second.origin().creator == pact.contract.origin().creator
    pact.join_all()
    assert follow(pact.connection, second.address).sync().joined == set()


def test_neither_role_can_be_played_by_the_other(pact):
    shared, terms = pact.contract.origin().creator, encode_terms(pact.terms)
    create, reopen = (pact.contract.encode(name, terms, bytes(32)) for name in ("create", "open"))
    bills = pact.contract.encode("bills")
    for to, data in (
        (pact.address, create),
        (pact.address, reopen),
        (shared, reopen),
        (shared, bills),
    ):
        refused("WrongRole", pact.transact, 0, to, data)
    refused("WrongRole", pact.transact, 0, None, artifact("sharing-2").bytecode + bytes(32))
    with pytest.raises(InputError, match="not a gridpact contract"):
        follow(pact.connection, shared)


def test_a_pact_that_another_contract_made_is_accepted(pact, helper):
    wallet, shared = helper(pact.connection, "Wallet"), pact.contract.origin().creator
    create = pact.contract.encode("create", encode_terms(pact.terms), bytes(32))
    data = bytes.fromhex(wallet.encode_abi("relay", [shared, create])[2:])
    receipt = mine(pact.connection, pact.accounts[0], wallet.address, data)
    follower = follow(pact.connection, receipt["logs"][0]["address"])
    assert follower.sync().terms.members == pact.terms.members
    assert [sent.call for sent in scan_transactions(follower).calls] == ["deploy"]


def test_a_stub_that_runs_other_code_is_refused(pact, helper):
    connection, shared = pact.connection, pact.contract.origin().creator
    rigger, stub = helper(connection, "Rigger", shared), artifact("stub-2").bytecode
    assert int(rigger.caller.make(stub, keccak(connection.code(shared))), 16) == 0
    arguments = stub, keccak(connection.code(rigger.address))
    rigged = rigger.caller.make(*arguments)
    pact.transact(0, rigger.address, bytes.fromhex(rigger.encode_abi("make", arguments)[2:]))
    assert Contract(connection, rigged, pact.contract.spec).origin().creator == shared
    with pytest.raises(InputError, match="not a gridpact contract"):
        follow(connection, rigged)


def test_our_code_with_another_reader_is_refused(pact):
    connection, account = pact.connection, pact.accounts[0]
    code = artifact("sharing-2").bytecode + bytes.fromhex(PAYEE[2:]).rjust(32, b"\0")
    shared = mine(connection, account, None, code)["contractAddress"]
    create = pact.contract.encode("create", encode_terms(pact.terms), bytes(32))
    with pytest.raises(InputError, match="not a gridpact contract"):
        follow(connection, mine(connection, account, shared, create)["logs"][0]["address"])


def test_the_depot_places_code_once(pact):
    depot = pact.connection.full_block(3)["transactions"][0]
    with pytest.raises(ExecutionReverted) as revert:
        pact.connection.w3.eth.call({"to": depot["to"], "data": depot["input"]})
    assert artifact("depot-2").decode_revert(revert.value.data).name == "NotPlaced"


def test_only_the_metadata_hash_may_differ_from_the_artifact():
    code = artifact("sharing-2").runtime
    start = code.rindex(bytes.fromhex("a264697066735822")) + 8
    assert same_code(code, code[:start] + b"\xab" * 34 + code[start + 34 :])
    for other in (code[:900] + b"\xfe\xfe" + code[902:], code + b"\0", code[:-1]):
        assert not same_code(code, other)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_version_2_keeps_every_function_event_and_error_of_version_1(protocol):
    def shape(entry):
        outputs = get_abi_output_types(entry) if entry["type"] == "function" else ()
        return entry["type"], abi_to_signature(entry), *outputs

    old, new = ({shape(e) for e in artifact(f"{protocol}-{v}").abi if "name" in e} for v in (1, 2))
    assert [entry[1] for entry in old - new] == ["state()"]  # whose `size` grew to 16 bits
    pact = Deployed(declared(protocol, [5000, 6000], 2)).join_all()
    assert (
        Contract(pact.connection, pact.address, find_spec(protocol, 1)).state()
        == pact.contract.state()
    )
