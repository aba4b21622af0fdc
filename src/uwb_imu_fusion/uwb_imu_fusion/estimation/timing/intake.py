"""The door to the filter: screens each sample, bridges gaps, and notices when the clock jumps."""

import math
from enum import IntEnum
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import entry_point, kernel
from uwb_imu_fusion.estimation.core.reading import DIFFERENCE, HEIGHT, NO_ANCHOR, PRESSURE, RANGE
from uwb_imu_fusion.estimation.core.records import Integers, Record
from uwb_imu_fusion.estimation.core.run import Reset
from uwb_imu_fusion.estimation.core.state import MAX_ANCHORS
from uwb_imu_fusion.estimation.inertial import imu_signal
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep, Stillness
from uwb_imu_fusion.estimation.timing import timeline
from uwb_imu_fusion.estimation.timing.timeline import CAPACITY, MAX_LATENESS, Timeline
from uwb_imu_fusion.estimation.tracking import heading
from uwb_imu_fusion.samples import AIDS, Array, Vector

MAX_ACCEL, MAX_RATE = 500.0, 100.0  # m/s^2 and rad/s; no IMU on a drone reads more
MAX_RANGE = 500.0  # m
MAX_HEIGHT = 100.0  # m
MIN_PRESSURE, MAX_PRESSURE = 30e3, 120e3  # Pa
MIN_FIELD, MAX_FIELD = 1e-9, 1e6  # in any unit
MAX_RANGE_RATE = 5000  # a second
MAX_STAMP = 1e11  # s; a range may go up to its square, so that stamps in nanoseconds are named as a mismatch
MAX_LEAD = 8.0  # s that a range may be ahead of the IMU
MIN_STEP = 1e-5  # s
JUMP = 0.5  # s; a longer step of the IMU's clock, either way, counts once the next samples confirm it
CONFIRMATIONS = 3
GAP, MAX_GAP = 0.13, 2.0  # s; a gap is bridged up to the second, and beyond it the filter starts again
GAP_ACCEL, GAP_RATE = 1.0, 0.2  # m/s^2 and rad/s that a calm drone may do unseen

# Columns of a radio table, which holds ranges and time differences.
STAMP, TAG, ANCHOR, OTHER, LENGTH = range(5)


class Refusal(IntEnum):
    """Why the intake refused an aid's reading."""

    NONE = 0
    OUT_OF_RANGE = 1  # as a rangefinder says of itself
    IMPOSSIBLE = 2
    STAMP = 3


class Drop(IntEnum):
    """Why the intake refused a sample."""

    IMU_INVALID = 0
    IMU_OUT_OF_ORDER = 1
    IMU_STAMP_JUMP = 2
    RANGE_INVALID = 3
    RANGE_LATE = 4
    RANGE_FUTURE = 5
    RANGE_OVERFLOW = 6


class Intake(Record):
    streaming: bool
    first_stamp: float  # of the IMU; ranges from before it are of no use
    jump_stamp: float  # the newest stamp on a clock that seems to have jumped
    jump_count: int
    running_time: float  # s of IMU stream, on a clock that never jumps
    gap_time: float
    range_budget: float
    imu_misses: int  # samples in a row that were refused for their stamps
    gaps: int
    clock_step: float  # s by which both sensors' stamps last leapt forward
    clock_step_time: float
    range_misses: int  # ranges in a row that were too late or too early
    mismatch: float  # s that the newest of those was ahead of the IMU
    drops: Annotated[Integers, len(Drop)]
    drop_times: Annotated[Array, len(Drop)]  # running_time of the newest
    invalid: Annotated[Integers, MAX_ANCHORS]  # which anchors have given an impossible range
    anchor_drops: Annotated[Integers, MAX_ANCHORS]
    aid_stamps: Annotated[Array, len(AIDS)]  # running_time of each aid's newest reading
    aid_counts: Annotated[Integers, len(AIDS)]  # readings that arrived,
    aid_drops: Annotated[Integers, len(AIDS)]  # and those that were refused
    aid_refusals: Annotated[Integers, len(AIDS)]  # the Refusal of the newest
    aid_rows: Annotated[Integers, len(AIDS), 2]  # each aid's next row and end, in the table that `add_tables` is given


