"""Positions from the ranges alone: to start from, to check the filter against, and to jump to when it is wrong."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.checks import arrivals, cross_check, swaps
from uwb_imu_fusion.estimation.checks.multilateration import (
    AGREEMENT,
    MIRROR_MARGIN,
    Spheres,
    common_excess,
    common_plane,
    dilution,
    known,
    locate,
    middle_of,
    misfit,
    refine,
    remoteness,
    robust_cost,
)
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.core.state import ANTENNA, RANGE_BIAS, best_of
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep
from uwb_imu_fusion.estimation.sources import height, links
from uwb_imu_fusion.estimation.tracking import side, startup
from uwb_imu_fusion.samples import Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

LISTEN = 0.3  # s of both sensors before the first fix
PATIENCE = 1.5  # s of waiting for a fourth anchor, or for the ranges to agree
FRESH, STALE = 0.5, 5.0  # s; older ranges serve a fix only when there are too few fresh ones
RETRY = 0.2  # s between attempts
LOST_SIGMA = 3.0  # m; beyond this a range cannot be linearised
FIX_SIGMA, SIGMA_PER_AGE = 0.5, 0.2  # m and m/s
OUTVOTED = 0.22  # share of the anchors by which a fix must fit better than the filter
SHORT, BLOCKED = 0.3, 0.5  # outliers' worth of short ranges; share of the anchors
HEALTHY, CALM = 0.12, 5.0  # share of the anchors that a sound filter misses by, and s since it last jumped
BIAS_SHARE, SCATTER_SHARE = 0.3, 0.1  # of each tick
POOR, EXPLAINED, EXCESS, EXCESS_ANCHORS = 0.15, 0.05, 0.45, 6  # shares of the anchors; m; a count
FIRST_EXCESSES, EXCESSES = 2, 8  # attempts in a row; a running filter can coast through a burst of long ranges
FOOT, FEET_MARGIN = 0.3048, 0.15
MAX_DILUTION = 4.0  # of the height of a fix that can be compared with the IMU
FLOOR_START, FLOOR_FIT, FLOOR_SIGMA = 0.25, 0.3, 1.5  # m above the floor; share of the anchors; m
ENOUGH_RANGES = 5  # anchors; with fewer, the time differences join in
ARRIVAL_SIGMA, MAX_FIX_SIGMA = 0.2, 1.5  # m
FURTHER, DOUBTED = 0.05, 0.3  # diagonals of the anchors' box; share of the anchors
OUTVOTED_TICKS = 4  # and for how many ticks of the cross-check


class Fixes(Record):
    failures: int  # in a row
    last_attempt: float
    first_heard: float
    nearness: float  # 1/m: the mean inverse of the newest ranges
    bias: float  # m: the common one, as the filter had it while it fitted the ranges
    prior: float  # m: its prior, which is the stated one unless the ranges fit only another
    excesses: int  # attempts in a row at which they did
    misfitting: bool  # the last vote fitted them badly
    proven: bool  # the filter has fitted them since it was last put at a fix
    remote: bool  # and the last vote, of time differences, lay further outside the anchors
    backed: bool  # that, or it fitted them not much better than the filter
    vagueness: Xyz  # m^2 by which their slow errors move a position that rests on them alone
    scatter: float  # m^2, of the ranges about their fixes
    heard: int  # anchors that gave a range for the last vote
    outvoted: int  # rises while the ranges agree with each other and not with the filter


@kernel
def is_lost(state: Filter) -> bool:
    return not state.run.started or kalman.trace(best_of(state.bank), ANTENNA) > LOST_SIGMA**2


@kernel
def _gather(state: Filter, now: float, max_age: float, model: Model, spheres: Spheres) -> tuple[float, float]:
    """Collect each anchor's newest range, if young enough; returns the oldest one's age and the filter's misfit."""
    oldest = short = long = nearness = 0.0
    spheres.count = spheres.groups = 0
    for i in range(state.links.count):
        link = state.links.pairs[i]
        status = state.links.anchors[link.anchor].status
        if now - link.stamp <= max_age and link.stamp == state.links.anchors[link.anchor].ranged and not link.timed:
            geo.write(spheres.centres[spheres.count], 0, geo.vector(model.anchors[link.anchor]))
            spheres.anchors[spheres.count], spheres.group[spheres.count] = link.anchor, 0
            spheres.radii[spheres.count] = link.distance - state.fixes.bias
            spheres.count += 1
            nearness += 1.0 / max(link.distance, 1.0)
            oldest = max(oldest, now - link.stamp)
            short, long = short + robust_cost(min(status.residual, 0.0)), long + robust_cost(max(status.residual, 0.0))
    state.fixes.nearness = nearness / max(spheres.count, 1)
    # Obstacles explain a few long ranges. A filter that is wrong meets short ones too, or only long ones.
    cost = short + (long if short > SHORT or long > BLOCKED * spheres.count else 0.0)
    if spheres.count < ENOUGH_RANGES and state.arrivals.count:
        oldest = max(oldest, arrivals.gather(state.arrivals, now, max_age, arrivals.MEASURED, model, spheres))
        cost += state.arrivals.misfit
    return oldest, cost


