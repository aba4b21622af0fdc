"""The layout of the filter's state.

The error state is held in the coordinates that ranges see: the first antenna's position in place of the IMU's, and
position, velocity and attitude at a fixed moment of the UWB clock. A range then says nothing directly about lever arm,
heading or time offset; only motion links them to it (`propagation.py`), so no update can invent knowledge of them.
"""

from collections.abc import Sequence
from typing import Annotated

from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Integers, Record, Xyz
from uwb_imu_fusion.estimation.core.rows import padded
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.settings.estimation import MAX_TAGS

MAX_ANCHORS = 512
MAX_LINKS = 32  # tag-anchor pairs in view that have error states of their own
MAX_HYPOTHESES = 6

ANTENNA = 0  # m, world: the first tag's antenna
VELOCITY = 3  # m/s, world: the IMU's
ATTITUDE = 6  # rad, about the world's axes; the mean's entries stay zero, as the quaternion holds the attitude
HEADING = ATTITUDE + 2
MOVING = 9  # the states above change between samples; those below drift at most
ACCEL_BIAS = 9  # m/s^2, IMU frame
GYRO_BIAS = 12  # rad/s, IMU frame
LEVER_ARM = 15  # m, IMU frame: the first tag's
TIME_OFFSET = 18  # s
GYRO_SCALE = 19  # by which share each axis reads too low
CORE = 22  # the states above propagate among themselves
CORE_VECTORS = (ANTENNA, VELOCITY, ATTITUDE, ACCEL_BIAS, GYRO_BIAS, LEVER_ARM, GYRO_SCALE)  # all but the time offset
RANGE_BIAS = 22  # m, common to all links
CLOCK_DRIFT = 23  # of the time offset, s/s
FIXED = 24  # further lever arms and the links' errors follow, in the order in which they are first heard
LINK_BIAS, LINK_DRIFT, LINK_STATES = 0, 1, 2  # m: a link's constant and slowly varying error
AID_STATES = 12  # the ground and the aids take theirs in the same way
MAX_STATES = 108
assert FIXED + 3 * (MAX_TAGS - 1) + LINK_STATES * (MAX_LINKS - 1) + AID_STATES <= MAX_STATES == padded(MAX_STATES)


class Nominal(Record):
    x: Annotated[Array, MAX_STATES]
    orientation: Annotated[Array, 4]  # IMU to world
    acceleration: Xyz  # m/s^2, world
    turn_rate: Xyz  # rad/s, world
    slow_acceleration: Xyz
    slow_turn_rate: Xyz
    acceleration_power: float  # horizontal, in units of its own uncertainty
    turn_power: float
    carried_up: Xyz  # the vertical in the IMU frame, as far as the covariance has followed its turns
    pending_turn: float  # rad of heading correction that the covariance has yet to follow
    carried_arms: Annotated[Array, MAX_TAGS, 3]  # the lever arms that the covariance has followed
    log_weight: float
    log_prior: float


class Hypothesis(Record):
    """A Gaussian belief. The filter holds several while the heading is open."""

    nominal: Nominal
    states: int  # in use
    covariance: Annotated[Array, MAX_STATES, MAX_STATES]


class Scratch(Record):
    """Room for intermediate results, so that kernels allocate nothing."""

    jacobian: Annotated[Array, MOVING, padded(CORE)]  # zero beyond the core
    product: Annotated[Array, MOVING, MAX_STATES]
    row: Annotated[Array, MAX_STATES]  # a measurement's Jacobian
    gain: Annotated[Array, MAX_STATES]  # its covariance with the state


class Bank(Record):
    """The hypotheses. All have the same states, so one index serves each."""

    count: int
    best: int
    sole_tag: int  # the one that has been heard; -1 if there are several
    lever_arms: Annotated[Integers, MAX_TAGS]  # tag -> index of its lever arm; 0 until it is heard
    members: Annotated[Sequence[Hypothesis], MAX_HYPOTHESES]


@kernel
def best_of(bank: Bank) -> Hypothesis:
    return bank.members[bank.best]


@kernel
def grow(bank: Bank, count: int) -> int:
    """Make room for more states in every hypothesis; returns the index of the first."""
    start = bank.members[0].states
    for k in range(bank.count):
        bank.members[k].states = start + count
    return int(start)
