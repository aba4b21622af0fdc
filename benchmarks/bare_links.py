"""The ends of a chain of bare nodes: `bare_links.py plain|raw ROLE[,ROLE] PORT [--ros-args ...]`.

They have the drivers' threads and topics, but decode, stamp and encode nothing: a frame is a stamp and padding.
The role `imu` publishes an IMU message for each frame, `uwb` a range, and `feed` writes a frame for each report.
"""

import os
import struct
import sys
import threading

import rclpy
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu
from std_msgs.msg import UInt8MultiArray
from uwb_imu_msgs.msg import Range, RangeArray

from bare_node import REPORT_AT, spin
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.messages.cdr import START, STRINGS_AT

FRAME, POSE = 75, 245  # bytes, as HIGHRES_IMU and ODOMETRY
STAMP = struct.Struct("<iI")


def publish_frames(port, publisher, message, raw):
    packed = serialize_message(message)
    while frame := os.read(port, FRAME):
        if raw:
            publisher.handle.publish_raw(packed[:START] + frame[: STAMP.size] + packed[STRINGS_AT:])
        else:
            message.header.stamp.sec, message.header.stamp.nanosec = STAMP.unpack_from(frame)
            publisher.publish(message)


def main(raw, roles, path):
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, port = rclpy.create_node("_".join(roles)), os.open(path, os.O_RDWR | os.O_NOCTTY)

    def on_report(report):
        os.write(port, report[REPORT_AT : REPORT_AT + POSE] if raw else report.data[:POSE])

    if "feed" in roles:
        node.create_subscription(UInt8MultiArray, topics.FEED, on_report, topics.FRESH, raw=raw)
    for role, topic, message in (("imu", topics.IMU, Imu()), ("uwb", topics.RANGES, RangeArray(ranges=[Range()]))):
        if role in roles:
            publisher = node.create_publisher(type(message), topic, topics.OUTPUT)
            threading.Thread(target=publish_frames, args=(port, publisher, message, raw), daemon=True).start()
    spin(node)


if __name__ == "__main__":
    main(sys.argv[1] == "raw", sys.argv[2].split(","), sys.argv[3])
