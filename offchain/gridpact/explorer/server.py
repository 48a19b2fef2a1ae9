"""Serve the site."""

import ipaddress
import logging
import socket
from collections.abc import Callable

from waitress.server import create_server

from gridpact.errors import InputError, option
from gridpact.explorer.site import create_site
from gridpact.explorer.source import Source


def serve(source: Source, host: str, port: int, ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `ready` is given the site's URL."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise InputError(
            f"cannot listen on {host}, port {port} ({getattr(error, 'strerror', None) or error}). "
            f"Choose another {option('port')} or {option('host')}."
        ) from None
    address, port = listener.getsockname()[:2]
    site = create_site(source, loopback_only=ipaddress.ip_address(address).is_loopback)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is no fault
    server = create_server(site, sockets=[listener], threads=8, max_request_body_size=1)
    ready(f"http://{f'[{address}]' if ':' in address else address}:{port}")
    server.run()
