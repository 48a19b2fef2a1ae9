"""A provider that wraps any other with retries, and turns its failures into typed errors.

No message quotes a URL beyond its host, because the rest can hold a password or an API key.
"""

import ast
import ipaddress
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import requests
from pydantic_core import from_json
from web3 import HTTPProvider, Web3
from web3.exceptions import ContractLogicError
from web3.middleware import ExtraDataToPOAMiddleware, combine_middleware
from web3.providers import BaseProvider
from web3.types import RPCEndpoint, RPCResponse

from gridpact.errors import ChainError, InputError, option

RETRY_TIMEOUT_SECONDS = 120.0
_ERROR_SECONDS = 10.0  # for a node that does answer, but with an error
_FIRST_CONTACT_SECONDS = 3.0
_TIMEOUTS = (5, 20)  # to connect, and to reply

_RATE_LIMIT_WORDS = ("rate limit", "too many requests", "request rate", "compute units")
_EVM_WORDS = ("revert", "out of gas", "execution failed", "evm error", "invalid opcode")
_UNSUPPORTED = (-32601, -32602, -32604)  # no such method or parameters, and Besu's "not enabled"
_MAY_BE_NULL = (
    "eth_getBlockBy",
    "eth_getBlockReceipts",
    "eth_getTransactionReceipt",
    "eth_getTransactionBy",
)


