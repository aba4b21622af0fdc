"""Whatever a table or a bag holds, reading gives a recording or one line that names the cause."""

import re
import shutil
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores

from support.bags import START, header, imu_messages, store_of, write, write_mcap
from support.spoiling import damage, examples
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.recordings.bags.writing import write_bag
from uwb_imu_fusion.recordings.dates import parse_date
from uwb_imu_fusion.simulation import Scenario, simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # numpy's would reach the user's terminal


def table(titles, row, count=24):
    return "\n".join([titles, *(row.format(t=f"{10 + k / 50:.2f}", k=k % 3, d=2 + k / 8) for k in range(count))])


IMU, AXES = table("t,ax,ay,az,gx,gy,gz", "{t},0,0.5,9.8,0,0,{d}"), "ax,ay,az,gx,gy,gz"
ANCHORS = {"anchors.csv": "anchor,x,y,z\n0,0,0,0\n1,5,0,2.5\n2,0,4,1\nTotal,5,4,3.5"}
PLAIN = {**ANCHORS, "imu.csv": IMU, "ranges.csv": table("t,tag,anchor,range", "{t},0,{k},{d}")}
FOLDERS = [  # the last file of each is the one to spoil
    PLAIN,
    {**PLAIN, "ranges.csv": table("t;d0;range_A1_cm;2\ns;m;;m", "{t};{d};;1{d}")},
    {**ANCHORS, "log.csv": table(f"t,{AXES},anchor,range", "{t},0,0,9.8,0,0,0\n{t},,,,,,,{k},{d}", 3)},
    {**ANCHORS, "log.csv": table(f"time,{AXES},d0,d1", "2026-03-01T14:02:{t}Z,0,0,9.8,0,0,0,{d},", 3)},
    {**PLAIN, "pressure.csv": table("t\tpressure", "{t}\t99{d}", 3)},
    {**PLAIN, "truth.tum": table("", "{t} 0 0 {d} 0 0 0 1", 3)},
    {"anchors.csv": ANCHORS["anchors.csv"], "ranges.csv": PLAIN["ranges.csv"], "imu.csv": IMU},
    {"imu.csv": IMU, "ranges.csv": PLAIN["ranges.csv"], **ANCHORS},
    {"imu.csv": IMU, "ranges.csv": PLAIN["ranges.csv"], "anchors.yaml": "anchors:\n- {id: 0, position: [0, 1, 2]}"},
]
WORDS = [
    *',;\t \n\r"#:.-[(&*²٣\ufeff\0',
    "nan",
    "inf",
    "1e308",
    "-1e308",
    "1e-320",
    "9" * 30,
    "Total",
    "(mm)",
    "\ns,g\n",
]


def assert_read_or_refused(path):
    try:
        recording = load_recording(path, configured_anchors={"1": (0.0, 0.0, 0.0)})
    except InputError as error:
        assert str(error)
        return
    assert recording.imu.shape[1] == 7 and len(recording.imu) and recording.anchors
    assert len(recording.ranges.to_ranges()) == len(recording.ranges) > 0


def lay_out(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize("files", FOLDERS)
def test_the_tables_are_sound_before_they_are_spoilt(tmp_path, files):
    assert len(load_recording(lay_out(tmp_path / "flight", files)).ranges) >= 3


@examples(200)
@given(st.sampled_from(FOLDERS), damage([word.encode() for word in WORDS]))
def test_any_spoilt_table(tmp_path, files, spoil):
    file = lay_out(tmp_path / "flight", files) / list(files)[-1]
    file.write_bytes(spoil(file.read_bytes()))
    assert_read_or_refused(file.parent)


CELLS = st.sampled_from(["", "0", "1", "2.5", "nan", "inf", "-inf", "1e308", "-1e308", "1e-320", "1700000000"])


@examples(100)
@given(
    st.sampled_from(
        [
            ("ranges.csv", "t,anchor,range"),
            ("ranges.csv", "t_ms,d0,d1"),
            ("imu.csv", f"t,{AXES}"),
            ("height.csv", "t,distance"),
            ("pressure.csv", "t,pressure"),
            ("anchors.csv", "anchor,x,y,z"),
        ]
    ),
    st.lists(st.lists(CELLS, min_size=7, max_size=7), max_size=6),
    st.sampled_from([1, 8]),
)
def test_any_numbers_in_a_table(tmp_path, file, rows, repeats):
    name, titles = file
    lines = [",".join(row[: titles.count(",") + 1]) for row in rows * repeats]
    assert_read_or_refused(lay_out(tmp_path / "flight", {**PLAIN, name: "\n".join([titles, *lines])}))


@examples(100)
@given(st.datetimes(datetime(1971, 1, 1), datetime(2100, 1, 1)), st.integers(-48, 56), st.sampled_from("T "))
def test_any_iso_date_is_read_as_python_reads_it(moment, quarter_hours, gap):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours)))
    assert parse_date(moment.isoformat(gap)) == pytest.approx(moment.timestamp(), abs=1e-6, rel=0)


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    folder, ros1, ros2 = tmp_path_factory.mktemp("bags"), store_of(base=Stores.ROS1_NOETIC), store_of()
    flight = [*imu_messages(), ("/a1", "sensor_msgs/msg/Range", START, {"header": header(START), "range": 2})]
    write_bag(folder / "own.mcap", simulate(Scenario(duration=1, imu_rate=20, range_rate=5)))
    write(folder / "ros1.bag", ros1, flight)
    write_mcap(folder / "bare.mcap", ros1, flight, "ros1")
    write(folder / "packed", ros2, flight, "MCAP", "STORAGE")
    write(folder / "database", ros2, flight)
    files = [file for file in sorted(folder.rglob("*")) if file.suffix in (".mcap", ".bag", ".db3")]
    assert len([load_recording(file, configured_anchors={"1": (0.0, 0.0, 0.0)}) for file in files]) == 5
    return files


@examples(60)
@given(st.integers(0, 4), damage())
def test_any_spoilt_bag(tmp_path, bags, which, spoil):
    (file := tmp_path / bags[which].name).write_bytes(spoil(bags[which].read_bytes()))
    assert_read_or_refused(file)


def misspelt(data, random):
    """With one word changed throughout, as in a type, a field or a topic. The file's structure stays sound."""
    words = sorted(set(re.findall(rb"[A-Za-z][A-Za-z_0-9]*", data)))
    word = random.choice(words)
    other = random.choice([b"q" * len(word), *(other for other in words if len(other) == len(word))])
    return re.sub(rb"\b" + word + rb"\b", other, data, count=random.choice([0, 1]))


@examples(30)
@given(st.integers(0, 4), st.randoms(use_true_random=True))
def test_any_misspelt_bag(tmp_path, bags, which, random):
    (file := tmp_path / bags[which].name).write_bytes(misspelt(bags[which].read_bytes(), random))
    assert_read_or_refused(file)
