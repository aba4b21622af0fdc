"""The constants of a rig, as estimates and as priors."""

from __future__ import annotations

from dataclasses import replace

from uwb_imu_fusion.estimate import Estimate, Scalar, Triple
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.tuning import Tuning
from uwb_imu_fusion.estimation.reporting.output import may_be_short, usual_arm, weigh_short
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.estimation import ANCHOR_BIAS_SHARE, EstimatorSettings, LeverArmSettings

# ("time_offset",), ("range_bias",), ("anchor_bias", anchor) or ("lever_arm", tag, axis)
Key = tuple[str, ...]
Calibration = dict[Key, Scalar]

TIME_OFFSET: Key = ("time_offset",)
RANGE_BIAS: Key = ("range_bias",)
AXES = "xyz"


def calibration_of(estimate: Estimate) -> Calibration:
    found = {TIME_OFFSET: estimate.time_offset, RANGE_BIAS: estimate.range_bias}
    found |= {("anchor_bias", name): status.bias for name, status in estimate.anchors.items() if status.used}
    for tag, arm in estimate.lever_arms.items():
        found |= {
            ("lever_arm", tag, axis): Scalar(*pair) for axis, *pair in zip(AXES, arm.value, arm.sigma, strict=True)
        }
    return found


def with_calibration(estimate: Estimate, found: Calibration) -> Estimate:
    anchors = {
        name: replace(status, bias=found.get(("anchor_bias", name), status.bias))
        for name, status in estimate.anchors.items()
    }
    return replace(
        estimate, time_offset=found[TIME_OFFSET], range_bias=found[RANGE_BIAS], lever_arms=_arms(found), anchors=anchors
    )


def prior_of(settings: EstimatorSettings, key: Key) -> Scalar:
    uwb, arms = settings.uwb, settings.lever_arm
    if key == TIME_OFFSET:
        return Scalar(settings.time_offset.initial, settings.time_offset.sigma)
    if key == RANGE_BIAS:
        return Scalar(uwb.bias, uwb.bias_sigma)
    if key[0] == "anchor_bias":
        listed = dict(zip(uwb.bias_anchors, uwb.anchor_biases, strict=True))
        return Scalar(listed.get(key[1], 0.0), ANCHOR_BIAS_SHARE * uwb.bias_sigma)
    if arms.tags and key[1] not in arms.tags:
        arms = LeverArmSettings()
    at = AXES.index(key[2]) + (3 * arms.tags.index(key[1]) if arms.tags else 0)
    return Scalar(arms.initial[at], arms.sigma[at] if isinstance(arms.sigma, tuple) else arms.sigma)


def as_priors(settings: EstimatorSettings, found: Calibration) -> EstimatorSettings:
    arms, offset, bias = _arms(found), found[TIME_OFFSET], found[RANGE_BIAS]
    own = {key[1]: found[key].value for key in found if key[0] == "anchor_bias"}
    values, sigmas = (tuple(x for arm in arms.values() for x in getattr(arm, part)) for part in ("value", "sigma"))
    return replace(
        settings,
        lever_arm=LeverArmSettings(tuple(arms), values, sigmas) if arms else settings.lever_arm,
        time_offset=replace(settings.time_offset, initial=offset.value, sigma=offset.sigma),
        uwb=replace(
            settings.uwb,
            bias=bias.value,
            bias_sigma=bias.sigma,
            bias_anchors=tuple(own),
            anchor_biases=tuple(own.values()),
        ),
    )


def agreed(forward: Estimate, backward: Estimate) -> Calibration:
    """What two passes found. They saw the same data, so the sigma is that of one, widened by their difference."""
    first, second = calibration_of(forward), calibration_of(backward)
    both = {key: _mean(first[key], second[key]) for key in first if key in second}
    return first | second | both


def with_heavy_tails(found: Calibration, settings: EstimatorSettings, final: Estimate) -> Calibration:
    """With a sole tag's lever arm drawn towards a short one, as in `output.favour_short_arm`.

    The sigmas stay, since a filter that starts from them narrows them itself.
    """
    keys, tuning = [key for key in found if key[0] == "lever_arm"], Tuning()
    if len(keys) != len(AXES):
        return found
    stated, wide = _moments([prior_of(settings, key) for key in keys])
    value, variance = _moments([found[key] for key in keys])
    if not may_be_short(stated, wide, short := tuning.short_arm**2):
        return found
    away = geo.subtract(value, usual_arm(stated, geo.matrix(final.orientation)[2], tuning.arm_height))
    x, y, z = (geo.scale(axis, each + short) for axis, each in zip(geo.AXES, variance, strict=True))
    share, pull = weigh_short(away, (x, y, z), wide, short, tuning.short_odds)
    return found | {
        key: Scalar(value[i] - share * variance[i] * pull[i], found[key].sigma) for i, key in enumerate(keys)
    }


def _moments(axes: list[Scalar]) -> tuple[Vector, Vector]:
    x, y, z = axes
    return (x.value, y.value, z.value), (x.sigma**2, y.sigma**2, z.sigma**2)


def _mean(a: Scalar, b: Scalar) -> Scalar:
    total = a.sigma**2 + b.sigma**2
    if total == 0:
        return a
    share, difference = a.sigma**2 / total, b.value - a.value
    variance = 2 * share * b.sigma**2 + share * (1 - share) * difference**2
    return Scalar(a.value + share * difference, variance**0.5)


def _arms(found: Calibration) -> dict[str, Triple]:
    arms = {}
    for tag in dict.fromkeys(key[1] for key in found if key[0] == "lever_arm"):
        x, y, z = (found["lever_arm", tag, axis] for axis in AXES)
        arms[tag] = Triple((x.value, y.value, z.value), (x.sigma, y.sigma, z.sigma))
    return arms
