"""Bags of every format and state, and the choice of their topics."""

import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores

from scoring import score
from support.bags import START, header, imu_messages, store_of, strip_definitions, write, write_mcap
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording, write_recording
from uwb_imu_fusion.recordings.bags.definitions import types_with
from uwb_imu_fusion.recordings.bags.writing import write_bag
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate

ANCHORS = {"1": (0.0, 0.0, 0.0), "2": (5.0, 0.0, 0.0)}
RANGE = "sensor_msgs/msg/Range"
ROS1, ROS2 = store_of(base=Stores.ROS1_NOETIC), store_of()


def ranges(topic, count=3, frame=""):
    return [
        (topic, RANGE, START + k / 64, {"header": header(START + k / 64, frame), "range": 2 + k / 1024})
        for k in range(count)
    ]


def flight(count=3):
    return imu_messages(count) + ranges("/uwb/anchor_1", count) + ranges("/uwb/anchor_2", count)


def load(path, **parameters):
    settings = settings_from_flat({f"bag.{name}": value for name, value in parameters.items()})
    return load_recording(path, configured_anchors=ANCHORS, settings=settings)


def assert_is_flight(recording, count):
    np.testing.assert_array_equal(recording.imu, [[START + k / 64, 1, 2, 9, 0.25, 0.5, 0.75] for k in range(count)])
    rows = recording.ranges.rows
    second = rows[rows["anchor"] == recording.ranges.anchors.index("2")]
    np.testing.assert_array_equal(second["distance"], 2 + np.arange(len(second)) / 1024)
    assert abs(len(second) - count) <= 1


@pytest.mark.parametrize(
    ("name", "storage", "compression"),
    [
        *(("b", "SQLITE3", mode) for mode in (None, "FILE", "MESSAGE")),
        *(("b", "MCAP", mode) for mode in (None, "FILE", "MESSAGE", "STORAGE")),
        *(("b.bag", None, mode) for mode in (None, "BZ2", "LZ4")),
    ],
)
def test_every_format_gives_the_same(tmp_path, name, storage, compression):
    path = write(tmp_path / name, ROS2 if storage else ROS1, flight(10), storage, compression)
    for way_in in [path, *path.glob("*")]:
        recording = load(way_in)
        assert_is_flight(recording, 10)
        assert not recording.warnings


@pytest.mark.parametrize("release", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_standard_types_need_no_definitions_in_either_release(tmp_path, release):
    assert_is_flight(load(strip_definitions(write(tmp_path / "b", store_of(base=release), flight()))), 3)


@pytest.mark.parametrize("suffix", [".db3", ".mcap", ".bag"])
def test_the_parts_of_a_split_bag_come_in_numerical_order(tmp_path, suffix):
    (folder := tmp_path / "split").mkdir()
    for k, number in enumerate((0, 2, 10)):
        part = [message for message in flight(3) if message[2] == START + k / 64]
        if suffix == ".bag":
            write(folder / f"b_{number}.bag", ROS1, part)
        else:
            written = write(tmp_path / f"b_{number}", ROS2, part, "MCAP" if suffix == ".mcap" else "SQLITE3")
            shutil.move(next(written.glob(f"*{suffix}")), folder)
    assert_is_flight(load(folder), 3)
    if suffix != ".bag":
        assert "no metadata.yaml" in load(folder).warnings[0]
        (folder / "metadata.yaml").write_text(f"relative_file_paths:\n  - b_0{suffix}\n  - b_11{suffix}\n")
        assert f"lacks b_11{suffix}" in load(folder).warnings[0]
    shutil.copy(folder / f"b_0{suffix}", folder / f"other{suffix}")
    with pytest.raises(InputError, match="several bags"):
        load(folder)


@pytest.mark.parametrize(
    ("name", "compression"), [("b", None), ("b", "STORAGE"), ("b", "FILE"), ("b.bag", None), ("b.bag", "LZ4")]
)
def test_a_truncated_bag_gives_what_it_holds(tmp_path, name, compression):
    path = write(tmp_path / name, ROS1 if name == "b.bag" else ROS2, flight(1000), "MCAP", compression)
    file = path if path.is_file() else next(path.glob("*.mcap*"))
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) * 2 // 5 if compression in ("STORAGE", "LZ4") else len(whole) * 3 // 5])
    recording = load(path)
    assert 100 < len(recording.imu) <= 1000
    assert_is_flight(recording, len(recording.imu))
    assert "truncated" in recording.warnings[0]
    file.write_bytes(whole[:30])
    with pytest.raises(InputError, match="recover"):
        load(path)


