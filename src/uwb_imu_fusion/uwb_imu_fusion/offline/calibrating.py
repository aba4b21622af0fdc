"""The best lever arms, time offset and range biases of a whole recording."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.estimate import Estimate, Scalar
from uwb_imu_fusion.estimation.tracking.strain import STRAIN_CURE, is_strained
from uwb_imu_fusion.offline import constants
from uwb_imu_fusion.offline.constants import AXES, RANGE_BIAS, TIME_OFFSET, Calibration, Key, prior_of
from uwb_imu_fusion.offline.fusing import Progress, fuse
from uwb_imu_fusion.offline.offset_search import REACH, Found, search_offset
from uwb_imu_fusion.offline.passes import Pass, magnetic_field, part_of, stretches_of
from uwb_imu_fusion.offline.smoothing import smoothed_track
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.results.log import RunLog
from uwb_imu_fusion.samples import IMU_STAMP
from uwb_imu_fusion.settings.estimation import EstimatorSettings, TimeOffsetSettings

LYING = ("smoothed_ranges", "imu_frozen", "imu_disagrees")  # warnings
MAX_ROUNDS = 6
SETTLED = 0.5  # sigmas by which nothing may change in the last round
OFFSET_SIGMA = 0.1  # s; what the search leaves open
CLEAR = 0.3  # of its prior's sigma; a quantity known better than this owes little to the prior
MOVABLE_OFFSET = 0.7  # likewise, for the offset: its start may be too far off to show much at first
# Of the sigma that the passes start with; a quantity that is known no better was not determined.
VAGUE = {"lever_arm": 0.7, "range_bias": 0.7, "time_offset": 0.5}
ENOUGH = {"lever_arm": 0.05, "range_bias": 0.05, "time_offset": 0.01}  # m and s; a prior this good needs no flight


def calibrate(
    recording: Recording, settings: EstimatorSettings | None = None, *, progress: Progress | None = None
) -> RunLog:
    """The log's last estimate holds the calibration, its warnings what is undetermined, and its track is smoothed."""
    settings = settings or EstimatorSettings()
    parts = stretches_of(recording, settings)
    if not parts:
        return fuse(recording, settings, progress=progress)  # whose warnings say what is wrong with the IMU
    longest = max(parts, key=lambda part: len(part.imu))  # those of a looped bag are the same data again
    given = settings.time_offset
    found = search_offset(longest, settings) if given.sigma else Found(given.initial, False, [])
    searched = replace(settings, time_offset=TimeOffsetSettings(found.offset, OFFSET_SIGMA if given.sigma else 0.0))
    passed, settled = _iterate(longest, searched, part_of(progress, 0.1, 0.7))

    vague = [key for key in passed if _is_vague(key, passed[key], prior_of(searched, key))]
    kept = {key: prior_of(searched if found.moved else settings, key) for key in vague}
    best = passed | kept
    in_step = replace(settings, time_offset=replace(given, initial=best[TIME_OFFSET].value))
    log = fuse(recording, in_step, progress=part_of(progress, 0.7, 0.8))
    assert log.final is not None
    if not len(log.track):
        return log  # no other flight would help
    if causes := [text for key, text in log.final.warnings.items() if key in LYING] + _strained(best, settings):
        priors = {key: prior_of(settings, key) for key in best if key[0] in ("lever_arm", "time_offset")}
        refusal = f"lever arm and time offset keep their priors, since they would only absorb a fault: {causes[0]}"
        final = constants.with_calibration(log.final, best | priors)
        log.add_estimate(
            replace(final, warnings=final.warnings | _numbered([refusal, *found.remarks, *_beyond_reach(longest)]))
        )
        return log
    best = constants.with_heavy_tails(passed, settings, log.final) | kept
    log.replace_track(smoothed_track(parts, constants.as_priors(settings, best), part_of(progress, 0.8, 1.0)))
    wanted = [key for key in vague if key != RANGE_BIAS or longest.ranges]  # time differences have no common bias
    remarks = [*found.remarks, *_undetermined(wanted, best, log.final)]
    if TIME_OFFSET in vague:
        remarks += _beyond_reach(longest)
    if not settled:
        remarks.append("the calibration did not settle, so its sigmas are widened; check the anchors' positions")
    warnings = log.final.warnings | _numbered(remarks)
    field = magnetic_field(longest, constants.as_priors(settings, best)) or log.final.magnetic_field
    log.add_estimate(replace(constants.with_calibration(log.final, best), warnings=warnings, magnetic_field=field))
    return log


