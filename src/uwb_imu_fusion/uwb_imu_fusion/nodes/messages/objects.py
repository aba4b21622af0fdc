"""The messages that are rare and short enough to be built as Python objects, and the fields that they share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from uwb_imu_msgs import msg

from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.nodes.messages.cdr import split_stamp
from uwb_imu_fusion.samples import Range, Vector

if TYPE_CHECKING:
    from builtin_interfaces.msg import Time
    from geometry_msgs.msg import Point, Quaternion, Vector3

    from uwb_imu_fusion.observability import Assessment


def phase_label(phase: Phase) -> str:
    return phase.name.lower().replace("_", " ")


def get_time(time: Time) -> float:
    return float(time.sec + time.nanosec / 1e9)


def set_time(time: Time, stamp: float) -> None:
    time.sec, time.nanosec = split_stamp(stamp)


def get_vector(vector: Point | Vector3) -> Vector:
    return vector.x, vector.y, vector.z


def set_vector(vector: Point | Vector3, values: Sequence[float]) -> None:
    vector.x, vector.y, vector.z = map(float, values)


def set_quaternion(quaternion: Quaternion, values: Sequence[float]) -> None:
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = map(float, values)


def to_range_array(ranges: Sequence[Range]) -> msg.RangeArray:
    """Ranges that share a stamp, as one message."""
    message = msg.RangeArray()
    set_time(message.header.stamp, ranges[0].stamp)
    message.ranges = [
        msg.Range(tag=r.tag, anchor=r.anchor, range=r.distance, rx_power=r.rx_power, fp_power=r.fp_power)
        for r in ranges
    ]
    return message


def to_observability_status(assessment: Assessment, world: str) -> msg.ObservabilityStatus:
    message = msg.ObservabilityStatus(
        window=assessment.window,
        advice=assessment.advice,
        healthy=assessment.healthy,
        anchors_heard=list(assessment.anchors_heard),
        rank=assessment.rank,
        smallest_singular_value=assessment.smallest_singular_value,
        **{f"{name}_observable": yes for name, yes in assessment.observable.items()},
    )
    message.header.frame_id = world
    set_time(message.header.stamp, assessment.stamp)
    message.quantities = [
        msg.ObservabilityQuantity(
            name=name,
            observable=q.observable,
            converged=q.converged,
            attainable_sigma=q.attainable,
            limit=q.limit,
            sigma=q.sigma,
        )
        for name, q in assessment.quantities.items()
    ]
    message.conditions = [
        msg.ObservabilityCondition(name=name, met=condition.met, **vars(condition))
        for name, condition in assessment.conditions.items()
    ]
    return message
