"""A deployed pact, with one typed method for each view of its ABI."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeAlias

import eth_abi.abi
from eth_abi.exceptions import DecodingError
from eth_utils.address import to_checksum_address
from eth_utils.crypto import keccak
from web3.contract import Contract as PlainContract
from web3.exceptions import BadFunctionCallOutput

from gridpact.chain import views
from gridpact.chain.compiled import artifact
from gridpact.chain.connection import Connection
from gridpact.chain.encoding import decode_terms
from gridpact.chain.transport import ExecutionReverted, RpcError
from gridpact.errors import InputError
from gridpact.model.types import Ints
from gridpact.protocol.fixed import unpack
from gridpact.protocol.keyring import Seal
from gridpact.protocol.ledger import Cause, Phase
from gridpact.protocol.reference import Outcome
from gridpact.protocol.revert import Revert
from gridpact.protocol.spec import FromFactory, Spec
from gridpact.protocol.terms import Terms

Web3Contract: TypeAlias = PlainContract

_WORD_BITS = 256


class AbiDecodingError(RpcError):
    """A view's reply does not fit the ABI."""


def read_version(connection: Connection, address: str) -> tuple[str, int]:
    """The protocol and version that an address claims. Every version has this view."""
    protocol, version = _read(connection, address, "version", ("string", "uint256"))
    return protocol, version


def read_address(connection: Connection, address: str, view: str) -> str:
    """The answer of a view such as `implementation`, on code that is no pact."""
    return to_checksum_address(_read(connection, address, view, ("address",))[0])


def _read(connection: Connection, address: str, view: str, types: Sequence[str]) -> Any:
    call: Any = {"to": to_checksum_address(address), "data": keccak(text=f"{view}()")[:4]}
    reply = connection.w3.eth.call(call)
    with _decoding(view):
        return eth_abi.abi.decode(types, reply)


