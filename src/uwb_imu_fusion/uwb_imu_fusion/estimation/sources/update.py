"""The path that every measurement takes: it is weighed against the prediction, applied, and counted.

A kind of measurement fills `scratch.row` with its Jacobian, and gives its innovation and noise to `apply`.
"""

import math
from typing import NamedTuple

from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record
from uwb_imu_fusion.estimation.core.state import Hypothesis, Scratch

ODDS = 0.003  # that a reading which fits perfectly is an outlier all the same
OUTLIER = 9.0  # chi-square above which a reading is counted as an outlier


class Status(Record):
    """How the readings of one anchor or one aid have fared."""

    used: int
    outliers: int
    repeats: int
    stamp: float  # UWB clock, of the newest reading
    residual: float
    sigma: float  # of the newest innovation
    disagreement: float  # recent share of readings that were far off
    suspect: bool  # its readings are judged, but not believed


class Outcome(NamedTuple):
    innovation: float
    variance: float
    weight: float  # the chance that the reading is no outlier
    likelihood: float


@kernel
def apply(h: Hypothesis, scratch: Scratch, innovation: float, noise: float, odds: float, believe: bool) -> Outcome:
    """Correct one hypothesis, by as much as the reading is likely to be no outlier."""
    variance = kalman.project(h, scratch) + noise
    fit = math.exp(-0.5 * innovation * innovation / variance)
    weight = fit / (fit + odds)
    if believe and weight > 1e-6:
        kalman.correct(h, scratch, weight * innovation / variance, weight / variance)
    return Outcome(innovation, variance, weight, (fit + odds) / math.sqrt(variance))


@kernel
def is_outlier(outcome: Outcome) -> bool:
    return outcome.innovation * outcome.innovation > OUTLIER * outcome.variance


@kernel
def count(status: Status, outcome: Outcome, residual: float) -> bool:
    """Note how a reading fared with the best hypothesis; returns whether it was used."""
    used = not (is_outlier(outcome) or status.suspect)
    status.used += used
    status.outliers += not used
    status.residual, status.sigma = residual, math.sqrt(outcome.variance)
    return used
