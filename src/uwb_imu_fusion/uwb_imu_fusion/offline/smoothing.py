"""Poses from the whole recording: the filter runs forward and backward, and the two tracks are joined."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.offline import constants, joining
from uwb_imu_fusion.offline.fusing import Progress, fuse
from uwb_imu_fusion.offline.passes import Pass, part_of, stretches_of
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.stamps import usual_step
from uwb_imu_fusion.results.log import TRACK, RunLog
from uwb_imu_fusion.samples import IMU_STAMP, Array
from uwb_imu_fusion.settings.estimation import EstimatorSettings

KNOT_RATE = 50.0  # Hz; the passes are kept and joined at about this rate, whatever the IMU's


def smooth(
    recording: Recording, settings: EstimatorSettings | None = None, *, progress: Progress | None = None
) -> RunLog:
    """As `fuse`, but each pose of the track rests on what came after it too."""
    settings = settings or EstimatorSettings()
    log = fuse(recording, settings, progress=part_of(progress, 0.0, 0.3))
    parts = stretches_of(recording, settings)
    if log.final is None or not len(log.track) or not parts:
        return log
    log.replace_track(np.empty(0, TRACK))  # frees its memory
    backward = Pass(parts[-1], settings, backward=True, after=log.final).finish(part_of(progress, 0.3, 0.45))
    found = constants.with_heavy_tails(constants.agreed(log.final, backward), settings, log.final)
    calibrated = constants.as_priors(settings, found)
    log.replace_track(smoothed_track(parts, calibrated, part_of(progress, 0.45, 1.0)))
    return log


def smoothed_track(
    parts: Sequence[Recording], settings: EstimatorSettings, progress: Progress | None
) -> NDArray[np.void]:
    """TRACK rows for the stretches of a recording, given settings that hold its calibration."""
    tracks = []
    for index, stretch in enumerate(parts):
        stamps = stretch.imu[:, IMU_STAMP]
        stride = max(1, round(1 / (KNOT_RATE * usual_step(stamps))))
        times = np.union1d(stamps[::stride], stamps[-1:])
        steps = [part_of(progress, (index + k / 3) / len(parts), (index + (k + 1) / 3) / len(parts)) for k in range(3)]
        ahead = Pass(stretch, settings, after=Pass(stretch, settings, backward=True).finish(steps[0]))
        forward = _knots(ahead, times, steps[1])
        back = Pass(stretch, settings, backward=True, after=ahead.estimate())
        backward = _knots(back, -times[::-1], steps[2])[::-1]
        track = joining.join(times, forward, backward, stamps)
        track["time_offset"] = settings.time_offset.initial
        tracks.append(track)
    return tracks[0] if len(tracks) == 1 else np.concatenate(tracks)


def _knots(run: Pass, times: Array, progress: Progress | None) -> NDArray[np.void]:
    """The pass's state at each of `times`, with the phase WAITING where it has none."""
    knots = np.zeros(len(times), joining.KNOT)
    for motions in run.motions(progress=progress):
        at = np.searchsorted(times, motions["stamp"]).clip(max=len(times) - 1)
        wanted = np.abs(times[at] - motions["stamp"]) < 1e-6
        if wanted.any():
            knots[at[wanted]] = joining.knots_of(motions[wanted])
    return knots
