"""The layout of the filter's state.

The error state is held in the coordinates that ranges see: the first antenna's position in place of the IMU's, and
position, velocity and attitude at a fixed moment of the UWB clock. A range then says nothing directly about lever arm,
heading or time offset; only motion links them to it (`propagation.py`), so no update can invent knowledge of them.
"""

from enum import IntEnum

from uwb_imu_fusion.estimation.compiled import VECTOR, Record, kernel, record_type
from uwb_imu_fusion.estimation.cross_check import CROSS_CHECK
from uwb_imu_fusion.settings.estimation import MAX_TAGS

MAX_ANCHORS = 512
MAX_LINKS = 32  # tag-anchor pairs in view that have error states of their own
MAX_HYPOTHESES = 6
UNREST_MEMORY = 30.0  # s

ANTENNA = 0  # m, world: the first tag's antenna
VELOCITY = 3  # m/s, world: the IMU's
ATTITUDE = 6  # rad, about the world's axes; the mean's entries stay zero, as the quaternion holds the attitude
HEADING = ATTITUDE + 2
MOVING = 9  # the states above change between samples; those below drift at most
ACCEL_BIAS = 9  # m/s^2, IMU frame
GYRO_BIAS = 12  # rad/s, IMU frame
LEVER_ARM = 15  # m, IMU frame: the first tag's
TIME_OFFSET = 18  # s
CORE = 19  # the states above propagate among themselves
RANGE_BIAS = 19  # m, common to all links
FIXED = 20  # further lever arms and the links' errors follow, in the order in which they are first heard
LINK_BIAS, LINK_DRIFT, LINK_STATES = 0, 1, 2  # m: a link's constant and slowly varying error
MAX_STATES = 96
assert FIXED + 3 * (MAX_TAGS - 1) + LINK_STATES * MAX_LINKS <= MAX_STATES


# One IMU sample with what `imu_signal.py` found out about the signal up to it.
IMU_STEP = record_type(
    stamp="f8",
    dt="f8",  # s since the step before; 0 when the stream starts afresh
    accel=VECTOR,
    gyro=VECTOR,
    smooth_accel=VECTOR,  # without vibration
    smooth_gyro=VECTOR,
    accel_change=VECTOR,  # since the step before, as far as it is motion and not noise
    gyro_change=VECTOR,
    mean_accel=VECTOR,  # over the last quarter second
    jerk_power="f8",  # squared rate of change of the readings
    spin_up_power="f8",
    accel_noise="f8",  # squared density
    gyro_noise="f8",
    rest_gyro=VECTOR,  # mean over a stretch without rotation that has just been confirmed
    rest_variance="f8",  # of rest_gyro; 0 when there is none
    flaw="i8",  # a Flaw
    age="f8",  # s since the stream started
)

NOMINAL = record_type(
    x=("f8", MAX_STATES),
    orientation=("f8", 4),  # IMU to world
    acceleration=VECTOR,  # m/s^2, world
    turn_rate=VECTOR,  # rad/s, world
    slow_acceleration=VECTOR,
    slow_turn_rate=VECTOR,
    acceleration_power="f8",  # horizontal, in units of its own uncertainty
    turn_power="f8",
    pending_turn="f8",  # rad of heading correction that the covariance has yet to follow
    carried_arms=("f8", (MAX_TAGS, 3)),  # the lever arms that the covariance has followed
    log_weight="f8",
    log_prior="f8",
)

# A Gaussian belief. The filter holds several while the heading is open.
HYPOTHESIS = record_type(
    nominal=NOMINAL,
    states="i8",  # in use
    covariance=("f8", (MAX_STATES, MAX_STATES)),
)

# Room for intermediate results, so that kernels allocate nothing.
SCRATCH = record_type(
    jacobian=("f8", (MOVING, CORE)),
    product=("f8", (MOVING, MAX_STATES)),
    row=("f8", MAX_STATES),  # a measurement's Jacobian
    gain=("f8", MAX_STATES),  # its covariance with the state
)

