"""JSON-RPC's errors, and its parameters as Python values."""

from typing import Any

NOT_JSON, INVALID, NO_METHOD, BAD_PARAMS, INTERNAL = -32700, -32600, -32601, -32602, -32603
REJECTED, REVERTED = -32000, 3


class JsonRpcError(Exception):
    """What the node answers in place of a result. `data` holds a revert's data."""

    def __init__(self, code: int, message: str, data: str | None = None) -> None:
        super().__init__(message)
        self.code, self.message, self.data = code, message, data


def raw(text: str | bytes) -> bytes:
    return bytes(text) if isinstance(text, bytes) else bytes.fromhex(text.removeprefix("0x"))


def address(text: str) -> bytes:
    if len(found := raw(text)) != 20:
        raise ValueError
    return found


def number(given: Any) -> int:
    found = given if isinstance(given, int) else int(given, 16)
    if found < 0:
        raise ValueError
    return found


def call_data(call: dict[str, Any]) -> bytes:
    return raw(call.get("input") or call.get("data") or "")
