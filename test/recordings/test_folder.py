"""Folders of CSV files, as people save them."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support.folders import RECORDING, assert_same, each_line, edit, set_line
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording, write_recording
from uwb_imu_fusion.samples import RangeTable
from uwb_imu_fusion.simulation import Scenario, simulate


def test_round_trip_keeps_powers_and_odd_ids(tmp_path):
    names = ["007", "7", "0x1A2B", 'a,"b"', "#1", "Tür", "1.10", "north wall"]
    scenario = Scenario(duration=1, anchors=dict(zip(names, RECORDING.anchors.values(), strict=True)))
    recording = simulate(scenario)
    ranges = RangeTable.of(r._replace(rx_power=-80.25) for r in recording.ranges.to_ranges())
    write_recording(tmp_path, replace(recording, ranges=ranges))
    assert_same(load_recording(tmp_path), replace(recording, ranges=ranges))


SAVED_AS = {
    "plain": lambda text: text,
    "Excel": lambda text: "\ufeffsep=;\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "  "),
    "padded": lambda text: text.replace(",", " , "),
    "title": lambda text: "Flight 3, hall B\n\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n# a note\n", 3),
    "upper case": str.upper,
    "commented header": lambda text: "# " + text,
    "described header": lambda text: "# " + text.splitlines()[0] + "\n" + text,
    "column order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "more columns": each_line(lambda line: f"note,{line},"),
    "quoted": each_line(lambda line: re.sub("[^,]+", r'"\g<0>"', line)),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(folder, form):
    for path in folder.glob("*.csv"):
        edit(path, SAVED_AS[form])
    loaded = load_recording(folder)
    assert_same(loaded)
    assert not loaded.warnings


@pytest.mark.parametrize(
    "header",
    [
        "timestamp,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z",
        "Time (s),Accel X (m/s²),Accel Y (m/s^2),Accel Z [m s^-2],Gyro X (rad/s),wy,angular_velocity.z",
    ],
)
def test_usual_header_spellings(folder, header):
    edit(folder / "imu.csv", set_line(1, header))
    edit(folder / "ranges.csv", set_line(1, "stamp,Tag ID,anchor_id,distance"))
    assert_same(load_recording(folder))


def test_bad_samples_pass_through_in_file_order(folder):
    edit(folder / "imu.csv", set_line(3, "1e308,nan,,inf,0,0,0"))
    edit(folder / "ranges.csv", set_line(4, "0,0,stranger,-1"))
    loaded = load_recording(folder)
    np.testing.assert_equal(loaded.imu[1], [1e308, np.nan, np.nan, np.inf, 0, 0, 0])
    assert loaded.imu[2, 0] == pytest.approx(RECORDING.imu[2, 0], abs=1e-6)
    assert loaded.ranges.to_ranges()[2][:4] == (0.0, "0", "stranger", -1.0)


def test_a_cut_last_row_and_a_broken_truth_only_warn(folder):
    edit(folder / "imu.csv", lambda text: text[:-30])
    (folder / "truth.tum").write_text("1 2 3\n")
    loaded = load_recording(folder)
    assert (len(loaded.imu), loaded.truth) == (399, None)
    assert "imu.csv, line 401" in loaded.warnings[0]
    assert "truth.tum, line 1" in loaded.warnings[1]


def test_ranges_need_no_tag_column(folder):
    edit(folder / "ranges.csv", each_line(lambda line: re.sub(",[^,]+", "", line, count=1)))
    assert_same(load_recording(folder))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("imu.csv", set_line(300, "1,2,x,4,5,6,7"), "imu.csv, line 300: ay is 'x'"),
        ("imu.csv", set_line(300, "#DIV/0!,2,3,4,5,6,7"), "line 300: t is '#DIV/0!'"),
        ("imu.csv", set_line(300, "1,2,3"), "line 300: 3 values where 7"),
        ("imu.csv", set_line(1, "t,ax,ay,az,gx,gy,temperature"), "line 1: found no column gz"),
        ("imu.csv", set_line(1, "t,ax [counts],ay,az,gx,gy,gz"), "the unit of 'ax .counts.' is unknown"),
        ("imu.csv", lambda text: text.splitlines()[0], "no rows"),
        ("imu.csv", lambda text: "\n", "is empty"),
        ("ranges.csv", lambda text: text.replace(".", ","), "line 2: 6 values .* semicolons"),
        ("ranges.csv", set_line(1, "t,range,anchor,Range"), "one column twice"),
        ("ranges.csv", set_line(9, '1.0,0,0,"5,897"'), "line 9: range is '5,897'.* decimal mark"),
        ("ranges.csv", lambda text: re.sub(r",[\d.]+\n", ",\n", text), "column range has no numbers"),
        ("ranges.csv", lambda text: text.replace(",0,", ",0,A"), "ranges to A0, .* lists 0, "),
    ],
)
def test_an_unreadable_file_is_named_with_line_and_cause(folder, name, change, message):
    edit(folder / name, change)
    with pytest.raises(InputError, match=message):
        load_recording(folder)


def test_anchors_come_from_the_given_file_then_the_folder_then_the_parameters(folder):
    (folder / "other.yaml").write_text("0: [9, 9, 9]")
    configured = {"0": (1.0, 2.0, 3.0)}
    assert load_recording(folder, folder / "other.yaml").anchors == {"0": (9, 9, 9)}
    loaded = load_recording(folder, configured_anchors=configured)
    assert loaded.anchors == RECORDING.anchors
    assert "not the other ones" in loaded.warnings[0]
    (folder / "anchors.csv").unlink()
    assert load_recording(folder, configured_anchors=configured).anchors == configured
    with pytest.raises(InputError, match="--anchors"):
        load_recording(folder)


def test_real_recordings_load_as_they_stand(shared):
    folders = sorted(path.parent for path in shared.glob("recordings/*/*/imu.csv"))
    assert folders
    for path in folders:
        loaded = load_recording(path)
        np.testing.assert_equal(loaded.imu, np.loadtxt(path / "imu.csv", delimiter=",", skiprows=1))
        ranges = np.loadtxt(path / "ranges.csv", delimiter=",", skiprows=1, usecols=(0, 3))
        np.testing.assert_equal([loaded.ranges.rows["stamp"], loaded.ranges.rows["distance"]], ranges.T)
        assert not loaded.warnings


@pytest.mark.parametrize("how", ["newest first", "grouped by anchor"])
def test_a_table_that_was_sorted_is_put_back_in_order(folder, how):
    def resorted(text):
        header, *rows = text.splitlines()
        rows = rows[::-1] if how == "newest first" else sorted(rows, key=lambda row: row.split(",")[2])
        return "\n".join([header, *rows])

    edit(folder / "ranges.csv", resorted)
    loaded = load_recording(folder)
    assert_same(loaded)
    assert how in loaded.warnings[0]


@pytest.mark.filterwarnings("error")
def test_huge_values_are_read_without_noise(folder):
    rows = RECORDING.ranges.rows.copy()
    rows["distance"][::5] = 1e308
    write_recording(folder, replace(RECORDING, ranges=replace(RECORDING.ranges, rows=rows)))
    edit(folder / "imu.csv", lambda text: text.replace("ax", "ax (g)") + "1700000002,1e308,0,0,0,0,0")
    loaded = load_recording(folder)
    assert (loaded.ranges.rows["distance"][0], loaded.imu[-1, 1]) == (1e308, np.inf)