class Contract:
    """`identity.identify` makes one, once it has proven what the address holds."""

    def __init__(self, connection: Connection, address: str, spec: Spec) -> None:
        self.connection, self.address, self.spec = connection, to_checksum_address(address), spec
        self.artifact = artifact(spec.artifacts.pact)
        self.web3 = connection.w3.eth.contract(self.address, abi=self.artifact.abi)

    def plain(self) -> Web3Contract:
        """The same pact on the caller's own `Web3`."""
        return self.connection.source.eth.contract(self.address, abi=self.artifact.abi)

    def encode(self, function: str, *arguments: object) -> bytes:
        return bytes.fromhex(self.web3.encode_abi(function, arguments)[2:])

    def simulate(
        self, sender: str | None, data: bytes, value: int = 0, block: int | None = None
    ) -> Revert | None:
        """The error with which a transaction would revert after that block, if it would."""
        call: Any = {"to": self.address, "data": data, "value": value}
        try:
            self.connection.w3.eth.call(
                call | ({"from": sender} if sender else {}), "latest" if block is None else block
            )
        except ExecutionReverted as revert:
            return self.artifact.decode_revert(revert.data)
        return None

    @property
    def has_records(self) -> bool:
        """Whether it has `options` and `overview`, and `chain.records` can read its history."""
        return isinstance(self.spec.artifacts, FromFactory)

    # IPact

    @cached_property
    def terms(self) -> Terms:
        struct = self._view("terms")
        options = self._view("options") if self.has_records else None
        try:
            return decode_terms(self.spec, struct, options)
        except (ValueError, OverflowError):
            raise InputError(
                f"the slots of the pact at {self.address} are not real times. Deploy it again."
            ) from None

    def state(self, block: int | None = None, known: Sequence[Sequence[int]] = ()) -> views.State:
        """With every member, also those that the view's one-word sets leave to `roster`.

        `known` holds the members of the first epochs, which are then not read again.
        """
        if self.has_records:
            return self._overview(block)
        state, epochs = self._view("state", block=block)
        phase, outcome, deadline, first_block, last_block, approved, withdrawn = state
        if self.spec.limits.members > _WORD_BITS and len(self.terms.members) > _WORD_BITS:
            nobody = frozenset[int]()
            rosters = [views.Roster(frozenset(m), nobody, nobody) for m in known[: len(epochs) - 1]]
            rosters += [self.roster(epoch, block) for epoch in range(len(rosters), len(epochs))]
        else:
            rosters = [_roster([members], [approved], [withdrawn]) for members, *_ in epochs]
        with _decoding("state"):
            return views.State(
                Phase(phase),
                Outcome(outcome),
                deadline,
                first_block,
                last_block,
                rosters[-1].approved,
                rosters[-1].withdrawn,
                tuple(map(_epoch_state, epochs, rosters)),
            )

    def roster(self, epoch: int, block: int | None = None) -> views.Roster:
        return _roster(*self._view("roster", epoch, block=block))

    def market(self) -> Ints:
        return unpack(self._view("market")).reshape(-1, 4)

    def schedules(self) -> list[Ints]:
        return [unpack(schedule) for schedule in self._view("schedules")]

    def history_hash(self) -> bytes:
        """The ABI calls it `basis`."""
        return bytes(self._view("basis"))

    def submissions(
        self, epoch: int, number: int, skip: int, limit: int
    ) -> list[views.StoredSubmission]:
        return [_submission(*one) for one in self._view("submissions", epoch, number, skip, limit)]

    def submission(self, epoch: int, number: int, member: int) -> views.StoredSubmission:
        return _submission(*self._view("submission", epoch, number, member))

    def result(self, epoch: int, number: int) -> views.StoredResult:
        signal, primal, dual = self._view("result", epoch, number)
        return views.StoredResult(unpack(signal), primal, dual)

    def consistency(
        self, member: int, epoch: int, number: int, other_epoch: int, other_number: int
    ) -> views.ProofCheck:
        reply = self._view("consistency", member, epoch, number, other_epoch, other_number)
        return views.ProofCheck(*reply)

    # IConsensusPact

    def stationarity(
        self, member: int, epoch: int, number: int, target: int, slot: int
    ) -> views.ProofCheck:
        return views.ProofCheck(*self._view("stationarity", member, epoch, number, target, slot))

    def dual(self, epoch: int, number: int, member: int) -> Ints:
        return unpack(self._view("dual", epoch, number, member))

    # ISharingViews and ISealedViews

    def load(self, epoch: int, number: int) -> tuple[Ints, Ints]:
        """A round's total, and its congestion price."""
        total, congestion = self._view("load", epoch, number)
        return unpack(total), unpack(congestion)

    def seals(self, block: int | None = None) -> views.Seals:
        seals, deadline, approved = self._view("seals", block=block)
        joined = {
            member: Seal(key, encrypted, tag, secret, due)
            for member, (key, encrypted, secret, tag, due) in enumerate(seals)
            if key
        }
        return views.Seals(joined, deadline, approved)

    def is_valid(self, member: int, epoch: int, number: int) -> bool:
        return bool(self._view("isValid", member, epoch, number))

    # IFactory

    def origin(self) -> views.Origin:
        return views.Origin(*self._view("origin"))

    def reader(self) -> str:
        """The address of the contract that answers the derived views."""
        return str(self._view("reader"))

    # IBillViews, and the statistic

    def tariff(self) -> views.Tariff:
        return views.Tariff(*self._view("tariff"))

    def bills(self) -> views.MemberBills:
        return views.MemberBills(*self._view("bills"))

    def bill(self, member: int) -> tuple[int, int]:
        """The member's amount and transfer."""
        amount, transfer = self._view("bill", member)
        return amount, transfer

    def influence(self, epoch: int) -> views.InfluenceMatrices:
        return views.InfluenceMatrices(*self._view("influence", epoch))

    def suspect(self, epoch: int, threshold: int) -> views.Suspect:
        return views.Suspect(*self._view("suspect", epoch, threshold))

    def _overview(self, block: int | None) -> views.State:
        phase, outcome, deadline, held, first, last, running, *sets, epochs = self._view(
            "overview", block=block
        )
        with _decoding("overview"):
            approved, withdrawn, slashed = map(_set_from_bytes, sets)
            states = []
            for words, first_record, submissions, ending in epochs:
                members = _set_from_bytes(words)
                states.append(
                    views.EpochState(
                        members, submissions, len(members), Cause(ending), first_record
                    )
                )
            basics = Phase(phase), Outcome(outcome), deadline, first, last, approved, withdrawn
            return views.State(*basics, tuple(states), slashed, held, running)

    def _view(self, name: str, *arguments: object, block: int | None = None) -> Any:
        function = self.web3.functions[name](*arguments)
        with _decoding(name):
            return function.call(block_identifier="latest" if block is None else block)


@contextmanager
def _decoding(view: str) -> Iterator[None]:
    try:
        yield
    except (BadFunctionCallOutput, DecodingError, ValueError, OverflowError, IndexError):
        raise AbiDecodingError(0, f"not what `{view}` returns") from None


def _epoch_state(struct: Any, roster: views.Roster) -> views.EpochState:
    _members, _energy, first_record, submissions, size, ending, _unstable, _squares = struct
    return views.EpochState(roster.members, submissions, size, Cause(ending), first_record)


def _submission(member: int, proposal: bytes, anchor: bytes) -> views.StoredSubmission:
    return views.StoredSubmission(member, unpack(proposal), unpack(anchor))


def _roster(*bit_sets: Sequence[int]) -> views.Roster:
    return views.Roster(*map(_set_bits, bit_sets))


def _set_from_bytes(words: bytes) -> frozenset[int]:
    return _set_bits([int.from_bytes(words[i : i + 32]) for i in range(0, len(words), 32)])


def _set_bits(words: Sequence[int]) -> frozenset[int]:
    bits = sum(word << _WORD_BITS * k for k, word in enumerate(words))
    return frozenset(number for number in range(bits.bit_length()) if bits >> number & 1)
