"""Other drivers' messages, each through a real bag."""

import math

import pytest

from support.bags import START, header, imu_messages, store_of, strip_definitions, write
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings.files import settings_from_flat

SURVEY = {"0": (0.0, 0.0, 0.0), "3": (5.0, 0.0, 0.0)}
PLACES = {"0": (1.0, 2.0, 3.0), "3": (4.0, 5.0, 6.0)}
P0, P3 = (dict(zip("xyz", place, strict=True)) for place in PLACES.values())
SENT, RECEIVED = START + 0.25, START + 0.5
H, HEADER, POINT = {"header": header(SENT)}, "std_msgs/Header header", "geometry_msgs/Point"
LINKTRACK = "uint8 role; uint8 id; uint32 local_time; uint32 system_time; float32 voltage"
FIX = "float32[3] pos_3d; float32[3] eop_3d; float32[3] vel_3d"
INERTIAL = "float32[3] angle_3d; float32[4] quaternion; float32[3] imu_gyro_3d; float32[3] imu_acc_3d"
NODE = {"p/LinktrackNode2": "uint8 role; uint8 id; float32 dis; float32 fp_rssi; float32 rx_rssi"}
NODES = {"id": 9, "nodes": [{"role": 1, "id": 3, "dis": 2.5, "fp_rssi": -85, "rx_rssi": -80}, {"role": 2, "dis": 1}]}
TAG_FRAME = {"p/LinktrackTagframe0": f"{LINKTRACK}; {FIX}; float32[8] dis_arr; {INERTIAL}"}

# The definitions, of which the last is the topic's; its values; and the stamp and the tag of the range to anchor 3.
KNOWN = {
    "frame3": (NODE | {"p/LinktrackNodeframe3": f"{LINKTRACK}; LinktrackNode2[] nodes"}, NODES, RECEIVED, "9"),
    "ported": (
        NODE | {"p/LinktrackNodeframe3": f"{HEADER}; {LINKTRACK}; LinktrackNode2[] nodes"},
        NODES | H,
        SENT,
        "9",
    ),
    "frame2": (
        NODE | {"p/LinktrackNodeframe2": f"{LINKTRACK}; {FIX}; {INERTIAL}; LinktrackNode2[] nodes"},
        NODES,
        RECEIVED,
        "9",
    ),
    "tag frame": (TAG_FRAME, {"id": 9, "dis_arr": [0, 0, 0, 2.5, 0, 0, 0, 0]}, RECEIVED, "9"),
    "gtec": (
        {"p/Ranging": "int16 anchorId; int16 tagId; int32 range; int32 seq; float64 rss; float64 errorEstimation"},
        {"anchorId": 3, "tagId": 9, "range": 2500},
        RECEIVED,
        "9",
    ),
    "miluv": (
        {
            "p/RangeStamped": f"{HEADER}; float32 range; uint8 from_id; uint8 to_id; float32 covariance; "
            "uint64[6] times; float32[4] powers_and_skews"
        },
        H | {"range": 2.5, "from_id": 9, "to_id": 3},
        SENT,
        "9",
    ),
    "ntu": (
        {
            "p/UwbRange": f"{HEADER}; uint16 number; uint8 requester_id; uint8 responder_id; int8[2] places; "
            "uint8 range_status; uint8 antenna; uint16 took; float32 distance; float32[7] others; uint8 kind; "
            f"uint16[4] signal; uint32[2] times; float64[3] own; {POINT} responder_location; float64[6] antennas"
        },
        H | {"requester_id": 9, "responder_id": 3, "antenna": 1, "distance": 2.5, "responder_location": {"x": 99999}},
        SENT,
        "9_1",
    ),
    "bitcraze": (
        {"p/RangeArray": "float32[] ranges; bool[] valid; bool[] los"},
        {"ranges": [1, 1, 1, 2.5], "valid": [0, 0, 0, 1]},
        RECEIVED,
        "0",
    ),
    "trek": (
        {"p/Tag2AnchorRanges": "string tag_id; " + "; ".join(f"float64 dist_t2a{k}" for k in range(4))},
        {"tag_id": "9", "dist_t2a3": 2.5},
        RECEIVED,
        "9",
    ),
}
WITH_POSITIONS = {
    "isas": (
        {
            "p/R": f"uint16 id; {POINT} pos; float32 pr; float32 range; float32[6] others; uint8 toc; uint8 ra",
            "p/RTLSStick": f"{HEADER}; uint16 id; uint32 t; float64[9] fix; uint8[2] counts; R[] ranges",
        },
        H | {"ranges": [{"id": 0, "pos": P0, "range": 1}, {"id": 3, "pos": P3, "range": 2.5, "ra": 1}]},
    ),
    "dwm1001": (
        {"p/A": f"string id; {POINT} location; float64 dist", "p/UWBMeas": "A[] measurements"},
        {"measurements": [{"id": "0", "location": P0, "dist": 1}, {"id": "3", "location": P3, "dist": 2.5}]},
    ),
    "decawave": (
        {
            "p/A": f"{HEADER}; float64 x; float64 y; float64 z; float64 qf; float64 distance; float64 dist_qf",
            "p/AnchorArray": f"{HEADER}; A[] anchors",
        },
        {
            "anchors": [
                {"header": header(0, "0"), **P0, "distance": 1},
                {"header": header(0, "3"), **P3, "distance": 2.5},
            ]
        },
    ),
}
HOME_MADE = {"p/Hit": "int16 beacon; int32 mm", "p/Scan": "Hit[] hits"}


