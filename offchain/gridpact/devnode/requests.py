"""JSON-RPC's envelope: one request in, one reply out, whatever goes wrong."""

from gridpact.devnode.node import Node
from gridpact.devnode.values import INTERNAL, INVALID, JsonRpcError


def respond(node: Node, request: object) -> dict[str, object]:
    fields = request if isinstance(request, dict) else {}
    key, method, params = fields.get("id"), fields.get("method"), fields.get("params") or []
    key = key if isinstance(key, int | str) else None
    if not isinstance(method, str) or not isinstance(params, list):
        return failure(key, INVALID, "a request needs a method, and its params as a list")
    try:
        return {"jsonrpc": "2.0", "id": key, "result": node.request(method, *params)}
    except JsonRpcError as fault:
        return failure(key, fault.code, fault.message, fault.data)
    except Exception as error:  # the node must outlive any request
        return failure(key, INTERNAL, f"the request failed: {type(error).__name__}")


def failure(key: object, code: int, message: str, data: str | None = None) -> dict[str, object]:
    error = {"code": code, "message": message, **({"data": data} if data else {})}
    return {"jsonrpc": "2.0", "id": key, "error": error}
