"""What the rangefinder, the barometer and the magnetometer read along a flight."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.samples import AIDS, AidTables, Array
from uwb_imu_fusion.simulation.kinematics import UP, true_motion
from uwb_imu_fusion.simulation.scenario import Scenario
from uwb_imu_fusion.simulation.signals import ticks

FIRST_READING = 0.003  # s; real readings do not fall on IMU samples
RATES = {"height": 20.0, "pressure": 25.0, "magnetic": 50.0}  # Hz
GROUND_PRESSURE = 99_000.0  # Pa at the floor
SCALE_HEIGHT = 8_434.0  # m over which the pressure falls by a factor e, at 15 degrees Celsius


def simulate_aids(scenario: Scenario, seeds: np.random.SeedSequence) -> AidTables:
    tables = {}
    for aid, seed in zip(AIDS, seeds.spawn(len(AIDS)), strict=True):
        if aid in scenario.aids:
            seconds = ticks(scenario.duration, RATES[aid]) + FIRST_READING
            values = _SENSORS[aid](scenario, seconds, np.random.default_rng(seed))
            tables[aid] = np.column_stack([scenario.start_stamp + (seconds + scenario.time_offset), values])
    return tables


def _height(scenario: Scenario, seconds: Array, random: np.random.Generator) -> Array:
    motion = true_motion(scenario, seconds - scenario.height_delay)
    attitude = Rotation.from_quat(motion.orientation)
    origin = motion.position + attitude.apply(scenario.height_position)
    beam = attitude.apply(Rotation.from_quat(scenario.mounting).apply(-UP, inverse=True))
    distance = np.full(len(seconds), math.inf)
    for x, y, half_width, height in [(0.0, 0.0, math.inf, 0.0), *scenario.table_tops]:
        along = (scenario.floor + height - origin[:, 2]) / beam[:, 2]
        spot = origin[:, :2] + along[:, None] * beam[:, :2]
        hit = (along >= 0) & (np.abs(spot - (x, y)) <= half_width).all(axis=1)
        distance[hit] = np.minimum(distance, along)[hit]
    distance += scenario.height_sigma * random.standard_normal(len(seconds))
    return np.where(distance <= scenario.height_reach, distance, math.inf)


def _pressure(scenario: Scenario, seconds: Array, random: np.random.Generator) -> Array:
    height = true_motion(scenario, seconds).position[:, 2] - scenario.floor
    white, steps = random.standard_normal((2, len(seconds)))
    drift = scenario.pressure_random_walk / math.sqrt(RATES["pressure"]) * steps.cumsum()
    pressure: Array = GROUND_PRESSURE * np.exp(-height / SCALE_HEIGHT) + drift + scenario.pressure_sigma * white
    return pressure


def _magnetic(scenario: Scenario, seconds: Array, random: np.random.Generator) -> Array:
    attitude = Rotation.from_quat(true_motion(scenario, seconds).orientation)
    field: Array = attitude.apply(scenario.magnetic_field, inverse=True) + np.array(scenario.hard_iron)
    return field + scenario.magnetic_sigma * random.standard_normal(field.shape)


_SENSORS: dict[str, Callable[[Scenario, Array, np.random.Generator], Array]] = {
    "height": _height,
    "pressure": _pressure,
    "magnetic": _magnetic,
}
