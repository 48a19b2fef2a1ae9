"""All the cryptography of a sealed pact: the reference model of `contracts/libraries/Masks.sol`.

A pact key is a point of secp256k1 with an even y, given by its x. Its secret is a number.
`docs/reference/sealed.md` has the formats. None of this has had an outside review.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from eth_hash.auto import keccak

from gridpact.errors import InputError
from gridpact.model.types import Ints
from gridpact.protocol.terms import ENERGY_ALLOWANCE

if TYPE_CHECKING:
    from coincurve import PublicKey

try:  # ten times as fast on short inputs, of which a round can have 5,000
    from sha3 import keccak_256
except ImportError:
    _keccak: Callable[[bytes], bytes] = keccak
else:

    def _keccak(data: bytes) -> bytes:
        digest: bytes = keccak_256(data).digest()
        return digest


ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
LIMBS, LIMB_BITS = 3, 24


def derive_secret(entropy: bytes) -> int:
    """The secret of a pact key. The contract needs an even y, and an x below the group's order."""
    while True:
        entropy = keccak(entropy)
        if 0 < (secret := int.from_bytes(entropy)) < ORDER:
            point = public_key(secret)
            if point[0] == 2 and int.from_bytes(point[1:]) < ORDER:
                return secret


def public_key(secret: int) -> bytes:
    """In the compressed form of 33 bytes."""
    return _points().from_secret(secret.to_bytes(32)).format()


def pact_key(secret: int) -> int:
    return int.from_bytes(public_key(secret)[1:])


def is_secret_of(secret: int, key: int) -> bool:
    return 0 < secret < ORDER and public_key(secret) == _point(key)


def parse_public_key(given: bytes) -> bytes:
    """The compressed form of a key in any usual form. Raises `ValueError` if it is none."""
    point = _points()(b"\4" + given if len(given) == 64 else given).format()
    if int.from_bytes(point[1:]) >= ORDER:
        raise ValueError
    return point


def shared_seed(secret: int, key: int | bytes) -> bytes:
    """The address of the secret times another party's key, which that party can work out too."""
    point = _points()(key if isinstance(key, bytes) else _point(key))
    return keccak(point.multiply(secret.to_bytes(32)).format(compressed=False)[1:])[12:]


def address_of_key(key: bytes) -> str:
    """In lower case."""
    return f"0x{shared_seed(1, key).hex()}"


def prove_ownership(secret: int, chain_id: int, pact: str, account: str) -> bytes:
    from coincurve import PrivateKey

    digest = _hash(chain_id, int(pact, 16), int(account, 16), pact_key(secret))
    signature = PrivateKey(secret.to_bytes(32)).sign_recoverable(digest, hasher=None)
    return signature[:64] + bytes([27 + signature[64]])


def encrypt(secret: int, seed: bytes, member: int) -> int:
    """A second call with the same seed decrypts."""
    return secret ^ int.from_bytes(_hash(seed, member))


def fleet_tag(secret: int, fleet_digest: bytes) -> bytes:
    return _hash(secret, fleet_digest)[:16]


def modulus_bits(energy_wh: int) -> int:
    return max((ENERGY_ALLOWANCE * energy_wh).bit_length() + 1, 31) | 1


def mask(member: int, seeds: Mapping[int, bytes], history_hash: bytes, count: int) -> Ints:
    """What a member adds to its vector, modulo 2^64. Of each pair, the lower number adds."""
    total, counters = np.zeros(count, np.uint64), [i.to_bytes(32) for i in range(-(-count // 4))]
    for other, seed in seeds.items():
        stream = _hash(seed, min(member, other), max(member, other), history_hash)
        values = np.frombuffer(b"".join([_keccak(stream + i) for i in counters]), ">u8")[:count]
        total = total + values if member < other else total - values
    return total.view(np.int64)


def to_limbs(number: int) -> list[int]:
    return [number >> LIMB_BITS * i & (1 << LIMB_BITS) - 1 for i in range(LIMBS)]


def from_limbs(limbs: Ints) -> int:
    return sum(limb << LIMB_BITS * i for i, limb in enumerate(limbs.tolist()))


def _hash(*words: int | bytes) -> bytes:
    """Solidity's `keccak256(abi.encode(...))`."""
    padded = (w.rjust(32, b"\0") if isinstance(w, bytes) else w.to_bytes(32) for w in words)
    return keccak(b"".join(padded))


def _point(key: int) -> bytes:
    return b"\2" + key.to_bytes(32)


def _points() -> type["PublicKey"]:
    try:
        from coincurve import PublicKey
    except ImportError:
        raise InputError(
            "a sealed pact needs the package coincurve. Install it, or use Python 3.11 to 3.13."
        ) from None
    return PublicKey
