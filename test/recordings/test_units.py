"""The units of a CSV file's columns, stated or found, and stamps written as dates."""

import re
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from support.folders import assert_same, edit, scale_column, set_line
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording, write_recording
from uwb_imu_fusion.simulation import Scenario, simulate


def test_units_in_the_header_are_converted(folder):
    scale_column(folder / "imu.csv", 3, 1 / 9.80665, "az [g]")
    scale_column(folder / "imu.csv", 4, 180 / np.pi, "gx (°/s)")
    scale_column(folder / "imu.csv", 0, 1e6, "t (µs)")
    scale_column(folder / "ranges.csv", 3, 1000, "range_mm")
    scale_column(folder / "anchors.csv", 1, 100, "x_cm")
    assert_same(load_recording(folder))


def test_a_row_of_units_is_applied(folder):
    scale_column(folder / "imu.csv", 3, 1 / 9.80665)
    scale_column(folder / "imu.csv", 4, 180 / np.pi)
    scale_column(folder / "ranges.csv", 3, 1000)
    edit(folder / "imu.csv", lambda text: text.replace("\n", "\ns,m/s^2,[m/s²],g,°/s,(rad/s),\n", 1))
    edit(folder / "ranges.csv", lambda text: text.replace("\n", "\n\ns,-,id,mm\n", 1))
    assert_same(load_recording(folder))
    edit(folder / "ranges.csv", set_line(1, "t,tag,anchor,range_cm"))
    with pytest.raises(InputError, match=r"line 3: .*contradicts 'range_cm'"):
        load_recording(folder)
    edit(folder / "imu.csv", lambda text: text.replace("m/s^2", "counts"))
    with pytest.raises(InputError, match=r"line 2: the unit of 'ax .counts.' is unknown"):
        load_recording(folder)


@pytest.mark.parametrize("factor", [100, 1000])
@pytest.mark.parametrize(("name", "columns"), [("ranges.csv", [3]), ("anchors.csv", [1, 2, 3])])
def test_lengths_that_are_not_metres_are_refused(folder, factor, name, columns):
    for column in columns:
        scale_column(folder / name, column, factor)
    with pytest.raises(InputError, match=f"{name}.*millimetres"):
        load_recording(folder)


@pytest.mark.parametrize("flight", ["figure", "hover"])
def test_a_common_offset_is_not_taken_for_a_unit(tmp_path, flight):
    recording = simulate(Scenario(flight, duration=5, outlier_share=0.1))
    measured = recording.ranges.rows["distance"].copy()

    def loaded(distances):
        recording.ranges.rows["distance"] = distances
        write_recording(tmp_path, recording)
        return load_recording(tmp_path)

    for offset in (154.6, 290.0):
        assert_same(loaded(measured + offset), recording)
    for distances, message in [(measured * 100, "centimetres"), (measured + 900, "antenna delay")]:
        with pytest.raises(InputError, match=message):
            loaded(distances)


@pytest.mark.parametrize("start", [0.0, 1700.0, 1.7e9])
@pytest.mark.parametrize(("imu_factor", "range_factor"), [(1e3, 1e3), (1e6, 1), (1, 1e9), (1e9, 1e6)])
def test_the_unit_of_stamps_is_found(tmp_path, start, imu_factor, range_factor):
    recording = simulate(Scenario(duration=2, start_stamp=start))
    write_recording(tmp_path, recording)
    scale_column(tmp_path / "imu.csv", 0, imu_factor)
    scale_column(tmp_path / "ranges.csv", 0, range_factor)
    loaded = load_recording(tmp_path)
    assert_same(loaded, recording)
    assert bool(loaded.warnings) == (start < 1e9)


def test_sparse_ranges_are_not_taken_for_milliseconds(tmp_path):
    recording = simulate(Scenario(duration=60, start_stamp=0, imu_rate=20, range_rate=0.5))
    write_recording(tmp_path, recording)
    assert_same(load_recording(tmp_path), recording)


@pytest.mark.parametrize(
    ("form", "hours"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0),
        ("%Y-%m-%dT%H:%M:%S.%f", 0),
        ("%Y-%m-%d %H:%M:%S.%f%z", -3.5),
        ("%Y-%m-%dT%H:%M:%S.%f+02:00", 2),
        ("%Y/%m/%d %H:%M:%S.%f UTC", 0),
        ('"%d.%m.%Y %H:%M:%S,%f"', 0),
        ("%m/%d/%Y %I:%M:%S.%f %p", 0),
        ("%d/%m/%Y %H:%M:%S.%f", 0),
        ("%d-%b-%Y %H:%M:%S.%f", 0),
    ],
)
def test_stamps_may_be_dates(folder, form, hours):
    def dated(stamp):
        return datetime.fromtimestamp(float(stamp[0]), timezone(timedelta(hours=hours))).strftime(form)

    edit(folder / "imu.csv", lambda text: re.sub(r"(?m)^[\d.]+", dated, text).replace("t,", "Time (UTC),", 1))
    loaded = load_recording(folder)
    assert_same(loaded)
    assert not loaded.warnings


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        ("03/01/2026 14:02:11.250", "day and month could be either way round"),
        ("26-03-01 14:02:11.250", "year needs four digits"),
        ("2026-02-30 14:02:11.250", "in no calendar"),
        ("02:11.3", "no date"),
    ],
)
def test_a_doubtful_date_is_refused(folder, stamp, message):
    edit(folder / "imu.csv", set_line(2, f"{stamp},0,0,9.8,0,0,0"))
    with pytest.raises(InputError, match=f"line 2: .*{message}.*write stamps as"):
        load_recording(folder)
