import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import UInt8MultiArray
from uwb_imu_msgs import msg
from uwb_imu_msgs.msg import Readiness, ReadinessParts
from visualization_msgs.msg import Marker, MarkerArray

from support.spoiling import damage, examples
from uwb_imu_fusion.autopilot.verdict import PartVerdict, Verdict
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import MOTION, AnchorStatus, Estimate, Phase, Scalar, Triple
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.nodes.messages import cdr, wire
from uwb_imu_fusion.nodes.messages.filter_state import StateReader, StateWriter
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector, to_range_array
from uwb_imu_fusion.nodes.messages.readiness import from_readiness_parts, write_readiness, write_readiness_parts
from uwb_imu_fusion.nodes.messages.scene import GREEN, GREY, RED, Scene
from uwb_imu_fusion.nodes.messages.wire import read_ranges
from uwb_imu_fusion.observability import Observer
from uwb_imu_fusion.recordings.aid_messages import read_aid
from uwb_imu_fusion.samples import AIDS, AidSample, ImuSample, Range
from uwb_imu_fusion.settings.autopilot import PARTS


def triple(start):
    return Triple((start, start + 1, start + 2), (start + 3, start + 4, start + 5))


ESTIMATE = Estimate(
    stamp=1_700_000_000.5,
    phase=Phase.COASTING,
    position=triple(10.0),
    velocity=triple(20.0),
    orientation=(0.1, 0.2, 0.3, 0.4),
    orientation_sigma=(0.5, 0.6, 0.7),
    position_covariance=np.arange(9.0).reshape(3, 3),
    accel_bias=triple(30.0),
    gyro_bias=triple(40.0),
    lever_arms={"0x1A": triple(50.0), "007": triple(60.0)},
    time_offset=Scalar(0.03, 0.001),
    range_bias=Scalar(0.1, 0.02),
    anchors={
        "1": AnchorStatus((1.0, 2.0, 3.0), 5, 6, Scalar(0.01, 0.04), -0.2, 0.1, True),
        "stranger": AnchorStatus(None, 0, 9, Scalar(0.0, 0.0), 0.0, math.inf, False),
    },
    resets=2,
    drops={"range_late": 3},
    warnings={"key": "text"},
)


NAMES = ["x" * length for length in range(9)] + ["drône"]  # every padding


def as_ros_reads(message):
    """Field by field, by name."""

    def vectors(name):
        return Triple(get_vector(getattr(message, name)), get_vector(getattr(message, f"{name}_sigma")))

    return Estimate(
        stamp=get_time(message.header.stamp),
        phase=Phase(message.phase),
        orientation=(*get_vector(message.orientation), message.orientation.w),
        orientation_sigma=get_vector(message.orientation_sigma),
        position_covariance=message.position_covariance.reshape(3, 3),
        lever_arms={arm.tag: Triple(get_vector(arm.value), get_vector(arm.sigma)) for arm in message.lever_arms},
        time_offset=Scalar(message.time_offset, message.time_offset_sigma),
        range_bias=Scalar(message.range_bias, message.range_bias_sigma),
        anchors={
            a.id: AnchorStatus(
                get_vector(a.position) if a.surveyed else None,
                *(a.used, a.rejected, Scalar(a.bias, a.bias_sigma), a.residual, a.age, a.suspect),
            )
            for a in message.anchors
        },
        resets=message.resets,
        drops={drop.reason: drop.count for drop in message.drops},
        warnings={warning.key: warning.text for warning in message.warnings},
        **{name: vectors(name) for name in ("position", "velocity", "accel_bias", "gyro_bias")},
    )


@pytest.mark.parametrize("name", NAMES)
def test_filter_states_are_written_and_read_as_ros_does(name):
    first = ESTIMATE.anchors["1"]
    renamed = replace(
        ESTIMATE,
        lever_arms={name: triple(70.0)},
        anchors={name: first, **ESTIMATE.anchors},
        drops={name: 1, "b": 2},
        warnings={name: name, "b": "text"},
    )
    updated = replace(ESTIMATE, anchors=ESTIMATE.anchors | {"1": replace(first, suspect=False)})
    empty = replace(ESTIMATE, lever_arms={}, anchors={}, drops={}, warnings={})
    writer, reader = StateWriter("map", name), StateReader()
    for estimate in (ESTIMATE, ESTIMATE, updated, empty, renamed, ESTIMATE):
        data = writer.write(estimate, (7, 8))
        message = deserialize_message(data, msg.FilterState)
        assert (message.header.frame_id, message.child_frame_id) == ("map", name)
        assert (message.imu_received, message.ranges_received) == (7, 8)
        np.testing.assert_equal(asdict(as_ros_reads(message)), asdict(estimate))
        for source in (data, serialize_message(message)):
            read, received = reader.read(source)
            np.testing.assert_equal((asdict(read), received), (asdict(estimate), (7, 8)))


