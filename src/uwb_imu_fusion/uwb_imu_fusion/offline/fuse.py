"""The live filter, run over a recording at full speed."""

from __future__ import annotations

from collections.abc import Callable

from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.recordings.log import RunLog
from uwb_imu_fusion.settings.estimation import EstimatorSettings


def fuse(
    recording: Recording,
    settings: EstimatorSettings | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> RunLog:
    """Estimate causally. `progress` is called now and then with the share that is done."""
    estimator = Estimator(recording.anchors, settings)
    log = RunLog(recording.warnings)
    done = 0
    for imu, ranges in chunks(recording):
        log.add_motion(estimator.add_tables(imu, ranges))
        log.add_estimate(estimator.estimate())
        done += len(imu)
        if progress:
            progress(done / max(1, len(recording.imu)))
    return log
