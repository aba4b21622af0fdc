"""When the published position leaves the main filter for the one on the ranges alone, and when it returns."""

from uwb_imu_fusion.estimation.checks import shadow
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import Record, kernel
from uwb_imu_fusion.estimation.core.run import Reset, announce
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    CLOCK_DRIFT,
    GYRO_SCALE,
    LEVER_ARM,
    TIME_OFFSET,
    VELOCITY,
    best_of,
)
from uwb_imu_fusion.estimation.inertial.imu_signal import share
from uwb_imu_fusion.estimation.tracking import heading, startup

STRAY = 1.0  # m from a main filter that fits the ranges no worse
STRAINED_ARM, STRAINED_SIGMAS = 0.85, 5.0  # m and sigmas from its prior, beyond which an arm has absorbed some fault
SETTLED_ARM, WANDERED_ARM = 0.12, 0.3  # m: the sigma of an arm that has been found, and how far it may move after
WRONG_SCALE, WRONG_SIGMAS = 0.025, 4.5  # of the gyro
OFFSET_MEMORY, RUNNING, RUNNING_OFFSET = 2.0, 0.13, 0.04  # s, m and s
REPEATED = 1.5  # doubts
TURNING, KNOWN_OFFSET = 0.3, 0.01  # rad/s and s; with less turn or a vaguer offset, scale and drift show only by chance
MIN_ANCHORS = 3
WILD = 7.0  # m/s^2, vertical
DRIFT_AS_NOISE = 2.0  # the plain filter has no states for the links' slow errors
PROBATION, BARRED = 1.5, 0.5  # s for which a heading counts as just found, and for which it may then not count
HELD_BACK = 0.5  # m; a main filter this far off is not believed again


@kernel
def _lean(state: Record, doubted: bool) -> None:
    if not state.shadow.leaning:
        announce(state.run, Reset.LEANING)
    shadow.lean(state.shadow, doubted)
    state.run.unseen = True


@kernel
def _antenna_at(state: Record, stamp: float) -> tuple[float, float, float]:
    x = best_of(state.bank).nominal.x
    return geo.add_scaled(geo.read(x, ANTENNA), geo.read(x, VELOCITY), stamp + x[TIME_OFFSET] - state.run.stamp)


@kernel
def take_range(state: Record, link: Record, model: Record) -> None:
    """Call after the main filter has had the range."""
    own = state.shadow
    if state.bank.lever_arms[link.tag] != LEVER_ARM:
        return
    if state.fixes.heard < MIN_ANCHORS:  # the ranges alone say nothing
        own.placed = own.leaning
        return
    if not own.placed:
        shadow.place(own, _antenna_at(state, link.stamp), geo.read(best_of(state.bank).nominal.x, VELOCITY), link.stamp)
    noise = model.range_variance + DRIFT_AS_NOISE * model.drift_variance
    residual, distance = state.links.anchors[link.anchor].status.residual, link.distance - state.fixes.bias
    shadow.take(own, link.stamp, geo.vector(model.anchors[link.anchor]), distance, noise, residual)
    # A bad IMU also fits one heading better than the rest, so a heading that motion has just shown must prove itself.
    if state.heading.tested and state.heading.known_for < PROBATION and shadow.fits_better(own):
        state.heading.barred = BARRED
    # The ranges are slow to show a wrong height, but no drone keeps up such an acceleration indoors.
    wild = abs(best_of(state.bank).nominal.slow_acceleration[2]) > WILD
    if state.run.started and (wild or shadow.objects(own, _antenna_at(state, link.stamp))):
        _lean(state, True)


@kernel
def has_strained_arm(state: Record, model: Record) -> bool:
    tag, x, chi_square = state.bank.sole_tag, best_of(state.bank).nominal.x, 0.0
    if tag < 0 or not state.bank.lever_arms[tag]:
        return False
    moved = geo.subtract(geo.read(x, LEVER_ARM), geo.vector(model.lever_arms[tag]))
    for axis in range(3):
        chi_square += moved[axis] ** 2 / (model.lever_arm_variances[tag, axis] + 1e-9)
    return geo.norm(moved) > STRAINED_ARM and chi_square > STRAINED_SIGMAS**2


@kernel
def _strains(h: Record, index: int, sigma: float, least: float) -> bool:
    """Whether the data alone, without the state's tight prior about zero, make it clearly larger than `least`."""
    learnt, size = sigma * sigma - h.covariance[index, index], abs(h.nominal.x[index])
    return bool(size * size > WRONG_SIGMAS**2 * learnt > 0.0 and size * sigma * sigma > least * learnt)


