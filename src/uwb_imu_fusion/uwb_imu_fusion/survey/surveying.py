"""The whole method: guess, adjust without the user's coordinates, check those, and adjust with the sound ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Scalar
from uwb_imu_fusion.offline import constants
from uwb_imu_fusion.offline.passes import magnetic_field, stretches_of
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.rotations import from_angles, matrix
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.survey import unknowns as u
from uwb_imu_fusion.survey import verdicts
from uwb_imu_fusion.survey.agreement import fits_worse
from uwb_imu_fusion.survey.comparing import SLACK, compare
from uwb_imu_fusion.survey.frames import Frame, fitted
from uwb_imu_fusion.survey.guessing import Uprighting, shapes
from uwb_imu_fusion.survey.measured import Measured, Tape
from uwb_imu_fusion.survey.model import Model, noise_along, rig_keys
from uwb_imu_fusion.survey.outcome import Survey, by_name, listed, mismeasured
from uwb_imu_fusion.survey.searching import Fit, best_fit, best_offset
from uwb_imu_fusion.survey.walk import MIN_ANCHORS, Walk, walk_of

SHAPES = 4  # of the ranges alone, that are adjusted with the IMU
FIRST_NOISE = (0.05, 0.1)  # m, white and slow, until residuals tell
RESTING = 0.1  # m/s
CHECKED = 180.0  # s of a recording that are enough to check its anchors

Progress = Callable[[float], None]


def survey(
    recording: Recording,
    settings: Settings | None = None,
    measured: Measured | None = None,
    frame: Frame | None = None,
    *,
    progress: Progress | None = None,
) -> Survey:
    """Find the anchors. The recording's own list of them is not looked at."""
    if len(recording.differences) and not len(recording.ranges):
        raise InputError(
            "a survey needs two-way ranges, but the recording has only time differences of arrival; "
            "walk with the radio in its ranging mode, or leave the recording out and give --distances and the heights"
        )
    settings = settings or Settings()
    found = _survey(walk_of(recording, settings), settings, measured or Measured(), frame or Frame(), progress)
    if not found.calibration or "magnetic" not in recording.aids:
        return found
    calibrated = constants.as_priors(settings, found.calibration)
    longest = max(stretches_of(replace(recording, anchors=found.anchors), calibrated), key=lambda part: len(part.imu))
    return replace(found, magnetic_field=magnetic_field(longest, calibrated))


def check_anchors(recording: Recording, settings: Settings, *, progress: Progress | None = None) -> Survey | None:
    """A survey whose faults are those of the recording's anchors; None if the recording is too poor for one."""
    heard = np.isin(recording.ranges.anchors, list(recording.anchors))[recording.ranges.rows["anchor"]]
    try:
        walk = walk_of(replace(recording, ranges=recording.ranges[heard]), settings, CHECKED)
        return _survey(walk, settings, Measured(recording.anchors), Frame(), progress)
    except InputError:
        return None


def _survey(walk: Walk, settings: Settings, measured: Measured, frame: Frame, progress: Progress | None) -> Survey:
    names, tape, report = walk.anchors, measured.among(walk.anchors), progress or (lambda _: None)
    if measured.names and not set(measured.names) & set(names):
        raise InputError(
            f"the walk has ranges to {', '.join(names[:8])}, but the measurements are of "
            f"{', '.join(measured.names[:8])}; the ids must be spelt alike"
        )
    frame.check(names, tape.cells)
    fit = _free_fit(walk, settings, tape, lambda share: report(0.1 + 0.6 * share))
    faults, remarks, corrected = {}, [], {}
    if np.isfinite(tape.cells).any():
        # Where the walk fits no layout, it is no witness against the user's.
        witness = fit.uncertainty._replace(rivalry=fit.uncertainty.rivalry + 100.0 * bool(verdicts.misfit(fit)))
        given, found = tape, compare(tape.cells, fit.x.anchors, witness)
        righted = found.righted(tape.cells)
        tape = tape._replace(cells=np.where(found.wrong, np.nan, righted), sigma=found.sigma)
        free, fit = fit, _tied_fit(fit, tape, lambda share: report(0.7 + 0.3 * share))
        faults, remarks = verdicts.faults(names, found, righted, fit), verdicts.roughness(found)
        if faults and fits_worse(walk, np.where(found.wrong, fit.x.anchors, righted), given.cells, fit.x.anchors):
            tape, faults = given._replace(sigma=found.sigma), {}
            fit = _tied_fit(free, tape, lambda _: None)
            remarks.append(verdicts.OVERRULED)
        others = np.array(list(measured.anchors.values())) * found.signs + 0.0
        mended = by_name(names, np.where(found.wrong, fit.x.anchors.round(3), righted))
        rows = by_name(tuple(measured.anchors), others)
        corrected = {name: mended.get(name, row) for name, row in rows.items()} if faults else {}

    x = _framed(fit, settings, frame)
    undetermined = verdicts.undetermined(names, fit)
    absent = [name for name in dict.fromkeys([*walk.unheard, *measured.names]) if name not in names]
    kept = replace(measured, anchors=corrected or measured.anchors).among(absent).cells.reshape(-1, 3)
    whole = [name for name, row in zip(absent, kept, strict=True) if np.isfinite(row).all()]
    undetermined |= {name: verdicts.UNHEARD for name in absent if name not in whole}
    if whole:
        remarks.append(f"hardly heard, and so kept as given: {listed(whole)}")
    points, sigmas = np.vstack([x.anchors, kept]), np.vstack([fit.uncertainty.sigmas, 0 * kept + tape.sigma])
    calibration = _calibration(walk, x, fit.uncertainty.rig)
    if len(names) - len(undetermined.keys() & names) < MIN_ANCHORS:
        calibration = {}  # it is no better than the anchors
    result = Survey(
        (*names, *absent), points, sigmas, undetermined, remarks, faults, corrected, calibration, x.position
    )
    remarks += mismeasured(measured, result.anchors)
    report(1.0)
    return result


