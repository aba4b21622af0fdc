"""Samples as each device would send them. Inputs are SI, in forward-left-up axes; times are seconds on its clock."""

import math
import struct
from binascii import crc_hqx
from functools import reduce

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

G = 9.80665
FRD = np.array([1.0, -1.0, -1.0])
ORIGIN = (0.0, 0.0, 0.0)


def summed(data):
    return data + bytes([sum(data) % 256])


def millimetres(value):
    return round(1e3 * value).to_bytes(3, "little", signed=True)


def milliseconds(time):
    return struct.pack("<I", round(1e3 * time) % 2**32)


def _point(position):
    return ",".join(f"{value:.2f}" for value in position)


def dwm_lec(ranges, anchors=None, fix=None):
    items = [f",AN{n},{a},{_point((anchors or {}).get(a, ORIGIN))},{r:.2f}" for n, (a, r) in enumerate(ranges.items())]
    return f"DIST,{len(ranges)}{''.join(items)}{f',POS,{_point(fix)},90' if fix else ''}\r\n".encode()


def dwm_les(ranges):
    return ("".join(f"{anchor}[{_point(ORIGIN)}]={value:.2f} " for anchor, value in ranges.items()) + "\r\n").encode()


def linktrack_node(time, ranges, version=3, role=2, own=0):
    """Total power is -80 dBm, and that of the first path -85.5 dBm."""
    spare = bytes(6 if version == 2 else 0)
    blocks = b"".join(bytes([3 - role, int(a)]) + millimetres(r) + bytes([171, 160]) + spare for a, r in ranges.items())
    middle = bytes(96) + milliseconds(time) + bytes(12) if version == 2 else milliseconds(time) + bytes(10)
    body = bytes([role, own]) + middle + bytes([len(ranges)]) + blocks
    return summed(struct.pack("<BBH", 0x55, version + 2, len(body) + 5) + body)


def linktrack_tag(time, distances):
    ranges = b"".join(map(millimetres, distances)).ljust(86, b"\0")
    return summed(b"\x55\x01\x00\x02" + bytes(18) + ranges + milliseconds(time) + bytes(15))


def linktrack_settings(anchors):
    points = [anchors.get(str(number), (-8388.0,) * 3) for number in range(10)]
    return summed(b"\x54\x00\x01" + bytes(34) + b"".join(millimetres(value) for point in points for value in point))


def trek(time, distances, mask=0x0F, tag=0, extra=""):
    ranges = " ".join(f"{round(1e3 * value) % 2**32:08x}" for value in distances)
    return f"mc {mask:02x} {ranges} 0001 02 {round(1e3 * time) % 2**32:08x} t{tag}:0{extra}\r\n".encode()


def arduino(anchor, distance):
    return f"from: {anchor}\t Range: {distance:.2f} m\t RX power: -80.25 dBm\r\n".encode()


