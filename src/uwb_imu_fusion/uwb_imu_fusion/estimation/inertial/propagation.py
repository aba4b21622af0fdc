"""Carries one hypothesis from one IMU step to the next.

Acceleration shows the heading, rotation shows the lever arm, and a change of the readings shows the time offset. Noise
would seem to do the same, so each of these couplings enters the Jacobian only while its signal stands clear of noise.
"""

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.state import (
    ACCEL_BIAS,
    ANTENNA,
    ATTITUDE,
    CLOCK_DRIFT,
    CORE,
    GYRO_BIAS,
    GYRO_SCALE,
    HEADING,
    LEVER_ARM,
    MOVING,
    TIME_OFFSET,
    VELOCITY,
    Bank,
    Hypothesis,
    Nominal,
    Scratch,
)
from uwb_imu_fusion.estimation.inertial.imu_signal import MIDDLE, POWER_MEMORY, ImuStep, gate, share
from uwb_imu_fusion.samples import Array, Vector

CROSS_TALK = 0.03  # share of a climb's acceleration that skewed axes and lag may show as a level one
UP_MEMORY = 10.0  # s
MOTION_MEMORY = 0.5  # s for which an error that the Jacobian leaves out keeps its direction


@kernel
def propagate(h: Hypothesis, before: ImuStep, step: ImuStep, model: Model, scratch: Scratch) -> None:
    integrate(h.nominal, before, step, model, scratch.jacobian)
    kalman.transform(h, scratch)
    _add_noise(h, step, model)
    _weigh_motion(h, step, model)


@kernel
def drift_clock(bank: Bank, dt: float) -> None:
    """The time offset follows the difference between the two clocks' rates. That is slow, so long steps will do."""
    for k in range(bank.count):
        h = bank.members[k]
        h.nominal.x[TIME_OFFSET] += dt * h.nominal.x[CLOCK_DRIFT]
        kalman.shear(h, TIME_OFFSET, CLOCK_DRIFT, dt)


@kernel
def true_rate(x: Array, gyro: Vector) -> Vector:
    a, b, c = geo.subtract(gyro, geo.read(x, GYRO_BIAS))
    return a * (1.0 + x[GYRO_SCALE]), b * (1.0 + x[GYRO_SCALE + 1]), c * (1.0 + x[GYRO_SCALE + 2])


@kernel
def integrate(nominal: Nominal, before: ImuStep, step: ImuStep, model: Model, jacobian: Array) -> None:
    """Advance the mean by the trapezoidal rule, and write the first rows of the error's transition matrix."""
    x, dt = nominal.x, step.dt
    accel_bias, lever_arm = geo.read(x, ACCEL_BIAS), geo.read(x, LEVER_ARM)
    rate = true_rate(x, geo.blend(geo.vector(before.gyro), geo.vector(step.gyro), 0.5))
    old = geo.matrix(geo.quaternion(nominal.orientation))
    turned = geo.multiply(geo.quaternion(nominal.orientation), geo.exponential(geo.scale(rate, dt)))
    geo.write_quaternion(nominal.orientation, turned)
    new = geo.matrix(geo.quaternion(nominal.orientation))

    old_force = geo.rotate(old, geo.subtract(geo.vector(before.accel), accel_bias))
    new_force = geo.rotate(new, geo.subtract(geo.vector(step.accel), accel_bias))
    force, gravity = geo.blend(old_force, new_force, 0.5), (0.0, 0.0, model.gravity)
    arm = geo.rotate(new, lever_arm)
    swing = geo.subtract(arm, geo.rotate(old, lever_arm))
    velocity = geo.read(x, VELOCITY)
    mean_velocity = geo.add_scaled(velocity, geo.subtract(geo.blend(old_force, new_force, 1 / 3), gravity), dt / 2)
    geo.write(x, ANTENNA, geo.add_scaled(geo.add(geo.read(x, ANTENNA), swing), mean_velocity, dt))
    geo.write(x, VELOCITY, geo.add_scaled(velocity, geo.subtract(force, gravity), dt))
    smooth_force = geo.rotate(new, geo.subtract(geo.vector(step.smooth_accel), accel_bias))
    geo.write(nominal.acceleration, 0, geo.subtract(smooth_force, gravity))
    geo.write(nominal.turn_rate, 0, geo.rotate(new, true_rate(x, geo.vector(step.smooth_gyro))))

    accelerating, turning = gate(nominal.acceleration_power), gate(nominal.turn_power)
    up = geo.add_scaled(geo.vector(nominal.carried_up), geo.subtract(new[2], old[2]), turning)
    geo.write(nominal.carried_up, 0, geo.blend(up, new[2], share(dt, UP_MEMORY)))
    force = (accelerating * force[0], accelerating * force[1], force[2])
    for row in range(MOVING):
        for column in range(CORE):
            jacobian[row, column] = 0.0
    for i in range(3):
        axis = geo.AXES[i]
        old_axis, new_axis = geo.rotate(old, axis), geo.rotate(new, axis)
        body_axis = geo.blend(old_axis, new_axis, 0.5)
        jacobian[ANTENNA + i, VELOCITY + i] = dt
        pushed = geo.scale(geo.cross(axis, force), dt)
        _set_column(jacobian, ATTITUDE + i, geo.scale(geo.cross(axis, swing), turning), pushed, geo.ZERO, arm, dt)
        _set_column(jacobian, ACCEL_BIAS + i, geo.ZERO, geo.scale(body_axis, -dt), geo.ZERO, arm, dt)
        _set_column(
            jacobian, GYRO_BIAS + i, geo.ZERO, geo.ZERO, geo.scale(body_axis, -dt * (1.0 + x[GYRO_SCALE + i])), arm, dt
        )
        reading = turning * (step.smooth_gyro[i] - x[GYRO_BIAS + i])
        _set_column(jacobian, GYRO_SCALE + i, geo.ZERO, geo.ZERO, geo.scale(body_axis, dt * reading), arm, dt)
        swung = geo.scale(geo.subtract(new_axis, old_axis), turning)
        _set_column(jacobian, LEVER_ARM + i, swung, geo.ZERO, geo.ZERO, arm, dt)
    pushed, spun = geo.rotate(new, geo.vector(step.accel_change)), geo.rotate(new, geo.vector(step.gyro_change))
    _set_column(jacobian, TIME_OFFSET, geo.ZERO, pushed, spun, arm, dt)
    for row in range(MOVING):
        jacobian[row, row] += 1.0