@kernel
def _note_arrivals(state: Filter, spheres: Spheres, fix: Vector) -> float:
    """Give each timed link its distance as the fix has it. Returns the fix's sigma away from the anchors."""
    misfit(spheres, fix)
    for number in range(state.links.count):
        link = state.links.pairs[number]
        if link.timed:
            link.distance = 0.0
            for i in range(spheres.count):
                if spheres.group[i] and spheres.anchors[i] == link.anchor:
                    link.distance = spheres.errors[i] + geo.norm(geo.subtract(fix, geo.vector(spheres.centres[i])))
    if not spheres.groups:
        return 0.0
    away = geo.subtract(fix, middle_of(spheres))
    return min(ARRIVAL_SIGMA * dilution(spheres, fix, geo.scale(away, 1.0 / (geo.norm(away) + 1e-9))), MAX_FIX_SIGMA)


@kernel
def _is_supported(spheres: Spheres, cost: float, impatient: bool) -> bool:
    count = known(spheres)
    return count - cost > (max(2.3, 0.45 * count) if impatient else max(3.3, 0.55 * count))


@kernel
def _weigh_arrivals(
    state: Filter, spheres: Spheres, fix: Vector, cost: float, filter_cost: float, age: float, model: Model
) -> None:
    """Say how far a vote of time differences counts against the filter.

    Obstacles between the drone and half of the anchors look just like a place outside them. The IMU knows better.
    """
    fixes, timed = state.fixes, spheres.groups > 0
    antenna, enough = geo.read(best_of(state.bank).nominal.x, ANTENNA), fixes.heard >= 4
    fixes.proven = fixes.proven or (state.run.started and enough and filter_cost < HEALTHY * spheres.count)
    fixes.remote = timed and fixes.proven and remoteness(spheres, fix) > remoteness(spheres, antenna) + FURTHER
    fixes.backed = timed and (fixes.remote or filter_cost < cost + DOUBTED * spheres.count)
    state.check.stale = (state.arrivals.count > 0) * age / 2  # ranges that are mixed with differences are few, and old
    scatter = max(fixes.scatter, AGREEMENT**2 * min(cost / (fixes.heard - 3), 1.0)) if enough else fixes.scatter
    for axis in range(3):
        diluted = min(dilution(spheres, geo.vector(state.shadow.x), geo.AXES[axis]), 100.0) if timed else 0.0
        fixes.vagueness[axis] = diluted * diluted * (model.drift_variance + scatter)


@kernel
def take_vote(state: Filter, now: float, model: Model, spheres: Spheres) -> None:
    """Follow the ranges without the filter, for the checks and to notice when they outvote the filter."""
    fixes = state.fixes
    oldest, filter_cost = _gather(state, now, FRESH, model, spheres)
    position, cost, state.fixes.heard = geo.vector(state.check.position), math.inf, known(spheres)
    antenna = geo.read(best_of(state.bank).nominal.x, ANTENNA)
    if fixes.heard >= 4:
        position = refine(spheres, position, 3)
        cost = misfit(spheres, position)
        if not state.check.fixes or cost > OUTVOTED * spheres.count:
            position, cost = locate(spheres, antenna)
        if state.run.started and abs(position[2] - antenna[2]) > FIX_SIGMA:  # the fixes cannot follow through a plane
            near = refine(spheres, antenna, 3)
            if misfit(spheres, near) < cost + MIRROR_MARGIN:
                position, cost = near, misfit(spheres, near)
    diluted = dilution(spheres, position, geo.UP) if fixes.heard >= 4 else math.inf
    if state.run.started and fixes.heard >= 4:  # a fix far off the plane may be noise, with a fine dilution
        diluted = max(diluted, dilution(spheres, antenna, geo.UP))
    upright = diluted < MAX_DILUTION
    if upright and cost < OUTVOTED * spheres.count:
        fixes.scatter += SCATTER_SHARE * (AGREEMENT**2 * cost / (fixes.heard - 3) - fixes.scatter)
        height.referee(state, position[2] - antenna[2], diluted * math.sqrt(model.drift_variance + fixes.scatter))
    if (
        fixes.heard >= 4
        and filter_cost < HEALTHY * spheres.count
        and state.run.reset_age > CALM * (state.run.unrest > 0.5)
    ):
        fixes.bias += BIAS_SHARE * (best_of(state.bank).nominal.x[RANGE_BIAS] - fixes.bias)
    if state.rest.untouched:  # whatever the fixes did so far, it was no motion
        cross_check.forget(state.check)
    cross_check.tick(state.check, position, cost < 0.5 * spheres.count, upright, state.run.offset + oldest / 2)
    fixes.misfitting = not spheres.groups and spheres.count >= EXCESS_ANCHORS and cost > POOR * spheres.count
    _weigh_arrivals(state, spheres, position, cost, filter_cost, oldest, model)
    stray = state.swaps.stray
    # On the floor, detours make time differences fit some swap. Outside the anchors, any fix inside would cost less.
    if not spheres.groups or (state.rest.airborne and not (fixes.proven and remoteness(spheres, antenna))):
        swaps.weigh(state.swaps, spheres, position, cost)
    if swaps.mend(state.swaps, spheres.groups > 0):
        startup.begin_again(state, model)
        return
    if state.swaps.stray >= 0 and not spheres.groups:
        if state.swaps.stray != stray:  # it has drawn the filter its way, and the blame onto others
            links.judge_afresh(state, position, False, model)
        status = state.links.anchors[state.swaps.stray].status
        status.disagreement, status.suspect = links.SUSPECTED, True
    outvoted = (
        not fixes.remote and _is_supported(spheres, cost, False) and filter_cost > cost + OUTVOTED * spheres.count
    )
    state.fixes.outvoted = (
        min(state.fixes.outvoted + 1, OUTVOTED_TICKS) if outvoted else max(state.fixes.outvoted - 1, 0)
    )