def witmotion(time, accel, gyro, angles=(0, 0, 0)):
    def frame(kind, values, scale):
        return summed(struct.pack("<2B4h", 0x55, kind, *(round(32768 * value / scale) for value in values), 0))

    data = frame(0x51, accel, 16 * G) + frame(0x52, gyro, math.radians(2000)) + frame(0x53, angles, math.pi)
    if time is not None:
        seconds, millisecond = divmod(round(1e3 * time) % 86_400_000, 1000)
        clock = struct.pack("<3x3BH", seconds // 3600, seconds // 60 % 60, seconds % 60, millisecond)
        data = summed(b"\x55\x50" + clock) + data
    return data + frame(0x54, (0, 0, 0), 1)


def xsens_item(identifier, values):
    def number(value):
        fixed = round(value * 2**32)
        layouts = [(">f", value), (">i", round(value * 2**20)), (">Ih", fixed % 2**32, fixed >> 32), (">d", value)]
        return struct.pack(*layouts[identifier & 3])

    data = b"".join(map(number, values))
    return struct.pack(">HB", identifier, len(data)) + data


def xsens_frame(time, items, wrap=2**32):
    payload = struct.pack(">HBI", 0x1060, 4, round(1e4 * time) % wrap) + items
    size = bytes([len(payload)]) if len(payload) < 255 else struct.pack(">BH", 255, len(payload))
    body = b"\xff\x36" + size + payload
    return b"\xfa" + body + bytes([-sum(body) % 256])


def xsens(time, accel, gyro, number_format=0, wrap=2**32, more=b""):
    return xsens_frame(
        time, more + xsens_item(0x4020 | number_format, accel) + xsens_item(0x8020 | number_format, gyro), wrap
    )


def xsens_aids():
    return struct.pack(">HBI", 0x3010, 4, PRESSURE) + xsens_item(0xC020, np.divide(FIELD, 5e-5))


def vectornav(time, accel, gyro):
    body = struct.pack("<BHQ6f", 1, 0x0121, round(1e9 * time), *FRD * gyro, *FRD * accel)
    return b"\xfa" + body + struct.pack(">H", crc_hqx(body, 0))


def vectornav_text(accel, gyro, attitude=(), crc=False, field=ORIGIN):
    """The attitude is yaw, pitch and roll in degrees, or a quaternion."""
    values = [*1e4 * FRD * field, *FRD * accel, *FRD * gyro]
    name, values = {0: "VNIMU", 3: "VNYMR", 4: "VNQMR"}[len(attitude)], [*attitude, *values]
    values += [] if attitude else [21, 101]
    body = ",".join([name, *(f"{value:+.4f}" for value in values)]).encode()
    return b"$%s*%s\r\n" % (body, b"%04X" % crc_hqx(body, 0) if crc else b"%02X" % reduce(int.__xor__, body))


def hipnuc(time, accel, gyro):
    payload = b"\x91" + bytes(7) + milliseconds(time) + struct.pack("<6f40x", *np.divide(accel, G), *np.degrees(gyro))
    head = b"\x5a\xa5" + struct.pack("<H", len(payload))
    return head + struct.pack("<H", crc_hqx(head + payload, 0)) + payload


def packed(message, system=7, **options):
    return bytes(message.pack(mavlink.MAVLink(None, system, 1), **options))


def heartbeat(firmware=mavlink.MAV_AUTOPILOT_PX4):
    return packed(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_QUADROTOR, firmware, 0, 0, 0, 3))


def mavlink_imu(time, accel, gyro, kind="HIGHRES_IMU", **options):
    accel, gyro = FRD * accel, FRD * gyro
    if kind == "HIGHRES_IMU":
        return packed(mavlink.MAVLink_highres_imu_message(round(1e6 * time), *accel, *gyro, *[0] * 7, 63), **options)
    counts = [round(1e3 * value) for value in (*accel / G, *gyro, 0, 0, 0)]
    if kind == "RAW_IMU":
        return packed(mavlink.MAVLink_raw_imu_message(round(1e6 * time), *counts), **options)
    return packed(mavlink.MAVLink_scaled_imu_message(round(1e3 * time) % 2**32, *counts), **options)


ACCEL, GYRO = (0.5, -1.25, 9.75), (0.125, -0.25, 0.5)
PRESSURE, FIELD = 101_000, (1.2e-5, 1.6e-5, -4.4e-5)
IMUS = {"witmotion": witmotion, "xsens": xsens, "vectornav": vectornav, "hipnuc": hipnuc, "mavlink": mavlink_imu}
RADIOS = {
    "dwm1001": lambda time, distance: dwm_lec({"0A1B": distance}),
    "linktrack": lambda time, distance: linktrack_node(time, {"1": distance}),
    "trek1000": lambda time, distance: trek(time, [0, distance, 0, 0]),
    "arduino-dw1000": lambda time, distance: arduino("1782", distance),
}


def stream(device, count, first=0):
    """`count` samples at 100 Hz, each with one range or one IMU reading."""
    times = [1 + number / 100 for number in range(first, first + count)]
    return b"".join(IMUS[device](time, ACCEL, GYRO) if device in IMUS else RADIOS[device](time, time) for time in times)