class Engine(Record):
    intake: Intake
    line: Timeline


@kernel
def _drop(intake: Intake, reason: Drop) -> None:
    intake.drops[reason.value] += 1
    intake.drop_times[reason.value] = intake.running_time


@kernel
def _queue_step(line: Timeline, stamp: float, dt: float, accel: Vector, gyro: Vector) -> ImuStep:
    step = line.steps[line.step_count % CAPACITY]
    step.stamp, step.dt = stamp, dt
    geo.write(step.accel, 0, accel)
    geo.write(step.gyro, 0, gyro)
    imu_signal.describe(line.signal, step, line.model)
    line.step_count += 1
    return step


@kernel
def _bridge(line: Timeline, stamp: float, accel: Vector, gyro: Vector) -> None:
    """Queue a sample. A gap before it is filled by interpolation, with noise for the motion that was missed."""
    last, signal = timeline.newest_step(line), line.signal
    gap = stamp - last.stamp
    pieces = 1 if gap <= GAP else math.ceil(2.0 * gap / GAP)
    accel_doubt, rate_doubt = GAP_ACCEL**2 + signal.accel.power, GAP_RATE**2 + signal.gyro.power
    for piece in range(1, pieces + 1):
        part = piece / pieces
        between = geo.blend(geo.vector(last.accel), accel, part), geo.blend(geo.vector(last.gyro), gyro, part)
        step = _queue_step(line, stamp - (1.0 - part) * gap, gap / pieces, *between)
        if pieces > 1:
            step.accel_noise += accel_doubt * gap * min(gap, 1.0)
            step.gyro_noise += rate_doubt * gap * min(gap, 1.0)
            step.rest_variance, step.stillness, signal.rest_blocks = 0.0, min(step.stillness, Stillness.MOVING.value), 0


@kernel
def _start_stream(engine: Engine, stamp: float, accel: Vector, gyro: Vector) -> None:
    """Take the first IMU sample of a clock, and keep only the waiting ranges that belong near it."""
    line, state = engine.line, engine.line.state
    engine.intake.streaming, engine.intake.first_stamp = True, stamp
    engine.intake.range_budget = MAX_RANGE_RATE
    _queue_step(line, stamp, 0.0, accel, gyro)
    state.run.stamp, state.next_step = stamp, line.step_count
    first, last = state.next_reading, line.reading_count
    line.reading_count = first
    for index in range(first, last):
        queued = line.readings[index % CAPACITY]
        if 0.0 <= queued.stamp + line.model.time_offset - stamp <= MAX_LEAD:
            timeline.queue(
                line, queued.stamp, queued.kind, queued.tag, queued.anchor, queued.other, geo.vector(queued.values)
            )


