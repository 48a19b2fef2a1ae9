"""Read a version 3 pact's records from their own code, which costs a node far less than a view.

`contracts/libraries/Rounds.sol` and `VectorCodec.sol` give the formats.
"""

from typing import NamedTuple

import numpy as np
import rlp
from eth_hash.auto import keccak

from gridpact.chain.connection import Connection
from gridpact.chain.transport import RpcError
from gridpact.chain.views import EpochState, StoredResult
from gridpact.errors import MismatchError
from gridpact.model.types import Ints

_HEADER_BYTES = 8
_RESIDUAL_BYTES = 13
_MAX_NARROW_WIDTH = 1200


class Record(NamedTuple):
    """The last record of a round has its `result`, whose signal is the vector that was stored."""

    member: int
    stored: Ints
    result: StoredResult | None


def read_record(
    connection: Connection, pact: str, epoch: EpochState, index: int, width: int
) -> Record:
    """The epoch's submission with this index, counted over all its rounds."""
    wide, (number, place) = width > _MAX_NARROW_WIDTH, divmod(index, epoch.size)
    nonce = epoch.first_record + index + number * wide
    data = _data(connection, pact, nonce)
    trailer_start = int.from_bytes(data[6:_HEADER_BYTES])
    result = None
    if place == epoch.size - 1:
        trailer = _data(connection, pact, nonce + 1) if wide else data[trailer_start:]
        primal, dual = divmod(int.from_bytes(trailer[: 2 * _RESIDUAL_BYTES]), 256**_RESIDUAL_BYTES)
        result = StoredResult(decompress(trailer[2 * _RESIDUAL_BYTES :], width), primal, dual)
    stored = decompress(data[_HEADER_BYTES:trailer_start], width)
    return Record(int.from_bytes(data[:2]), stored, result)


def decompress(data: bytes, count: int) -> Ints:
    try:
        size, values, word = data[0], [0] * (count + 3), -1
        bits = 2 * size
        for start in range(1, len(data), size + 1):
            word += data[start] + 1
            packed = int.from_bytes(data[start + 1 : start + 1 + size])
            for k in range(4):
                values[4 * word + k] = (packed >> bits * (3 - k) & (1 << bits) - 1) - (
                    1 << bits - 1
                )
        return np.array(values[:count], np.int64)
    except (IndexError, ValueError, OverflowError):
        raise MismatchError("a stored record cannot be decoded.") from None


def _data(connection: Connection, pact: str, nonce: int) -> bytes:
    address = keccak(rlp.encode([bytes.fromhex(pact[2:]), nonce]))[12:]
    if not (code := connection.code(f"0x{address.hex()}")):
        raise RpcError(0, f"no code for the pact's record {nonce}")
    return code[1:]  # after the STOP that keeps it from running
