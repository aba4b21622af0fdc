"""From the filter's coordinates to the IMU's pose and twist at an IMU stamp."""

import math

from uwb_imu_fusion.estimation.checks import shadow
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman, rows
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Motion
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    ATTITUDE,
    CORE,
    GYRO_BIAS,
    HEADING,
    LEVER_ARM,
    MOVING,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    Nominal,
    Scratch,
)
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep
from uwb_imu_fusion.estimation.inertial.propagation import true_rate
from uwb_imu_fusion.samples import Array, Vector

NEGLIGIBLE = 1e-3
LEANING_SIGMA, LEANING_TILT = 0.1, 0.3  # m of the ranges' slow errors, and rad
POSITION, ROTATION, BODY_VELOCITY = 0, 3, 6  # rows of the output's Jacobian


@kernel
def may_be_short(stated: Vector, variances: Vector, short: float) -> bool:
    """Whether the lever arm's prior allows a short one, and says less than `short`, the variance of such arms."""
    return geo.dot(stated, stated) < 4.0 * short and max(variances) > short


@kernel
def usual_arm(stated: Vector, up: Vector, height: float) -> Vector:
    """The middle of the short arms: above the IMU, unless another place is stated."""
    return stated if geo.norm(stated) > 0.0 else geo.scale(up, height)


@kernel
def weigh_short(
    away: Vector, widened: geo.Matrix, variances: Vector, short: float, odds: float
) -> tuple[float, Vector]:
    """The chance that an arm is a short one, and `away` divided by `widened`, its covariance plus `short`.

    `variances` are its prior's.
    """
    pull = geo.solve(widened, away)
    narrowing = (variances[0] + short) * (variances[1] + short) * (variances[2] + short)
    narrowing /= geo.dot(widened[0], geo.cross(widened[1], widened[2]))
    odds *= math.sqrt(narrowing) * math.exp(-0.5 * geo.dot(pull, away))
    return odds / (1.0 + odds), pull


@kernel
def favour_short_arm(h: Hypothesis, tag: int, model: Model, scratch: Scratch) -> None:
    """Give a copy of the core the mean and covariance that a lever arm's prior with heavy tails would.

    Most antennas sit near the IMU, and an arm that the flight shows only weakly is mostly range error. The filter keeps
    its wide prior, so a long arm is found as quickly.
    """
    tuning, variances = model.tuning, geo.vector(model.lever_arm_variances[tag])
    p, x, short = h.covariance, h.nominal.x, tuning.short_arm**2
    stated = geo.vector(model.lever_arms[tag])
    if not may_be_short(stated, variances, short):
        return
    widened = (
        geo.add_scaled(geo.read(p[LEVER_ARM], LEVER_ARM), geo.AXES[0], short),
        geo.add_scaled(geo.read(p[LEVER_ARM + 1], LEVER_ARM), geo.AXES[1], short),
        geo.add_scaled(geo.read(p[LEVER_ARM + 2], LEVER_ARM), geo.AXES[2], short),
    )
    away = geo.subtract(geo.read(x, LEVER_ARM), usual_arm(stated, geo.vector(h.nominal.carried_up), tuning.arm_height))
    share, pull = weigh_short(away, widened, variances, short, tuning.short_odds)
    shift, links = scratch.gain, scratch.product
    if share * kalman.trace(h, LEVER_ARM) < NEGLIGIBLE * short:
        return
    for axis in range(3):
        rows.combine(links[axis], CORE, (1.0,), (p[LEVER_ARM + axis],))
    rows.combine(shift, CORE, geo.scale(pull, -1.0), (links[0], links[1], links[2]))
    inverse = geo.solve(widened, geo.AXES[0]), geo.solve(widened, geo.AXES[1]), geo.solve(widened, geo.AXES[2])
    for i in range(CORE):
        a, b, c = geo.scale(geo.rotate(inverse, (links[0, i], links[1, i], links[2, i])), -share)
        spread = share * (1.0 - share) * shift[i]
        x[i] += share * shift[i]
        rows.combine(p[i], CORE, (1.0, spread, a, b, c), (p[i], shift, links[0], links[1], links[2]))
    kalman.settle(h.nominal, share * shift[TIME_OFFSET])


@kernel
def write_jacobian(nominal: Nominal, jacobian: Array) -> None:
    """How the IMU's position, attitude and body-frame velocity depend on the error state."""
    rotation = geo.matrix(geo.quaternion(nominal.orientation))
    arm, velocity = geo.rotate(rotation, geo.read(nominal.x, LEVER_ARM)), geo.read(nominal.x, VELOCITY)
    turn_rate = geo.vector(nominal.turn_rate)
    body_acceleration = geo.unrotate(
        rotation, geo.add(geo.vector(nominal.acceleration), geo.cross(velocity, turn_rate))
    )
    for row in range(MOVING):
        for column in range(CORE):
            jacobian[row, column] = 0.0
    for i in range(3):
        body_axis = geo.rotate(rotation, geo.AXES[i])
        jacobian[POSITION + i, ANTENNA + i] = jacobian[ROTATION + i, ATTITUDE + i] = 1.0
        geo.write(jacobian[POSITION + i], LEVER_ARM, geo.scale(rotation[i], -1.0))
        geo.write(jacobian[POSITION + i], ATTITUDE, geo.cross(geo.AXES[i], arm))
        geo.write(jacobian[BODY_VELOCITY + i], VELOCITY, body_axis)
        geo.write(jacobian[BODY_VELOCITY + i], ATTITUDE, geo.cross(body_axis, velocity))
        jacobian[POSITION + i, TIME_OFFSET] = -velocity[i]
        jacobian[ROTATION + i, TIME_OFFSET] = -turn_rate[i]
        jacobian[BODY_VELOCITY + i, TIME_OFFSET] = -body_acceleration[i]


