"""The bound against reference figures: 20 s without process noise, 50 ranges a second at 5 cm, eight anchors."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.observability.assessment import KINDS, LEVER_ARM_AXES
from uwb_imu_fusion.observability.excitation import STEP, Signal
from uwb_imu_fusion.observability.information import BIN, PRIOR, Flight, Ranging, attainable
from uwb_imu_fusion.observability.layout import lines_of_sight
from uwb_imu_fusion.rotations import matrix
from uwb_imu_fusion.simulation import Scenario, true_motion

NAMES = ("heading", *LEVER_ARM_AXES, "time_offset")
REFERENCE = {  # degrees, centimetres and milliseconds
    "hover": (57, 50, 50, 50, 100),
    "line": (57, 50, 50, 50, 100),
    "spin": (54, 30, 32, 50, 100),
    "yaw": (52, 9, 18, 50, 10),
    "bob": (57, 50, 50, 50, 9),
    "circle": (16, 30, 49, 49, 100),
    "orbit": (6, 4, 5, 1.4, 99),
    "translation": (0.2, 50, 50, 50, 1.3),
    "figure": (0.2, 1.5, 1.2, 0.9, 1.4),
}


def bound(flight, pace=1, accel_noise=0.0, gyro_noise=0.0, drift=0.0):
    scenario = Scenario(flight=flight, pace=pace, rest=0, duration=20)
    steps, bins = (true_motion(scenario, np.arange(0.5, 20 / size) * size) for size in (STEP, BIN))
    attitude = matrix(true_motion(scenario, np.array([20.0])).orientation[0])
    accel, gyro = Signal(steps.specific_force, accel_noise**2), Signal(steps.angular_velocity, gyro_noise**2)
    sight = lines_of_sight(np.array(list(scenario.anchors.values())), bins.position)
    speed = np.linalg.norm(bins.velocity, axis=1)
    ranging = Ranging(np.full(sight.shape[:2], 50 * BIN / 8), sight, speed, 0.05**2, drift**2)
    sigmas = attainable(Flight(accel, gyro, attitude, np.array(scenario.lever_arms["0"])), ranging)
    return np.array([sigmas[name] * KINDS[name].scale for name in NAMES])


def brute_force(flight, pace):
    """Nudge each state at the end, integrate the whole flight backwards at 50 Hz, and see what every range does."""
    scenario, dt, nudge = Scenario(flight=flight, pace=pace, rest=0, duration=20), 0.02, 1e-7
    errors = nudge * np.vstack([np.zeros(19), np.eye(19)])
    antenna, velocity, tilt, accel_bias, gyro_bias, arm, offset = np.hsplit(errors, [3, 6, 9, 12, 15, 18])
    end, arm = true_motion(scenario, np.array([20.0])), arm + scenario.lever_arms["0"]
    readings = true_motion(scenario, (20 - dt * np.arange(0.5, 1000)[:, None] + offset.T).ravel())
    forces = readings.specific_force.reshape(-1, 20, 3) - accel_bias
    half_turns = Rotation.from_rotvec(-dt / 2 * (readings.angular_velocity - np.tile(gyro_bias, (1000, 1))))
    attitude = (Rotation.from_rotvec(tilt) * Rotation.from_quat(end.orientation[0])).as_matrix()
    position, velocity = end.position + antenna - np.einsum("nij,nj->ni", attitude, arm), end.velocity + velocity
    anchors, rows = np.array(list(scenario.anchors.values())), []
    for step, (force, half) in enumerate(zip(forces, half_turns.as_matrix().reshape(-1, 20, 3, 3), strict=True)):
        slower = dt * (np.einsum("nij,nj->ni", attitude @ half, force) - (0, 0, scenario.gravity))
        position, velocity, attitude = (
            position - dt * (velocity - slower / 2),
            velocity - slower,
            attitude @ half @ half,
        )
        ranges = np.linalg.norm(anchors[step % 8] - position - np.einsum("nij,nj->ni", attitude, arm), axis=1)
        rows.append((ranges[1:] - ranges[0]) / nudge * PRIOR / 0.05)
    sigmas = PRIOR * np.sqrt(np.linalg.inv(np.eye(19) + np.transpose(rows) @ rows).diagonal())
    return sigmas[[8, 15, 16, 17, 18]] * [KINDS[name].scale for name in NAMES]


@pytest.mark.parametrize(("flight", "pace"), [*((flight, 1) for flight in REFERENCE), ("figure", 1 / 3)])
def test_against_brute_force(flight, pace):
    np.testing.assert_allclose(bound(flight, pace), brute_force(flight, pace), rtol=0.1)


@pytest.mark.parametrize("flight", REFERENCE)
def test_the_reference_figures(flight):
    """They come from another simulator, whose courses and bias priors are only known to be like ours."""
    ratios = bound(flight) / REFERENCE[flight]
    assert ((ratios > 0.5) & (ratios < 2.0)).all()


@pytest.mark.parametrize("noise", [{"accel_noise": 0.05}, {"gyro_noise": 0.005}, {"drift": 0.1}])
def test_each_kind_of_noise_costs_information(noise):
    assert (bound("figure", **noise) > 1.05 * bound("figure")).all()