def test_a_truncated_database_is_refused_with_the_way_to_recover_it(tmp_path):
    file = next(write(tmp_path / "b", ROS2, flight(300)).glob("*.db3"))
    file.write_bytes(file.read_bytes()[:60_000])
    with pytest.raises(InputError, match=r"sqlite3 b\.db3 \.recover"):
        load(tmp_path / "b")


def test_several_topics_are_listed_with_the_option_that_chooses(tmp_path):
    extra = imu_messages(5, "/mavros/imu") + ranges("/old/a1") + ranges("/old/a2") + ranges("/altimeter")
    path = write(tmp_path / "b", ROS2, flight() + extra)
    with pytest.raises(InputError, match=r"\(/imu, /mavros/imu\).*--imu-topic"):
        load(path)
    with pytest.raises(InputError, match=r"\(/old/a\*, /uwb/anchor_\*\).*--range-topic"):
        load(path, imu_topic="imu")
    with pytest.raises(InputError, match="no topic /uwb; it has /altimeter"):
        load(path, imu_topic="imu", range_topics=["/uwb"])
    with pytest.raises(InputError, match=r"both .*1 and .*1 seem to range to anchor 1"):
        load(path, imu_topic="imu", range_topics=["*1"])
    assert_is_flight(load(path, imu_topic="/imu", range_topics=["/uwb/*"]), 3)


@pytest.mark.parametrize(
    ("topic", "frame", "tag", "anchor"),
    [
        ("/uav2/uwb/range", "anchor_1", "0", "1"),
        ("/uav2/uwb/range", "1", "0", "1"),
        ("/uwb/anchor2/tag7/range", "base_link", "7", "2"),
        ("/uwb/n_7/n_02/distance", "", "0", "2"),
    ],
)
def test_a_plain_range_takes_its_anchor_from_topic_or_frame(tmp_path, topic, frame, tag, anchor):
    table = load(write(tmp_path / "b", ROS2, imu_messages() + ranges(topic, frame=frame))).ranges
    assert (table.tags, table.anchors) == ((tag,), (anchor,))


def test_ranges_without_stamps_join_an_imu_on_its_boot_clock(tmp_path):
    path = write(tmp_path / "b", ROS2, [*imu_messages(start=50), ("/a1", RANGE, START + 0.5, {"range": 2})])
    recording = load(path)
    assert recording.ranges.rows["stamp"] == pytest.approx([50.5], abs=1e-6)
    assert "IMU's clock" in recording.warnings[-1]
    assert load(path, stamps="received").imu[0, 0] == START


@pytest.mark.parametrize("name", ["flight.mcap", "folder"])
def test_a_written_bag_holds_the_whole_recording(tmp_path, name):
    written = simulate(Scenario(duration=1, lever_arms={"0x1A": (0, 0, 0), "007": (0.1, 0, 0)}))
    write_bag(tmp_path / name, written, 0.03)
    read = load_recording(tmp_path / name)
    np.testing.assert_allclose(read.imu, written.imu, rtol=0, atol=1e-9)
    np.testing.assert_allclose(read.truth, written.truth, rtol=0, atol=1e-9)
    assert [r[:4] for r in read.ranges.to_ranges()] == [r[:4] for r in written.ranges.to_ranges()]
    assert read.anchors == written.anchors
    with AnyReader([tmp_path / name]) as reader:  # which checks each definition against its hash
        assert all(reader.deserialize(data, link.msgtype) for link, _, data in reader.messages())
    with pytest.raises(InputError, match="exists already"):
        write_bag(tmp_path / name, written)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_built_in_definitions_equal_the_message_package():
    def source(msgtype):
        return (Path(__file__).parents[2] / "src" / f"{msgtype}.msg").read_text()

    own = "uwb_imu_msgs/msg/RangeArray"
    assert types_with(own).hash_rihs01(own) == types_with(own, source).hash_rihs01(own)


