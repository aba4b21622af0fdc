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


def linktrack_node(time, ranges, version=3, role=2, own=0, others=None):
    """Total power is -80 dBm, and that of the first path -85.5 dBm."""
    spare = bytes(6 if version == 2 else 0)
    others, id_size = 3 - role if others is None else others, 4 if version == 5 else 1

    def node(role, number):
        return bytes([role]) + int(number).to_bytes(id_size, "little")

    blocks = b"".join(node(others, a) + millimetres(r) + bytes([171, 160]) + spare for a, r in ranges.items())
    middle = bytes(96) + milliseconds(time) + bytes(12) if version == 2 else milliseconds(time) + bytes(10)
    body = node(role, own) + middle + bytes([len(ranges)]) + blocks
    return summed(struct.pack("<BBH", 0x55, {2: 4, 3: 5, 5: 8}[version], len(body) + 5) + body)


def linktrack_tags(time, tags):
    """Node_Frame4; `tags` maps each tag's number to its distances."""
    body = b"\x01\x00" + milliseconds(time) + bytes(10) + bytes([len(tags)])
    for tag, distances in tags.items():
        body += bytes([tag, 0, 0, 90, len(distances)])
        body += b"".join(bytes([anchor]) + millimetres(value) for anchor, value in enumerate(distances))
    return summed(struct.pack("<BBH", 0x55, 6, len(body) + 5) + body)


def linktrack_anchor(time, tags):
    """Anchor_Frame0, with an unused slot of rubbish before each tag."""
    unused = b"\xff" + bytes(range(1, 27))
    slots = b"".join(
        unused + struct.pack("<BB9x8H", tag, 2, *(round(100 * value) for value in [*distances, *[0] * 8][:8]))
        for tag, distances in tags.items()
    )
    return b"\x55\x00" + (slots + 30 * unused)[:810] + bytes(67) + milliseconds(time) + bytes(11) + b"\x03\xee"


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


def dwm3001(ranges, line_break="\n\r", more=""):
    """A range of None has failed."""
    states = ['"RX_TIMEOUT"' if r is None else f'"SUCCESS", distance[cm]={100 * r:.0f}{more}' for r in ranges.values()]
    entries = ";".join(f"{line_break} [mac_address=0x{a}, status={s}]" for a, s in zip(ranges, states, strict=True))
    header = f"session_handle=1, sequence_number=7, block_index=7, n_measurements={len(ranges)}"
    return f"SESSION_INFO_NTF: {{{header}{entries}}}\r\n".encode()


def dwm3001_json(ranges, more=""):
    angles = '"LPDoA_deg":0.00,"LAoA_deg":0.00,"LFoM":0,"RAoA_deg":0.00,"CFO_100ppm":-12'
    states = ['"Err"' if r is None else f'"Ok","D_cm":{100 * r:.0f},{angles}' for r in ranges.values()]
    results = ",".join(f'{{"Addr":"0x{a}","Status":{s}}}' for a, s in zip(ranges, states, strict=True))
    return f'{{"Block":7, "results":[{results}]{more}}}\r\n'.encode()


def mauwb(distances, mask=0xFF, ids=range(8), power=None, tag=0):
    def listed(name, values):
        return f",{name}:({','.join(map(str, [*values, *[0] * 8][:8]))})" if values else ""

    lists = listed("range", [round(100 * each) for each in distances]) + listed("rssi", power and [power] * 8)
    return f"AT+RANGE=tid:{tag},mask:{mask:02X},seq:9{lists}{listed('ancid', ids)}\r\n".encode()


def _eight(distances):
    return struct.pack("<8i", *(round(1e3 * value) for value in [*distances, *[0] * 8][:8]))


def bu03(distances, mask=0xFF, tag=0):
    """The filter is on, and its ranges are all 9 m."""
    body = struct.pack("<BIHHBB", 91, 1234, tag, 1, 7, mask) + _eight(distances) + b"\1" + _eight([9] * 8) + bytes(16)
    return b"CmdM:4" + body + bytes([reduce(int.__xor__, body)]) + b"\r\n"


def bu03_uart(distances):
    return summed(b"\xaa\x25\x01" + _eight(distances)) + b"\x55"


def lps(anchor, distance):
    debugging = 3 * "0a12345678 0b12345678\r\n" + 3 * "0123abcd 4567ef01\r\n" + "TProp (ctn): 512\r\n"
    answer = f"distance {anchor}: {1e3 * distance:5.0f}mm\r\nTotal in-air time (ctn): 0x0a1b2c3d\r\n"
    return f"Interrogating anchor {anchor}\r\n{debugging}{answer}".encode()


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
    "dwm3001": lambda time, distance: dwm3001({"0001": distance, "0002": None}),
    "mauwb": lambda time, distance: mauwb([0, distance]),
    "bu03": lambda time, distance: bu03([0, distance]),
    "lps": lambda time, distance: lps(1, distance),
}


def stream(device, count, first=0):
    """`count` samples at 100 Hz, each with one range or one IMU reading."""
    times = [1 + number / 100 for number in range(first, first + count)]
    return b"".join(IMUS[device](time, ACCEL, GYRO) if device in IMUS else RADIOS[device](time, time) for time in times)
