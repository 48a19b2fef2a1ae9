"""Pacts share code, and a client verifies all of it."""

from dataclasses import replace

import pytest
from eth.vm import opcode_values as op
from eth_utils import abi_to_signature, get_abi_output_types, keccak

from gridpact import InputError
from gridpact.chain.compiled import artifact, same_code
from gridpact.chain.contract import Contract, read_address
from gridpact.chain.deployer import deploy
from gridpact.chain.encoding import encode_options, encode_terms
from gridpact.chain.follower import follow
from gridpact.chain.scan import scan_transactions
from gridpact.chain.transport import ExecutionReverted
from gridpact.protocol.versions import find_spec
from tests.pacts import PROTOCOLS, Deployed, declared, mine, refused

each_version = pytest.mark.parametrize("pact", [2, 3], indirect=True)


@pytest.fixture
def pact(request):
    return Deployed(declared("sharing", [5000, 6000], 2, getattr(request, "param", 3)))


def word(address):
    return bytes.fromhex(address[2:]).rjust(32, b"\0")


def creation(pact):
    return pact.contract.encode("create", encode_terms(pact.terms), bytes(32))


def place(pact, name, *arguments):
    code = artifact(name).bytecode + b"".join(map(word, arguments))
    return mine(pact.connection, pact.accounts[0], None, code)["contractAddress"]


def created_by(pact, creator):
    return mine(pact.connection, pact.accounts[0], creator, creation(pact))["logs"][0]["address"]


@each_version
def test_a_second_pact_runs_the_code_of_the_first_with_a_state_of_its_own(pact):
    before = pact.connection.head().number
    second, _ = deploy(pact.connection, pact.accounts[0], pact.terms)
    assert pact.connection.head().number == before + 1
    assert second.origin().creator == pact.contract.origin().creator
    pact.join_all()
    assert follow(pact.connection, second.address).sync().joined == set()


def test_the_address_commits_to_the_options(pact):
    other, tag = replace(pact.terms, late_penalty_ppb=10**8 + 1), bytes(range(32))
    made = [deploy(pact.connection, pact.accounts[0], t, tag)[0] for t in (pact.terms, other)]
    assert [contract.terms.late_penalty_ppb for contract in made] == [10**8, 10**8 + 1]


def test_no_role_can_be_played_by_another(pact):
    factory, terms = pact.contract.origin().creator, encode_terms(pact.terms)
    shared, encode = read_address(pact.connection, factory, "implementation"), pact.contract.encode
    again = encode("initialize", terms, encode_options(pact.terms), bytes(32))
    for to in (pact.address, shared):
        for data in (creation(pact), encode("open", terms, bytes(32)), again):
            refused("WrongRole", pact.transact, 0, to, data)
    refused("WrongRole", pact.transact, 0, shared, encode("bills"))
    refused("WrongRole", pact.transact, 0, None, artifact("sharing-3").bytecode + bytes(32))
    for address in (factory, shared, pact.contract.reader()):
        with pytest.raises(InputError, match="not a gridpact contract"):
            follow(pact.connection, address)


@each_version
def test_a_pact_that_another_contract_made_is_accepted(pact, helper):
    wallet, creator = helper(pact.connection, "Wallet"), pact.contract.origin().creator
    data = bytes.fromhex(wallet.encode_abi("relay", [creator, creation(pact)])[2:])
    receipt = mine(pact.connection, pact.accounts[0], wallet.address, data)
    follower = follow(pact.connection, receipt["logs"][0]["address"])
    terms = follower.sync().terms
    assert (terms.members, terms.late_penalty_ppb) == (
        pact.terms.members,
        pact.terms.late_penalty_ppb,
    )
    assert [sent.call for sent in scan_transactions(follower).calls] == ["deploy"]


