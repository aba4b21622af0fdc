"""Rigid transforms without ROS: the IMU's mounting on the body, and a tree of frames as tf holds them."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.samples import Array, Quaternion, Vector
from uwb_imu_fusion.settings.nodes import MountingSettings

MAX_FRAMES = 1000
MAX_SAMPLES = 400  # of one moving frame: 2 s at 200 Hz
CLOCK_JUMP = 1.0  # s back; a smaller step is only a late sample


class Pose(NamedTuple):
    """A child frame in its parent: it takes the child's points to the parent's."""

    position: Array
    orientation: Quaternion

    @classmethod
    def of(cls, numbers: Sequence[float]) -> Pose:
        """From a position and a quaternion (x, y, z, w)."""
        return cls(np.array(numbers[:3], float), rotations.normalised(numbers[3:]))

    def numbers(self) -> list[float]:
        return [*self.position.tolist(), *self.orientation]

    def matrix(self) -> Array:
        """Of the rotation alone."""
        return rotations.matrix(np.array(self.orientation))

    def then(self, child: Pose) -> Pose:
        """If this is B in A and `child` is C in B: C in A."""
        offset = rotations.rotated(self.orientation, child.position.tolist())
        return Pose(self.position + offset, rotations.product(self.orientation, child.orientation))

    def inverse(self) -> Pose:
        back = rotations.inverse(self.orientation)
        return Pose(-np.array(rotations.rotated(back, self.position.tolist())), back)


IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def stated_mounting(settings: MountingSettings) -> Pose:
    """The IMU in the body frame."""
    return Pose(np.array(settings.position), rotations.from_angles(*settings.rpy))


def body_axis(mounting: Pose, index: int = 0) -> Vector:
    """One of the body's axes in the IMU frame; by default the nose."""
    x, y, z = mounting.matrix()[index].tolist()
    return x, y, z


class _Link(NamedTuple):
    parent: str
    samples: deque[tuple[float | None, Sequence[float]]]  # stamp, or None if fixed; oldest first


class FrameTree:
    """Other nodes' transforms, with a short history of those that move."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, numbers: Sequence[float], stamp: float | None = None) -> None:
        """Without a stamp it holds at all times. What is not a transform is ignored."""
        if not (all(abs(number) < 1e9 for number in numbers) and 0.5 < sum(q * q for q in numbers[3:]) < 2.0):
            return
        link = self._links.get(child)
        if link is None and len(self._links) >= MAX_FRAMES:
            return
        last = link.samples[-1][0] if link and link.parent == parent else None
        if link is None or stamp is None or last is None or stamp < last - CLOCK_JUMP:
            self._links[child] = _Link(parent, deque([(stamp, numbers)], MAX_SAMPLES))
        elif stamp > last:
            link.samples.append((stamp, numbers))

    def lookup(self, target: str, source: str, stamp: float | None = None) -> Pose | None:
        """`source` in `target`, or None if no chain joins them at that time. Without a stamp, only fixed links do."""
        up, down = self._ancestors(source), self._ancestors(target)
        root = next((frame for frame in up if frame in down), None)
        if root is None:
            return None
        ends = []
        for frames in (down, up):
            samples = [self._at(frame, stamp) for frame in reversed(frames[: frames.index(root)])]
            pose = Pose.of(IDENTITY)
            for sample in samples:
                if sample is None:
                    return None
                pose = pose.then(sample)
            ends.append(pose)
        return ends[0].inverse().then(ends[1])

    def newest(self, source: str, target: str) -> float | None:
        """The last stamp at which all moving links from `source` up to `target` are known; None if none moves."""
        frames = self._ancestors(source)
        below = frames[: frames.index(target)] if target in frames else []
        return min((stamp for frame in below if (stamp := self._links[frame].samples[-1][0]) is not None), default=None)

    def _ancestors(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames

    def _at(self, frame: str, stamp: float | None) -> Pose | None:
        later: tuple[float, Sequence[float]] | None = None
        for time, numbers in reversed(self._links[frame].samples):
            if time is None or time == stamp:
                return Pose.of(numbers)
            if stamp is None:
                return None
            if time < stamp:
                return _between(numbers, later[1], (stamp - time) / (later[0] - time)) if later else None
            later = time, numbers
        return None


def _between(first: Sequence[float], second: Sequence[float], share: float) -> Pose:
    """Samples are close together, so blending their quaternions is as good as a slerp."""
    start, end = np.array(first), np.array(second)
    end[3:] *= np.copysign(1.0, start[3:] @ end[3:])
    return Pose.of((start + share * (end - start)).tolist())
