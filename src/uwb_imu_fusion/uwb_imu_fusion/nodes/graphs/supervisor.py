"""Runs a graph's nodes as processes, with no need for ROS's launch system, and leaves none behind."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

from uwb_imu_fusion.nodes.framework.children import start_child
from uwb_imu_fusion.nodes.graphs.descriptions import RESTART_PAUSE, Graph, NodeSpec, OnExit

REQUIRED = ("rclpy", "tf2_msgs", "uwb_imu_msgs")
LOG_FORMAT = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}"}
POLL = 0.1  # s
GRACE = 30.0  # s that the nodes get to write their results and stop
NO_LOG_FILES = "--disable-external-lib-logs"  # they would go to the home folder


def supervise(graph: Graph) -> int:
    """Run the graph to its end and return 0, or to a signal and return the shell's code for that.

    Raises ChildProcessError, which names the node, if one that the graph needs ends before its time.
    """
    for name in REQUIRED:  # say it once, not in a traceback from each node
        if find_spec(name) is None:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    environment = {**LOG_FORMAT, **graph.environment, **os.environ}
    running: dict[NodeSpec, subprocess.Popen[bytes]] = {}
    due = dict.fromkeys(graph.nodes, 0.0)  # when each node that is not running is to start
    with _caught_signals() as signals:
        try:
            while not signals and not _has_ended(running, due):
                for node in [node for node, when in due.items() if when <= time.monotonic()]:
                    running[node] = start_child([*node.command, NO_LOG_FILES], env=environment)
                    del due[node]
                time.sleep(POLL)
        finally:
            _stop(list(running.values()), signals)
    # A node that failed to write its results has said why; a signal is how the supervisor itself ends one.
    failed = any(process.returncode > 0 for node, process in running.items() if node.on_exit is OnExit.FAIL)
    return 128 + signals[0] if signals else int(failed)


def _has_ended(running: dict[NodeSpec, subprocess.Popen[bytes]], due: dict[NodeSpec, float]) -> bool:
    """Deal with the processes that have exited."""
    ended = False
    for node, process in list(running.items()):
        if (code := process.poll()) is None:
            continue
        del running[node]
        how = f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        if node.on_exit is OnExit.RESTART:
            _say(f"the {node.name} node died ({how}) and is started again")
            due[node] = time.monotonic() + RESTART_PAUSE
        elif node.on_exit is OnExit.CARRY_ON:
            _say(f"the {node.name} node has ended ({how}); the others carry on")
        elif code or node.on_exit is OnExit.FAIL:
            raise ChildProcessError(f"the {node.name} node died ({how}), so the others were stopped")
        else:
            ended = True
    return ended


def _say(text: str) -> None:
    with suppress(OSError):  # a log on a full disk, or a terminal that is gone, must not end a flight
        print(text, file=sys.stderr, flush=True)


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
