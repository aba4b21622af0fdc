"""A LinkTrack radio and a HiPNUC IMU on pseudo-terminals, made from the simulator's truth."""

import math
import time
from collections import deque

import numpy as np

from support.cables import Cable
from support.device_bytes import G, hipnuc, linktrack_node
from uwb_imu_fusion.rotations import from_angles, product

from .kit import ANCHORS, RANGE_NOISE

PERIOD, RANGE_EVERY = 0.01, 4  # s between the IMU's samples; and samples between rounds of ranges
DELAY = 0.015  # s, so that there is a truth on both sides of a sample
ACCEL_NOISE, ACCEL_BIAS, GYRO_NOISE, GYRO_BIAS = 0.05, 0.1, 0.003, 0.003  # sigmas, in m/s² and rad/s
VIBRATION = 6.0  # times the noise, while the motors turn
POSITION, VELOCITY, ORIENTATION, RATE = slice(0, 3), slice(3, 6), slice(6, 10), slice(10, 13)  # of a truth


def inverse(quaternion):
    x, y, z, w = quaternion
    return -x, -y, -z, w


def rotate(quaternion, vector):
    return product(product(quaternion, (*vector, 0.0)), inverse(quaternion))[:3]


class Sensors:
    def __init__(self, folder, kit):
        self.radio, self.imu = Cable(folder / "radio").plug(), Cable(folder / "imu").plug()
        self.ranging, self.shaking = True, False
        self.due = math.inf  # s, wall clock
        self._kit, self._rng = kit, np.random.default_rng(kit.seed)
        self._biases = self._rng.normal(0.0, [[ACCEL_BIAS], [GYRO_BIAS]], (2, 3))
        self._to_imu = inverse(from_angles(*kit.imu_rpy))
        self._truths, self._count, self._last = deque(maxlen=20), 0, None

    def note(self, now, truth):
        if self._truths and truth[ORIENTATION] @ self._truths[-1][1][ORIENTATION] < 0:
            truth[ORIENTATION] *= -1
        self._truths.append((now, truth))
        self.due = min(self.due, now + DELAY)

    def step(self):
        while time.time() >= self.due:
            moment, stamp = self.due - DELAY, self._count * PERIOD
            if self._kit.separate_imu:
                self._send_imu(stamp, self._truth_at(moment))
            if self._count % RANGE_EVERY == 0:
                self._send_ranges(stamp, self._truth_at(moment))
            self._count, self.due = self._count + 1, self.due + PERIOD

    def _truth_at(self, moment):
        after_time, after = self._truths[-1]
        for before_time, before in reversed(self._truths):
            if before_time <= moment:
                break
            after_time, after = before_time, before
        share = (moment - before_time) / (after_time - before_time) if after_time > before_time else 0.0
        truth = before + share * (after - before)
        truth[ORIENTATION] /= math.hypot(*truth[ORIENTATION])
        return truth

    def _send_ranges(self, stamp, truth):
        self.radio.read()
        if self.ranging:
            antenna = truth[POSITION] + rotate(truth[ORIENTATION].tolist(), self._kit.antenna.tolist())
            ranges = np.linalg.norm(ANCHORS - antenna, axis=1) + self._rng.normal(self._kit.biases, RANGE_NOISE)
            self.radio.write(linktrack_node(stamp, dict(enumerate(ranges.tolist()))))

    def _send_imu(self, stamp, truth):
        """From differences, since PX4 gives no true acceleration. They add up to the true motion."""
        (p, q, r), (x, y, z) = truth[RATE].tolist(), self._kit.imu_position.tolist()
        orientation = truth[ORIENTATION].tolist()
        velocity = truth[VELOCITY] + rotate(orientation, (q * z - r * y, r * x - p * z, p * y - q * x))
        if self._last is not None:
            last_velocity, last_orientation = self._last
            accel = rotate(inverse(orientation), ((velocity - last_velocity) / PERIOD + (0.0, 0.0, G)).tolist())
            gyro = [2.0 * half / PERIOD for half in product(inverse(last_orientation), orientation)[:3]]
            noise = self._rng.standard_normal((2, 3)) * [[ACCEL_NOISE], [GYRO_NOISE]]
            errors = self._biases + noise * (VIBRATION if self.shaking else 1.0)
            readings = np.array([rotate(self._to_imu, accel), rotate(self._to_imu, gyro)]) + errors
            self.imu.write(hipnuc(stamp, *readings))
        self._last = velocity, orientation
