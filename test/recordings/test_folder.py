import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording, tables, write_recording
from uwb_imu_fusion.samples import RangeTable
from uwb_imu_fusion.simulation import Scenario, simulate

RECORDING = simulate(Scenario(duration=2, rest=0))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK", 2000)  # so that every table spans several blocks
    write_recording(tmp_path, RECORDING)
    return tmp_path


def edit(path, change):
    path.write_bytes(change(path.read_text()).encode())


def each_line(change):
    return lambda text: "\n".join(map(change, text.splitlines()))


def set_line(number, line):
    return lambda text: "\n".join(line if at == number else old for at, old in enumerate(text.splitlines(), 1))


def scale_column(path, column, factor, title=None):
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    header[column] = title or header[column]
    for row in rows:
        row[column] = repr(float(row[column]) * factor)
    path.write_text("\n".join(map(",".join, [header, *rows])))


def assert_same(loaded, recording=RECORDING):
    assert np.abs(loaded.imu - recording.imu).max() < 2e-6
    assert np.abs(loaded.truth - recording.truth).max() < 2e-6
    assert loaded.anchors == recording.anchors
    assert [r[1:3] for r in loaded.ranges.to_ranges()] == [r[1:3] for r in recording.ranges.to_ranges()]
    for name in ("stamp", "distance", "rx_power", "fp_power"):
        np.testing.assert_allclose(loaded.ranges.rows[name], recording.ranges.rows[name], rtol=0, atol=1e-5)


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


def test_units_in_the_header_are_converted(folder):
    scale_column(folder / "imu.csv", 3, 1 / 9.80665, "az [g]")
    scale_column(folder / "imu.csv", 4, 180 / np.pi, "gx (°/s)")
    scale_column(folder / "imu.csv", 0, 1e6, "t (µs)")
    scale_column(folder / "ranges.csv", 3, 1000, "range_mm")
    scale_column(folder / "anchors.csv", 1, 100, "x_cm")
    assert_same(load_recording(folder))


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


@pytest.mark.parametrize("factor", [100, 1000])
@pytest.mark.parametrize(("name", "columns"), [("ranges.csv", [3]), ("anchors.csv", [1, 2, 3])])
def test_lengths_that_are_not_metres_are_refused(folder, factor, name, columns):
    for column in columns:
        scale_column(folder / name, column, factor)
    with pytest.raises(InputError, match=f"{name}.*millimetres"):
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


def by_anchor(title, factor=1, empty="", hold=False):
    """The titles of a column for each anchor, and rows of a stamp and their cells."""
    rows, cells = [], {}
    for sample in RECORDING.ranges.to_ranges():
        cells = (cells if hold else {}) | {sample.anchor: repr(sample.distance * factor)}
        rows.append((sample.stamp, ",".join(cells.get(anchor, empty) for anchor in RECORDING.anchors)))
    return ",".join(title.format(anchor) for anchor in RECORDING.anchors), rows


def write_rows(path, header, rows):
    path.write_text("\n".join([header, *(f"{stamp!r},{cells}" for stamp, cells in rows)]))


@pytest.mark.parametrize(
    ("title", "options"),
    [
        ("{}", {}),
        ("d{}", {"empty": "0"}),
        ("range_A{}", {"empty": "NaN"}),
        ("Anchor {} (cm)", {"factor": 100}),
        ("dist_0{}_mm", {"factor": 1000}),
        ("A{}_range", {"hold": True}),
        ("ranges[{}]", {}),
    ],
)
def test_ranges_may_have_a_column_for_each_anchor(folder, title, options):
    titles, rows = by_anchor(title, **options)
    write_rows(folder / "ranges.csv", f"t,{titles},rssi0", rows)
    loaded = load_recording(folder)
    assert_same(loaded)
    assert not loaded.warnings


def test_numbered_columns_are_matched_to_the_survey(folder):
    titles, rows = by_anchor("d{}")
    write_rows(folder / "ranges.csv", f"t,{titles}", rows)
    (folder / "anchors.csv").unlink()

    def surveyed_as(name):
        anchors = {name(int(anchor)): at for anchor, at in RECORDING.anchors.items()}
        loaded = load_recording(folder, configured_anchors=anchors)
        assert [r.anchor for r in loaded.ranges.to_ranges()] == [name(int(r[2])) for r in RECORDING.ranges.to_ranges()]
        return loaded.warnings

    assert not surveyed_as(lambda k: f"A{k}")
    assert "took d0 for anchor 1" in surveyed_as(lambda k: str(k + 1))[0]
    with pytest.raises(InputError, match="spelt alike"):
        surveyed_as(lambda k: f"0x1A{k}")
    write_rows(folder / "ranges.csv", f"t,{titles},id3", rows)
    with pytest.raises(InputError, match="'d3' and 'id3' both"):
        surveyed_as(str)


@pytest.mark.parametrize("layout", ["rows", "columns"])
@pytest.mark.parametrize("name", ["imu.csv", "flight 3.txt"])
def test_one_file_may_hold_the_imu_and_the_ranges(folder, layout, name):
    titles, ranges = by_anchor("d{}")
    if layout == "rows":
        titles = "tag,anchor,range"
        ranges = [(r.stamp, f"{r.tag},{r.anchor},{r.distance!r}") for r in RECORDING.ranges.to_ranges()]
    imu = [(stamp, ",".join(map(repr, values))) for stamp, *values in RECORDING.imu.tolist()]
    rows = sorted(imu + [(stamp, "," * 6 + cells) for stamp, cells in ranges], key=lambda row: row[0])
    (folder / "ranges.csv").unlink()
    with pytest.raises(InputError, match=r"no ranges\.csv"):
        load_recording(folder)
    (folder / "imu.csv").unlink()
    write_rows(folder / name, f"t,ax,ay,az,gx,gy,gz,{titles}", rows)
    for loaded in (load_recording(folder), replace(load_recording(folder / name), truth=RECORDING.truth)):
        assert_same(loaded)
        assert (loaded.ranges.tags, loaded.warnings) == (("0",), ())
