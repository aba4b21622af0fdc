"""The fusion node's subscriptions and publications without a filter: `bare_node.py plain|raw [--ros-args ...]`.

`plain` passes message objects, which it reuses. `raw` takes and sends bytes, and so is the least that rclpy allows.
"""

import gc
import signal
import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import AnchorStatus, FilterState, LeverArm, RangeArray, Readiness

from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.runtime import SLICE, Executor
from uwb_imu_fusion.nodes.messages.cdr import STRINGS_AT

ANCHORS = 8


def main(raw):
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("bare")
    pack = serialize_message if raw else lambda message: message

    def repeat(period, topic, message):
        publisher, packed = node.create_publisher(type(message), topic, topics.OUTPUT), pack(message)
        node.create_timer(period, lambda: publisher.publish(packed))

    anchors = [AnchorStatus(id=str(number)) for number in range(ANCHORS)]
    repeat(0.1, topics.FILTER_STATE, FilterState(anchors=anchors, lever_arms=[LeverArm()]))
    repeat(0.2, topics.READINESS, Readiness())
    repeat(1.0, topics.DIAGNOSTICS, DiagnosticArray(status=[DiagnosticStatus()]))
    answers, odometry = node.create_publisher(Odometry, topics.ODOMETRY, topics.OUTPUT), Odometry()
    after_stamp = serialize_message(odometry)[STRINGS_AT:]

    def on_message(imu):
        odometry.header.stamp = imu.header.stamp
        answers.publish(odometry)

    def on_bytes(imu):
        answers.publish(imu[:STRINGS_AT] + after_stamp)

    node.create_subscription(Imu, topics.IMU, on_bytes if raw else on_message, topics.SENSOR, raw=raw)
    node.create_subscription(RangeArray, topics.RANGES, lambda _: None, topics.SENSOR, raw=raw)
    executor = Executor()
    executor.add_node(node)
    ended = Future()
    signal.signal(signal.SIGTERM, lambda *_: ended.set_result(None))
    gc.freeze()  # as in our nodes
    while not ended.done():
        executor.spin_until_future_complete(Future(), timeout_sec=SLICE)
    executor.shutdown()
    rclpy.shutdown()


if __name__ == "__main__":
    main(raw=sys.argv[1] == "raw")