def bag_of(tmp_path, definitions, values):
    message = ("/uwb", list(definitions)[-1].replace("/", "/msg/"), RECEIVED, values)
    return write(tmp_path / "b", store_of(definitions), [*imu_messages(), message])


def load(path, anchors=SURVEY, **parameters):
    settings = settings_from_flat({name.replace("__", "."): value for name, value in parameters.items()})
    return load_recording(path, configured_anchors=anchors, settings=settings)


@pytest.mark.parametrize("name", KNOWN)
def test_each_known_type_gives_its_range(tmp_path, name):
    definitions, values, stamp, tag = KNOWN[name]
    path = bag_of(tmp_path, definitions, values)
    recording = load(path)
    (found,) = recording.ranges.to_ranges()
    assert found[:4] == (stamp, tag, "3", 2.5)
    assert found[4:] == (-80, -85) if "nodes" in values else math.isnan(found.rx_power)
    assert recording.anchors == SURVEY
    assert load(strip_definitions(path)).ranges.rows.tobytes() == recording.ranges.rows.tobytes()


@pytest.mark.parametrize("name", WITH_POSITIONS)
def test_a_bags_anchors_are_used_unless_a_file_is_given(tmp_path, name):
    path = bag_of(tmp_path, *WITH_POSITIONS[name])
    recording = load(path)
    assert recording.anchors == PLACES
    assert "using the anchors in" in recording.warnings[-1]
    assert [r[2:4] for r in recording.ranges.to_ranges()] == [("0", 1.0), ("3", 2.5)][name == "isas" :]
    (tmp_path / "a.csv").write_text("anchor,x,y,z\n0,0,0,0\n3,5,0,0\n")
    assert load_recording(path, tmp_path / "a.csv").anchors == SURVEY
    bare = load(strip_definitions(path))
    assert (bare.anchors, bare.ranges.to_ranges()[-1][:4]) == (PLACES, recording.ranges.to_ranges()[-1][:4])


@pytest.mark.parametrize("ids", [("0", "1"), ("1", "2"), ("A0", "A1"), ("0x01", "0x02")])
def test_ranges_without_ids_are_numbered_as_the_survey_is(tmp_path, ids):
    path = bag_of(tmp_path, TAG_FRAME, {"dis_arr": [2, 3, 0, 0, 0, 0, 0, 0]})
    assert load(path, dict(zip(ids, SURVEY.values(), strict=True))).ranges.anchors == ids


def test_an_unknown_type_is_mapped_by_its_field_names(tmp_path):
    path = bag_of(tmp_path, HOME_MADE, {"hits": [{"beacon": 3, "mm": 2500}]})
    mapping = {"range_message__distance": "hits.mm", "range_message__anchor": "hits.beacon"}
    with pytest.raises(InputError, match=r"/uwb \(p/Scan\).*range_message"):
        load(path)
    with pytest.raises(InputError, match=r"millimetres.*range_message\.scale"):
        load(path, **mapping)
    with pytest.raises(InputError, match=r"no field hits\.id: there are only beacon, mm"):
        load(path, **mapping | {"range_message__anchor": "hits.id"})
    with pytest.raises(InputError, match="plain values"):
        load(path, range_message__distance="hits")
    mapping["range_message__scale"] = 0.001
    assert load(path, **mapping).ranges.to_ranges()[0][:4] == (RECEIVED, "0", "3", 2.5)

    strip_definitions(path)
    with pytest.raises(InputError, match=r"bag\.definitions"):
        load(path, **mapping, bag__range_topics=["/uwb"])
    (tmp_path / "p/msg").mkdir(parents=True)
    for name, text in HOME_MADE.items():
        (tmp_path / f"p/msg/{name[2:]}.msg").write_text(text.replace("; ", "\n"))
    assert len(load(path, **mapping, bag__definitions=[str(tmp_path / "p")]).ranges) == 1


def test_a_stamp_of_zero_gives_way_to_the_time_of_recording_with_a_warning(tmp_path):
    definitions, values, *_ = KNOWN["miluv"]
    recording = load(bag_of(tmp_path, definitions, values | {"header": header(0)}))
    assert recording.ranges.rows["stamp"].tolist() == [RECEIVED]
    assert "on /uwb have a stamp of zero" in recording.warnings[0]