@kernel
def _has_wrong_scale(h: Record) -> bool:
    wrong, turns = False, geo.norm(geo.vector(h.nominal.slow_turn_rate)) > TURNING
    for index in range(GYRO_SCALE, GYRO_SCALE + 3 * turns):
        wrong = wrong or _strains(h, index, startup.GYRO_SCALE_SIGMA, WRONG_SCALE)
    return wrong


@kernel
def _free_clock_drift(state: Record, model: Record) -> None:
    own, best = state.shadow, best_of(state.bank)
    if (
        own.drifting
        or model.time_offset_variance == 0.0
        or best.covariance[TIME_OFFSET, TIME_OFFSET] > KNOWN_OFFSET**2
        or not _strains(best, CLOCK_DRIFT, startup.CLOCK_DRIFT_SIGMA, 0.0)
    ):
        return
    own.drifting = True
    for k in range(state.bank.count):
        h = state.bank.members[k]
        kalman.reset_state(h, CLOCK_DRIFT, 0.0, startup.WRONG_DRIFT_SIGMA**2)
        h.covariance[TIME_OFFSET, TIME_OFFSET] *= (2.0 * WRONG_SIGMAS) ** 2


@kernel
def _offset_runs(state: Record, dt: float) -> bool:
    """Whether the time offset changes so fast as to move the drone, which no range can see."""
    own, x = state.shadow, best_of(state.bank).nominal.x
    own.offset += share(dt, OFFSET_MEMORY) * (x[TIME_OFFSET] - own.offset)
    change = abs(x[TIME_OFFSET] - own.offset)
    return bool(change > RUNNING_OFFSET and change * geo.norm(geo.read(x, VELOCITY)) > RUNNING)


@kernel
def _review_calibration(state: Record, model: Record) -> bool:
    """Learn it anew if the gyro's scale strains its prior, or a settled lever arm wanders; returns the latter."""
    own, x = state.shadow, best_of(state.bank).nominal.x
    wandered = own.settled and geo.norm(geo.subtract(geo.read(x, LEVER_ARM), geo.vector(own.arm))) > WANDERED_ARM
    if wandered or (not own.rescaled and _has_wrong_scale(best_of(state.bank))):
        own.rescaled, own.settled = True, False
        heading.keep_best(state)
        startup.doubt_calibration(state, model)
    if not own.settled:
        own.settled = state.run.started and kalman.trace(best_of(state.bank), LEVER_ARM) < SETTLED_ARM**2
        geo.write(own.arm, 0, geo.read(best_of(state.bank).nominal.x, LEVER_ARM))
    return bool(wandered)


@kernel
def review(state: Record, step: Record, dt: float, model: Record) -> None:
    """Call a few times a second, after the vote."""
    own = state.shadow
    if not own.placed:
        return
    shadow.wait(own, dt)
    state.fixes.strained = has_strained_arm(state, model)
    _free_clock_drift(state, model)
    wandered, runs = _review_calibration(state, model), _offset_runs(state, dt)
    if wandered or state.fixes.strained or (step.frozen and (state.rest.airborne or step.frozen > 1)):
        _lean(state, True)
    elif runs:  # as a true offset does when it is first learnt, so this is not held against the IMU
        _lean(state, False)
    apart = geo.norm(geo.subtract(_antenna_at(state, own.stamp), geo.vector(own.x)))
    # After repeated doubts, lever arm and time offset must not set the two published positions apart either.
    published = geo.add_scaled(geo.vector(own.x), geo.read(own.x, 3), state.run.stamp - model.time_offset - own.stamp)
    if (
        own.doubts > REPEATED
        and geo.norm(geo.subtract(heading.imu_position(best_of(state.bank).nominal), published)) > HELD_BACK
    ):
        own.hold = max(own.hold, 2.0 * shadow.HOLD)
    if not own.leaning:
        if apart > STRAY and own.short + own.long <= own.misfit + shadow.WORSE:  # through a plane of anchors, say
            own.placed = False
    elif own.lasting_misfit > shadow.LOST:  # the ranges do not agree with each other either
        own.placed = own.leaning = state.run.unseen = False
        announce(state.run, Reset.POSITION)
    elif own.covariance[0, 0] > STRAY**2 and state.check.fixes:
        shadow.place(own, geo.vector(state.check.position), geo.ZERO, own.stamp)
    elif (
        own.hold == 0.0
        and state.run.started
        and apart < HELD_BACK
        and kalman.trace(best_of(state.bank), ANTENNA) < HELD_BACK**2
    ):
        own.leaning = state.run.unseen = False
        if apart > startup.JUMP:
            announce(state.run, Reset.TRUSTING)
