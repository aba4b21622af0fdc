"""The rangefinder, the barometer and the magnetometer, in folders and in bags."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from rosbags.typesys import Stores

from support.bags import START, header, imu_messages, store_of, strip_definitions, write
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording, write_recording
from uwb_imu_fusion.recordings.bags.writing import write_bag
from uwb_imu_fusion.samples import AIDS
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate

AIDED = simulate(Scenario(duration=5, start_stamp=100.0, aids=tuple(AIDS), height_reach=1.51))
RANGE, PRESSURE, FIELD = (f"sensor_msgs/msg/{name}" for name in ("Range", "FluidPressure", "MagneticField"))
OWN_RANGES = {"uwb_imu_msgs/Range": "string tag; string anchor; float64 range"}
OWN_RANGES["uwb_imu_msgs/RangeArray"] = "std_msgs/Header header; Range[] ranges"
STORE = store_of(OWN_RANGES)


def with_file(folder, name, text):
    write_recording(folder, replace(AIDED, aids={}))
    (folder / name).write_text(text)
    return load_recording(folder)


def messages(topic, msgtype, *readings, start=START):
    return [
        (topic, msgtype, START + k / 64, {"header": header(start and start + k / 64, "f" * k), **values})
        for k, values in enumerate(readings)
    ]


def distances(topic, distance=1.5):
    return messages(topic, RANGE, {"range": distance})


def own_ranges():
    return messages("/ranges", "uwb_imu_msgs/msg/RangeArray", {"ranges": [{"tag": "0", "anchor": "1", "range": 2}]})


def load(path, **parameters):
    settings = settings_from_flat({f"bag.{name}": value for name, value in parameters.items()})
    return load_recording(path, configured_anchors={"1": (0, 0, 0), "2": (5, 0, 0)}, settings=settings)


@pytest.mark.parametrize(("name", "save"), [("folder", write_recording), ("bag.mcap", write_bag)])
def test_aids_survive_a_round_trip(tmp_path, name, save):
    save(tmp_path / name, AIDED)
    again = load_recording(tmp_path / name)
    assert again.warnings == ()
    assert np.isinf(AIDED.aids["height"]).any()
    for aid, rows in AIDED.aids.items():
        np.testing.assert_allclose(again.aids[aid], rows, rtol=1e-5)
        np.testing.assert_allclose(again.aids[aid][:, 0], rows[:, 0], atol=1e-6, rtol=0)


def test_writing_over_a_recording_leaves_none_of_its_aids(tmp_path):
    write_recording(tmp_path, AIDED)
    write_recording(tmp_path, replace(AIDED, aids={"pressure": AIDED.aids["pressure"]}))
    assert list(load_recording(tmp_path).aids) == ["pressure"]


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("Height.CSV", "time_ms;Range (mm)\n101000;1250", [1.25]),
        ("height.csv", "t,distance\n101,inf", [np.inf]),
        ("pressure.csv", "t,pressure_hPa\n101,990.5", [99050]),
        ("pressure.csv", "%time,field.header.stamp,field.fluid_pressure\n7,101,99050", [99050]),
        ("magnetic.csv", "t,mz_uT,mx_uT,my_uT\n101,-44,12,16", [12e-6, 16e-6, -44e-6]),
        ("magnetic.csv", "t,Mag X [gauss],Mag Y [mG],Mag Z [\N{MICRO SIGN}T]\n101,0.1,160,-44", [1e-5, 16e-6, -44e-6]),
    ],
)
def test_names_and_units_of_columns(tmp_path, name, text, values):
    recording = with_file(tmp_path, name, text)
    assert recording.warnings == ()
    assert recording.aids[name[:-4].lower()].tolist() == [pytest.approx([101, *values])]


def test_a_pressure_in_hectopascals_is_recognised(tmp_path):
    recording = with_file(tmp_path, "pressure.csv", "t,pressure\n101,990.5")
    assert recording.aids["pressure"].tolist() == [[101, 99050]]
    assert "took it for hPa" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("height.csv", "", "is empty"),
        ("height.csv", "t,distance\n101,far", "line 2: distance is 'far'"),
        ("height.csv", "t,distance\n101,1250", "distance_mm"),
        ("height.csv", "t,distance\n1,1.25", "the IMU's clock"),
        ("pressure.csv", "t,pressure\n101,-3.5", "absolute pressure"),
        ("magnetic.csv", "t,mx,my\n101,1,2", "no column mz"),
    ],
)
def test_an_unfit_file_is_named_and_the_rest_is_read(tmp_path, name, text, cause):
    recording = with_file(tmp_path, name, text)
    [warning] = recording.warnings
    assert name in warning and cause in warning and "going on without" in warning
    assert (recording.aids, len(recording.imu)) == ({}, 1000)


def test_real_aids(shared, tmp_path):
    util = load_recording(shared / "recordings/special/util_twr")
    assert {aid: rows.shape for aid, rows in util.aids.items()} == {"height": (1551, 2), "pressure": (3337, 2)}
    for source in ("recordings/scored/iasl_hw1", "recordings/aids/iasl_hw1"):
        for file in (shared / source).glob("*.csv"):
            shutil.copyfile(file, tmp_path / file.name)
    assert load_recording(tmp_path).aids["magnetic"][0, 1] == -2.480894e-05


@pytest.mark.parametrize("kind", ["NOETIC", "HUMBLE", "JAZZY", "undefined"])
def test_the_messages_of_every_ros(tmp_path, kind):
    store = store_of(base={"NOETIC": Stores.ROS1_NOETIC, "JAZZY": Stores.ROS2_JAZZY}.get(kind, Stores.ROS2_HUMBLE))
    read = [0.125, 0.25, 1.5, 4.0, 9.0, np.nan]
    content = imu_messages(9) + distances("/uwb/anchor_1", 2.0)
    content += messages("/d/height/range", RANGE, *({"range": r, "min_range": 0.25, "max_range": 4} for r in read))
    content += messages("/baro", PRESSURE, *[{"fluid_pressure": 99e3}] * 9)
    content += messages("/compass", FIELD, *[{"magnetic_field": {"x": 1e-5, "y": 2e-5, "z": -4e-5}}] * 9)
    path = write(tmp_path / ("a.bag" if kind == "NOETIC" else "a"), store, content)
    recording = load(strip_definitions(path) if kind == "undefined" else path)
    assert (recording.warnings, len(recording.ranges)) == ((), 1)
    np.testing.assert_equal(recording.aids["height"][:, 1], [-np.inf, 0.25, 1.5, np.inf, np.inf, np.nan])
    assert recording.aids["pressure"].tolist() == [[START + k / 64, 99e3] for k in range(9)]
    assert recording.aids["magnetic"].tolist() == [[START + k / 64, 1e-5, 2e-5, -4e-5] for k in range(9)]


@pytest.mark.parametrize(
    ("topics", "parameters", "taken", "warned"),
    [
        (["/lidar"], {}, "/lidar", "took /lidar"),
        (["/lidar"], {"height_topic": "none"}, None, ""),
        (["/lidar", "/height/range"], {}, "/height/range", ""),
        (["/lidar", "/sonar"], {}, None, "set bag.height_topic"),
        (["/lidar", "/sonar"], {"height_topic": "sonar"}, "/sonar", ""),
        (["/lidar", "/sonar_front"], {}, "/lidar", "took /lidar"),
        (["/uwb/range"], {}, None, ""),
        (["/range_2"], {}, None, ""),
    ],
)
def test_which_topic_is_the_rangefinder(tmp_path, topics, parameters, taken, warned):
    others = [message for topic in topics for message in distances(topic, len(topic))]
    recording = load(write(tmp_path / "a", STORE, imu_messages() + own_ranges() + others), **parameters)
    assert {aid: rows[0, 1] for aid, rows in recording.aids.items()} == ({"height": len(taken)} if taken else {})
    assert [warned in warning for warning in recording.warnings] == [True] * bool(warned)


def test_uwb_ranges_and_heights_are_never_taken_for_each_other(tmp_path):
    content = imu_messages() + distances("/a_1/range", 2) + distances("/a_2/range", 3) + distances("/spare", 4)
    path = write(tmp_path / "a", STORE, content)
    assert load(path, range_topics=["/a_1/range"]).aids == {}
    with pytest.raises(InputError, match="hold no UWB ranges; it has /a_2/range, /spare"):
        load(path, range_topics=["/a_1/range"], height_topic="/a_1/range")
    recording = load(write(tmp_path / "b", STORE, content + distances("/height/range")), range_topics=["*/range"])
    assert (recording.ranges.rows["distance"].tolist(), recording.aids["height"][0, 1]) == ([2, 3], 1.5)


def test_each_drone_of_a_fleet_has_its_own_aids(tmp_path):
    content = imu_messages(topic="/red/imu/data_raw") + imu_messages(topic="/blue/imu/data_raw") + own_ranges()
    content += distances("/red/height/range", 1) + distances("/blue/height/range", 2)
    content += messages("/red/pressure", PRESSURE, {"fluid_pressure": 99e3})
    aids = load(write(tmp_path / "a", STORE, content), imu_topic="/blue/imu/data_raw").aids
    assert {aid: rows[0, 1] for aid, rows in aids.items()} == {"height": 2}


@pytest.mark.parametrize(("start", "warned"), [(0, "stamp of zero"), (500, "moved them to its clock")])
def test_an_aid_is_brought_to_the_imu_clock(tmp_path, start, warned):
    content = imu_messages(start=START - 40) + own_ranges()
    content += messages("/pressure", PRESSURE, *[{"fluid_pressure": 99e3}] * 3, start=start)
    recording = load(write(tmp_path / "a", STORE, content))
    assert recording.aids["pressure"][:, 0].tolist() == recording.imu[:, 0].tolist()
    assert any(warned in warning for warning in recording.warnings)
