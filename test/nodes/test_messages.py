import math
from dataclasses import asdict, replace

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from uwb_imu_msgs import msg

from uwb_imu_fusion.estimate import AnchorStatus, Estimate, Phase, Scalar, Triple
from uwb_imu_fusion.nodes.messages.objects import fill_filter_state, from_filter_state, from_range_array, to_range_array
from uwb_imu_fusion.samples import Range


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


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def test_a_reused_filter_state_carries_the_whole_estimate():
    message = msg.FilterState()
    for estimate in (ESTIMATE, replace(ESTIMATE, lever_arms={}, anchors={}, drops={}, warnings={}), ESTIMATE):
        fill_filter_state(message, estimate)
        np.testing.assert_equal(asdict(from_filter_state(over_the_wire(message))), asdict(estimate))


def test_the_phases_have_the_same_numbers():
    assert {phase.name: getattr(msg.FilterState, f"PHASE_{phase.name}") for phase in Phase} == Phase.__members__


def test_ranges_keep_their_ids_and_unset_powers_are_unknown():
    ranges = [Range(5.25, "0x1A2B", "007", 3.5, -80.0, -82.0), Range(5.25, "0x1A2B", "12", 4.5)]
    np.testing.assert_equal(from_range_array(over_the_wire(to_range_array(ranges))), ranges)
    [unset] = from_range_array(msg.RangeArray(ranges=[msg.Range(anchor="1", range=2.0)]))
    assert math.isnan(unset.rx_power) and math.isnan(unset.fp_power)
