"""Bytes from real devices against independently decoded values."""

import json
import math
from collections import Counter
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from support.cables import decode, decoder_of, in_pieces
from support.device_bytes import ACCEL, FRD, GYRO, G, xsens
from uwb_imu_fusion.devices.diagnosis import recognise
from uwb_imu_fusion.devices.link.stamping import Stamper

DEVICE_OF = {"vn100": "vectornav", "arduino_dw1000": "arduino-dw1000"}
ENU_FROM_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def captures(shared, folder):
    """Each file's name, readings, decoder and expected values. The readings do not depend on how the bytes are cut."""
    device, folder = DEVICE_OF.get(folder, folder), shared / "captures" / folder
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        data = bytes.fromhex((folder / name).read_text()) if name.endswith(".hex") else (folder / name).read_bytes()
        decoder = decoder_of(device)
        readings = decoder.feed(data) + decoder.finish()
        for seed, largest in enumerate((3, 60, 2000)):
            assert repr(decode(device, *in_pieces(data, np.random.default_rng(seed), largest))) == repr(readings), name
        yield name, readings, decoder, expected


def ends(readings, expected, records=None):
    """The readings beside the records that are given for the start and the end of the file."""
    first = expected["first"] if records is None else records
    assert len(readings) >= len(first)
    return list(zip(readings, first, strict=False)) + ([(readings[-1], expected["last"])] if "last" in expected else [])


def same_attitude(orientation, rotation):
    return (Rotation.from_quat(orientation) * rotation.inv()).magnitude() < 1e-4


def from_wxyz(quaternion):
    return Rotation.from_quat(np.roll(quaternion, -1))


def test_dwm1001(shared):
    for name, readings, decoder, expected in captures(shared, "dwm1001"):
        assert (decoder.frames, decoder.failures) == (expected["valid_records"], 0)
        if name == "listener_pos.txt":
            assert not readings
            continue
        for reading, record in ends(readings, expected, [each for each in expected["first"] if "anchors" in each]):
            anchors = record["anchors"]
            assert [r[1:3] for r in reading.ranges] == [(a["id"], a["range_m"]) for a in anchors if a["range_m"]]
            # Only the tag's own fix can bear out an anchor at the origin.
            assert reading.anchors == {a["id"]: tuple(a["pos_m"]) for a in anchors if any(a["pos_m"]) or record["est"]}


def test_linktrack(shared):
    for _, [reading], _, expected in captures(shared, "linktrack"):
        [record] = expected["first"]
        assert reading.time == record["local_time"] / 1e3
        assert {each.tag for each in reading.ranges} == {str(record["id"])}
        if "nodes" in record:
            wanted = [(str(n["id"]), n["dis"], n["rx_rssi"], n["fp_rssi"]) for n in record["nodes"]]
            assert [each[1:] for each in reading.ranges] == wanted
        else:
            assert [each[1:3] for each in reading.ranges] == [(str(n), d) for n, d in enumerate(record["dis"]) if d]


def test_trek1000(shared):
    for name, readings, decoder, expected in captures(shared, "trek1000"):
        assert (decoder.frames, decoder.failures) == (expected["valid_records"], name == "trek_anchor0.txt")
        for reading, record in ends(readings, expected, [each for each in expected["first"] if each["kind"] == "mc"]):
            assert reading.time == record["time_ms"] / 1e3
            assert [r[:3] for r in reading.ranges] == [
                ("0", str(n), d / 1e3) for n, d in enumerate(record["range_mm"]) if d
            ]
        if "invalid_ranges" in expected:
            assert sum(len(r.ranges) for r in readings) == 4 * expected["valid_records"] - expected["invalid_ranges"]


def test_arduino(shared):
    for _, readings, _, expected in captures(shared, "arduino_dw1000"):
        assert [r.ranges[0][1:4] for r in readings] == [(e["id"], e["range_m"], e["rx_dbm"]) for e in expected["first"]]


def tags_of(reading):
    tags = {}
    for each in reading.ranges:
        tags.setdefault(each.tag, {})[each.anchor] = each.distance
    return tags


def numbered(*distances):
    return {str(anchor): distance for anchor, distance in enumerate(distances)}


