"""A sound flight, and what the tests of faults that users have met need to spoil and watch it."""

import numpy as np

from support.flying import run
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.simulation import Scenario

SCENARIO = Scenario(duration=50)
START = SCENARIO.start_stamp
DEFAULTS = EstimatorSettings()


def watched(recording, settings=None):
    """The flight, and the last wording of every warning along it."""
    estimator, warnings = Estimator(recording.anchors, settings), {}
    for chunk in chunks(recording):
        estimator.add_tables(*chunk)
        warnings |= estimator.estimate().warnings
    return run(recording, settings), warnings


def elapsed(recording):
    return recording.ranges.rows["stamp"] - START


def of_anchor(recording, *names):
    return np.isin(recording.ranges.rows["anchor"], [recording.ranges.anchors.index(name) for name in names])
