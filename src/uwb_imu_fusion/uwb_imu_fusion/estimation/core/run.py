"""Whether the filter runs, the moment that it describes, and its jumps."""

from enum import IntEnum

from uwb_imu_fusion.estimation.core.compiled import VECTOR, Record, kernel, record_type

UNREST_MEMORY, BURST = 30.0, 0.3  # s; resets no further apart than the latter are one event

RUN = record_type(
    started="?",
    leaning="?",  # the shadow's position is published, so jumps of this filter's do not show
    stamp="f8",  # IMU clock: the moment that the hypotheses describe
    offset="f8",  # s added to the newest reading's stamp to place it among the IMU steps
    resets="i8",
    reset_cause="i8",
    reset_age="f8",  # s
    unrest="f8",  # recent resets that the ranges forced
    last_jump="f8",
    marked_position=VECTOR,  # the IMU's, before the readings of this step
)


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
def keep_time(run: Record, step: Record) -> None:
    run.stamp, run.reset_age = step.stamp, run.reset_age + step.dt
    run.unrest *= 1.0 - step.dt / UNREST_MEMORY


@kernel
def announce(run: Record, cause: Reset, troubling: bool = True) -> None:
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