@kernel
def write_motion(h: Hypothesis, state: Filter, step: ImuStep, scratch: Scratch, motion: Motion) -> None:
    """Fill a MOTION record, all but its phase and resets."""
    nominal, p = h.nominal, h.covariance
    rotation = geo.matrix(geo.quaternion(nominal.orientation))
    arm, velocity = geo.rotate(rotation, geo.read(nominal.x, LEVER_ARM)), geo.read(nominal.x, VELOCITY)
    motion.stamp, motion.time_offset = step.stamp, nominal.x[TIME_OFFSET]
    geo.write(motion.position, 0, geo.subtract(geo.read(nominal.x, ANTENNA), arm))
    geo.write_quaternion(motion.orientation, geo.quaternion(nominal.orientation))
    geo.write(motion.velocity, 0, velocity)
    geo.write(motion.body_velocity, 0, geo.unrotate(rotation, velocity))
    geo.write(motion.angular_velocity, 0, true_rate(nominal.x, geo.vector(step.gyro)))

    write_jacobian(nominal, scratch.jacobian)
    kalman.multiply_covariance(h, scratch)
    pose, twist, jacobian = motion.pose_covariance, motion.twist_covariance, scratch.jacobian
    for i in range(6):
        for j in range(i + 1):
            rivals = state.heading.rival_position[i, j] if i < ROTATION else 0.0
            pose[i, j] = pose[j, i] = kalman.sandwich(scratch, i, j) + rivals
    pose[ROTATION + 2, ROTATION + 2] += state.heading.rival_variance
    for i in range(3):
        row = BODY_VELOCITY + i
        for j in range(3):
            twist[i, 3 + j] = twist[3 + j, i] = -scratch.product[row, GYRO_BIAS + j]
            twist[3 + i, 3 + j] = p[GYRO_BIAS + i, GYRO_BIAS + j]
        for j in range(i + 1):
            rivals = state.heading.rival_variance * jacobian[row, HEADING] * jacobian[BODY_VELOCITY + j, HEADING]
            twist[i, j] = twist[j, i] = kalman.sandwich(scratch, row, BODY_VELOCITY + j) + rivals
        twist[3 + i, 3 + i] += step.gyro_noise / step.dt
    # A large heading error also moves the IMU towards the antenna and past it, which no Jacobian shows.
    bend = min(0.75 * p[HEADING, HEADING] ** 2, 1.5)
    if state.side.open:  # even odds that the drone is at its mirror image
        normal = geo.vector(state.side.normal)
        height = geo.dot(normal, geo.subtract(geo.read(nominal.x, ANTENNA), geo.vector(state.side.point)))
        for i in range(3):
            for j in range(3):
                pose[i, j] += 2.0 * height * height * (normal[i] * normal[j])
    for i in range(2):
        for j in range(2):
            pose[i, j] += bend * (arm[i] * arm[j])


@kernel
def write_leaning(state: Filter, model: Model, motion: Motion) -> None:
    """Put the position from the ranges alone into a MOTION. Nothing that the IMU has taught is used or vouched for."""
    own, tag, pose, twist = state.shadow, max(state.bank.sole_tag, 0), motion.pose_covariance, motion.twist_covariance
    dt, velocity = motion.stamp - model.time_offset - own.stamp, geo.read(own.x, 3)
    rotation, arm = geo.matrix(geo.quaternion(motion.orientation)), geo.vector(model.lever_arms[tag])
    late = min(abs(motion.time_offset - model.time_offset), 0.1) ** 2 + model.time_offset_variance
    geo.write(
        motion.position,
        0,
        geo.add_scaled(geo.add_scaled(geo.vector(own.x), velocity, dt), geo.UP, -geo.dot(rotation[2], arm)),
    )
    geo.write(motion.velocity, 0, velocity)
    geo.write(motion.body_velocity, 0, geo.unrotate(rotation, velocity))
    motion.time_offset, motion.heading_known = model.time_offset, False
    for i in range(6):
        for j in range(6):
            pose[i, j] = (
                shadow.position_variance(own, i, j, dt) + late * (velocity[i] * velocity[j]) if max(i, j) < 3 else 0.0
            )
            twist[i, j] = 0.0
    for i in range(3):
        pose[i, i] += LEANING_SIGMA**2 + model.lever_arm_variances[tag, i] + geo.dot(arm, arm) / 2
        pose[ROTATION + i, ROTATION + i] = LEANING_TILT**2 if i < 2 else math.pi**2 / 3.0
        twist[i, i] = own.covariance[3, 3] + own.covariance[4, 4] + own.covariance[5, 5] + geo.dot(velocity, velocity)
        twist[3 + i, 3 + i] = 1.0
