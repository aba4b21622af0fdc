"""Tells motion from noise in the IMU's readings, and turns each reading into an ImuStep."""

from enum import IntEnum
from typing import Annotated

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.inertial import health
from uwb_imu_fusion.estimation.inertial.health import Health
from uwb_imu_fusion.samples import Array, Vector

# Time constants, s. Motion is what lies between the middle and the slow one.
FAST, MIDDLE, SLOW = 0.02, 0.25, 1.5
NOISE_BLOCK = 0.038  # s; averaging over this long removes what cancels before it can move the drone
NOISE_MEMORY = POWER_MEMORY = 1.0  # s
MOTION_THRESHOLD = 3.0  # power, in units of what noise alone gives, from which a signal counts as motion
NOISE_LAG = 15.0
REST_BLOCK = 0.5  # s
REST_RATE = 0.03  # rad/s; a steady reading above this is a turn, not a bias
REST_SCATTER = 0.02  # rad/s
REST_FLOOR = 0.001  # rad/s; how still a drone that seems still is taken to be
REST_FORCE = 0.01  # m/s^2; likewise
MAX_IMU_RATE = 5000  # Hz
MAX_MEAN_RATE = 5.0  # rad/s that no drone keeps up indoors
LEAST_ACCEL_RANGE, LEAST_GYRO_RANGE = 10.5, 0.5  # m/s^2 and rad/s
CLIPPED_ACCEL, CLIPPED_GYRO = 1.5, 0.2  # noise densities of a sensor that clips
WRONG_AT_REST = 0.12  # share of gravity
SIZE_MEMORY = 3.0  # s


class Flaw(IntEnum):
    """Why an IMU's readings cannot be what they claim."""

    NONE = 0
    ACCEL_IN_G = 1
    NO_GRAVITY = 2
    ACCEL_UNIT = 3
    GYRO_IN_DEGREES = 4
    TOO_FAST = 5


class Stillness(IntEnum):
    """What the block that ends with a step has shown."""

    UNJUDGED = 0  # no block ends here
    MOVING = 1
    STEADY = 2  # no turn and no change of force, but perhaps vibration
    QUIET = 3  # nor that, for some blocks


class ImuStep(Record):
    """One IMU sample with what was found out about the signal up to it."""

    stamp: float
    dt: float  # s since the step before; 0 when the stream starts afresh
    accel: Xyz
    gyro: Xyz
    smooth_accel: Xyz  # without vibration
    smooth_gyro: Xyz
    accel_change: Xyz  # since the step before, as far as it is motion and not noise
    gyro_change: Xyz
    mean_accel: Xyz  # over the last quarter second
    jerk_power: float  # squared rate of change of the readings
    spin_up_power: float
    accel_noise: float  # squared density
    gyro_noise: float
    rest_gyro: Xyz  # mean over a stretch without rotation that has just been confirmed
    rest_variance: float  # of rest_gyro; 0 when there is none
    frozen: int  # how many of the two sensors are
    stillness: int  # a Stillness
    flaw: int  # a Flaw
    age: float  # s since the stream started


class Channel(Record):
    """One three-axis sensor."""

    fast: Xyz
    middle: Xyz
    slow: Xyz
    followed: Xyz  # follows `fast` in motion, and holds still in noise
    power: float  # of middle - slow
    block: Xyz  # integral over the block that is being filled
    block_time: float
    blocks: Annotated[Array, 3, 3]  # the means of the last blocks, newest first
    noise: float  # squared density
    health: Health


class Signal(Record):
    age: float
    period: float  # running means, from here to gyro_size
    accel_size: float
    accel_spread: float
    gyro_size: float
    flaw: int
    accel: Channel
    gyro: Channel
    rest_sum: Xyz
    rest_force_sum: Xyz
    rest_squares: float
    rest_time: float
    rest_mean: Xyz  # of the block before
    rest_force: Xyz
    rest_blocks: int  # still blocks in a row
    steady_blocks: int
    first_rest: float  # the force's size when the stream began at rest; 0 if it did not


@kernel
def share(dt: float, time_constant: float) -> float:
    """The weight of a new value in a first-order low-pass filter."""
    return dt / (time_constant + dt)


@kernel
def gate(power: float) -> float:
    """0 for a signal whose power noise explains, rising to 1 where it is clearly motion."""
    return min(max(power / MOTION_THRESHOLD - 1.0, 0.0), 1.0)


