"""The socket on which the live page is served."""

from __future__ import annotations

import os
import socket

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.nodes import WebSettings


def listen(settings: WebSettings) -> socket.socket:
    host, port = settings.host_and_port()
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise InputError(
            f"the page cannot be served on {host}, port {port} ({cause.lower()}); "
            "give a free port, or 0 for any, and a host only if it is this machine's"
        ) from error


def page_address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
