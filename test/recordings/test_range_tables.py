"""Ranges with a column for each anchor, or in one file with the IMU."""

from dataclasses import replace

import pytest

from support.folders import RECORDING, assert_same
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording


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
