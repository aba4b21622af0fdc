"""The fusion node's subscriptions and publications without a filter: `bare_node.py plain|raw [feed] [--ros-args ...]`.

`plain` passes message objects, which it reuses. `raw` takes and sends bytes, and so is the least that rclpy allows.
With `feed` it also sends the autopilot's reports, which hold the IMU sample's stamp and padding.
"""

import gc
import signal
import sys
from array import array

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from sensor_msgs.msg import Imu
from std_msgs.msg import UInt8MultiArray
from uwb_imu_msgs.msg import AnchorStatus, FilterState, LeverArm, RangeArray, Readiness

from uwb_imu_fusion.autopilot.feed import REPORT
from uwb_imu_fusion.autopilot.timing import Cadence
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.runtime import SLICE, Executor
from uwb_imu_fusion.nodes.messages.cdr import STAMP, START, STRINGS_AT
from uwb_imu_fusion.settings import Settings

ANCHORS = 8
REPORT_AT = 16  # the first byte of a UInt8MultiArray's data


def main(raw, feed):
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

    report = UInt8MultiArray(data=bytes(REPORT.itemsize))
    reports = node.create_publisher(UInt8MultiArray, topics.FEED, topics.FRESH) if feed else None
    packed, is_due = serialize_message(report), Cadence(1 / Settings().autopilot.rate).is_due

    def on_message(imu):
        stamp = odometry.header.stamp = imu.header.stamp
        answers.publish(odometry)
        if feed and is_due(stamp.sec + stamp.nanosec / 1e9):
            report.data[: STAMP.size] = array("B", STAMP.pack(stamp.sec, stamp.nanosec))
            reports.publish(report)

    def on_bytes(imu):
        answers.handle.publish_raw(imu[:STRINGS_AT] + after_stamp)
        if feed and is_due((stamp := STAMP.read(imu, START))[0] + stamp[1] / 1e9):
            reports.handle.publish_raw(packed[:REPORT_AT] + imu[START:STRINGS_AT] + packed[REPORT_AT + STAMP.size :])

    node.create_subscription(Imu, topics.IMU, on_bytes if raw else on_message, topics.SENSOR, raw=raw)
    node.create_subscription(RangeArray, topics.RANGES, lambda _: None, topics.SENSOR, raw=raw)
    spin(node)


def spin(node):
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
    main(raw=sys.argv[1] == "raw", feed="feed" in sys.argv[2:3])
