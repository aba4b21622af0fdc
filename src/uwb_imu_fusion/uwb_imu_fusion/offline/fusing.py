"""The live filter, run over a recording at full speed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from uwb_imu_fusion.autopilot.recorded import RecordedJudge
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.observability import Observer
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.chunks import CHUNK, chunks
from uwb_imu_fusion.results.log import RunLog
from uwb_imu_fusion.rotations import from_angles, matrix
from uwb_imu_fusion.samples import IMU_STAMP, Anchors
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.settings.nodes import MountingSettings, NodeSettings

# Assessing costs more than filtering, so a long flight is assessed less often: about this many times in all,
# but at least once in MAX_PAUSE seconds.
ASSESSMENTS = 60
MAX_PAUSE = 10.0

Progress = Callable[[float], None]


def fuse(
    recording: Recording,
    settings: EstimatorSettings | None = None,
    *,
    progress: Progress | None = None,
    observe: bool = True,
) -> RunLog:
    """Estimate causally. `progress` is called now and then with the share that is done.

    Without `observe` the log holds no assessments of observability.
    """
    estimator = mounted_estimator(recording.anchors, settings)
    log = RunLog(recording.warnings)
    log.truth = recording.truth
    if len(recording.imu):
        log.first_sample = float(recording.imu[0, IMU_STAMP])
    observer, judge = Observer(settings), RecordedJudge(settings, log.add_verdict)
    done = rows_since = chunks_since = 0
    for chunk in chunks(recording, settings.time_offset.initial if settings else 0.0):
        imu, motions = chunk[0], estimator.add_tables(*chunk)
        log.add_motion(motions)
        log.add_estimate(estimate := estimator.estimate())
        judge.add(motions, estimate)
        if observe:
            observer.add_imu(imu)
            observer.add_radio(chunk.ranges, chunk.differences)
            observer.add_estimate(estimate)
            rows_since, chunks_since = rows_since + len(imu), chunks_since + 1
            if rows_since * ASSESSMENTS >= len(recording.imu) or chunks_since * CHUNK >= MAX_PAUSE:
                log.add_assessment(observer.assess())
                rows_since = chunks_since = 0
        done += len(imu)
        if progress:
            progress(done / max(1, len(recording.imu)))
    if chunks_since:
        log.add_assessment(observer.assess())
    return log


def mounted_estimator(anchors: Anchors, settings: EstimatorSettings | None) -> Estimator:
    """One that knows where the nose is. Settings that have no mounting, such as the estimator's alone, mean along x."""
    mounting = settings.mounting if isinstance(settings, NodeSettings) else MountingSettings()
    x, y, z = matrix(np.array(from_angles(*mounting.rpy)))[0].tolist()
    return Estimator(anchors, settings, forward=(x, y, z))