def _iterate(stretch: Recording, settings: EstimatorSettings, progress: Progress | None) -> tuple[Calibration, bool]:
    """Run both ways, again and again, each time from nearer the answer. Returns it, and whether it settled.

    Every round keeps the first sigmas and takes back the pull of its moved start, so no data counts twice.
    """
    start: Calibration = {}
    best: Calibration = {}
    backward = None
    for index in range(MAX_ROUNDS):
        priors = constants.as_priors(settings, start) if start else settings
        forward = Pass(stretch, priors, after=backward).finish()
        backward = Pass(stretch, priors, backward=True, after=forward).finish()
        found = constants.agreed(forward, backward)
        last, best, start = best, {}, {}
        for key, result in found.items():
            prior, used = prior_of(settings, key), prior_of(priors, key)
            kept = min(result.sigma / prior.sigma, 1.0) if prior.sigma else 1.0
            # The search's offset is no prior, only a place to start.
            pull = 0.0 if key == TIME_OFFSET else kept**2 * (prior.value - used.value)
            best[key] = Scalar(result.value + pull, result.sigma)
            moves = kept < (MOVABLE_OFFSET if key == TIME_OFFSET else CLEAR)
            start[key] = Scalar(best[key].value, prior.sigma) if moves else prior
        if progress:
            progress((index + 1) / MAX_ROUNDS)
        change = {key: abs(value.value - last.get(key, value).value) for key, value in best.items()}
        if last and all(change[key] <= SETTLED * value.sigma for key, value in best.items()):
            return best, True
    widened = {key: Scalar(value.value, float(np.hypot(value.sigma, change[key]))) for key, value in best.items()}
    return widened, all(change[key] <= 3 * value.sigma for key, value in best.items())


def _numbered(remarks: list[str]) -> dict[str, str]:
    return {f"calibration {index}": text for index, text in enumerate(remarks)}


def _strained(best: Calibration, settings: EstimatorSettings) -> list[str]:
    """A remark on each lever arm that has ended too far from its prior to be believed."""
    remarks = []
    for tag in dict.fromkeys(key[1] for key in best if key[0] == "lever_arm"):
        keys = [("lever_arm", tag, axis) for axis in AXES]
        x, y, z = (best[key].value - prior_of(settings, key).value for key in keys)
        xx, yy, zz = (prior_of(settings, key).sigma ** 2 for key in keys)
        if is_strained((x, y, z), (xx, yy, zz)):
            length = math.hypot(x, y, z)
            remarks.append(f"the lever arm of tag {tag} ends {length:.2f} m from lever_arm.initial; {STRAIN_CURE}")
    return remarks


def _is_vague(key: Key, found: Scalar, prior: Scalar) -> bool:
    return key[0] in VAGUE and prior.sigma > 0 and found.sigma > VAGUE[key[0]] * prior.sigma


def _beyond_reach(stretch: Recording) -> list[str]:
    """A remark if the IMU's stamps both start and end further from the ranges' than the search goes."""
    radio = stretch.ranges or stretch.differences
    if not radio:
        return []
    first, last = stretch.imu[[0, -1], IMU_STAMP] - radio.rows["stamp"][[0, -1]]
    if min(first, last) > REACH or max(first, last) < -REACH:
        return [
            f"the IMU's stamps start {first:+.1f} s and end {last:+.1f} s from the ranges'; if that is the time "
            "offset, it is beyond the search: take it off the IMU's stamps, or for a bag set bag.stamps to received"
        ]
    return []


def _undetermined(vague: list[Key], best: Calibration, final: Estimate) -> list[str]:
    """For each quantity that kept its prior, what to fly instead."""
    vague = [key for key in vague if best[key].sigma > ENOUGH[key[0]]]
    upright = AXES[int(np.abs(Rotation.from_quat(final.orientation).as_matrix()[2]).argmax())]
    lacking = []
    for tag in dict.fromkeys(key[1] for key in vague if key[0] == "lever_arm"):
        axes = [axis for axis in AXES if ("lever_arm", tag, axis) in vague]
        # A turn shows only the part of the lever arm that lies across its axis.
        turns = ["yaw back and forth"] * (axes != [upright]) + ["roll and pitch"] * (upright in axes)
        lacking.append((f"the lever arm of tag {tag} along {', '.join(axes)}", f"{', and '.join(turns)}, while moving"))
    if TIME_OFFSET in vague:
        lacking.append(("the time offset", "start, stop and change direction briskly"))
    if RANGE_BIAS in vague:
        lacking.append(("the range bias", "fly in among the anchors, near some and far from others"))
    return [f"the recording could not determine {what}, which keeps its prior: {cure}" for what, cure in lacking]
