"""vectors.json against three implementations: one written here, the client and the contract."""

import json
from pathlib import Path

import numpy as np
import pytest
from Crypto.Hash import keccak
from eth_abi import encode
from hypothesis import given
from hypothesis import strategies as st
from py_ecc.secp256k1 import secp256k1 as curve

from gridpact.devnode.accounts import dev_account
from gridpact.protocol import masks
from tests.pacts import refused
from tests.sealed.parties import DECLARED_WH, Sealed

FILE = Path(__file__).with_name("vectors.json")
RHO = 2  # EUR/MWh per MWh


def digest(types, *values):
    return keccak.new(data=encode(types.split(), values), digest_bits=256).digest()


def address(point):
    return digest("uint256 uint256", *point)[12:]


def from_the_manual(secrets, tags, schedules, auditor_secret):
    """docs/reference/sealed.md in plain integers, on another library's curve."""
    points = [curve.multiply(curve.G, secret) for secret in secrets]
    auditor, history = curve.multiply(curve.G, auditor_secret), bytes(32)
    for point, tag in zip(points, tags, strict=True):
        assert point[1] % 2 == 0
        history = digest("bytes32 uint256 bytes16", history, point[0], tag)
    history = digest("bytes32 uint256[4]", history, [2 ** len(secrets) - 1, 0, 0, 0])
    members = []
    for i, (secret, schedule) in enumerate(zip(secrets, schedules, strict=True)):
        change = sum(RHO * 10**6 * wh**2 for wh in schedule) // sum(schedule)
        vector = [*schedule, *(change // 2 ** (24 * limb) % 2**24 for limb in range(3))]
        for j, point in enumerate(points):
            seed = address(curve.multiply(point, secret))
            stream = digest("address uint256 uint256 bytes32", seed, *sorted((i, j)), history)
            for k in range(len(vector)):
                word = digest("bytes32 uint256", stream, k // 4)
                vector[k] += ((i < j) - (j < i)) * int.from_bytes(word[k % 4 * 8 :][:8])
        pad = digest("address uint256", address(curve.multiply(auditor, secret)), i)
        members.append(
            {
                "secret": hex(secret),
                "fleet_tag": tags[i].hex(),
                "schedule_wh": schedule,
                "key": hex(points[i][0]),
                "encrypted_secret": hex(secret ^ int.from_bytes(pad)),
                "change": change,
                "masked": [value % 2**31 for value in vector],
            }
        )
    return {"history_hash": history.hex(), "members": members}


@pytest.fixture(scope="module")
def vectors():
    return json.loads(FILE.read_text())


def column(vectors, name):
    return [int(member[name], 16) for member in vectors["members"]]


def signed(pact, member, secret, key):
    words = pact.connection.chain_id, pact.address, pact.accounts[member].address, key
    message = digest("uint256 address address uint256", *words)
    v, r, s = curve.ecdsa_raw_sign(message, secret.to_bytes(32))
    return r.to_bytes(32) + s.to_bytes(32) + bytes([v])


def test_the_vectors_follow_from_the_manual(vectors):
    tags = [bytes.fromhex(member["fleet_tag"]) for member in vectors["members"]]
    schedules = [member["schedule_wh"] for member in vectors["members"]]
    auditor = int.from_bytes(dev_account(3).key)
    assert from_the_manual(column(vectors, "secret"), tags, schedules, auditor) == vectors


@pytest.mark.parametrize("fast", [True, False])
def test_the_client_gives_the_vectors(vectors, fast, monkeypatch):
    if not fast:
        monkeypatch.setattr(masks, "_keccak", masks.keccak)
    secrets, keys = column(vectors, "secret"), column(vectors, "key")
    assert secrets == [masks.derive_secret(bytes([n])) for n in range(3)]
    assert keys == [masks.pact_key(secret) for secret in secrets]
    for i, member in enumerate(vectors["members"]):
        seed = masks.shared_seed(int.from_bytes(dev_account(3).key), keys[i])
        assert masks.encrypt(int(member["encrypted_secret"], 16), seed, i) == secrets[i]
        seeds = {j: masks.shared_seed(secrets[i], key) for j, key in enumerate(keys) if j != i}
        mask = masks.mask(i, seeds, bytes.fromhex(vectors["history_hash"]), 7)
        plain = [*member["schedule_wh"], *masks.to_limbs(member["change"])]
        assert ((plain + mask) % 2 ** masks.modulus_bits(3 * DECLARED_WH)).tolist() == member[
            "masked"
        ]


def test_the_contract_gives_the_vectors(vectors, url):
    pact, members = Sealed(url, 3, rho=RHO), vectors["members"]
    secrets, keys = column(vectors, "secret"), column(vectors, "key")
    for i, encrypted in enumerate(column(vectors, "encrypted_secret")):
        tag, signature = (
            bytes.fromhex(members[i]["fleet_tag"]),
            signed(pact, i, secrets[i], keys[i]),
        )
        pact.join(i, key=keys[i], encrypted=encrypted, tag=tag, signature=signature)
    assert pact.contract.history_hash().hex() == vectors["history_hash"]
    for i, member in enumerate(members):
        pact.submit(i, member["masked"])
    schedules = [member["schedule_wh"] for member in members]
    assert pact.contract.load(0, 0)[0].tolist() == np.sum(schedules, axis=0).tolist()
    for i, secret in enumerate(secrets):
        pact.send(i, "reveal", i, secret)
        assert pact.contract.is_valid(i, 0, 0)
    assert [schedule.tolist() for schedule in pact.contract.schedules()] == schedules
    assert pact.ledger.slashed == set()


def test_a_copied_derived_or_invalid_key_cannot_join(url):
    pact = Sealed(url, 3)
    victim = pact.joining(0)
    pact.join(0)
    refused("InvalidKey", pact.join, 1, **victim)
    refused("InvalidKey", pact.join, 1, key=victim["key"])
    for key in (0, 5, curve.N, curve.P - 3, 2**256 - 1):  # 5 is no point's x
        refused("InvalidKey", pact.join, 1, key=key, signature=bytes(65))
        refused("InvalidKey", pact.join, 1, key=key)
    refused("InvalidKey", pact.join, 1, signature=b"")
    refused("InvalidKey", pact.send, 1, "join", 1, value=pact.stake)
    # Any signature recovers some key. With the victim's as r, that key is made from the victim's.
    words = pact.connection.chain_id, pact.address, pact.accounts[1].address
    message = digest("uint256 address address", *words)
    recovered = (
        (s, curve.ecdsa_raw_recover(message, (27, victim["key"], s))) for s in range(1, 99)
    )
    s, (key, _) = next((s, point) for s, point in recovered if point[1] % 2 == 0)
    signature = victim["key"].to_bytes(32) + s.to_bytes(32) + b"\x1b"
    refused("InvalidKey", pact.join, 1, key=key, signature=signature)
    pact.join(1)


def test_only_the_true_secret_is_revealed(url):
    pact = Sealed(url, 3).join_all()
    true = pact.secret(0)
    for secret in (0, true + 1, curve.N - true, curve.N, pact.secret(1)):
        refused("InvalidKey", pact.send, 1, "reveal", 0, secret)
    refused("InvalidKey", pact.send, 1, "reveal", 7, true)


@given(st.sets(st.integers(0, 99), min_size=3, max_size=8), st.binary(min_size=32, max_size=32))
def test_the_masks_of_any_members_cancel_and_those_of_fewer_do_not(members, history):
    def mask(i):
        return masks.mask(i, {j: bytes(sorted((i, j))) for j in members - {i}}, history, 9)

    found = np.array([mask(member) for member in members])
    assert not found.sum(axis=0).any()
    assert found[1:].sum(axis=0).all()
