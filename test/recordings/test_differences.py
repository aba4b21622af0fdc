"""Time differences in folders, single files and bags."""

from dataclasses import replace

import numpy as np
import pytest

from support import bags
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording, write_recording
from uwb_imu_fusion.recordings.bags.writing import write_bag
from uwb_imu_fusion.recordings.chunks import chunks, stretches
from uwb_imu_fusion.recordings.columns import LIGHT_SPEED
from uwb_imu_fusion.samples import DifferenceTable
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate

BOTH = simulate(Scenario(duration=2, rest=0, imu_rate=50, time_offset=0, centre=(2, 1, 1), difference_rate=50))
ALONE = replace(BOTH, ranges=BOTH.ranges[:0])
SOUND = BOTH.differences.to_differences()


def assert_holds(recording, expected=SOUND):
    found = recording.differences.to_differences()
    assert [each[1:4] for each in found] == [each[1:4] for each in expected]
    np.testing.assert_allclose([each[::4] for each in found], [each[::4] for each in expected], rtol=0, atol=1e-5)


def with_table(folder, header, row):
    write_recording(folder, ALONE)
    (folder / "tdoa.csv").write_text("\n".join([header, *map(row, SOUND)]))
    return folder


def test_a_folder_holds_either_kind_or_both_and_keeps_no_stale_file(tmp_path):
    for recording in (BOTH, ALONE, replace(BOTH, differences=DifferenceTable.of())):
        write_recording(tmp_path, recording)
        again = load_recording(tmp_path)
        assert_holds(again, recording.differences.to_differences())
        assert (len(again.ranges), again.warnings) == (len(recording.ranges), ())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("t,anchor_a,anchor_b,difference", lambda d: f"{d.stamp},{d.anchor_a},{d.anchor_b},{d.difference}"),
        ("idB;idA;TDoA (cm);Time", lambda d: f"{d[3]};{d[2]};{d[4] * 100};{d[0]}".replace(".", ",")),
        ("t,a,b,difference_ns", lambda d: f"{d.stamp},{d.anchor_a},{d.anchor_b},{d.difference / LIGHT_SPEED * 1e9}"),
    ],
)
def test_names_and_units(tmp_path, header, row):
    assert_holds(load_recording(with_table(tmp_path, header, row)))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (lambda d: f"{d.stamp},{d.anchor_a},{d.anchor_b},{d.difference * 100}", r"line \d+: .* is not in metres"),
        (lambda d: f"{d.stamp},{d.anchor_a},{d.anchor_b},{d.difference / LIGHT_SPEED}", "look like seconds"),
        (lambda d: f"{d.stamp},A{d.anchor_a},A{d.anchor_b},{d.difference}", "ids must be spelt alike"),
        (lambda d: f"{d.stamp},{d.anchor_a},{d.anchor_b},far", "line 2: difference is 'far'"),
        (lambda d: "", "has no rows"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"tdoa.csv.*{cause}"):
        load_recording(with_table(tmp_path, "t,anchor_a,anchor_b,difference", row))


def test_anchors_in_centimetres_are_refused(tmp_path):
    write_recording(tmp_path, replace(ALONE, anchors={name: 100 * np.array(at) for name, at in ALONE.anchors.items()}))
    with pytest.raises(InputError, match="look like centimetres"):
        load_recording(tmp_path)


def test_an_empty_file_of_the_other_kind_is_passed_over(tmp_path):
    write_recording(tmp_path, ALONE)
    (tmp_path / "ranges.csv").write_text("t,anchor,range\n")
    recording = load_recording(tmp_path)
    assert_holds(recording)
    assert "ranges.csv has no rows" in recording.warnings[0]


def test_one_file_with_the_imu_and_anchors_that_are_named_like_its_columns(tmp_path):
    (tmp_path / "anchors.csv").write_text("anchor,x,y,z\na,0,0,0\nb,5,0,0\n")
    rows = ["1.00,0,0,9.8,0,0,0,,,", "1.01,,,,,,,a,b,1.5", "1.02,0,0,9.8,0,0,0,b,a,-1.25"]
    (tmp_path / "log.csv").write_text("\n".join(["t_s,ax,ay,az,gx,gy,gz,anchor_a,anchor_b,difference", *rows]))
    recording = load_recording(tmp_path / "log.csv")
    assert (len(recording.imu), len(recording.ranges)) == (2, 0)
    assert_holds(recording, [(1.01, "0", "a", "b", 1.5), (1.02, "0", "b", "a", -1.25)])


def test_chunks_and_stretches_stay_in_step_across_a_loop():
    looped = replace(ALONE, imu=np.tile(ALONE.imu, (2, 1)), differences=DifferenceTable.of(SOUND * 2))
    assert [len(chunk.differences) for chunk in chunks(looped)] == [24, 25, 25, 26] * 2
    assert [part.differences.to_differences() for part in stretches(looped)] == [SOUND] * 2


def test_a_bag_gives_both_kinds_or_the_chosen_one_even_if_it_is_cut_short(tmp_path):
    path = tmp_path / "flight.mcap"
    write_bag(path, BOTH)
    assert_holds(both := load_recording(path))
    assert len(both.ranges) == len(BOTH.ranges)
    assert_holds(chosen := load_recording(path, settings=settings_from_flat({"bag.range_topics": ("uwb/tdoa",)})))
    assert not chosen.ranges
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    cut = load_recording(path)
    assert 0 < len(cut.differences) < len(SOUND) and "truncated" in cut.warnings[0]
    assert_holds(cut, SOUND[: len(cut.differences)])


def test_another_drivers_type_is_read_by_naming_its_fields(tmp_path):
    store = bags.store_of({"radio/Tdoa": "std_msgs/Header header; int32 first; int32 second; float64 mm"})
    values = {"header": bags.header(bags.START + 0.25), "first": 1, "second": 2, "mm": -1500.0}
    path = bags.write(tmp_path / "bag", store, [*bags.imu_messages(), ("/tdoa", "radio/msg/Tdoa", bags.START, values)])
    fields = {"distance": "mm", "anchor": "second", "reference": "first", "scale": 0.001}
    settings = settings_from_flat({f"range_message.{name}": value for name, value in fields.items()})
    recording = load_recording(path, configured_anchors={"A1": (0, 0, 0), "A2": (4, 0, 0)}, settings=settings)
    assert_holds(recording, [(bags.START + 0.25, "0", "A1", "A2", -1.5)])


def test_the_two_kinds_of_two_drones_are_not_merged(tmp_path):
    definitions = {
        "uwb_imu_msgs/TimeDifference": "string tag; string anchor_a; string anchor_b; float64 difference",
        "uwb_imu_msgs/TimeDifferenceArray": "std_msgs/Header header; TimeDifference[] differences",
        "radio/RangeArray": "float32[] ranges",
    }
    radios = [
        ("/a/uwb/tdoa", "uwb_imu_msgs/msg/TimeDifferenceArray", bags.START, {}),
        ("/b/ranges", "radio/msg/RangeArray", bags.START, {"ranges": [1.0]}),
    ]
    imus = [*bags.imu_messages(topic="/a/imu"), *bags.imu_messages(topic="/b/imu")]
    path = bags.write(tmp_path / "bag", bags.store_of(definitions), imus + radios)
    with pytest.raises(InputError, match=r"several range topics \(/a/uwb/tdoa, /b/ranges\)"):
        load_recording(path, settings=settings_from_flat({"bag.imu_topic": "/a/imu"}))