@pytest.mark.parametrize(
    ("name", "count", "index", "wanted"),
    [
        (
            "linktrack/anchor_frame0.bin",
            1,
            0,
            {"0": numbered(3.64, 3.34, 4.9, 4.93), "2": numbered(3.18, 2.98, 5.3, 5.31)},
        ),
        (
            "linktrack/node_frame4.bin",
            4,
            3,
            {"2": numbered(2.422, 1.729, 2.107, 1.762), "5": numbered(2.701, 1.429, 2.378, 1.33)},
        ),
        ("linktrack/node_frame5.bin", 1, 0, {"1": numbered(2.85, 6.051, 7.304, 5.35)}),
        ("dwm3001/success_joined.txt", 20, 0, {"": {"0001": 0.16}}),
        ("dwm3001/two_anchors_joined.txt", 2, 0, {"": {"0006": 0.02, "0008": 0.19}}),
        ("dwm3001/negative.txt", 3, 0, {"": {"0000": -0.75}}),
        ("dwm3001/json_users.txt", 2, 1, {"": {"0000": 0.61}}),
        ("dwm3001/manual.txt", 6, 5, {"": {"DC4C": 0.4}}),
        ("dwm3001/start_and_timeouts.txt", 0, None, None),
        ("dwm3001/diagnostics.txt", 0, None, None),
        ("mauwb/device.txt", 4, 0, {"1": {"4": 1.02}}),
        ("mauwb/user_comments.txt", 4, 0, {"7": numbered(9.97, 13.21, 9.11, 7.38)}),
        ("mauwb/manual.txt", 3, 1, {"2": {"25": 1.05, "28": 0.71}}),
        ("bu03/usb.bin", 2, 0, {"0": numbered(1.1, 1.04)}),
        ("bu03/uart2.bin", 1, 0, {"": numbered(0.67, 0.77)}),
        ("bu03/usb_edited.bin", 0, None, None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_short_samples_of_radios(shared, name, count, index, wanted):
    device, data = name.partition("/")[0], (shared / "captures" / name).read_bytes()
    decoder = decoder_of(device)
    readings = decoder.feed(data) + decoder.finish()
    assert (len(readings), decoder.failures) == (count, "edited" in name) and decoder.frames + decoder.failures
    assert repr(decode(device, *in_pieces(data, np.random.default_rng(0), 3))) == repr(readings)
    assert not count or tags_of(readings[index]) == wanted


def test_no_capture_nor_any_piece_of_one_is_taken_for_another_device(shared):
    rng, unknown = np.random.default_rng(0), []
    for file in sorted((shared / "captures").glob("*/*")):
        if file.suffix in (".bin", ".hex", ".txt"):
            device = DEVICE_OF.get(file.parent.name, file.parent.name)
            data = bytes.fromhex(file.read_text()) if file.suffix == ".hex" else file.read_bytes()
            pieces = islice(in_pieces(data, rng, 300), 20)
            assert {recognise(piece) for piece in pieces} <= {device, None}, file.name
            found = recognise(data[:4096])
            assert found in (device, None), file.name
            unknown += [file.name] * (not found)
    assert unknown == ["usb_edited.bin", "line_corruption.bin"]  # these hold no good frame


def test_witmotion(shared):
    for _, readings, decoder, expected in captures(shared, "witmotion"):
        assert (decoder.frames, decoder.failures) == (expected["valid_records"], 0)
        frames = {frame["type"]: frame for frame in reversed(expected["first"])}
        first, (hour, minute, second) = readings[0], frames["0x50"]["ymdhms"][3:]
        assert first.time == pytest.approx(3600 * hour + 60 * minute + second + frames["0x50"]["ms"] / 1e3, abs=1e-6)
        assert_allclose(first.imu.accel, G * np.array(frames["0x51"]["acc_g"]))
        assert_allclose(first.imu.gyro, np.radians(frames["0x52"]["gyro_dps"]))
        angles = Rotation.from_euler("xyz", frames["0x53"]["rpy_deg"], degrees=True)
        assert same_attitude(
            first.imu.orientation, from_wxyz(frames["0x59"]["quat_wxyz"]) if "0x59" in frames else angles
        )
        if "types" in expected:
            assert 0 <= expected["types"]["0x51"] - len(readings) <= 1  # the long file has one run without a gyro frame
            assert np.median([math.hypot(*r.imu.accel) for r in readings]) / G == pytest.approx(
                expected["median_acc_norm_g"], abs=1e-3
            )
            steps = Counter(np.diff([round(1e3 * r.time) for r in readings if r.time is not None]).tolist())
            assert 0 <= expected["time_steps_ms"]["10"] - steps[10] <= 8


def test_xsens(shared):
    for name, readings, decoder, expected in captures(shared, "xsens"):
        assert (decoder.frames, decoder.failures) == (expected["valid_records"], 0)
        stated = [record for record in expected["stated_by_source"] if "acc" in record]
        assert len(stated) == (0 if name == "mti_g710_5.bin" else 96)  # that one has no acceleration or rate
        for reading, record in zip(readings, stated, strict=True):
            assert reading.time == pytest.approx(record["time_fine"] / 1e4, abs=1e-7)
            assert_allclose(reading.imu.accel + reading.imu.gyro, record["acc"] + record["gyro"], atol=1e-9)
            if "euler_deg" in record:
                assert same_attitude(
                    reading.imu.orientation, Rotation.from_euler("xyz", record["euler_deg"], degrees=True)
                )


def test_vectornav(shared):
    for name, readings, _, expected in captures(shared, "vn100"):
        assert len(readings) == expected["valid_records"], name
        assert Counter("ascii" if reading.time is None else "binary" for reading in readings) == expected["kinds"]
        for reading, record in ends(readings, expected):
            assert reading.time == (record["time_ns"] / 1e9 if "time_ns" in record else None)
            assert_allclose([reading.imu.accel, reading.imu.gyro], FRD * [record["acc"], record["gyro"]])
            own = Rotation.from_euler("ZYX", record["ypr_deg"], degrees=True)
            assert same_attitude(reading.imu.orientation, ENU_FROM_NED * own * Rotation.from_rotvec([math.pi, 0, 0]))


def test_hipnuc(shared):
    for _, [reading], _, expected in captures(shared, "hipnuc"):
        [record] = expected["first"]
        assert reading.time == record["time_ms"] / 1e3
        assert_allclose(
            [reading.imu.accel, reading.imu.gyro], [G * np.array(record["acc_g"]), np.radians(record["gyro_dps"])]
        )
        assert same_attitude(reading.imu.orientation, from_wxyz(record["quat_wxyz"]))


def test_mavlink(shared):
    for _, readings, decoder, expected in captures(shared, "mavlink"):
        assert (len(readings), decoder.frames) == (expected["valid_records"], expected["total_messages"])
        for reading, record in ends(readings, expected):
            assert reading.time == record["time_usec"] / 1e6
            assert_allclose(reading.imu.accel, FRD * [record[f"{axis}acc"] for axis in "xyz"] * G / 1e3)
            assert_allclose(reading.imu.gyro, FRD * [record[f"{axis}gyro"] for axis in "xyz"] / 1e3)


@pytest.mark.parametrize("folder", ["witmotion", "xsens", "vn100", "mavlink"])
def test_each_imu_s_own_attitude_turns_its_acceleration_upward(shared, folder):
    imus = [r.imu for _, readings, _, _ in captures(shared, folder) for r in readings if r.imu.orientation]
    upward = Rotation.from_quat([imu.orientation for imu in imus]).apply([imu.accel for imu in imus])
    assert_allclose(np.median(upward, axis=0), [0, 0, 9.8], atol=0.5)


def first_aids(shared, folder):
    """File -> the first value of each aid in it."""
    return {
        name: {aid: values for reading in reversed(readings) for aid, values in (reading.aids or {}).items()}
        for name, readings, _, _ in captures(shared, folder)
    }


@pytest.mark.parametrize(
    ("folder", "name", "pascals", "microteslas"),
    [
        ("hipnuc", "hi91_current.hex", 100_676.07, (7.8917, 14.625, -60.0417)),
        ("hipnuc", "hi91_legacy.hex", None, (19.1833, -26.2083, -34.5417)),
        ("vn100", "binary_timed.bin", 101_090.0, (-19.0662, -5.6423, 38.608)),
        ("vn100", "binary_and_ascii.bin", 101_423.0, (-55.24, -43.86, -90.56)),
        ("witmotion", "hwt905_cycle.hex", None, (-81.0, 143.75, -313.3)),
        ("mavlink", "ardupilot_bench.bin", 98_523.0, None),  # that board has no compass
    ],
)
def test_pressure_and_field(shared, folder, name, pascals, microteslas):
    aids = first_aids(shared, folder)[name]
    assert aids.get("pressure") == (pascals and pytest.approx((pascals,), abs=5))
    assert aids.get("magnetic") == (microteslas and pytest.approx(1e-6 * np.array(microteslas), rel=1e-4))


def test_xsens_aids_in_messages_of_their_own_wait_for_the_next_sample(shared):
    data = (shared / "captures/xsens/mti_g710_5.bin").read_bytes()
    [reading] = decode("xsens", data + xsens(1.0, ACCEL, GYRO))
    assert reading.aids["pressure"] == (101_398,)
    assert reading.aids["magnetic"] == pytest.approx((3.503e-6, 9.818e-6, 7.674e-6), rel=1e-3)


def test_a_witmotion_s_own_attitude_turns_its_field_north_and_down(shared):
    readings = decode("witmotion", (shared / "captures/witmotion/jy901_100hz.bin").read_bytes())
    attitudes = Rotation.from_quat([reading.imu.orientation for reading in readings])
    world = attitudes.apply([reading.aids["magnetic"] for reading in readings])
    assert_allclose(1e6 * np.median(world, axis=0), [0, 41, -14], atol=1)
    assert readings[-1].aids["pressure"] == pytest.approx((100_758,), abs=20)


def test_stamps_from_the_real_arrival_times_of_a_vn100(shared):
    folder = shared / "captures/vn100"
    data, reads = (
        (folder / "binary_timed.bin").read_bytes(),
        np.loadtxt(folder / "binary_timed.reads.csv", delimiter=","),
    )
    decoder, stamper, rows = decoder_of("vectornav"), Stamper(921600), []
    for arrival, piece in zip(
        reads[:, 0] / 1e9, np.split(np.frombuffer(data, "u1"), reads[1:, 1].astype(int)), strict=True
    ):
        readings = decoder.feed(piece.tobytes())
        rows += [(stamp, r.time, arrival) for stamp, r in stamper.stamp(readings, arrival, decoder.received)]
    stamps, times, arrivals = np.transpose(rows)
    print(f"against the device's clock, stamps vary by {1e3 * np.ptp(stamps - times):.2f} ms")
    print(f"and arrival times by {1e3 * np.ptp(arrivals - times):.2f} ms")
    assert len(stamps) == 800 and (np.diff(stamps) > 0).all() and (stamps < arrivals).all()
    assert np.ptp(stamps - times) < min(1e-3, np.ptp(arrivals - times))