@kernel
def _take_imu(engine: Engine, stamp: float, accel: Vector, gyro: Vector) -> bool:
    intake, line = engine.intake, engine.line
    accel, gyro = geo.scale(accel, line.model.accel_scale), geo.scale(gyro, line.model.gyro_scale)
    if not (abs(stamp) < MAX_STAMP and geo.norm(accel) < MAX_ACCEL and geo.norm(gyro) < MAX_RATE):
        _drop(intake, Drop.IMU_INVALID)
        return False
    dt = stamp - timeline.newest_step(line).stamp
    intake.imu_misses += 1
    if intake.streaming and abs(dt) > JUMP:
        intake.jump_count = intake.jump_count + 1 if 0.0 < stamp - intake.jump_stamp <= JUMP else 1
        intake.jump_stamp = stamp
        if intake.jump_count < CONFIRMATIONS:
            _drop(intake, Drop.IMU_STAMP_JUMP)
            return False
        for reason in (Drop.IMU_STAMP_JUMP, Drop.RANGE_LATE, Drop.RANGE_FUTURE):
            intake.drop_times[reason.value] = -math.inf  # the jump explains them, and has a warning of its own
        if dt < 0.0:
            intake.streaming = False
            timeline.restart(line, Reset.CLOCK)
    elif intake.streaming and dt < MIN_STEP:
        _drop(intake, Drop.IMU_OUT_OF_ORDER)
        return False
    intake.jump_count = intake.imu_misses = 0
    if not intake.streaming:
        _start_stream(engine, stamp, accel, gyro)
        return True
    intake.running_time += min(dt, MAX_GAP)
    intake.range_budget = min(intake.range_budget + MAX_RANGE_RATE * dt, MAX_RANGE_RATE)
    if line.newest_range + line.model.time_offset < stamp - dt + JUMP and dt > MAX_LEAD:
        intake.clock_step, intake.clock_step_time = dt, intake.running_time
    elif dt > GAP:
        intake.gaps, intake.gap_time = intake.gaps + 1, intake.running_time
    if dt > MAX_GAP:
        _queue_step(line, stamp, 0.0, accel, gyro)
    else:
        _bridge(line, stamp, accel, gyro)
    return True


@kernel
def _take_range(engine: Engine, stamp: float, tag: int, anchor: int, other: int, length: float) -> None:
    """Take a range, or a time difference if there is an `other` anchor."""
    kind = RANGE if other == NO_ANCHOR else DIFFERENCE
    intake, line, state = engine.intake, engine.line, engine.line.state
    lead = stamp + line.model.time_offset - timeline.newest_step(line).stamp if intake.streaming else 0.0
    if not intake.streaming and line.reading_count - state.next_reading >= MAX_RANGE_RATE:
        state.next_reading += 1  # only the newest can be of use when the IMU comes
        line.first_reading = state.next_reading
    if not (
        abs(stamp) < MAX_STAMP**2 and (0.0 if kind == RANGE else -MAX_RANGE) < length < MAX_RANGE and anchor != other
    ):
        reason, intake.invalid[anchor] = Drop.RANGE_INVALID, 1
    elif not -timeline.horizon(line.model) <= lead <= MAX_LEAD:
        reason = Drop.RANGE_LATE if lead < 0.0 else Drop.RANGE_FUTURE
        intake.range_misses, intake.mismatch = intake.range_misses + 1, lead - line.model.time_offset
    elif intake.streaming and stamp + line.model.time_offset < intake.first_stamp:
        return
    elif (intake.streaming and intake.range_budget < 1.0) or line.reading_count - state.next_reading >= CAPACITY - 2:
        reason = Drop.RANGE_OVERFLOW
    elif not timeline.queue(line, stamp, kind, tag, anchor, other, (length, 0.0, 0.0)):
        reason = Drop.RANGE_LATE
    else:
        intake.range_misses, intake.range_budget = 0, intake.range_budget - 1.0
        line.lateness, line.newest_range = min(max(-lead, 0.0), MAX_LATENESS), stamp
        return
    _drop(intake, reason)
    intake.anchor_drops[anchor] += 1


@kernel
def _screen(kind: int, values: Vector) -> Refusal:
    if kind == HEIGHT:
        if not 0.0 < values[0] < math.inf:
            return Refusal.OUT_OF_RANGE
        possible = values[0] < MAX_HEIGHT
    else:
        possible = (
            MIN_PRESSURE < values[0] < MAX_PRESSURE if kind == PRESSURE else MIN_FIELD < geo.norm(values) < MAX_FIELD
        )
    return Refusal.NONE if possible else Refusal.IMPOSSIBLE