def test_the_scene_follows_each_change_of_the_anchors():
    scene, assessment, first = Scene("hall"), Observer().assess(), ESTIMATE.anchors["1"]
    heard = replace(first, suspect=False)
    looks = [(first, RED), (heard, GREEN), (replace(heard, age=math.inf, position=(4.0, 5.0, 6.0)), GREY)]
    for turn, names in ((0, NAMES), (0, NAMES), (1, NAMES), (1, ["four", *NAMES[1:]]), (0, []), (2, NAMES[::-1])):
        chosen = [looks[(number + turn) % 3] for number in range(len(names))]
        estimate = replace(ESTIMATE, anchors={name: status for name, (status, _) in zip(names, chosen, strict=True)})
        spheres, *markers = deserialize_message(scene.markers(estimate, assessment), MarkerArray).markers
        labels, others = markers[: len(names)], markers[len(names) :]
        assert spheres.action == (Marker.ADD if names else Marker.DELETE)
        assert [get_vector(point) for point in spheres.points] == [status.position for status, _ in chosen]
        assert [(label.id, label.text) for label in labels] == list(enumerate(names))
        assert [label.pose.position.x for label in labels] == [status.position[0] for status, _ in chosen]
        for colours in (spheres.colors, [label.color for label in labels]):
            assert [colour.r for colour in colours] == pytest.approx([colour.r for _, colour in chosen])
        assert [marker.ns for marker in others] == ["status", "ranges", "lever_arm", "covariance"]
        assert get_vector(others[0].scale) == (0.07, 0.0, 0.25)
        assert get_vector(others[-1].pose.position) == ESTIMATE.position.value


def test_the_phases_have_the_same_numbers():
    assert {phase.name: getattr(msg.FilterState, f"PHASE_{phase.name}") for phase in Phase} == Phase.__members__


@pytest.mark.parametrize("name", NAMES)
def test_ranges_keep_their_ids_and_unset_powers_are_unknown(name):
    ranges = [Range(5.25, name, "007", 3.5, -80.0, -82.0), Range(5.25, "0x1A2B", name, 4.5)]
    message = to_range_array(ranges)
    message.header.frame_id = name
    np.testing.assert_equal(read_ranges(serialize_message(message)), ranges)
    [unset] = read_ranges(serialize_message(msg.RangeArray(ranges=[msg.Range(anchor="1", range=2.0)])))
    assert math.isnan(unset.rx_power) and math.isnan(unset.fp_power)


def estimate_fits(data):
    estimate, received = StateReader().read(data)
    return estimate.position_covariance.shape == (3, 3) and len(received) == 2


def odometry_fits(data):
    wire.read_odometry(data, motion := np.zeros(1, MOTION)[0])
    return motion["stamp"] == cdr.read_stamp(data) and len(wire.read_pose(data)) == 7


@examples(150)
@given(damage())
def test_any_bytes_from_a_sensor_give_samples(spoil):
    imu = wire.ImuWriter("imu").write(ImuSample(1.5, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))
    assert wire.read_imu_table([spoil(imu)]).shape == (1, 7)
    ranges = serialize_message(to_range_array([Range(1.5, "0", name, 2.0) for name in ("1", "drône")]))
    assert all(isinstance(sample.distance, float) for sample in read_ranges(spoil(ranges)))
    for aid, count in AIDS.items():
        data = wire.AidWriter("imu").write(AidSample(1.5, aid, (1.0,) * count))
        assert len(read_aid(aid, spoil(data)).values) == count


@examples(150)
@given(damage())
def test_any_bytes_from_the_filter_give_values_or_a_clear_error(spoil):
    for fits, data in [
        (estimate_fits, StateWriter("map", "imu").write(ESTIMATE, (1, 2))),
        (odometry_fits, wire.OdometryWriter("map", "imu").write(1.5, np.zeros(1, MOTION)[0])),
    ]:
        try:
            assert fits(spoil(data))
        except InputError as error:
            assert "same message packages" in str(error)


def test_a_sensor_message_that_is_cut_short_is_counted_and_does_no_harm():
    estimator, observer, cut = Estimator({"1": (0.0, 0.0, 0.0)}), Observer(), cdr.head(1.5)
    assert estimator.add_imu(wire.read_imu(cut)) is None
    estimator.add_range(*read_ranges(cut))
    estimator.add_aid(read_aid("pressure", cut))
    estimate = estimator.estimate()
    assert (estimate.drops["imu_invalid"], estimate.drops["range_unknown_anchor"]) == (1, 1)
    assert "(malformed message)" in estimate.anchors
    observer.add_imu(wire.read_imu_table([cut]))
    assert math.isfinite(observer.assess().stamp)


@pytest.mark.parametrize("frame", ["", "uwb", "uwb_link", "alpha/uwb"])
def test_ranges_and_octets_are_written_as_ros_reads_them(frame):
    ranges = [Range(1.5, "0", name, 2.0, -80.0, -85.0) for name in ("1", "drône", "0CA8")]
    expected = to_range_array(ranges)
    expected.header.frame_id = frame
    assert deserialize_message(wire.write_ranges(ranges, frame), type(expected)) == expected
    octets = frame.encode()
    assert deserialize_message(wire.write_octets(octets), UInt8MultiArray).data.tobytes() == octets
    theirs = serialize_message(UInt8MultiArray(data=octets))
    assert wire.read_octets(theirs) == octets and not wire.read_octets(theirs[:17]) and not wire.read_octets(b"")


@pytest.mark.parametrize("reasons", [{}, {"imu": "gap"}, {"heading": "drône", "origin": "none!"}])
def test_readiness_is_written_as_ros_reads_it(reasons):
    parts = {name: PartVerdict(bool(k), 0.5 * k, 0.3, reasons if k % 2 else {}) for k, name in enumerate(PARTS)}
    verdict = Verdict(12.5, True, reasons, parts, "move" * len(reasons))
    message = deserialize_message(write_readiness_parts(verdict), ReadinessParts)
    assert from_readiness_parts(message) == verdict
    assert (message.ready, message.height.vouched, message.heading.vouched) == (not reasons, not reasons, True)
    flag = deserialize_message(write_readiness(verdict), Readiness)
    assert (flag.header, flag.ready, flag.reasons) == (message.header, message.ready, message.reasons)
