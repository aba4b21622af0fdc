"""Whether the filter runs, the moment that it describes, and its jumps."""

from enum import IntEnum

from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep

UNREST_MEMORY, BURST = 30.0, 0.3  # s; resets no further apart than the latter are one event


class Run(Record):
    started: bool
    leaning: bool  # the shadow's position is published, so jumps of this filter's do not show
    stamp: float  # IMU clock: the moment that the hypotheses describe
    offset: float  # s added to the newest reading's stamp to place it among the IMU steps
    resets: int
    reset_cause: int
    reset_age: float  # s
    unrest: float  # recent resets that the ranges forced
    last_jump: float
    marked_position: Xyz  # the IMU's, before the readings of this step


class Reset(IntEnum):
    """Why the estimate jumped."""

    REQUEST = 0
    CLOCK = 1
    IMU = 2
    POSITION = 3
    HEADING = 4
    STATED_HEADING = 5
    DIVERGED = 6
    LEANING = 7
    TRUSTING = 8
    MENDED = 9
    STORED_FIELD = 10


@kernel
def keep_time(run: Run, step: ImuStep) -> None:
    run.stamp, run.reset_age = step.stamp, run.reset_age + step.dt
    run.unrest *= 1.0 - step.dt / UNREST_MEMORY


@kernel
def announce(run: Run, cause: Reset, troubling: bool = True) -> None:
    """Count a jump, if there was an estimate to jump from."""
    if run.started and not (run.leaning and cause == Reset.POSITION):
        run.resets += 1
        run.unrest += (
            troubling
            and not run.leaning
            and run.reset_age > BURST
            and cause in (Reset.POSITION, Reset.HEADING, Reset.DIVERGED)
        )
        run.reset_cause, run.reset_age = cause.value, 0.0