@each_version
def test_a_proxy_that_runs_other_code_is_refused(pact, helper):
    connection, creator, spec = pact.connection, pact.contract.origin().creator, pact.contract.spec
    rigger = helper(connection, "Rigger", creator, spec.version)
    proxy, target = artifact(spec.artifacts.proxy).bytecode, word(rigger.address)
    target = target if spec.version == 3 else b""
    assert int(rigger.caller.make(proxy, target + keccak(connection.code(creator))), 16) == 0
    arguments = proxy, target + keccak(connection.code(rigger.address))
    rigged = rigger.caller.make(*arguments)
    pact.transact(0, rigger.address, bytes.fromhex(rigger.encode_abi("make", arguments)[2:]))
    assert Contract(connection, rigged, spec).origin().creator == creator
    with pytest.raises(InputError, match="not a gridpact contract"):
        follow(connection, rigged)


@pytest.mark.parametrize("views", ["sharing-views-3", "sealed-views-3"])
def test_our_code_is_accepted_wherever_it_stands_but_only_with_its_own_views(pact, views):
    factory = place(pact, "factory-3", place(pact, "sharing-3", place(pact, views)))
    if views == "sharing-views-3":
        assert follow(pact.connection, created_by(pact, factory)).sync().status == "joining"
    else:
        with pytest.raises(InputError, match="not a gridpact contract"):
            follow(pact.connection, created_by(pact, factory))


@pytest.mark.parametrize("pact", [2], indirect=True)
def test_version_2_with_another_reader_is_refused(pact):
    with pytest.raises(InputError, match="not a gridpact contract"):
        follow(pact.connection, created_by(pact, place(pact, "sharing-2", pact.address)))


def instructions(name):
    """Up to the `INVALID` with which the compiler ends the code, and starts its data."""
    code, found, i = artifact(name).runtime, set(), 0
    while code[i : i + 1] != b"\xfe":
        found.add(code[i])
        i += 1 + (code[i] - op.PUSH0 if op.PUSH1 <= code[i] <= op.PUSH32 else 0)
    assert op.JUMPDEST not in code[i:-60] or len(code) - i < 200
    return found


@pytest.mark.parametrize("protocol", [*PROTOCOLS, "sealed"])
def test_the_views_hold_no_instruction_that_changes_anything(protocol):
    changing = {op.SSTORE, op.TSTORE, op.CALL, op.CALLCODE, op.DELEGATECALL, op.SELFDESTRUCT}
    changing |= {op.CREATE, op.CREATE2, *range(op.LOG0, op.LOG4 + 1)}
    assert not changing & instructions(f"{protocol}-views-3")
    assert {op.SSTORE, op.CALL, op.CREATE} <= instructions(f"{protocol}-3")


def test_the_create2_deployer_places_code_once(pact):
    placing = pact.connection.full_block(3)["transactions"][0]
    with pytest.raises(ExecutionReverted) as revert:
        pact.connection.w3.eth.call({"to": placing["to"], "data": placing["input"]})
    assert artifact("create2-3").decode_revert(revert.value.data).name == "NotPlaced"


def test_only_the_metadata_hash_may_differ_from_the_artifact():
    code = artifact("sharing-3").runtime
    start = code.rindex(bytes.fromhex("a264697066735822")) + 8
    assert same_code(code, code[:start] + b"\xab" * 34 + code[start + 34 :])
    for other in (code[:900] + b"\xfe\xfe" + code[902:], code + b"\0", code[:-1]):
        assert not same_code(code, other)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_version_keeps_every_function_event_and_error_of_the_one_before(protocol):
    def shape(entry):
        outputs = get_abi_output_types(entry) if entry["type"] == "function" else ()
        return entry["type"], abi_to_signature(entry), *outputs

    first, second, third = (
        {shape(entry) for entry in artifact(f"{protocol}-{version}").abi if "name" in entry}
        for version in (1, 2, 3)
    )
    assert [entry[1] for entry in first - second] == ["state()"]  # whose `size` grew to 16 bits
    assert second - third == set()
    pact = Deployed(declared(protocol, [5000, 6000], 2)).join_all()
    pact.submit(1, [[0, 0]] * pact.model.shape[0])
    now = replace(pact.contract.state(), running_hash=None)
    for version in (1, 2):
        older = Contract(pact.connection, pact.address, find_spec(protocol, version))
        assert older.state() == now
