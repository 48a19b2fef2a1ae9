"""A deployed pact, typed: its calls, its state and its terms."""

from dataclasses import astuple
from datetime import datetime, timedelta, timezone
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from eth_utils.address import to_checksum_address
from web3.contract import Contract as PlainContract
from web3.exceptions import BadFunctionCallOutput

from gridpact.chain.compiled import artifact
from gridpact.chain.connection import Connection
from gridpact.chain.transport import ExecutionReverted, RpcError
from gridpact.errors import InputError
from gridpact.model.horizon import Horizon
from gridpact.protocol.fixed import pack, unpack
from gridpact.protocol.revert import Revert
from gridpact.protocol.terms import MAX_NAME_BYTES, Member, Protocol, Rules, Terms

Web3Contract: TypeAlias = PlainContract

_QUARTER_HOUR = timedelta(minutes=15)


class State(NamedTuple):
    phase: int
    outcome: int
    deadline: int
    first_block: int
    last_block: int
    approved: frozenset[int]
    withdrawn: frozenset[int]


class Epoch(NamedTuple):
    members: frozenset[int]
    submissions: int
    size: int
    ending: int


class AbiDecodingError(RpcError):
    """A view's reply does not fit the ABI."""


class Contract:
    """`identity.identify` makes one, once it has proven what the address holds."""

    def __init__(
        self, connection: Connection, address: str, protocol: Protocol, version: int
    ) -> None:
        self.connection, self.address = connection, to_checksum_address(address)
        self.protocol, self.version = protocol, version
        self.artifact = artifact(protocol, version)
        self.web3 = connection.w3.eth.contract(self.address, abi=self.artifact.abi)

    def plain(self) -> Web3Contract:
        """The same pact on the caller's own `Web3`."""
        return self.connection.source.eth.contract(self.address, abi=self.artifact.abi)

    def encode(self, function: str, *arguments: object) -> bytes:
        return bytes.fromhex(self.web3.encode_abi(function, arguments)[2:])

    def call(self, view: str, *arguments: object, block: int | None = None) -> Any:
        try:
            return self.web3.functions[view](*arguments).call(
                block_identifier="latest" if block is None else block
            )
        except (BadFunctionCallOutput, UnicodeError, OverflowError):
            raise AbiDecodingError(0, f"not what `{view}` returns") from None

    def simulate(
        self, sender: str | None, data: bytes, value: int = 0, block: int | None = None
    ) -> Revert | None:
        """Why the contract would refuse a transaction after that block, if it would."""
        call: Any = {"to": self.address, "data": data, "value": value}
        try:
            self.connection.w3.eth.call(
                call | ({"from": sender} if sender else {}), "latest" if block is None else block
            )
        except ExecutionReverted as revert:
            return self.artifact.decode_revert(revert.data)
        return None

    def state(self, block: int | None = None) -> tuple[State, list[Epoch]]:
        (*state, approved, withdrawn), epochs = self.call("state", block=block)
        sets = [[[members], [approved], [withdrawn]] for members, *_ in epochs]
        if self._is_large:
            sets = [self.call("roster", index, block=block) for index in range(len(epochs))]
        return State._make((*state, *map(_numbers, sets[-1][1:]))), [
            Epoch(_numbers(words[0]), *epoch[3:6])
            for words, epoch in zip(sets, epochs, strict=True)
        ]

    @cached_property
    def _is_large(self) -> bool:
        """Whether `state` leaves members out."""
        return self.version > 1 and len(self.terms.members) > 256

    @cached_property
    def terms(self) -> Terms:
        members, market, (start, minutes, offsets, *rules) = self.call("terms")
        try:
            starts = tuple(
                datetime.fromtimestamp(start + 60 * minutes * t, timezone(offset * _QUARTER_HOUR))
                for t, offset in enumerate(np.frombuffer(offsets, np.int8).tolist())
            )
        except (ValueError, OverflowError):
            raise InputError(
                f"the slots of the pact at {self.address} are not real times. Deploy it again."
            ) from None
        return Terms(
            self.protocol,
            _members(members),
            Horizon(starts, minutes),
            unpack(market).reshape(-1, 4),
            Rules(*rules),
            self.version,
        )


def encode_terms(terms: Terms) -> tuple[Any, ...]:
    """The constructor's argument."""
    horizon = terms.horizon
    offsets = [(start.utcoffset() or timedelta()) // _QUARTER_HOUR for start in horizon.starts]
    times = int(horizon.starts[0].timestamp()), horizon.slot_minutes
    return (
        [
            (m.address, m.energy_wh, m.name.encode().ljust(MAX_NAME_BYTES, b"\0"))
            for m in terms.members
        ],
        pack(terms.market),
        (*times, np.array(offsets, np.int8).tobytes(), *astuple(terms.rules)),
    )


def _numbers(words: list[int]) -> frozenset[int]:
    bits = sum(word << 256 * k for k, word in enumerate(words))
    return frozenset(number for number in range(bits.bit_length()) if bits >> number & 1)


def _members(entries: list[tuple[str, int, bytes]]) -> tuple[Member, ...]:
    """Names are any bytes that the deployer chose. Each becomes text of its own."""
    members: dict[str, Member] = {}
    for address, energy_wh, word in entries:
        name = word.rstrip(b"\0").decode(errors="backslashreplace")
        while not name or name in members:
            name += f"#{len(members)}"
        members[name] = Member(name, to_checksum_address(address), energy_wh)
    return tuple(members.values())
