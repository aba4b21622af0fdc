"""Real bags of other people's messages, written by `rosbags` as their recorders would."""

import sqlite3
import struct

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

IMU = "sensor_msgs/msg/Imu"
START = 1_700_000_000


def store_of(definitions=(), base=Stores.ROS2_HUMBLE):
    """`definitions` maps package/Name to its fields, apart by semicolons."""
    store = get_typestore(base)
    for name, text in dict(definitions).items():
        store.register(get_types_from_msg(text.replace("; ", "\n"), name.replace("/", "/msg/")))
    return store


def build(store, msgtype, values):
    """A message from nested dicts and lists; what they leave out is zero."""

    def field(kind, detail, value):
        if kind == Nodetype.NAME:
            return build(store, detail, value or {})
        if kind == Nodetype.BASE:
            return value or ("" if detail[0] == "string" else 0)
        (item_kind, item), length = detail
        if item_kind == Nodetype.BASE:
            return np.array([0] * length if value is None else value, item[0])
        return [field(item_kind, item, entry) for entry in value or ()]

    fields = store.fielddefs[msgtype][1]
    assert set(values) <= {name for name, _ in fields}
    return store.types[msgtype](*(field(*kind, values.get(name)) for name, kind in fields))


def header(seconds, frame=""):
    return {"stamp": {"sec": int(seconds), "nanosec": round(seconds % 1 * 1e9)}, "frame_id": frame}


def imu_messages(count=3, topic="/imu", start=START):
    readings = {"linear_acceleration": {"x": 1, "y": 2, "z": 9}, "angular_velocity": {"x": 0.25, "y": 0.5, "z": 0.75}}
    return [
        (topic, IMU, START + k / 64, {"header": header(start + k / 64, "i" * (k % 9)), **readings})
        for k in range(count)
    ]


def write(path, store, messages, storage="SQLITE3", compression=None):
    """Messages are a topic, a type, the time of recording and values. A path that ends in .bag gets ROS 1's format."""
    ros1 = path.suffix == ".bag"
    if ros1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    links = {}
    with writer:
        for topic, msgtype, received, values in sorted(messages, key=lambda message: message[2]):
            if topic not in links:
                links[topic] = writer.add_connection(topic, msgtype, typestore=store)
            serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
            time = START * 10**9 + round((received - START) * 1e9)
            writer.write(links[topic], time, serialize(build(store, msgtype, values), msgtype))
    return path


def strip_definitions(folder):
    """As Humble's recorder leaves a bag."""
    database = sqlite3.connect(next(folder.glob("*.db3")))
    database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    database.close()
    return folder


def write_mcap(path, store, messages, profile="ros2", foreign=()):
    """A bare MCAP file, as other tools than rosbag2 write them: no chunks, no index, and messages in the order given.

    Each of `foreign` is a further topic, with its type, its schema's language and its messages' encoding.
    """

    def record(kind, numbers, *texts, rest=b""):
        sized = [text if isinstance(text, bytes) else text.encode() for text in texts]
        body = numbers + b"".join(struct.pack("<I", len(text)) + text for text in sized) + rest
        return struct.pack("<BQ", kind, len(body)) + body

    def channel(number, topic, msgtype, language, encoding, definition=b"\xff\xfe"):
        schema = record(3, struct.pack("<H", number), msgtype, language, definition)
        return schema + record(4, struct.pack("<HH", number, number), topic, encoding, "")

    def message(number, time, payload):
        return record(5, struct.pack("<HIQQ", number, 0, time, time), rest=bytes(payload))

    ros1, magic, numbers = profile == "ros1", b"\x89MCAP0\r\n", {}
    data = magic + record(1, b"", profile, "test")
    for number, description in enumerate(foreign, 100):
        data += channel(number, *description) + message(number, START * 10**9, b"{}")
    for topic, msgtype, received, values in messages:
        if topic not in numbers:
            numbers[topic] = len(numbers) + 1
            kind = (msgtype.replace("/msg/", "/"), "ros1msg", "ros1") if ros1 else (msgtype, "ros2msg", "cdr")
            data += channel(numbers[topic], topic, *kind, store.generate_msgdef(msgtype, 1 if ros1 else 2)[0])
        payload = (store.serialize_ros1 if ros1 else store.serialize_cdr)(build(store, msgtype, values), msgtype)
        data += message(numbers[topic], round(received * 1e9), payload)
    path.write_bytes(data + record(15, bytes(4)) + record(2, bytes(20)) + magic)
    return path
