"""Runs the filter in the order in which samples were taken, and keeps the output ahead of it.

The filter stands at the newest reading. One that belongs before that takes it back to a checkpoint, from which it
runs forward again, so the order of arrival leaves no trace. The output is a copy that the IMU carries to the present.
"""

import math
from collections.abc import Sequence
from typing import Annotated

from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.estimation import method
from uwb_imu_fusion.estimation.checks.multilateration import Spheres
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import RANGE, Reading
from uwb_imu_fusion.estimation.core.records import Motion, Record, copy_record
from uwb_imu_fusion.estimation.core.run import Reset
from uwb_imu_fusion.estimation.core.state import CORE, TIME_OFFSET, Hypothesis, Scratch, best_of
from uwb_imu_fusion.estimation.filter import Filter, copy_filter
from uwb_imu_fusion.estimation.inertial import propagation
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep, Signal
from uwb_imu_fusion.estimation.reporting import output
from uwb_imu_fusion.estimation.tracking import startup
from uwb_imu_fusion.samples import Vector

MAX_LATENESS = 0.5  # s
OFFSET_REACH = 0.35  # s; how far from its initial value the time offset is followed
COAST_AFTER = 0.5  # s without a usable range
UNCHECKED = 0.12  # m/s^2 by which the accelerometer may change unnoticed meanwhile
AID_PATIENCE = 0.1  # s
CAPACITY = 1 << 14  # of each ring: 8 s at 2 kHz
CHECKPOINTS, CHECKPOINT_INTERVAL = 7, 0.25


class Timeline(Record):
    model: Model
    signal: Signal
    step_count: int  # ever queued; item n of a ring is at n % CAPACITY
    reading_count: int
    first_reading: int  # the oldest that is in order with the newest
    checkpoint_count: int
    checkpoint_stamp: float
    lateness: float  # s behind the IMU that the newest range arrived
    newest_range: float  # its stamp
    ahead_step: int  # steps that `ahead` has taken; 0 when it must be copied afresh
    ahead: Hypothesis
    scratch: Scratch
    spheres: Spheres
    state: Filter
    checkpoints: Annotated[Sequence[Filter], CHECKPOINTS]
    steps: Annotated[Sequence[ImuStep], CAPACITY]
    readings: Annotated[Sequence[Reading], CAPACITY]


_WAITING, _HEADING_UNKNOWN, _TRACKING, _COASTING = (int(phase) for phase in Phase)


@kernel
def newest_step(line: Timeline) -> ImuStep:
    return line.steps[(line.step_count - 1) % CAPACITY]


@kernel
def horizon(model: Model) -> float:
    """How far behind the newest IMU stamp a range may lie, once the initial time offset is added to its stamp."""
    return MAX_LATENESS + OFFSET_REACH + max(-float(model.time_offset), 0.0)


@kernel
def forget_past(line: Timeline) -> None:
    """Make what has been applied final, after a change to the filter that no replay would repeat."""
    for k in range(CHECKPOINTS):
        line.checkpoints[k].next_reading = -1
    line.first_reading, line.checkpoint_stamp, line.ahead_step = line.state.next_reading, -math.inf, 0


@kernel
def restart(line: Timeline, cause: Reset) -> None:
    """Drop all that is queued, and start again from the priors."""
    state = line.state
    startup.clear(line.state, line.model, cause)
    state.next_step, state.next_reading = line.step_count, line.reading_count
    forget_past(line)


@kernel
def _rewind(line: Timeline, index: int) -> bool:
    """Take the filter back to before reading number `index`, if a checkpoint allows it."""
    for back in range(1, CHECKPOINTS + 1):
        saved = line.checkpoints[(line.checkpoint_count - back) % CHECKPOINTS]
        if 0 <= saved.next_reading <= index:
            if max(line.step_count - saved.next_step, line.reading_count - saved.next_reading) >= CAPACITY - 1:
                return False
            copy_filter(line.state, saved, line.model.anchor_count)
            for _ in range(back - 1):
                line.checkpoint_count -= 1
                line.checkpoints[line.checkpoint_count % CHECKPOINTS].next_reading = -1
            line.checkpoint_stamp = line.readings[saved.next_reading % CAPACITY].stamp
            line.ahead_step = 0
            return True
    return False


