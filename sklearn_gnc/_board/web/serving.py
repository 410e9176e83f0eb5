"""Running the application on a socket of its own."""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from fastapi import FastAPI


def serve(app: FastAPI, host: str, port: int, announce: Callable[[str], object]) -> None:
    """Serve until interrupted. ``announce`` gets the address once connections are accepted."""
    listener = listen(host, port)
    with listener, suppress(KeyboardInterrupt):
        name = f"[{host}]" if listener.family == socket.AF_INET6 else host
        announce(f"http://{name}:{listener.getsockname()[1]}/")
        uvicorn.Server(uvicorn.Config(app, log_level="warning", ws="none")).run([listener])


def listen(host: str, port: int) -> socket.socket:
    """Open the server's socket."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise OSError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another port or host."
        ) from error
    # An answer's head and body are written apart, and Nagle's rule would hold the body for 40 ms.
    # Connections inherit this option; asyncio sets it only on sockets that it opens itself.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