@kernel
def _set_column(
    jacobian: Array, column: int, moved: Vector, pushed: Vector, spun: Vector, arm: Vector, dt: float
) -> None:
    """What one error does in one step: it moves the antenna, pushes the velocity and spins the attitude."""
    moved = geo.add_scaled(geo.add(moved, geo.cross(spun, arm)), pushed, dt / 2)
    for i in range(3):
        jacobian[ANTENNA + i, column] = moved[i]
        jacobian[VELOCITY + i, column] = pushed[i]
        jacobian[ATTITUDE + i, column] = spun[i]


@kernel
def _add_noise(h: Hypothesis, step: ImuStep, model: Model) -> None:
    p, dt, nominal = h.covariance, step.dt, h.nominal
    # A heading error turns the acceleration. The Jacobian leaves out what the gate holds back, and the second order.
    heading = min(p[HEADING, HEADING], 2.0)
    unmodelled = heading * (1.0 - gate(nominal.acceleration_power)) ** 2 + 0.75 * heading * heading
    sideways = unmodelled * (nominal.slow_acceleration[0] ** 2 + nominal.slow_acceleration[1] ** 2) * MOTION_MEMORY
    # So it does of the time offset, whose second order bends the readings.
    bend = 0.25 / MOTION_MEMORY * p[TIME_OFFSET, TIME_OFFSET] ** 2
    arm = geo.read(nominal.x, LEVER_ARM)
    for i in range(3):
        push = (step.accel_noise + bend * step.jerk_power + (sideways if i < 2 else 0.0)) * dt
        p[ANTENNA + i, ANTENNA + i] += push * dt * dt / 3.0 + step.gyro_noise * dt * geo.dot(arm, arm)
        p[ANTENNA + i, VELOCITY + i] += push * dt / 2.0
        p[VELOCITY + i, ANTENNA + i] += push * dt / 2.0
        p[VELOCITY + i, VELOCITY + i] += push
        p[ATTITUDE + i, ATTITUDE + i] += (step.gyro_noise + bend * step.spin_up_power) * dt
        p[ACCEL_BIAS + i, ACCEL_BIAS + i] += model.accel_walk * dt
        p[GYRO_BIAS + i, GYRO_BIAS + i] += model.gyro_walk * dt


@kernel
def _weigh_motion(h: Hypothesis, step: ImuStep, model: Model) -> None:
    """Compare horizontal acceleration and rotation with what noise and the filter's own errors would give."""
    p, nominal, quick, slow = h.covariance, h.nominal, share(step.dt, MIDDLE), share(step.dt, POWER_MEMORY)
    acceleration = geo.blend(geo.vector(nominal.slow_acceleration), geo.vector(nominal.acceleration), quick)
    turn_rate = geo.blend(geo.vector(nominal.slow_turn_rate), geo.vector(nominal.turn_rate), quick)
    geo.write(nominal.slow_acceleration, 0, acceleration)
    geo.write(nominal.slow_turn_rate, 0, turn_rate)
    rotation, g = geo.matrix(geo.quaternion(nominal.orientation)), model.gravity
    doubt = step.accel_noise / MIDDLE + (CROSS_TALK * acceleration[2]) ** 2
    for axis, tilt, factor in ((0, ATTITUDE + 1, g), (1, ATTITUDE, -g)):  # its error is factor * tilt - R bias
        doubt += g * g * p[tilt, tilt] - 2.0 * factor * geo.dot(rotation[axis], geo.read(p[tilt], ACCEL_BIAS))
        for i in range(3):
            doubt += rotation[axis][i] * geo.dot(rotation[axis], geo.read(p[ACCEL_BIAS + i], ACCEL_BIAS))
    power = min((acceleration[0] ** 2 + acceleration[1] ** 2) / doubt, 100.0)
    nominal.acceleration_power += slow * (power - nominal.acceleration_power)
    doubt = 1.5 * step.gyro_noise / MIDDLE + kalman.trace(h, GYRO_BIAS)
    nominal.turn_power += slow * (min(geo.dot(turn_rate, turn_rate) / doubt, 100.0) - nominal.turn_power)