class RpcError(ChainError):
    """The node answered with an error."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(f"the node answered: {message[:300]} (code {code}).")
        self.code, self.message = code, message


class ExecutionReverted(RpcError):
    """The EVM ran the call, and it failed with `data`."""

    def __init__(self, data: bytes) -> None:
        super().__init__(3, "execution reverted")
        self.data = data


class _NoReplyError(Exception):
    """`not_a_node` is set if a server answered, but not as an Ethereum node."""

    def __init__(self, cause: str, not_a_node: bool = False) -> None:
        super().__init__(cause)
        self.not_a_node = not_a_node


class _Http(HTTPProvider):
    @staticmethod
    def decode_rpc_response(raw_response: bytes) -> RPCResponse:
        # py-evm lifts the recursion limit, so `json.loads` would crash on deep nesting.
        reply: RPCResponse = from_json(raw_response)
        return reply


def http_provider(url: str) -> HTTPProvider:
    """It follows no redirect, uses no proxy, and fetches no URL that a contract names."""
    try:
        parts = urlsplit(url.strip())
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError
    except ValueError:
        raise InputError(f"{option('rpc')}: give a URL such as http://127.0.0.1:8545.") from None
    session = requests.Session()
    session.trust_env = False
    options = {"timeout": _TIMEOUTS, "allow_redirects": False}
    provider = _Http(url.strip(), options, session, exception_retry_configuration=None)
    provider.global_ccip_read_enabled = False
    return provider


class RetryingProvider(BaseProvider):
    """Retries any failure that may be transient, for up to `retry_timeout` seconds.

    A node that has never answered gets only a few seconds. Requests pass through the middleware
    that the owner of `source` added, but not web3's defaults, and `source` is never changed.
    """

    global_ccip_read_enabled = False

    def __init__(self, source: Web3) -> None:
        super().__init__()
        provider = source.provider
        defaults: list[object] = [layer for layer, _ in source.manager.get_default_middleware()]
        defaults.append(ExtraDataToPOAMiddleware)  # the connection has its own
        added = [m for m in source.middleware_onion.as_tuple_of_middleware() if m not in defaults]
        self._ask: Callable[[RPCEndpoint, Any], Any] = combine_middleware(
            [*added, *getattr(provider, "_middleware", ())],  # eth-tester's provider has its own
            source,
            provider.make_request,
        )
        url = urlsplit(str(getattr(provider, "endpoint_uri", None) or ""))
        host = url.netloc.rpartition("@")[2]
        self.name = f"{url.scheme}://{host}" if host else "the local chain"
        self.is_loopback = _is_loopback(url.hostname or "localhost")
        parts = url.username, url.password, *re.split("[/&=]", f"{url.path}/{url.query}")
        self._secrets = [form for s in parts if s and s[7:] for form in (s, unquote(s))]
        self.retry_timeout, self._reached = RETRY_TIMEOUT_SECONDS, False

    def is_connected(self, show_traceback: bool = False) -> bool:
        return self._reached

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        started, pause = time.monotonic(), 0.02
        while True:
            try:
                return {"jsonrpc": "2.0", "id": 0, "result": self._result(method, params)}
            except _NoReplyError as no_reply:
                allowed = self.retry_timeout if self._reached else _FIRST_CONTACT_SECONDS
                what = "stopped answering" if self._reached else "cannot be reached"
                if no_reply.not_a_node and not self._reached:
                    allowed, what = 0, "does not answer as an Ethereum node"
                failure = ChainError(
                    f"{self.name} {what} ({no_reply}). Check the URL, and that the node runs."
                )
            except RpcError as error:
                permanent = isinstance(error, ExecutionReverted) or error.code in _UNSUPPORTED
                if permanent or method.startswith("eth_send"):  # `sender` handles these errors
                    raise
                allowed, failure = min(self.retry_timeout, _ERROR_SECONDS), error
            if time.monotonic() - started + pause > allowed:
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, 2.0)

    def _result(self, method: RPCEndpoint, params: Any) -> Any:
        reply = self._reply(method, params)
        if not isinstance(reply, Mapping) or not (reply.get("error") or "result" in reply):
            raise _NoReplyError("no JSON-RPC reply", not_a_node=True)
        self._reached = True
        if failure := reply.get("error"):
            raise self._error(failure if isinstance(failure, Mapping) else {"message": failure})
        expected = method.startswith("eth_") and not method.startswith(_MAY_BE_NULL)
        if expected and reply["result"] is None:
            raise RpcError(0, f"nothing, to {method}")
        return reply["result"]

    def _reply(self, method: RPCEndpoint, params: Any) -> Any:
        try:
            return self._ask(method, params)
        except requests.HTTPError as error:
            response: Any = error.response
            status = response.status_code
            self._reached |= status == 429
            if status not in (408, 429, 502, 503, 504):
                with suppress(ValueError, AttributeError):  # some nodes give errors a status too
                    if (reply := from_json(response.content)).get("error"):
                        return reply
                raise _NoReplyError(f"HTTP status {status}", not_a_node=True) from None
            raise _NoReplyError(f"HTTP status {status}") from None
        except OSError as error:
            raise _NoReplyError(_cause(error)) from None
        except ContractLogicError as error:
            return {"error": {"message": "reverted", "data": error.data}}
        except Exception as error:  # eth-tester raises its errors, with a revert's data in the text
            if type(error).__module__ in ("builtins", "json.decoder"):
                raise _NoReplyError("no JSON-RPC reply", not_a_node=True) from None
            text, data = str(error).removeprefix("execution reverted: "), None
            with suppress(ValueError, SyntaxError, AttributeError):
                data = f"0x{ast.literal_eval(text).hex()}"
            return {"error": {"message": str(error), "data": data}}

    def _error(self, failure: Mapping[str, Any]) -> Exception:
        code, message, data = failure.get("code"), str(failure.get("message")), failure.get("data")
        data = data.get("data") if isinstance(data, Mapping) else data  # some nodes nest it
        if isinstance(data, str) and (data := data.removeprefix("Reverted ")).startswith("0x"):
            with suppress(ValueError):
                return ExecutionReverted(bytes.fromhex(data[2:]))
        if any(words in message.lower() for words in _EVM_WORDS):
            return ExecutionReverted(b"")
        if code == 429 or any(words in message.lower() for words in _RATE_LIMIT_WORDS):
            return _NoReplyError("rate limit")
        for secret in self._secrets:
            message = message.replace(secret, "...")
        return RpcError(code if isinstance(code, int) else 0, message)


def _cause(error: OSError) -> str:
    if isinstance(error, requests.exceptions.SSLError):
        return "TLS failed"
    return "no reply" if isinstance(error, requests.Timeout | TimeoutError) else "no connection"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