@kernel
def _finds_excess(state: Filter, spheres: Spheres, cost: float, hint: Vector, model: Model) -> bool:
    """Whether only another common bias makes the ranges fit. If that stays so, the filter starts from it."""
    fixes, enough = state.fixes, spheres.count >= (EXCESS_ANCHORS if state.run.started else EXCESS_ANCHORS - 1)
    excess, explained = 0.0, math.inf
    if enough and not spheres.groups and cost > POOR * spheres.count and model.range_bias_variance > 0.0:
        excess, explained = common_excess(spheres, hint)
    # Near the middle of the anchors, ranges in feet look just the same.
    mean = 1.0 / fixes.nearness if fixes.nearness > 0.0 else 0.0
    in_feet = abs((mean - excess - fixes.bias) / FOOT - mean) < FEET_MARGIN * mean
    found = not in_feet and abs(excess) > EXCESS and explained < EXPLAINED * spheres.count
    fixes.excesses = fixes.excesses + 1 if found else 0
    if fixes.excesses >= (FIRST_EXCESSES if is_lost(state) else EXCESSES):
        fixes.prior, fixes.excesses, fixes.misfitting = fixes.bias + excess, 0, False
        state.shadow.placed = state.run.leaning = False
        startup.retract(state, model)
    return found


@kernel
def find_position(state: Filter, now: float, step: ImuStep, model: Model, spheres: Spheres) -> None:
    """Start, or jump to a fresh fix, if the filter is lost, outvoted, or on the wrong side of coplanar anchors."""
    fixes, lost, outside = state.fixes, is_lost(state), state.space.outside > 0
    outvoted = fixes.outvoted == OUTVOTED_TICKS
    fixes.first_heard = min(fixes.first_heard, now) if lost else math.inf
    if not (lost or outvoted or outside or fixes.misfitting or state.side.coplanar) or now - fixes.last_attempt < RETRY:
        return
    if step.flaw or (lost and min(now - fixes.first_heard, step.age) < LISTEN):
        return
    fixes.last_attempt = now
    impatient = now - fixes.first_heard > PATIENCE
    age, filter_cost = _gather(state, now, FRESH, model, spheres)
    if known(spheres) < 4 and impatient:
        age, filter_cost = _gather(state, now, STALE, model, spheres)
    hint = side.hint(state, lost, model)
    position, cost = locate(spheres, hint)
    if _finds_excess(state, spheres, cost, hint, model):
        return
    if not _is_supported(spheres, cost, impatient):
        fixes.failures += 1
        return
    fixes.failures, normal = 0, common_plane(spheres)
    antenna = geo.read(best_of(state.bank).nominal.x, ANTENNA)
    if geo.norm(normal) == 0.0:  # the first anchor off the plane is the only one that can object to the wrong side
        wrong_side = state.side.coplanar and filter_cost > cost + 0.5 and side.is_across(state.side, antenna, position)
    else:
        wrong_side = outside and side.is_mirror_inside(spheres, normal, antenna, position, model)
    jump = lost or wrong_side or (outvoted and filter_cost > cost + OUTVOTED * spheres.count)
    sigma = height_sigma = max(FIX_SIGMA + SIGMA_PER_AGE * age, _note_arrivals(state, spheres, position))
    if lost and model.floor > -math.inf:
        # Where the ranges hardly see the height, a fix's height is noise, and a poor place to linearise about.
        low = (position[0], position[1], model.floor + FLOOR_START)
        low_cost, inside = misfit(spheres, low), model.floor - side.MARGIN < position[2] < model.ceiling
        fits = low_cost < cost + FLOOR_FIT * spheres.count or (not inside and _is_supported(spheres, low_cost, True))
        if fits and model.side * normal[2] == 0.0:
            position, height_sigma = low, FLOOR_SIGMA
    if jump or state.side.coplanar:
        side.review(state, spheres, normal, position, jump, model)
    if jump and not (state.swaps.age or spheres.groups):  # the votes begin only a second later
        swaps.weigh(state.swaps, spheres, position, cost)
    if jump:
        fixes.proven = fixes.remote = False
        startup.start_at(state, position, sigma, height_sigma, not lost, step, model)
