"""The compiled contracts that the package carries, and the names of their errors."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import eth_abi.abi
from eth_abi.exceptions import DecodingError
from eth_utils.abi import abi_to_signature, get_abi_input_types
from eth_utils.crypto import keccak

from gridpact.protocol.revert import Revert

_FOLDER = Path(__file__).with_name("artifacts")
# The hash of the sources' paths and comments, which differs between build tools and is never run.
_METADATA = re.compile(b"(?<=\xa2\x64ipfs\x58\x22).{34}(?=\x64solc\x43)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Artifact:
    """`bytecode` creates the contract, and `runtime` is what it leaves on the chain."""

    abi: list[Any]
    bytecode: bytes
    runtime: bytes = b""
    immutables: Sequence[Sequence[int]] = ()  # for each, where the runtime code holds its value

    def is_deployed_as(self, code: bytes) -> bool:
        """Whether that is this runtime code, with one value for each immutable."""
        ours = bytearray(self.runtime)
        for places in self.immutables:
            for start in places:
                ours[start : start + 32] = code[places[0] : places[0] + 32]
        return len(code) == len(self.runtime) and same_code(self.runtime, code, bytes(ours))

    def decode_revert(self, data: bytes) -> Revert:
        """The custom error that a revert's data encodes."""
        if error := self._errors.get(data[:4]):
            try:
                values = eth_abi.abi.decode(get_abi_input_types(error), data[4:])
                return Revert(error["name"], *values)
            except (DecodingError, UnicodeError, OverflowError):
                pass
        return Revert("unnamed")

    @cached_property
    def _errors(self) -> dict[bytes, Any]:
        errors = (entry for entry in self.abi if entry["type"] == "error")
        return {keccak(text=abi_to_signature(error))[:4]: error for error in errors}


def same_code(ours: bytes, given: bytes, filled: bytes | None = None) -> bool:
    """Whether two builds differ only in their metadata hashes. `filled` has the immutables set."""
    for found in _METADATA.finditer(ours):
        given = given[: found.start()] + found[0] + given[found.end() :]
    return given == (filled or ours)


@cache
def artifact(name: str) -> Artifact:
    fields = json.loads((_FOLDER / f"{name}.json").read_text())
    code = bytes.fromhex(fields["bytecode"])
    runtime = code[slice(*fields.get("runtime", (0, 0)))]
    return Artifact(fields["abi"], code, runtime, fields.get("immutables", ()))
