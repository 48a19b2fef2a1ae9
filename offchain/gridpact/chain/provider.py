"""A web3 provider for a chain in this process."""

from collections.abc import Callable
from typing import Any, cast

from web3 import Web3
from web3.providers import BaseProvider
from web3.types import RPCEndpoint, RPCResponse

from gridpact.devnode.accounts import dev_account, dev_accounts
from gridpact.devnode.node import Node
from gridpact.devnode.requests import respond


class InProcessProvider(BaseProvider):
    """The chain of `gridpact node` with no server, faster than eth-tester's own provider."""

    def __init__(self, node: Node | None = None) -> None:
        super().__init__()
        self._node = node or Node.new(dev_accounts(), real_time=True)

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        request = {"id": 0, "method": method, "params": list(params or ())}
        return cast(RPCResponse, respond(self._node, request))

    def is_connected(self, show_traceback: bool = False) -> bool:
        return True


def manual_clock_chain(accounts: int) -> tuple[Web3, Callable[[int], None]]:
    """A chain whose time changes only on request, and the function that sets its time."""
    node = Node.new([dev_account(number) for number in range(accounts)])
    return Web3(InProcessProvider(node)), node.skip_to