# A tag-anchor pair that is in view.
LINK = record_type(
    tag="i8",
    anchor="i8",
    state="i8",  # index of its error states
    stamp="f8",  # UWB clock, of the newest range
    distance="f8",
    odometer="f8",  # Books.odometer when its drift was last carried forward
    roughness="f8",  # m^2: how much its ranges scatter
    outlier_share="f8",
)

ANCHOR_HEALTH = record_type(
    used="i8",
    outliers="i8",
    repeats="i8",
    stamp="f8",  # UWB clock, of the newest range
    residual="f8",
    disagreement="f8",  # recent share of its ranges that were far off
    probation="f8",  # s for which it must agree before it is believed again
    suspect="?",
    bias="f8",  # kept here while it is out of view
    bias_variance="f8",
)

# A heading that waits for the filter to start: the bearing in the world of the body vector `forward`.
STATEMENT = record_type(yaw="f8", variance="f8", forward=VECTOR)  # variance 0: there is none

# The search for two anchors whose ids are swapped. An anchor's slot is its index modulo their number.
SWAP_SLOTS = 16
SWAPS = record_type(
    anchors=("i8", SWAP_SLOTS),  # the one that holds each slot
    evidence=("f8", (SWAP_SLOTS, SWAP_SLOTS)),
    best="f8",  # the most evidence among those in view
    pair=("i8", 2),  # and whose it is
)

# What the hypotheses share.
BOOKS = record_type(
    started="?",
    hypotheses="i8",
    best="i8",
    heading_tested="?",  # rival headings have had their chance
    heading_known="?",
    heading_claimed="?",  # it has been known since the start, so someone may be flying on it
    statement_refused="?",
    coplanar="?",  # the last fix had a mirror image
    side_open="?",  # and nothing chose between them
    plane_point=VECTOR,
    plane_normal=VECTOR,
    resets="i8",
    reset_cause="i8",
    reset_age="f8",  # s
    unrest="f8",  # recent resets that the ranges forced
    failed_fixes="i8",  # in a row
    stamp="f8",  # IMU clock: the moment that the hypotheses describe
    offset="f8",  # s added to the newest range's stamp to place it among the IMU steps
    marked_position=VECTOR,  # the IMU's, before the ranges of this step
    rival_heading="f8",  # what the rivals add to the best hypothesis's variances
    rival_position=("f8", (3, 3)),
    next_step="i8",  # how many IMU steps and ranges have been taken in
    next_range="i8",
    last_used="f8",  # IMU clock, of the newest range that was believed
    last_fix_attempt="f8",
    last_jump="f8",
    first_heard="f8",
    outvoted="i8",  # rises while the ranges agree with each other and not with the filter
    odometer="f8",  # rises by 1 for each correlation length of the links' drift
    lever_arms=("i8", MAX_TAGS),  # tag -> index of its lever arm; 0 until it is heard
    check=CROSS_CHECK,
    swaps=SWAPS,
    statement=STATEMENT,
    link_count="i8",
    links=(LINK, MAX_LINKS),
    anchors=(ANCHOR_HEALTH, MAX_ANCHORS),
)

# All that a range or an IMU step changes. Going back in time restores one of these.
FILTER = record_type(books=BOOKS, bank=(HYPOTHESIS, MAX_HYPOTHESES))


class Reset(IntEnum):
    """Why the estimate jumped."""

    REQUEST = 0
    CLOCK = 1
    IMU = 2
    POSITION = 3
    HEADING = 4
    STATED_HEADING = 5
    DIVERGED = 6


@kernel
def keep_time(books: Record, step: Record) -> None:
    books.stamp, books.reset_age = step.stamp, books.reset_age + step.dt
    books.unrest *= 1.0 - step.dt / UNREST_MEMORY


@kernel
def announce(books: Record, cause: Reset) -> None:
    """Count a jump, if there was an estimate to jump from."""
    if books.started:
        books.resets += 1
        books.unrest += cause in (Reset.POSITION, Reset.HEADING, Reset.DIVERGED)
        books.reset_cause, books.reset_age = cause.value, 0.0
