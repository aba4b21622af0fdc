"""Whether a three-axis sensor is frozen or clipped. Noise never repeats a value, so both show as equal readings."""

from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.samples import Vector

FROZEN_TIME, FROZEN_SAMPLES = 0.2, 5  # s, and at least so many
CLIP_MEMORY, CLIPS = 0.5, 3.0  # s, and readings at the limit in that time


class Health(Record):
    last: Xyz
    lively: bool  # it has changed at all
    unchanged: Xyz  # s, for each axis
    repeats: int  # of the whole reading
    peaks: Xyz  # the largest size that each axis has read
    clips: float
    limit: float  # at which it last clipped
    clipped_at: float  # the stream's age then


@kernel
def start(health: Health, reading: Vector) -> None:
    health.lively, health.repeats, health.clips, health.limit = False, 0, 0.0, 0.0
    for axis in range(3):
        health.last[axis], health.unchanged[axis], health.peaks[axis] = reading[axis], 0.0, 0.0


@kernel
def watch(health: Health, reading: Vector, dt: float, age: float, least_limit: float) -> None:
    """No sensor's range is under `least_limit`."""
    changed = clipped = False
    limit = 0.0
    for axis in range(3):
        size, same = abs(reading[axis]), reading[axis] == health.last[axis]
        health.last[axis], health.unchanged[axis] = reading[axis], health.unchanged[axis] + dt if same else 0.0
        changed = changed or not same
        if size == health.peaks[axis] and size > least_limit:
            clipped, limit = True, size
        health.peaks[axis] = max(health.peaks[axis], size)
    health.lively, health.repeats = health.lively or changed, 0 if changed else health.repeats + 1
    health.clips = health.clips * CLIP_MEMORY / (CLIP_MEMORY + dt) + (clipped and changed)
    if clipped and health.clips > CLIPS:
        health.limit, health.clipped_at = limit, age


@kernel
def is_frozen(health: Health) -> bool:
    """Some gyros read exactly zero at rest, by design."""
    if health.repeats < FROZEN_SAMPLES or not health.lively:
        return False
    still = min(health.unchanged[0], health.unchanged[1], health.unchanged[2])
    return bool(still > FROZEN_TIME and (health.last[0] != 0.0 or health.last[1] != 0.0 or health.last[2] != 0.0))


@kernel
def is_clipping(health: Health, age: float) -> bool:
    return bool(health.limit > 0.0 and age - health.clipped_at < CLIP_MEMORY / 2)
