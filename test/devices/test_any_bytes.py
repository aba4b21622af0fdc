"""What any bytes at all may do to a decoder. Checksums are made good again, or they would hide the code behind them."""

import contextlib
import math
import re
import struct
import sys
from binascii import crc_hqx
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import device_bytes as send
from support.cables import decode, decoder_of, in_pieces
from support.device_bytes import ACCEL, FIELD, GYRO, mavlink
from uwb_imu_fusion.devices.capture import decode_capture
from uwb_imu_fusion.devices.decoder import Wishes
from uwb_imu_fusion.devices.link.stamping import Stamper
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.hardware import MODELS

RANGES = {"1": 2.5, "2": 3.5}
MORE_FRAMES = {
    "dwm1001": [send.dwm_les({"0A1B": 3.0}), send.dwm_lec({"0A1B": 2.0}, {"0A1B": (1, 2, 3)}, (1, 1, 1))],
    "linktrack": [
        send.linktrack_node(1.0, RANGES, version=2),
        send.linktrack_node(1.0, RANGES, version=5),
        send.linktrack_tag(1.0, (2, 3)),
        send.linktrack_tags(1.0, {1: (2, 3), 4: (5,)}),
        send.linktrack_anchor(1.0, {1: (2, 3), 4: (5,)}),
        send.linktrack_settings({"0": (1, 2, 3)}),
    ],
    "trek1000": [send.trek(0, range(1, 9), extra=" 8550")],
    "arduino-dw1000": [b'{"links":[{"A":"1782","R":"1.5"},{"A":"84","R":"2.0","P":"-80.5"}]}\r\n', b"81,2.50\r\n"],
    "dwm3001": [
        send.dwm3001({"0001": 2.0, "0002": 3.0}, "", ", RSSI[dBm]=-78.0"),
        send.dwm3001_json({"0001": 2.0}, ',"RSSI_dBm":"-78.0"'),
    ],
    "mauwb": [send.mauwb([1, 2], power=-80.5), b'{"id":1,"range":[100,200,0,0,0,0,0,0]}\r\n'],
    "bu03": [send.bu03_uart([1, 2])],
    "xsens": [
        send.xsens(1.0, ACCEL, GYRO, form, more=send.xsens_item(kind | form, values) + send.xsens_aids())
        for form in range(4)
        for kind, values in ((0x2030, (1, 2, 3)), (0x2014, (1, 0, 0, 0)))
    ],
    "vectornav": [
        *(send.vectornav_text(ACCEL, GYRO, attitude, field=FIELD) for attitude in ((), (1, 2, 3), (0, 0, 0, 1))),
        b"\xfa\x01\x19\x06" + bytes(82),  # time, angles, quaternion, uncorrected samples, field and pressure
    ],
    "mavlink": [
        send.heartbeat(mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA),
        send.packed(mavlink.MAVLink_attitude_message(1000, 1, 1, 1, 1, 1, 1)),
        send.packed(mavlink.MAVLink_scaled_pressure_message(1000, 1000, 1, 1)),
        send.packed(mavlink.MAVLink_statustext_message(1, b"some text")),
        *(send.mavlink_imu(1.0, ACCEL, GYRO, kind) for kind in ("RAW_IMU", "SCALED_IMU")),
    ],
}
ODD_WORDS = [b"", b"-", b"0", b"-1", b"nan", b"inf", b"1e999", b"1e308", b"9" * 400, b"null", b"[]", b'""', b"\xb2"]
ODD_FIELDS = [
    *(struct.pack(order + "f", value) for order in "<>" for value in (math.inf, math.nan, -3e38)),
    *(struct.pack(">d", value) for value in (math.inf, 1e308)),
    *(byte * size for byte in (b"\x00", b"\xff") for size in (1, 4, 8)),
]


def seal_vectornav(frame):
    if frame.startswith(b"$"):
        body = frame[1:].partition(b"*")[0]
        return b"$%s*%02X\r\n" % (body, reduce(int.__xor__, body, 0))
    return frame[:-2] + struct.pack(">H", crc_hqx(frame[1:-2], 0))


def seal_mavlink(frame):
    extra = getattr(mavlink.mavlink_map.get(int.from_bytes(frame[7:10], "little")), "crc_extra", 0)
    return frame[:-2] + struct.pack("<H", mavlink.x25crc(frame[1:-2] + bytes([extra])).crc)


def seal_bu03(frame):
    if frame.startswith(b"C"):
        return frame[:98] + bytes([reduce(int.__xor__, frame[6:98])]) + frame[99:]
    return send.summed(frame[:-2]) + frame[-1:]