def _free_fit(walk: Walk, settings: Settings, tape: Tape, progress: Progress) -> Fit:
    uprighting, found = Uprighting(walk, settings.time_offset), shapes(walk, tape.cells)[:SHAPES]
    white, slow = (np.full(len(walk.ranges.time), sigma) for sigma in FIRST_NOISE)
    unmeasured, trials = tape._replace(cells=tape.cells * np.nan), []
    for offset in uprighting.offsets(found[0]):
        start = uprighting.start(found[0], offset)
        trials.append((Model(walk, settings, unmeasured, noise_along(walk, start, white, slow), offset), start))
    model, start = best_offset(trials)
    progress(0.1)
    return best_fit(model, [start, *(uprighting.start(shape, model.offset) for shape in found[1:])], progress)


def _tied_fit(free: Fit, tape: Tape, progress: Progress) -> Fit:
    sigmas, known = np.hypot(free.uncertainty.sigmas, SLACK), np.isfinite(tape.cells)
    placed = [x.in_frame(*fitted(x.anchors, tape.cells, sigmas)[:2]) for x in (free.x, free.x.upside_down())]
    if known[:, 2].any():  # a flat walk shows how far each anchor is from its level, but not on which side
        x, heights = placed[0], tape.cells[known[:, 2], 2]
        level = x.position[:, 2].mean()
        away = np.abs(x.anchors[known[:, 2], 2] - level)
        levels = np.append(heights - away, heights + away)
        best = levels[np.abs(np.abs(heights - levels[:, None]) - away).sum(axis=1).argmin()]
        placed.append(x.in_frame(0.0, np.array([0.0, 0.0, best - level])))
    starts = [replace(x, anchors=np.where(known, tape.cells, x.anchors)) for x in placed]
    return best_fit(replace(free.model, tape=tape), starts, progress)


def _framed(fit: Fit, settings: Settings, frame: Frame) -> u.Unknowns:
    """By default the origin is where the drone first rested, at the floor's z if that is set, and x along its nose."""
    x, floor = fit.x, settings.space.floor
    rest = int((maximum_filter1d(np.linalg.norm(x.velocity, axis=1), 3) < RESTING).argmax())
    nose = x.attitude[rest] @ matrix(np.array(from_angles(*settings.mounting.rpy)))[0]
    cells, names = fit.model.tape.cells, fit.model.walk.anchors
    yaw, shift, _ = frame.placement(names, x.anchors, cells, x.position[rest], math.atan2(nose[1], nose[0]))
    if math.isfinite(floor) and not np.isfinite(cells[:, 2]).any():
        shift[2] = floor - x.position[rest, 2]
    return x.in_frame(yaw, shift)


def _calibration(walk: Walk, x: u.Unknowns, sigmas: Array) -> constants.Calibration:
    rig = [
        Scalar(float(f"{value:.6g}"), float(f"{sigma:.3g}"))
        for value, sigma in zip(x.rig.tolist(), sigmas.tolist(), strict=True)
    ]
    found = {constants.TIME_OFFSET: rig[u.TIME_OFFSET], constants.RANGE_BIAS: rig[u.RANGE_BIAS]}
    return found | dict(zip(rig_keys(walk), rig[u.LEVER_ARMS :], strict=True))
