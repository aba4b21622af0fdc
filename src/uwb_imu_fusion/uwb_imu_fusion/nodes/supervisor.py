"""Runs a graph's nodes as processes, with no need for ROS's launch system, and leaves none behind."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from uwb_imu_fusion.nodes.graphs import Graph, NodeSpec

REQUIRED = ("rclpy", "tf2_msgs", "uwb_imu_msgs")
LOG_FORMAT = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}"}
POLL = 0.05  # s
GRACE = 30.0  # s that the nodes get to write their results and stop
PR_SET_PDEATHSIG = 1


def supervise(graph: Graph) -> int:
    """Run the graph to its end and return 0, or to a signal and return the shell's code for that.

    Raises ChildProcessError, which names the node, if one ends before its time.
    """
    for name in REQUIRED:  # say it once, not in a traceback from each node
        if find_spec(name) is None:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    environment = {**LOG_FORMAT, **graph.environment, **os.environ}
    running: list[tuple[NodeSpec, subprocess.Popen[bytes]]] = []
    with _caught_signals() as signals:
        try:
            running.extend((node, _start(node, environment)) for node in graph.nodes)
            while not signals and not _has_ended(running):
                time.sleep(POLL)
        finally:
            _stop([process for _, process in running], signals)
    return 128 + signals[0] if signals else 0


def _start(node: NodeSpec, environment: dict[str, str]) -> subprocess.Popen[bytes]:
    # In a session of its own a node is out of the terminal's reach, so it gets one signal, from here.
    return subprocess.Popen(
        [sys.executable, *node.arguments(), "--disable-external-lib-logs"],  # no log files in the home folder
        env=environment,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=_end_with_parent if sys.platform == "linux" else None,
    )


def _end_with_parent() -> None:
    """Have the kernel stop the node even if the supervisor is killed outright."""
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def _has_ended(running: list[tuple[NodeSpec, subprocess.Popen[bytes]]]) -> bool:
    ended = [(node, process.returncode) for node, process in running if process.poll() is not None]
    for node, code in ended:
        if code or not node.ends_graph:
            how = f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
            raise ChildProcessError(f"the {node.name} node died ({how}), so the others were stopped")
    return bool(ended)


def _stop(processes: list[subprocess.Popen[bytes]], signals: list[int]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + GRACE
    while any(p.poll() is None for p in processes) and time.monotonic() < deadline and len(signals) < 2:
        time.sleep(POLL)
    for process in processes:
        process.kill()
        process.wait()


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda received, _: caught.append(received)) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