SEALS = {
    "bu03": seal_bu03,
    "linktrack": lambda frame: frame if frame[1] == 0 and frame[0] == 0x55 else send.summed(frame[:-1]),
    "witmotion": lambda run: b"".join(send.summed(run[at : at + 10]) for at in range(0, len(run), 11)),
    "xsens": lambda frame: frame[:-1] + bytes([-sum(frame[1:-1]) % 256]),
    "vectornav": seal_vectornav,
    "hipnuc": lambda frame: frame[:4] + struct.pack("<H", crc_hqx(frame[:4] + frame[6:], 0)) + frame[6:],
    "mavlink": seal_mavlink,
}


def spoilt(device, rng):
    """One of the device's frames with up to three fields changed."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    frame = pick([send.stream(device, 1), *MORE_FRAMES.get(device, ())])
    for _ in range(rng.integers(4)):
        if frame.isascii() and (words := list(re.finditer(rb"[-+.\w]+", frame))) and rng.random() < 0.8:
            word = pick(words)
            frame = frame[: word.start()] + pick(ODD_WORDS) + frame[word.end() :]
        else:
            at, field = rng.integers(len(frame)), pick(ODD_FIELDS) if rng.random() < 0.7 else rng.bytes(1)
            frame = (frame[:at] + field + frame[at + len(field) :])[: len(frame)]
    return SEALS.get(device, bytes)(frame)


def numbers_of(reading):
    yield reading.time or 0.0
    yield from (each.distance for each in reading.ranges)
    for values in (*(reading.imu or ()), *(reading.anchors or {}).values(), *(reading.aids or {}).values()):
        yield from values or ()


def readings_from_spoilt_frames(device, seed):
    """Takes the frames as a driver does and as a file; returns the number of readings."""
    rng = np.random.default_rng(seed)
    data = b"".join(spoilt(device, rng) for _ in range(20))
    decoder, readings, stamps = decoder_of(device, Wishes(115200, 100.0, True)), [], []
    stamper = Stamper(115200, decoder.WRAPS)
    for now, piece in enumerate(in_pieces(data, rng, 200)):
        new = decoder.feed(piece)
        readings += new
        stamps += [stamp for stamp, _ in stamper.stamp(new, now / 2, decoder.received)]
        assert isinstance(decoder.request(now / 2), bytes)
    readings += decoder.finish()
    assert repr(readings) == repr(decode(device, data))
    assert all(math.isfinite(number) for reading in readings for number in numbers_of(reading))
    assert np.isfinite(stamps).all() and (np.diff(stamps) > 0).all()
    with contextlib.suppress(InputError):
        assert decode_capture(data, device, "bytes").samples
    return len(readings)


@pytest.mark.parametrize("device", MODELS)
def test_nonsense_that_passes_the_checksum_gives_finite_values_or_none(device):
    assert sum(readings_from_spoilt_frames(device, seed) for seed in range(30)) > 30


def garbage(device):
    """Noise, floods of one byte, and scraps of the device's own frames."""
    good = send.stream(device, 3)
    scraps = st.tuples(st.integers(0, len(good)), st.integers(1, 90)).map(lambda cut: good[cut[0] :][: cut[1]])
    floods = st.tuples(st.sampled_from(good), st.integers(1, 700)).map(lambda run: bytes([run[0]]) * run[1])
    return st.lists(st.binary(max_size=200) | scraps | floods, max_size=8).map(b"".join)


@pytest.mark.parametrize("device", MODELS)
@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(data=st.data())
def test_no_bytes_raise_and_decoding_resumes_after_them(device, data):
    stream = data.draw(garbage(device)) + send.stream(device, 20, first=500)
    readings = decode(device, stream)
    pieces = in_pieces(stream, np.random.default_rng(data.draw(st.integers(0, 99))))
    assert repr(decode(device, *pieces)) == repr(readings)
    clean = decode(device, send.stream(device, 20, first=500))
    assert len(clean) == 20 and repr([r[1:] for r in readings[-18:]]) == repr([r[1:] for r in clean[-18:]])


@pytest.mark.parametrize("device", MODELS)
def test_a_decoder_s_memory_is_bounded(device):
    rng, good = np.random.default_rng(1), send.stream(device, 1)
    for flood in (rng.bytes(40_000), good[:1] * 8000, good[:6] + b"7" * 40_000, good[:-3] * 300, good * 300):
        decoder = decoder_of(device)
        for piece in in_pieces(flood, rng, 1000):
            decoder.feed(piece)
            assert sum(map(sys.getsizeof, vars(decoder).values())) < 5000
