"""The IMU's exact motion along a flight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.simulation.flights import FLIGHTS, SORTIE, sortie_stages
from uwb_imu_fusion.simulation.scenario import Scenario
from uwb_imu_fusion.simulation.signals import BLEND, delayed_clock, steady_clock

UP = np.array([0.0, 0.0, 1.0])
STANDING_HEIGHT = 0.15  # m from the floor to the IMU of a drone that stands on it


class TrueMotion(NamedTuple):
    """One row for each moment."""

    position: Array  # m, world
    velocity: Array  # m/s, world
    orientation: Array  # IMU to world; x, y, z, w
    specific_force: Array  # m/s^2, IMU frame
    angular_velocity: Array  # rad/s, IMU frame


def true_motion(scenario: Scenario, seconds: Array) -> TrueMotion:
    """The motion at `seconds` after the start. An IMU stamp less start_stamp and time_offset is such a time."""
    course = FLIGHTS[scenario.flight](_flight_clock(scenario, seconds), _flight_time(scenario))
    if course.grounded is not None:
        course = course._replace(z=course.z + (scenario.floor + STANDING_HEIGHT - scenario.centre[2]) * course.grounded)
    turn = Rotation.from_rotvec(scenario.heading * UP).as_matrix()
    position, velocity, acceleration, jerk = np.stack([course.x, course.y, course.z], axis=-1) @ turn.T
    yaw, yaw_rate = course.yaw[:2, :, None]
    lean, lean_rate = course.lean[:2, :, None]

    gravity = scenario.gravity * UP
    tilt, tilt_rate = _tilt(gravity + lean * acceleration, lean_rate * acceleration + lean * jerk)
    attitude = tilt * Rotation.from_rotvec((yaw + scenario.heading) * UP) * Rotation.from_quat(scenario.mounting)
    return TrueMotion(
        position=position + np.array(scenario.centre),
        velocity=velocity,
        orientation=attitude.as_quat(),
        specific_force=attitude.apply(acceleration + gravity, inverse=True),
        angular_velocity=attitude.apply(tilt_rate + yaw_rate * tilt.apply(UP), inverse=True),
    )


def sortie_stage(scenario: Scenario, seconds: float) -> str:
    """What the drone of a sortie does at `seconds` after the start."""
    now = _flight_clock(scenario, np.array([seconds]))[0, 0]
    return [stage for stage, start in sortie_stages(_flight_time(scenario)).items() if start <= now][-1]


def _flight_clock(scenario: Scenario, seconds: Array) -> Array:
    clock = steady_clock(np.asarray(seconds, dtype=float))
    return scenario.pace * (delayed_clock(clock, scenario.rest) if scenario.rest > 0 else clock)


def _flight_time(scenario: Scenario) -> float:
    """How long a flight plans for. One that must land in time leaves out what the rest takes from its clock."""
    lost = scenario.rest + BLEND / 2 if scenario.flight == SORTIE and scenario.rest > 0 else 0.0
    return scenario.pace * (scenario.duration - lost)


def _tilt(thrust: Array, thrust_rate: Array) -> tuple[Rotation, Array]:
    """The shortest rotation from upright to `thrust`, and its angular velocity in the world.

    Its quaternion is q = (up x thrust, |thrust| + thrust_z) before normalising, so omega = 2 vec(q' q*) / |q|^2.
    """
    size = np.linalg.norm(thrust, axis=1, keepdims=True)
    vector, vector_rate = np.cross(UP, thrust), np.cross(UP, thrust_rate)
    scalar = size + thrust[:, 2:]
    scalar_rate = (thrust * thrust_rate).sum(axis=1, keepdims=True) / size + thrust_rate[:, 2:]
    quaternion = np.hstack([vector, scalar])
    rate = 2 * (scalar * vector_rate - scalar_rate * vector + np.cross(vector, vector_rate))
    return Rotation.from_quat(quaternion), rate / (quaternion**2).sum(axis=1, keepdims=True)
