"""Runs the filter in the order in which samples were taken, and keeps the output ahead of it.

The filter stands at the newest range. A range that belongs before that takes it back to a checkpoint, from which it
runs forward again, so the order of arrival leaves no trace. The output is a copy that the IMU carries to the present.
"""

import math

from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.estimation import kalman, method, output, propagation, startup
from uwb_imu_fusion.estimation.compiled import Record, copy_record, kernel, outline, record_type
from uwb_imu_fusion.estimation.imu_signal import SIGNAL
from uwb_imu_fusion.estimation.model import MODEL
from uwb_imu_fusion.estimation.multilateration import SPHERES
from uwb_imu_fusion.estimation.state import CORE, FILTER, HYPOTHESIS, IMU_STEP, SCRATCH, TIME_OFFSET, Reset

MAX_LATENESS = 0.5  # s
OFFSET_REACH = 0.35  # s; how far from its initial value the time offset is followed
COAST_AFTER = 0.5  # s without a usable range
CAPACITY = 1 << 14  # of each ring: 8 s at 2 kHz
CHECKPOINTS, CHECKPOINT_INTERVAL = 7, 0.25

QUEUED_RANGE = record_type(stamp="f8", distance="f8", tag="i8", anchor="i8")

TIMELINE = record_type(
    model=MODEL,
    signal=SIGNAL,
    step_count="i8",  # ever queued; item n of a ring is at n % CAPACITY
    range_count="i8",
    first_range="i8",  # the oldest that is in order with the newest
    checkpoint_count="i8",
    checkpoint_stamp="f8",
    lateness="f8",  # s behind the IMU that the newest range arrived
    ahead_step="i8",  # steps that `ahead` has taken; 0 when it must be copied afresh
    ahead=HYPOTHESIS,
    scratch=SCRATCH,
    spheres=SPHERES,
    state=FILTER,
    checkpoints=(FILTER, CHECKPOINTS),
    steps=(IMU_STEP, CAPACITY),
    ranges=(QUEUED_RANGE, CAPACITY),
)

_WAITING, _HEADING_UNKNOWN, _TRACKING, _COASTING = (int(phase) for phase in Phase)


@kernel
def newest_step(line: Record) -> Record:
    return line.steps[(line.step_count - 1) % CAPACITY]


@kernel
def horizon(model: Record) -> float:
    """How far behind the newest IMU stamp a range may lie, once the initial time offset is added to its stamp."""
    return MAX_LATENESS + OFFSET_REACH + max(-float(model.time_offset), 0.0)


@kernel
def _copy_filter(target: Record, source: Record) -> None:
    copy_record(target.books, source.books)
    for k in range(source.books.hypotheses):
        kalman.copy_hypothesis(target.bank[k], source.bank[k], source.bank[k].states)


@kernel
def forget_past(line: Record) -> None:
    """Make what has been applied final, after a change to the filter that no replay would repeat."""
    for k in range(CHECKPOINTS):
        line.checkpoints[k].books.next_range = -1
    line.first_range, line.checkpoint_stamp, line.ahead_step = line.state.books.next_range, -math.inf, 0


@outline
def restart(line: Record, cause: Reset) -> None:
    """Drop all that is queued, and start again from the priors."""
    books = line.state.books
    startup.clear(line.state, line.model, cause)
    books.next_step, books.next_range = line.step_count, line.range_count
    forget_past(line)


@kernel
def _rewind(line: Record, index: int) -> bool:
    """Take the filter back to before range number `index`, if a checkpoint allows it."""
    for back in range(1, CHECKPOINTS + 1):
        saved = line.checkpoints[(line.checkpoint_count - back) % CHECKPOINTS]
        if 0 <= saved.books.next_range <= index:
            if max(line.step_count - saved.books.next_step, line.range_count - saved.books.next_range) >= CAPACITY - 1:
                return False
            _copy_filter(line.state, saved)
            for _ in range(back - 1):
                line.checkpoint_count -= 1
                line.checkpoints[line.checkpoint_count % CHECKPOINTS].books.next_range = -1
            line.checkpoint_stamp = line.ranges[saved.books.next_range % CAPACITY].stamp
            line.ahead_step = 0
            return True
    return False


