"""`gridpact node`: a local chain over HTTP."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from gridpact.devnode.accounts import dev_accounts
from gridpact.devnode.evm import Evm
from gridpact.devnode.journal import Journal
from gridpact.devnode.node import Node
from gridpact.devnode.requests import failure, respond
from gridpact.devnode.values import INVALID, NOT_JSON
from gridpact.errors import InputError
from gridpact.model.types import Progress

MAX_REQUEST_BYTES = 1_000_000  # ten times the largest deployment
MAX_BATCH = 1000
_MAX_DRAIN_BYTES = 64 * MAX_REQUEST_BYTES


class _Server(ThreadingHTTPServer):
    request_queue_size = 512
    node: Node

    def handle_error(self, request: object, client_address: object) -> None:
        """Log nothing when a client disconnects."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 120

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 20):
            return self.send_error(411, "a request needs a Content-Length")
        if int(length) > MAX_REQUEST_BYTES:
            # A client that is still sending would see a reset, and not the answer.
            self.connection.settimeout(1)
            with suppress(OSError):
                for left in range(min(int(length), _MAX_DRAIN_BYTES), 0, -(2**16)):
                    self.rfile.read(min(left, 2**16))
            return self.send_error(413, f"a request may have {MAX_REQUEST_BYTES:,} bytes")
        body = self.rfile.read(int(length))
        if "Origin" in self.headers:
            return self.send_error(403, "web pages may not use this node")
        return self._reply(200, answer(self.server.node, body))

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self.close_connection = True
        self._reply(code, failure(None, INVALID, message or "send JSON-RPC by POST"))

    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests: clients poll many times a second."""

    def _reply(self, status: int, document: object) -> None:
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)


def answer(node: Node, body: bytes) -> object:
    try:
        # py-evm lifts the recursion limit, so `json.loads` would crash on deep nesting.
        request = from_json(body)
    except ValueError:
        return failure(None, NOT_JSON, "the request is not JSON")
    if not isinstance(request, list):
        return respond(node, request)
    if not 0 < len(request) <= MAX_BATCH:
        return failure(None, INVALID, f"a batch may have 1 to {MAX_BATCH} requests")
    return [respond(node, one) for one in request]


def serve(
    host: str, port: int, folder: Path | None, ready: Callable[[str], None], progress: Progress
) -> None:
    """Serve until interrupted. `ready` is given the URL once requests are answered."""
    with _Server((host, port), _Handler, bind_and_activate=False) as server:
        try:
            server.server_bind()
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}:{port} ({error.strerror}). Change --port or --host."
            ) from None
        accounts = dev_accounts()
        funded, journal = [account.address for account in accounts], folder and Journal(folder)
        evm = journal.restore(funded, progress) if journal else Evm(int(time.time()), funded)
        server.node = Node(evm, accounts, real_time=True, journal=journal or None)
        server.server_activate()
        ready(f"http://{host}:{server.server_port}")
        server.serve_forever()
