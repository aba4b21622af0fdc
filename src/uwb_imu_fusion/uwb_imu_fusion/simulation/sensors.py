"""What the IMU and the other sensors read along a flight."""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import Array, Vector
from uwb_imu_fusion.simulation.aids import simulate_aids
from uwb_imu_fusion.simulation.kinematics import true_motion
from uwb_imu_fusion.simulation.radio import simulate_differences, simulate_ranges
from uwb_imu_fusion.simulation.scenario import Scenario
from uwb_imu_fusion.simulation.signals import ticks


def simulate(scenario: Scenario) -> Recording:
    """Fly a scenario. The truth is the IMU's pose at each IMU stamp."""
    # Separate streams, so that changing one sensor leaves the others' errors as they were.
    imu_seed, range_seed, aid_seeds, difference_seed = np.random.SeedSequence(scenario.seed).spawn(4)
    imu_random, range_random = map(np.random.default_rng, (imu_seed, range_seed))
    seconds = ticks(scenario.duration, scenario.imu_rate)
    motion = true_motion(scenario, seconds)
    stamps = scenario.start_stamp + (seconds + scenario.time_offset)

    def error(bias: Vector, noise_density: float, random_walk: float) -> Array:
        white, steps = imu_random.standard_normal((2, len(seconds), 3))
        root_rate = math.sqrt(scenario.imu_rate)
        total: Array = np.array(bias) + noise_density * root_rate * white + random_walk / root_rate * steps.cumsum(0)
        return total

    accel = motion.specific_force + error(scenario.accel_bias, scenario.accel_noise_density, scenario.accel_random_walk)
    gyro = motion.angular_velocity + error(scenario.gyro_bias, scenario.gyro_noise_density, scenario.gyro_random_walk)
    tone_angle = math.tau * (scenario.tone_frequency * seconds[:, None] + imu_random.random(3))
    return Recording(
        imu=np.column_stack([stamps, accel + scenario.tone_amplitude * np.sin(tone_angle), gyro]),
        ranges=simulate_ranges(scenario, range_random),
        anchors=dict(scenario.anchors),
        truth=np.column_stack([stamps, motion.position, motion.orientation]),
        aids=simulate_aids(scenario, aid_seeds),
        differences=simulate_differences(scenario, np.random.default_rng(difference_seed)),
    )
