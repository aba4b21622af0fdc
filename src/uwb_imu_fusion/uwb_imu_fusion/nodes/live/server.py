"""The page's HTTP server, on a thread of its own.

Browsers ask, and nothing is pushed. So no queue grows for a slow one, and a dead one costs only its socket.
"""

from __future__ import annotations

import asyncio
import ipaddress
import json
import logging
import socket
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tornado import web
from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream

from uwb_imu_fusion.report.figure import plotly_script

STATIC = Path(__file__).with_name("static")
MAX_CONNECTIONS = 64  # a browser holds up to six
MAX_REQUEST = 16384  # bytes
HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    def __init__(self, listener: socket.socket, documents: Mapping[str, Callable[[], object]]) -> None:
        """Serves each of `documents` as `/<name>.json`. They are called on the server's thread."""
        logging.getLogger("tornado.general").setLevel(logging.ERROR)  # a client's mistakes are not the drone's
        script = plotly_script()
        routes: list[Any] = [
            *((rf"/{name}\.json", _Document, {"make": make}) for name, make in documents.items()),
            (r"/(plotly\.min\.js)", _File, {"path": str(script.parent)}),
            (r"/(|\w+\.(?:css|js))", _File, {"path": str(STATIC), "default_filename": "index.html"}),
        ]
        local = _is_local(listener.getsockname()[0])
        self._application = web.Application(routes, local=local, log_function=lambda _: None)
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._serve(listener)], daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _serve(self, listener: socket.socket) -> None:
        server = _BoundedServer(self._application, max_header_size=MAX_REQUEST, max_buffer_size=4 * MAX_REQUEST)
        listener.setblocking(False)
        server.add_socket(listener)
        await self._stop.wait()
        server.stop()
        await server.close_all_connections()


class _BoundedServer(HTTPServer):
    """The oldest connection makes room for a new one. If it was a live browser's, that connects again unseen."""

    _streams: tuple[IOStream, ...] = ()

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        self._streams = (*(other for other in self._streams if not other.closed()), stream)
        if len(self._streams) > MAX_CONNECTIONS:
            self._streams[0].close()
        super().handle_stream(stream, address)


class _Guarded(web.RequestHandler):
    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        # Another site could point its own name at 127.0.0.1, and so read the page through the user's browser.
        if self.settings["local"] and not _is_local(self.request.host_name.strip("[]")):
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish("This page answers only to localhost. To reach it by another name, give --web a host.\n")


class _Document(_Guarded):
    def initialize(self, make: Callable[[], object]) -> None:
        self._make = make

    def compute_etag(self) -> None:
        return None

    def get(self) -> None:
        self.set_header("Content-Type", "application/json")
        self.set_header("Cache-Control", "no-store")
        self.write(json.dumps(self._make(), separators=(",", ":")))


class _File(_Guarded, web.StaticFileHandler):
    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")  # kept, but checked


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