@kernel
def _take_aid(engine: Engine, stamp: float, kind: int, values: Vector) -> None:
    intake, line = engine.intake, engine.line
    refusal, lead = _screen(kind, values), stamp - timeline.newest_step(line).stamp
    if refusal == Refusal.NONE and intake.streaming:
        room = line.reading_count - line.state.next_reading < CAPACITY // 2  # the rest is the ranges'
        timely = room and abs(lead) <= MAX_LATENESS
        if not (timely and timeline.queue(line, stamp - line.model.time_offset, kind, 0, 0, NO_ANCHOR, values)):
            refusal = Refusal.STAMP
    intake.aid_stamps[kind], intake.aid_refusals[kind] = intake.running_time, refusal.value
    intake.aid_counts[kind] += 1
    intake.aid_drops[kind] += refusal != Refusal.NONE


@kernel
def _take_aids(engine: Engine, aids: Array, due: float) -> None:
    """Take each aid's rows up to a stamp. As with ranges, one stamp in the future holds nothing up."""
    for kind in range(RANGE):
        rows = engine.intake.aid_rows[kind]
        while rows[0] < rows[1] and not (aids[rows[0], 0] > due and aids[min(rows[0] + 1, rows[1] - 1), 0] > due):
            _take_aid(engine, aids[rows[0], 0], kind, geo.read(aids[rows[0]], 1))
            rows[0] += 1


@entry_point
def add_aid(engines: NDArray[np.void], stamp: float, kind: int, x: float, y: float, z: float) -> None:
    _take_aid(engines[0], stamp, kind, (x, y, z))


@entry_point
def add_range(engines: NDArray[np.void], stamp: float, tag: int, anchor: int, other: int, length: float) -> None:
    _take_range(engines[0], stamp, tag, anchor, other, length)


@kernel
def _take_ranges(engine: Engine, radio: Array, taken: int, end: int, due: float) -> int:
    """Take the rows from `taken` up to a stamp; returns the next one's number."""
    while (
        taken < end and due == due and not (radio[taken, STAMP] > due and radio[min(taken + 1, end - 1), STAMP] > due)
    ):
        row = radio[taken]
        _take_range(engine, row[STAMP], int(row[TAG]), int(row[ANCHOR]), int(row[OTHER]), row[LENGTH])
        taken += 1
    return taken


@entry_point
def add_tables(
    engines: NDArray[np.void], imu: Array, radio: Array, split: int, aids: Array, motions: NDArray[np.void]
) -> int:
    """Take all rows in the order of their stamps; returns how many motions were written.

    The radio's rows before `split`, and those from there on, are each in their order of arrival.
    """
    engine, first, second, written = engines[0], 0, split, 0
    for i in range(len(imu) + 1):
        # The earlier of a stamp and the next, so that one stamp in the future holds nothing up.
        due = min(imu[i, 0], imu[min(i + 1, len(imu) - 1), 0]) if i < len(imu) else math.inf
        if len(aids) and due == due:
            _take_aids(engine, aids, due)
        due -= engine.line.model.time_offset
        first = _take_ranges(engine, radio, first, split, due)
        second = _take_ranges(engine, radio, second, len(radio), due)
        if i < len(imu) and not _take_imu(engine, imu[i, 0], geo.read(imu[i], 1), geo.read(imu[i], 4)):
            continue
        if engine.intake.streaming and (i < len(imu) or not len(imu) + len(radio) + len(aids)):
            timeline.catch_up(engine.line)
            written += timeline.look_ahead(engine.line, motions[written])
    return written


@entry_point
def restart(engines: NDArray[np.void]) -> None:
    engines[0].intake.streaming = False
    timeline.restart(engines[0].line, Reset.REQUEST)


@entry_point
def state_heading(engines: NDArray[np.void], yaw: float, variance: float, forward: Vector) -> None:
    """Adopt a heading now, or when the filter starts. The output must be up to date."""
    line = engines[0].line
    statement = line.state.heading.statement
    statement.yaw, statement.variance = yaw, variance
    geo.write(statement.forward, 0, forward)
    if line.state.run.started:
        heading.adopt_statement(line.state, line.ahead)
    timeline.forget_past(line)