def test_reading_csv_files_does_not_import_rosbags(tmp_path):
    write_recording(tmp_path, simulate(Scenario(duration=1)))
    program = (
        "import sys; from uwb_imu_fusion.recordings import *; load_recording('.'); sys.exit('rosbags' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(("bag", "name"), [("0612_hw3.bag", "iasl_hw3"), ("ISAS-Walk1.bag", "isas_walk1")])
def test_real_bags_score_as_their_converted_folders(shared, bag, name):
    folder = shared / "recordings/scored" / name
    converted, direct = load_recording(folder), load_recording(shared / "bags" / bag, folder / "anchors.csv")
    scores = [score(converted, fuse(recording, observe=False).track) for recording in (converted, direct)]
    assert scores[1] == pytest.approx(scores[0], abs=0.01)


def test_real_bags_give_their_anchors_or_say_what_they_lack(shared):
    assert load_recording(shared / "bags/ISAS-Walk1.bag").anchors["10548"] == pytest.approx((5.52, 0.05, 1.86))
    with pytest.raises(InputError, match="--anchors FILE"):
        load_recording(shared / "bags/0612_hw3.bag")
    with pytest.raises(InputError, match=r"no IMU.*/uwb/tof/.*sensor_msgs/Range.*/vrpn_client_node"):
        load_recording(shared / "bags/tiers_ranges_only")


def assert_whole(path, count=3):
    recording = load(path)
    assert_is_flight(recording, count)
    assert not recording.warnings


@pytest.mark.parametrize("name", ["hall.bag", "flight.bag_0", "flight #3, 50% up?"])
@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_is_read_by_its_content_whatever_its_name(tmp_path, name, storage):
    folder = write(tmp_path / "b", ROS2, flight(), storage).rename(tmp_path / name)
    [file] = folder.glob("b.*")
    part = file.rename(folder / f"{name}_0{file.suffix}")
    (folder / "metadata.yaml").write_text(f"relative_file_paths: ['{part.name}']")
    for path in (folder, part, shutil.copy(part, tmp_path / "a.bag"), shutil.copy(part, tmp_path / "download")):
        assert_whole(path)


def test_a_standard_type_that_is_defined_with_other_fields_is_counted(tmp_path):
    write_bag(file := tmp_path / "a.mcap", simulate(Scenario(duration=1)))
    file.write_bytes(file.read_bytes().replace(b"Point position", b"Point location"))
    recording = load_recording(file)
    assert (recording.truth, recording.warnings) == (None, ("200 messages on /ground_truth could not be read",))


def test_a_compressed_bag_with_spaces_in_its_name_lacks_nothing(tmp_path):
    folder = write(tmp_path / "first flight", ROS2, flight(), "MCAP", "FILE")
    metadata = folder / "metadata.yaml"  # rosbag2 leaves the ending off one of its two lists
    metadata.write_text(metadata.read_text().replace("path: first flight.mcap.zstd", "path: first flight.mcap"))
    assert_whole(folder)


def test_parts_that_are_numbered_before_their_date_come_in_order(tmp_path):
    (folder := tmp_path / "split").mkdir()
    names = [
        "0_hall_2_2026_03_01-14_02_50.mcap",
        "2_hall_2_2026_03_01-14_03_20.mcap",
        "10_hall_2_2026_03_01-14_03_20.mcap",
    ]
    for k, name in enumerate(names):
        write_mcap(folder / name, ROS2, [message for message in flight() if message[2] == START + k / 64])
    (folder / "metadata.yaml").write_text(f"relative_file_paths: {names}")
    assert_whole(folder)


@pytest.mark.parametrize("profile", ["ros1", "ros2", ""])
def test_mcap_of_other_tools_is_not_damaged(tmp_path, profile):
    foreign = [
        ("/gps", "foxglove.LocationFix", "protobuf", "protobuf"),
        ("/web", "sensor_msgs/msg/Imu", "jsonschema", "json"),
    ]
    store = ROS1 if profile == "ros1" else ROS2
    assert_whole(write_mcap(tmp_path / "a.mcap", store, flight()[::-1], profile, foreign))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_type_whose_definition_the_recorder_lacked_is_no_damage(tmp_path, storage):
    folder = write(tmp_path / "b", ROS2, [*flight(), ("/note", "std_msgs/msg/Empty", START, {})], storage)
    [file] = folder.glob("b.*")
    if storage == "MCAP":
        file.write_bytes(file.read_bytes().replace(b"Empty\7\0\0\0ros2msg", b"Empty\7\0\0\0unknown"))
        assert b"unknown" in file.read_bytes()
    else:
        database = sqlite3.connect(file)
        database.executescript("UPDATE message_definitions SET encoding = 'unknown' WHERE topic_type LIKE '%Empty';")
        database.close()
    assert_whole(folder)