@kernel
def queue_range(line: Record, stamp: float, tag: int, anchor: int, distance: float) -> bool:
    """Put a range in its place; returns False if that lies too far back."""
    index = line.range_count
    while index > max(line.first_range, line.range_count - CAPACITY + 1):
        other = line.ranges[(index - 1) % CAPACITY]
        if (other.stamp, other.anchor, other.tag) <= (stamp, anchor, tag):
            break
        index -= 1
    if index < line.state.books.next_range and not _rewind(line, index):
        return False
    for moved in range(line.range_count, index, -1):
        copy_record(line.ranges[moved % CAPACITY], line.ranges[(moved - 1) % CAPACITY])
    slot = line.ranges[index % CAPACITY]
    slot.stamp, slot.tag, slot.anchor, slot.distance = stamp, tag, anchor, distance
    line.range_count += 1
    return True


@outline
def _advance(line: Record, stamp: float, oldest_step: int) -> None:
    """Take IMU steps up to the first at or after `stamp`, and at least up to number `oldest_step`."""
    books = line.state.books
    while books.next_step < line.step_count and (books.stamp < stamp or books.next_step < oldest_step):
        before, step = line.steps[(books.next_step - 1) % CAPACITY], line.steps[books.next_step % CAPACITY]
        method.take_imu_step(line.state, before, step, line.model, line.scratch, line.spheres)
        books.next_step += 1


@outline
def catch_up(line: Record) -> None:
    """Apply every range whose moment the IMU has reached."""
    state, books, model, now = line.state, line.state.books, line.model, newest_step(line).stamp
    while books.next_range < line.range_count:
        sample = line.ranges[books.next_range % CAPACITY]
        learnt = state.bank[books.best].nominal.x[TIME_OFFSET] - model.time_offset
        moment = sample.stamp + model.time_offset + min(max(learnt, -OFFSET_REACH), OFFSET_REACH)
        if moment > now:
            break
        if sample.stamp >= line.checkpoint_stamp + CHECKPOINT_INTERVAL:
            _copy_filter(line.checkpoints[line.checkpoint_count % CHECKPOINTS], state)
            line.checkpoint_count += 1
            line.checkpoint_stamp = sample.stamp
        books.offset = moment - sample.stamp
        _advance(line, moment, 0)
        step = line.steps[(books.next_step - 1) % CAPACITY]
        method.take_range(state, sample, step, model, line.scratch, line.spheres)
        books.next_range += 1
        line.ahead_step = 0
    # No range that is still to come can belong before this.
    _advance(line, now - horizon(model) - OFFSET_REACH - 0.1, line.step_count - CAPACITY + 64)


@kernel
def look_ahead(line: Record, motion: Record) -> bool:
    """Write the motion at the newest IMU step; returns False while there is none."""
    state, books, newest = line.state, line.state.books, newest_step(line)
    motion.phase, motion.resets = _WAITING, books.resets
    if not books.started or newest.flaw or newest.stamp - newest.age > books.stamp + 1e-3:  # the last: a long gap
        return False
    if line.ahead_step < books.next_step:
        kalman.copy_hypothesis(line.ahead, state.bank[books.best], CORE)
        line.ahead_step = books.next_step
    while line.ahead_step < line.step_count:
        before, step = line.steps[(line.ahead_step - 1) % CAPACITY], line.steps[line.ahead_step % CAPACITY]
        propagation.propagate(line.ahead, before, step, line.model, line.scratch)
        line.ahead_step += 1
    output.write_motion(line.ahead, books, newest, line.scratch, motion)
    motion.heading_known, motion.airborne = books.heading_known, False
    # Ranges that are merely late, by their transport or by the time offset, are no outage.
    if newest.stamp - books.last_used > COAST_AFTER + max(-motion.time_offset, 0.0) + line.lateness:
        motion.phase = _COASTING
    else:
        motion.phase = _TRACKING if books.heading_known else _HEADING_UNKNOWN
    return True
