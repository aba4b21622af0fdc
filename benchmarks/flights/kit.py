"""The room, and the drone of each flight. The world is z-up, and the body forward-left-up."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

ANCHORS = np.array([(x, y, z) for x in (0.0, 10.0) for y in (0.0, 8.0) for z in (0.3, 2.9)])
ORIGIN = (47.4, 8.5)  # degrees
ALTITUDE = 489.0  # m, of the site
RANGE_NOISE, RANGE_BIAS = 0.05, 0.05  # m; sigmas, of each range and of each anchor
HEADING_SIGMA = 0.1  # rad, as stated


@dataclass(frozen=True)
class Kit:
    seed: int
    start: np.ndarray  # the body in the world
    yaw: float  # of the nose at the start; the simulators' points to their own north
    stated_yaw: float
    antenna: np.ndarray  # in the body
    biases: np.ndarray  # m, for each anchor; the product is not told
    separate_imu: bool
    imu_position: np.ndarray  # in the body
    imu_rpy: np.ndarray
    lever_arm: np.ndarray  # as the product is told it, in the IMU's frame
    lever_arm_sigma: float  # the default, or as after a calibration
    rangefinder: bool  # on the autopilot
    high_origin: bool  # the ground station has set one at ALTITUDE

    @classmethod
    def draw(cls, seed, heading_error=0.0):
        """Even seeds have the autopilot's IMU, and 0 and 1 neither a lever arm nor biases."""
        rng, plain, separate = np.random.default_rng(seed), seed < 2, seed % 2 == 1
        yaw = rng.uniform(-math.pi, math.pi)
        antenna = np.zeros(3) if plain else rng.uniform((-0.15, -0.15, 0.05), (0.15, 0.15, 0.15))
        position = rng.uniform(-0.08, 0.08, 3) * (separate and not plain)
        rpy = np.array([math.pi * rng.integers(2), 0.0, math.pi / 2 * rng.integers(-1, 3)]) * separate
        return cls(
            seed=seed,
            start=np.array([*rng.uniform((3.5, 2.5), (4.5, 3.5)), 0.9 if seed % 4 == 2 else 0.1]),
            yaw=yaw,
            stated_yaw=math.remainder(yaw + heading_error + rng.normal(0.0, HEADING_SIGMA / 2), math.tau),
            antenna=antenna,
            biases=rng.normal(0.0, RANGE_BIAS, len(ANCHORS)) * (not plain),
            separate_imu=separate,
            imu_position=position,
            imu_rpy=rpy,
            lever_arm=Rotation.from_euler("xyz", rpy).inv().apply(antenna - position) + rng.normal(0.0, 0.01, 3),
            lever_arm_sigma=0.15 if plain else 0.03,
            rangefinder=seed % 5 == 4,
            high_origin=seed % 3 == 0,
        )
