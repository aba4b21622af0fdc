"""The library's types as this project's messages, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from uwb_imu_msgs import msg

from uwb_imu_fusion.estimate import AnchorStatus, Estimate, Phase, Scalar, Triple
from uwb_imu_fusion.nodes.messages.wire import split_stamp
from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.samples import Range, Vector

# States that go by the same name in an Estimate and a FilterState, where `<name>_sigma` follows each.
TRIPLES = ("position", "velocity", "accel_bias", "gyro_bias")
SCALARS = ("time_offset", "range_bias")


def phase_label(phase: Phase) -> str:
    return phase.name.lower().replace("_", " ")


def get_time(time: Any) -> float:
    return float(time.sec + time.nanosec / 1e9)


def set_time(time: Any, stamp: float) -> None:
    time.sec, time.nanosec = split_stamp(stamp)


def get_vector(vector: Any) -> Vector:
    return vector.x, vector.y, vector.z


def set_vector(vector: Any, values: Sequence[float]) -> None:
    vector.x, vector.y, vector.z = map(float, values)


def set_quaternion(quaternion: Any, values: Sequence[float]) -> None:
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


def from_range_array(message: msg.RangeArray) -> list[Range]:
    stamp = get_time(message.header.stamp)
    return [
        Range(stamp, r.tag, r.anchor, r.range, r.rx_power or math.nan, r.fp_power or math.nan) for r in message.ranges
    ]


def fill_filter_state(message: msg.FilterState, estimate: Estimate) -> None:
    """Write an estimate into a message, reusing the parts that it has from the time before."""
    set_time(message.header.stamp, estimate.stamp)
    message.phase = int(estimate.phase)
    for name in TRIPLES:
        _set_triple(getattr(message, name), getattr(message, f"{name}_sigma"), getattr(estimate, name))
    for name in SCALARS:
        _set_scalar(message, name, getattr(estimate, name))
    message.position_covariance[:] = estimate.position_covariance.ravel()
    set_quaternion(message.orientation, estimate.orientation)
    set_vector(message.orientation_sigma, estimate.orientation_sigma)

    _resize(message.lever_arms, len(estimate.lever_arms), msg.LeverArm)
    for arm, (tag, triple) in zip(message.lever_arms, estimate.lever_arms.items(), strict=True):
        arm.tag = tag
        _set_triple(arm.value, arm.sigma, triple)
    _resize(message.anchors, len(estimate.anchors), msg.AnchorStatus)
    for anchor, (name, status) in zip(message.anchors, estimate.anchors.items(), strict=True):
        _fill_anchor(anchor, name, status)

    message.resets = int(estimate.resets)
    message.drops = [msg.DropCount(reason=reason, count=int(count)) for reason, count in estimate.drops.items()]
    message.warnings = [msg.FilterWarning(key=key, text=text) for key, text in estimate.warnings.items()]


def from_filter_state(message: msg.FilterState) -> Estimate:
    states: dict[str, Any] = {
        **{name: _triple(getattr(message, name), getattr(message, f"{name}_sigma")) for name in TRIPLES},
        **{name: _scalar(message, name) for name in SCALARS},
    }
    return Estimate(
        stamp=get_time(message.header.stamp),
        phase=Phase(message.phase),
        orientation=(*get_vector(message.orientation), message.orientation.w),
        orientation_sigma=get_vector(message.orientation_sigma),
        position_covariance=np.array(message.position_covariance).reshape(3, 3),
        lever_arms={arm.tag: _triple(arm.value, arm.sigma) for arm in message.lever_arms},
        anchors={anchor.id: _anchor(anchor) for anchor in message.anchors},
        resets=message.resets,
        drops={drop.reason: drop.count for drop in message.drops},
        warnings={warning.key: warning.text for warning in message.warnings},
        **states,
    )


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


def _fill_anchor(message: msg.AnchorStatus, name: str, status: AnchorStatus) -> None:
    message.id, message.surveyed, message.suspect = name, status.position is not None, bool(status.suspect)
    set_vector(message.position, status.position or (0.0, 0.0, 0.0))
    message.used, message.rejected = int(status.used), int(status.rejected)
    _set_scalar(message, "bias", status.bias)
    message.residual, message.age = float(status.residual), float(status.age)


def _anchor(message: msg.AnchorStatus) -> AnchorStatus:
    return AnchorStatus(
        position=get_vector(message.position) if message.surveyed else None,
        used=message.used,
        rejected=message.rejected,
        bias=_scalar(message, "bias"),
        residual=message.residual,
        age=message.age,
        suspect=message.suspect,
    )


def _set_triple(value: Any, sigma: Any, triple: Triple) -> None:
    set_vector(value, triple.value)
    set_vector(sigma, triple.sigma)


def _triple(value: Any, sigma: Any) -> Triple:
    return Triple(get_vector(value), get_vector(sigma))


def _set_scalar(message: Any, name: str, scalar: Scalar) -> None:
    setattr(message, name, float(scalar.value))
    setattr(message, f"{name}_sigma", float(scalar.sigma))


def _scalar(message: Any, name: str) -> Scalar:
    return Scalar(getattr(message, name), getattr(message, f"{name}_sigma"))


def _resize(items: list[Any], length: int, kind: type) -> None:
    items[length:] = []
    items.extend(kind() for _ in range(length - len(items)))
