"""What the IMU and the radios read along a flight."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import RANGE_ROW, Array, RangeTable, Vector
from uwb_imu_fusion.simulation.aids import simulate_aids
from uwb_imu_fusion.simulation.kinematics import true_motion
from uwb_imu_fusion.simulation.scenario import Scenario

FIRST_RANGE = 0.002  # s; real ranges do not fall on IMU samples


def simulate(scenario: Scenario) -> Recording:
    """Fly a scenario. The truth is the IMU's pose at each IMU stamp."""
    # Separate streams, so that changing one sensor leaves the others' errors as they were.
    imu_seed, range_seed, aid_seeds = np.random.SeedSequence(scenario.seed).spawn(3)
    imu_random, range_random = map(np.random.default_rng, (imu_seed, range_seed))
    seconds = _ticks(scenario.duration, scenario.imu_rate)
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
        ranges=_ranges(scenario, range_random),
        anchors=dict(scenario.anchors),
        truth=np.column_stack([stamps, motion.position, motion.orientation]),
        aids=simulate_aids(scenario, aid_seeds),
    )


def _ticks(duration: float, rate: float) -> Array:
    return np.arange(max(1, round(duration * rate)), dtype=np.float64) / rate


def _ranges(scenario: Scenario, random: np.random.Generator) -> RangeTable:
    seconds = _ticks(scenario.duration, scenario.range_rate) + FIRST_RANGE
    count = len(seconds)
    anchor, tag = np.divmod(np.arange(count), len(scenario.lever_arms))
    anchor %= len(scenario.anchors)

    motion = true_motion(scenario, seconds)
    lever_arm = np.array(list(scenario.lever_arms.values()), dtype=float)[tag]
    antenna = motion.position + Rotation.from_quat(motion.orientation).apply(lever_arm)
    distance = np.linalg.norm(np.array(list(scenario.anchors.values()))[anchor] - antenna, axis=1)

    distance += scenario.range_sigma * random.standard_normal(count)
    distance += _correlated_error(scenario, count, random)
    biases = scenario.range_bias + np.array([scenario.anchor_biases.get(name, 0.0) for name in scenario.anchors])
    distance += biases[anchor]
    distance += (random.random(count) < scenario.outlier_share) * random.uniform(*scenario.outlier_span, size=count)

    rows = np.empty(count, RANGE_ROW)
    rows["stamp"], rows["tag"], rows["anchor"], rows["distance"] = scenario.start_stamp + seconds, tag, anchor, distance
    rows["rx_power"] = rows["fp_power"] = math.nan
    return RangeTable(rows, tuple(scenario.lever_arms), tuple(scenario.anchors))


def _correlated_error(scenario: Scenario, count: int, random: np.random.Generator) -> Array:
    links = len(scenario.lever_arms) * len(scenario.anchors)
    kept = math.exp(-links / scenario.range_rate / scenario.correlation_time)
    rounds = scenario.correlated_sigma * random.standard_normal((math.ceil(count / links), links))
    rounds[1:] *= math.sqrt(1 - kept**2)
    for index in range(1, len(rounds)):
        rounds[index] += kept * rounds[index - 1]
    return rounds.ravel()[:count]