@kernel
def _start(channel: Channel, reading: Vector) -> None:
    for values in (channel.fast, channel.middle, channel.slow, channel.followed):
        geo.write(values, 0, reading)
    for i in range(3):
        geo.write(channel.blocks[i], 0, reading)
    geo.write(channel.block, 0, geo.ZERO)
    health.start(channel.health, reading)
    channel.power = channel.block_time = channel.noise = 0.0


@kernel
def _measure_noise(channel: Channel, reading: Vector, dt: float, age: float) -> None:
    """The third difference of block means: smooth motion drops out, and white noise has 20 times its variance."""
    geo.write(channel.block, 0, geo.add_scaled(geo.vector(channel.block), reading, dt))
    channel.block_time += dt
    span = channel.block_time
    if span < NOISE_BLOCK:
        return
    mean = geo.scale(geo.vector(channel.block), 1.0 / span)
    first, second, third = geo.vector(channel.blocks[0]), geo.vector(channel.blocks[1]), geo.vector(channel.blocks[2])
    difference = geo.add_scaled(geo.subtract(mean, third), geo.subtract(second, first), 3.0)
    noise = geo.dot(difference, difference) / (3.0 * 20.0) * span
    channel.noise += share(span, min(age, NOISE_MEMORY)) * (noise - channel.noise)
    geo.write(channel.blocks[2], 0, second)
    geo.write(channel.blocks[1], 0, first)
    geo.write(channel.blocks[0], 0, mean)
    geo.write(channel.block, 0, geo.ZERO)
    channel.block_time = 0.0


@kernel
def _follow(channel: Channel, reading: Vector, dt: float, age: float, noise: float) -> tuple[Vector, float]:
    """Update the filters; returns the reading's change and its squared slope, as far as they are due to motion."""
    fast = geo.blend(geo.vector(channel.fast), reading, share(dt, min(age, FAST)))
    middle = geo.blend(geo.vector(channel.middle), reading, share(dt, min(age, MIDDLE)))
    slow = geo.blend(geo.vector(channel.slow), reading, share(dt, min(age, SLOW)))
    variation = geo.subtract(middle, slow)
    channel.power += share(dt, POWER_MEMORY) * (geo.dot(variation, variation) - channel.power)
    moving = gate(channel.power / (3.0 * noise / (2.0 * MIDDLE)))
    followed = geo.vector(channel.followed) if age > MIDDLE else middle
    # The noisier the sensor against the motion, the more slowly it is followed.
    lag = min(NOISE_LAG * channel.noise / (channel.power + 1e-12), MIDDLE)
    change = geo.scale(geo.subtract(fast, followed), moving * share(dt, lag))
    geo.write(channel.fast, 0, fast)
    geo.write(channel.middle, 0, middle)
    geo.write(channel.slow, 0, slow)
    geo.write(channel.followed, 0, geo.add(followed, change))
    return change, moving * (geo.norm(geo.subtract(fast, middle)) / MIDDLE) ** 2


@kernel
def _detect_rest(signal: Signal, step: ImuStep) -> None:
    """Judge a block. Its mean rate is offered as the gyro's bias if the blocks on both sides were still as well."""
    gyro = geo.vector(step.gyro)
    geo.write(signal.rest_sum, 0, geo.add_scaled(geo.vector(signal.rest_sum), gyro, step.dt))
    geo.write(
        signal.rest_force_sum, 0, geo.add_scaled(geo.vector(signal.rest_force_sum), geo.vector(step.accel), step.dt)
    )
    signal.rest_squares += geo.dot(gyro, gyro) * step.dt
    signal.rest_time += step.dt
    if signal.rest_time < REST_BLOCK:
        return
    mean = geo.scale(geo.vector(signal.rest_sum), 1.0 / signal.rest_time)
    scatter = signal.rest_squares / signal.rest_time - geo.dot(mean, mean)
    variance = signal.gyro.noise / signal.rest_time + REST_FLOOR**2
    steady = geo.norm(geo.subtract(mean, geo.vector(signal.rest_mean))) ** 2 < 40.0 * variance
    still = scatter < REST_SCATTER**2 and geo.norm(mean) < REST_RATE
    signal.rest_blocks = (signal.rest_blocks + 1 if steady else 1) if still else 0
    if signal.rest_blocks >= 3:
        geo.write(step.rest_gyro, 0, geo.vector(signal.rest_mean))
        step.rest_variance = variance
    force = geo.scale(geo.vector(signal.rest_force_sum), 1.0 / signal.rest_time)
    push = geo.norm(geo.subtract(force, geo.vector(signal.rest_force))) ** 2
    steady = (
        steady and geo.norm(mean) < REST_RATE and push < 40.0 * (signal.accel.noise / signal.rest_time + REST_FORCE**2)
    )
    signal.steady_blocks = signal.steady_blocks + 1 if steady else 0
    quiet = signal.rest_blocks >= 3 and signal.steady_blocks >= 2
    step.stillness = (Stillness.QUIET if quiet else Stillness.STEADY if steady else Stillness.MOVING).value
    if quiet and signal.first_rest == 0.0 and signal.rest_blocks * REST_BLOCK > signal.age - 2 * REST_BLOCK:
        signal.first_rest = geo.norm(force)
    geo.write(signal.rest_force, 0, force)
    geo.write(signal.rest_force_sum, 0, geo.ZERO)
    geo.write(signal.rest_mean, 0, mean)
    geo.write(signal.rest_sum, 0, geo.ZERO)
    signal.rest_squares = signal.rest_time = 0.0


