"""When the published position leaves the main filter for the one on the ranges alone, and when it returns."""

from uwb_imu_fusion.estimation.checks import arrivals, shadow, swaps
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.run import Reset, announce
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    LEVER_ARM,
    TIME_OFFSET,
    VELOCITY,
    best_of,
)
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep
from uwb_imu_fusion.estimation.sources.links import Link
from uwb_imu_fusion.estimation.tracking import heading, startup, strain

STRAY = 1.0  # m from a main filter that fits the ranges no worse
MIN_ANCHORS = 3
WILD = 7.0  # m/s^2, vertical
DRIFT_AS_NOISE = 2.0  # the plain filter has no states for the links' slow errors
CROWDED, MAX_CROWDING = 0.02, 4.0  # s between a link's time differences, under which they count for less
PROBATION, BARRED = 1.5, 0.5  # s for which a heading counts as just found, and for which it may then not count
HELD_BACK = 0.5  # m; a main filter this far off is not believed again


@kernel
def _lean(state: Filter, doubted: bool) -> None:
    if not state.run.leaning:
        announce(state.run, Reset.LEANING)
        state.run.leaning, state.shadow.leant = True, 0.0
    shadow.hold(state.shadow, doubted)


@kernel
def _ids_in_doubt(state: Filter) -> bool:
    return state.swaps.best > swaps.CONVINCING


@kernel
def _antenna_at(state: Filter, stamp: float) -> tuple[float, float, float]:
    x = best_of(state.bank).nominal.x
    return geo.add_scaled(geo.read(x, ANTENNA), geo.read(x, VELOCITY), stamp + x[TIME_OFFSET] - state.run.stamp)


@kernel
def _feed_shadow(state: Filter, link: Link, model: Model) -> None:
    sight, length = shadow.sight_from(state.shadow, link.stamp, geo.vector(model.anchors[link.anchor]))
    if link.timed:
        new = arrivals.before(state.arrivals, 0)
        other, other_length = shadow.sight_from(state.shadow, link.stamp, geo.vector(model.anchors[new.anchors[0]]))
        sight, innovation = geo.subtract(sight, other), new.values[arrivals.MEASURED] - length + other_length
        noise = model.difference_variance + 2.0 * DRIFT_AS_NOISE * (model.drift_variance + state.fixes.scatter)
        noise *= min(max(CROWDED / max(link.interval, 1e-3), 1.0), MAX_CROWDING)
        residual = new.values[arrivals.RESIDUAL]
    else:
        innovation = link.distance - state.fixes.bias - length
        noise = model.range_variance + DRIFT_AS_NOISE * model.drift_variance
        residual = state.links.anchors[link.anchor].status.residual
    shadow.take(state.shadow, link.stamp, sight, innovation, noise, residual, link.timed)


@kernel
def take(state: Filter, link: Link, model: Model) -> None:
    """Call after the main filter has had a range, or a time difference, of which this is the link to anchor b."""
    own = state.shadow
    if state.bank.lever_arms[link.tag] != LEVER_ARM:
        return
    if state.fixes.heard < MIN_ANCHORS or _ids_in_doubt(state):  # the ranges alone say nothing, or mislead
        own.placed = state.run.leaning
        return
    if not own.placed:
        shadow.place(own, _antenna_at(state, link.stamp), geo.read(best_of(state.bank).nominal.x, VELOCITY), link.stamp)
    _feed_shadow(state, link, model)
    backed = state.fixes.backed  # the plain filter follows the slow errors of time differences, and so fits them better
    # A bad IMU also fits one heading better than the rest, so a heading that motion has just shown must prove itself.
    if state.heading.tested and state.heading.known_for < PROBATION and shadow.fits_better(own) and not backed:
        state.heading.barred = BARRED
    # The ranges are slow to show a wrong height, but no drone keeps up such an acceleration indoors.
    wild = abs(best_of(state.bank).nominal.slow_acceleration[2]) > WILD
    if state.run.started and (wild or (not backed and shadow.objects(own, _antenna_at(state, link.stamp)))):
        _lean(state, True)


@kernel
def review(state: Filter, step: ImuStep, dt: float, model: Model) -> None:
    """Call a few times a second, after the vote."""
    own = state.shadow
    if not own.placed:
        return
    shadow.wait(own, dt)
    wrong, runs = strain.review(state, model), strain.offset_runs(state, dt)
    if wrong or (step.frozen and (state.rest.airborne or step.frozen > 1)):
        _lean(state, True)
    elif runs:  # as a true offset does when it is first learnt, so this is not held against the IMU
        _lean(state, False)
    apart = geo.norm(geo.subtract(_antenna_at(state, own.stamp), geo.vector(own.x)))
    # After repeated doubts, lever arm and time offset must not set the two published positions apart either.
    published = geo.add_scaled(geo.vector(own.x), geo.read(own.x, 3), state.run.stamp - model.time_offset - own.stamp)
    if (
        own.doubts > shadow.REPEATED
        and geo.norm(geo.subtract(heading.imu_position(best_of(state.bank).nominal), published)) > HELD_BACK
    ):
        own.hold = max(own.hold, 2.0 * shadow.HOLD)
    if not state.run.leaning:
        if apart > STRAY and own.short + own.long <= own.misfit + shadow.WORSE:  # through a plane of anchors, say
            own.placed = False
    elif own.lasting_misfit > shadow.LOST or _ids_in_doubt(state):  # the ranges disagree with each other too
        own.placed = state.run.leaning = False
        announce(state.run, Reset.POSITION)
    elif own.covariance[0, 0] > STRAY**2 and state.check.fixes:
        shadow.place(own, geo.vector(state.check.position), geo.ZERO, own.stamp)
    elif (
        own.hold == 0.0
        and state.run.started
        and apart < HELD_BACK
        and kalman.trace(best_of(state.bank), ANTENNA) < HELD_BACK**2
    ):
        state.run.leaning = False
        if apart > startup.JUMP:
            announce(state.run, Reset.TRUSTING)