@kernel
def queue(line: Timeline, stamp: float, kind: int, tag: int, anchor: int, other: int, values: Vector) -> bool:
    """Put a reading in its place; returns False if that lies too far back."""
    index = line.reading_count
    while index > max(line.first_reading, line.reading_count - CAPACITY + 1):
        last = line.readings[(index - 1) % CAPACITY]
        if (last.stamp, last.kind, last.anchor, last.tag, last.other) <= (stamp, kind, anchor, tag, other):
            break
        index -= 1
    if index < line.state.next_reading and not _rewind(line, index):
        return False
    for moved in range(line.reading_count, index, -1):
        copy_record(line.readings[moved % CAPACITY], line.readings[(moved - 1) % CAPACITY])
    slot = line.readings[index % CAPACITY]
    slot.stamp, slot.kind, slot.tag, slot.anchor, slot.other = stamp, kind, tag, anchor, other
    geo.write(slot.values, 0, values)
    line.reading_count += 1
    return True


@kernel
def _advance(line: Timeline, stamp: float, oldest_step: int) -> None:
    """Take IMU steps up to the first at or after `stamp`, and at least up to number `oldest_step`."""
    state = line.state
    while state.next_step < line.step_count and (state.run.stamp < stamp or state.next_step < oldest_step):
        before, step = line.steps[(state.next_step - 1) % CAPACITY], line.steps[state.next_step % CAPACITY]
        method.take_imu_step(line.state, before, step, line.model, line.scratch, line.spheres)
        state.next_step += 1


@kernel
def catch_up(line: Timeline) -> None:
    """Apply every reading whose moment the IMU has reached."""
    state, model, now = line.state, line.model, newest_step(line).stamp
    while state.next_reading < line.reading_count:
        sample = line.readings[state.next_reading % CAPACITY]
        learnt = best_of(state.bank).nominal.x[TIME_OFFSET] - model.time_offset
        moment = sample.stamp + model.time_offset + min(max(learnt, -OFFSET_REACH), OFFSET_REACH)
        # An aid waits for the ranges of its moment, which come later, or each of those would take the filter back.
        early = sample.kind < RANGE and sample.stamp > line.newest_range
        if moment > now - (line.lateness + AID_PATIENCE if early else 0.0):
            break
        if sample.stamp >= line.checkpoint_stamp + CHECKPOINT_INTERVAL:
            copy_filter(line.checkpoints[line.checkpoint_count % CHECKPOINTS], state, model.anchor_count)
            line.checkpoint_count += 1
            line.checkpoint_stamp = sample.stamp
        state.run.offset = moment - sample.stamp
        _advance(line, moment, 0)
        step = line.steps[(state.next_step - 1) % CAPACITY]
        method.take_reading(state, sample, step, model, line.scratch, line.spheres)
        state.next_reading += 1
        line.ahead_step = 0
    # No reading that is still to come can belong before this.
    _advance(line, now - horizon(model) - OFFSET_REACH - 0.1, line.step_count - CAPACITY + 64)


@kernel
def look_ahead(line: Timeline, motion: Motion) -> bool:
    """Write the motion at the newest IMU step; returns False while there is none."""
    state, newest = line.state, newest_step(line)
    motion.phase, motion.resets = _WAITING, state.run.resets
    after_gap = newest.stamp - newest.age > state.run.stamp + 1e-3
    if not (state.run.started or state.run.leaning) or newest.flaw or after_gap:
        return False
    if line.ahead_step < state.next_step:
        kalman.copy_hypothesis(line.ahead, best_of(state.bank), CORE)
        if state.bank.sole_tag >= 0:
            output.favour_short_arm(line.ahead, state.bank.sole_tag, line.model, line.scratch)
        line.ahead_step = state.next_step
    while line.ahead_step < line.step_count:
        before, step = line.steps[(line.ahead_step - 1) % CAPACITY], line.steps[line.ahead_step % CAPACITY]
        propagation.propagate(line.ahead, before, step, line.model, line.scratch)
        line.ahead_step += 1
    output.write_motion(line.ahead, state, newest, line.scratch, motion)
    motion.heading_known, motion.airborne = state.heading.known, state.rest.airborne
    last_used = state.links.last_used
    if state.run.leaning:
        output.write_leaning(state, line.model, motion)
        for axis in range(3):
            motion.pose_covariance[axis, axis] += state.fixes.vagueness[axis]
        last_used = state.shadow.last_used + state.run.offset
    # Ranges that are merely late, by their transport or by the time offset, are no outage.
    silence = newest.stamp - last_used - max(-motion.time_offset, 0.0) - line.lateness
    if silence > COAST_AFTER:
        motion.phase = _COASTING
        strayed = 0.5 * UNCHECKED * (silence - COAST_AFTER) * silence
        for axis in range(3):
            motion.pose_covariance[axis, axis] += strayed * strayed
    else:
        motion.phase = _TRACKING if motion.heading_known else _HEADING_UNKNOWN
    return True