@kernel
def _find_flaw(signal: Signal, step: ImuStep, gravity: float) -> Flaw:
    weight = share(step.dt, min(signal.age - step.dt, SIZE_MEMORY)) if step.dt else 1.0
    size = geo.norm(geo.vector(step.accel))
    signal.period += max(weight, 0.01) * (step.dt - signal.period)
    signal.accel_size += weight * (size - signal.accel_size)
    signal.accel_spread += weight * (abs(size - signal.accel_size) - signal.accel_spread)
    signal.gyro_size += weight * (geo.norm(geo.vector(step.gyro)) - signal.gyro_size)
    if signal.age < 0.2:
        return Flaw.NONE
    if signal.accel_size < 0.5 * gravity:
        return Flaw.ACCEL_IN_G if abs(signal.accel_size - 1.0) + signal.accel_spread < 0.3 else Flaw.NO_GRAVITY
    wrong_at_rest = signal.first_rest > 0.0 and abs(signal.first_rest / gravity - 1.0) > WRONG_AT_REST
    if wrong_at_rest or geo.norm(geo.vector(signal.accel.slow)) > 2.5 * gravity:
        return Flaw.ACCEL_UNIT
    if signal.gyro_size > MAX_MEAN_RATE:
        return Flaw.GYRO_IN_DEGREES
    return Flaw.TOO_FAST if signal.period * MAX_IMU_RATE < 0.9 else Flaw.NONE


@kernel
def describe(signal: Signal, step: ImuStep, model: Model) -> None:
    """Complete a step whose stamp, dt, accel and gyro are set."""
    accel, gyro, dt = geo.vector(step.accel), geo.vector(step.gyro), step.dt
    accel_change = gyro_change = geo.ZERO
    step.rest_variance, step.stillness = 0.0, Stillness.UNJUDGED.value
    if dt == 0.0:
        signal.age, signal.rest_blocks, signal.first_rest = 0.0, 0, 0.0
        _start(signal.accel, accel)
        _start(signal.gyro, gyro)
    else:
        signal.age += dt
        _measure_noise(signal.accel, accel, dt, signal.age)
        _measure_noise(signal.gyro, gyro, dt, signal.age)
    # The stated noise is the floor. What exceeds it is vibration, which is not white and does more harm than its size.
    step.accel_noise = max(model.accel_noise, signal.accel.noise)
    step.gyro_noise = max(model.gyro_noise, 2.0 * signal.gyro.noise - model.gyro_noise)
    if dt > 0.0:
        health.watch(signal.accel.health, accel, dt, signal.age, LEAST_ACCEL_RANGE)
        health.watch(signal.gyro.health, gyro, dt, signal.age, LEAST_GYRO_RANGE)
        accel_change, step.jerk_power = _follow(signal.accel, accel, dt, signal.age, step.accel_noise)
        gyro_change, step.spin_up_power = _follow(signal.gyro, gyro, dt, signal.age, step.gyro_noise)
        _detect_rest(signal, step)
    step.accel_noise += CLIPPED_ACCEL**2 * health.is_clipping(signal.accel.health, signal.age)
    step.gyro_noise += CLIPPED_GYRO**2 * health.is_clipping(signal.gyro.health, signal.age)
    step.frozen = int(health.is_frozen(signal.accel.health)) + int(health.is_frozen(signal.gyro.health))
    step.age = signal.age
    step.flaw = signal.flaw = _find_flaw(signal, step, model.gravity).value
    geo.write(step.accel_change, 0, accel_change)
    geo.write(step.gyro_change, 0, gyro_change)
    geo.write(step.smooth_accel, 0, geo.vector(signal.accel.fast))
    geo.write(step.smooth_gyro, 0, geo.vector(signal.gyro.fast))
    geo.write(step.mean_accel, 0, geo.vector(signal.accel.middle))
