"""An Estimate as the bytes of a FilterState, and back. An anchor whose status stands still is not converted again."""

from __future__ import annotations

from itertools import chain

import numpy as np

from uwb_imu_fusion.estimate import AnchorStatus, Estimate, Phase, Scalar, Triple
from uwb_imu_fusion.nodes.messages import cdr

Received = tuple[int, int]  # IMU samples and ranges

# The runs of numbers between the strings, in the order of the .msg files.
_BYTE = cdr.Numbers("B")
_SCALAR, _VECTOR, _QUATERNION, _COVARIANCE = (cdr.Numbers(f"{length}d") for length in (2, 3, 4, 9))
_ANCHOR = cdr.Numbers("3d2Q4d?3x")  # with padding, so that every anchor begins alike: 4 bytes past a multiple of 8
_TOTALS, _DROPPED = cdr.Numbers("3Q"), cdr.Numbers("Q")


class StateWriter:
    def __init__(self, world: str, imu: str) -> None:
        self._frames = cdr.strings(world, imu, pad_to=1)
        self._anchors: dict[str, tuple[AnchorStatus, bytes]] = {}

    def write(self, estimate: Estimate, received: Received) -> bytes:
        data = bytearray(cdr.head(estimate.stamp) + self._frames + _BYTE.pack(estimate.phase))
        cdr.append(data, _VECTOR.pack(*estimate.position.value))
        data += _COVARIANCE.pack(*estimate.position_covariance.ravel().tolist())
        data += _VECTOR.pack(*estimate.position.sigma) + _pack_triple(estimate.velocity)
        data += _QUATERNION.pack(*estimate.orientation) + _VECTOR.pack(*estimate.orientation_sigma)
        data += _pack_triple(estimate.accel_bias) + _pack_triple(estimate.gyro_bias)
        data += cdr.COUNT.pack(len(estimate.lever_arms))
        for tag, arm in estimate.lever_arms.items():
            data += cdr.strings(tag)
            cdr.append(data, _pack_triple(arm))
        for scalar in (estimate.time_offset, estimate.range_bias):
            cdr.append(data, _SCALAR.pack(scalar.value, scalar.sigma))

        data += cdr.COUNT.pack(len(estimate.anchors))
        for name, status in estimate.anchors.items():
            known = self._anchors.get(name)
            if known is None or known[0] is not status:
                known = self._anchors[name] = status, _pack_anchor(name, status)
            data += known[1]

        cdr.append(data, _TOTALS.pack(*received, estimate.resets) + cdr.COUNT.pack(len(estimate.drops)))
        for reason, count in estimate.drops.items():
            data += cdr.strings(reason)
            cdr.append(data, _DROPPED.pack(count))
        data += cdr.COUNT.pack(len(estimate.warnings))
        return bytes(data + cdr.strings(*chain(*estimate.warnings.items()), pad_to=1))


class StateReader:
    def __init__(self) -> None:
        self._anchors: dict[int, tuple[bytes, str, AnchorStatus]] = {}  # by place in the list

    @cdr.reads("uwb_imu_msgs/FilterState")
    def read(self, data: bytes) -> tuple[Estimate, Received]:
        reader = cdr.Reader(data)
        reader.text(), reader.text()  # the frames
        phase = Phase(*reader.numbers(_BYTE, 1))
        position, covariance = reader.numbers(_VECTOR), np.reshape(reader.numbers(_COVARIANCE), (3, 3))
        position_sigma, velocity = reader.numbers(_VECTOR), _read_triple(reader)
        orientation, orientation_sigma = reader.numbers(_QUATERNION), reader.numbers(_VECTOR)
        accel_bias, gyro_bias = _read_triple(reader), _read_triple(reader)
        lever_arms = {reader.text(): _read_triple(reader) for _ in range(reader.count())}
        time_offset, range_bias = Scalar(*reader.numbers(_SCALAR)), Scalar(*reader.numbers(_SCALAR))
        anchors = self._read_anchors(reader)
        imu, ranges, resets = reader.numbers(_TOTALS)
        estimate = Estimate(
            stamp=cdr.read_stamp(data),
            phase=phase,
            position=Triple(position, position_sigma),
            velocity=velocity,
            orientation=orientation,
            orientation_sigma=orientation_sigma,
            position_covariance=covariance,
            accel_bias=accel_bias,
            gyro_bias=gyro_bias,
            lever_arms=lever_arms,
            time_offset=time_offset,
            range_bias=range_bias,
            anchors=anchors,
            resets=resets,
            drops={reader.text(): reader.numbers(_DROPPED)[0] for _ in range(reader.count())},
            warnings={reader.text(): reader.text() for _ in range(reader.count())},
        )
        return estimate, (imu, ranges)

    def _read_anchors(self, reader: cdr.Reader) -> dict[str, AnchorStatus]:
        anchors, data = {}, reader.data
        for place in range(reader.count()):
            start, known = reader.at, self._anchors.get(place)
            if known is not None and data.startswith(known[0], start):
                reader.at += len(known[0])
            else:
                name, status = reader.text(), _read_anchor(reader)
                known = self._anchors[place] = data[start : reader.at], name, status
            anchors[known[1]] = known[2]
        return anchors


def _pack_triple(triple: Triple) -> bytes:
    return _VECTOR.pack(*triple.value) + _VECTOR.pack(*triple.sigma)


def _read_triple(reader: cdr.Reader) -> Triple:
    return Triple(reader.numbers(_VECTOR), reader.numbers(_VECTOR))


def _pack_anchor(name: str, status: AnchorStatus) -> bytes:
    start = cdr.strings(name, pad_to=1) + _BYTE.pack(status.position is not None)
    position, bias = status.position or (0.0, 0.0, 0.0), status.bias
    numbers = (*position, status.used, status.rejected, bias.value, bias.sigma, status.residual, status.age)
    return start + bytes((4 - len(start)) % 8) + _ANCHOR.pack(*numbers, status.suspect)


def _read_anchor(reader: cdr.Reader) -> AnchorStatus:
    [surveyed] = reader.numbers(_BYTE, 1)
    x, y, z, used, rejected, bias, sigma, residual, age, suspect = reader.numbers(_ANCHOR)
    return AnchorStatus((x, y, z) if surveyed else None, used, rejected, Scalar(bias, sigma), residual, age, suspect)
