"""A node's life: start ROS, spin until the work is done or a signal comes, and shut down in order."""

from __future__ import annotations

import gc
import signal
from collections.abc import Callable

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from uwb_imu_fusion.nodes.framework.base import BaseNode

try:
    from rclpy.experimental import EventsExecutor as Executor  # a third of the default's CPU per message
except ImportError:  # Humble
    from rclpy.executors import SingleThreadedExecutor as Executor

SLICE = 0.25  # s; the executor ignores signals, so it is given the thread only for this long


def run(make_node: Callable[[], BaseNode]) -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: node.stop())
        if node.settings.playback.lossless:
            node.roll_call.join(node)
        gc.freeze()  # or each full collection would walk all that was imported, and stall the node for 0.1 s
        _spin(node)
        # Python restores the default action as it exits, and a launcher's signal may follow the terminal's.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        node.close()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()


def _spin(node: BaseNode) -> None:
    executor = Executor()
    executor.add_node(node)
    try:
        while not node.stopped:
            executor.spin_until_future_complete(Future(), timeout_sec=SLICE)
    finally:
        executor.shutdown()
