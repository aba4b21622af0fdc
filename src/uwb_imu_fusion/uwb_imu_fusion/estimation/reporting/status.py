"""Reads an Estimate out of the kernels' records."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import cast

import numpy as np

from uwb_imu_fusion.estimate import AnchorStatus, Estimate, MagneticField, Phase, Scalar, Triple
from uwb_imu_fusion.estimation.core import state as layout
from uwb_imu_fusion.estimation.core.records import Motion
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.reporting import aids, site_field
from uwb_imu_fusion.estimation.reporting.faults import name_faults
from uwb_imu_fusion.estimation.timing.intake import Drop, Engine
from uwb_imu_fusion.estimation.timing.timeline import CAPACITY
from uwb_imu_fusion.estimation.tracking.heading import UNKNOWN_VARIANCE
from uwb_imu_fusion.samples import Array, Vector

MAX_AGE = 30.0  # s; after this an anchor's status stands still, so that one out of view costs next to nothing
UNKNOWN_SIGMA = 1e3  # of position and velocity while the filter waits


@dataclass(frozen=True)
class Names:
    """What the kernels know by number only, and what never reached them."""

    anchors: dict[str, int]
    tags: dict[str, int]
    strangers: Counter[str]  # ranges to anchors that were never surveyed
    drops: Counter[str]
    idle: dict[str, AnchorStatus]  # of anchors long out of view, for reuse
    off: Counter[str]  # readings of aids that are turned off


def _vector(values: Array) -> Vector:
    return cast(Vector, tuple(values.tolist()))


def _sigmas(covariance: Array) -> Array:
    sigmas: Array = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    return sigmas


def _best_with_rivals(state: Filter) -> tuple[list[float], list[float]]:
    """The best hypothesis's states, and their sigmas with the other hypotheses' disagreement added."""
    bank, best = state["bank"]["members"][: state["bank"]["count"]], state["bank"]["best"]
    means, variances = bank["nominal"], bank[best]["covariance"].diagonal()
    if len(bank) > 1:
        weights = np.exp(means["log_weight"] - means["log_weight"].max())
        variances = variances + weights @ (means["x"] - means["x"][best]) ** 2 / weights.sum()
    return means["x"][best].tolist(), np.sqrt(np.maximum(variances, 0.0)).tolist()


def read_estimate(engine: Engine, motion: Motion, names: Names, finding: str, stored: MagneticField | None) -> Estimate:
    line = engine["line"]
    state, model = line["state"], line["model"]
    x, sigmas = _best_with_rivals(line["state"])

    def triple(start: int) -> Triple:
        return Triple((x[start], x[start + 1], x[start + 2]), (sigmas[start], sigmas[start + 1], sigmas[start + 2]))

    leaning = state["run"]["leaning"]  # then what the IMU has taught is not passed on
    phase = Phase(motion["phase"])
    pose, orientation, velocity_sigma = motion["pose_covariance"], motion["orientation"].tolist(), (UNKNOWN_SIGMA,) * 3
    if phase is Phase.WAITING:
        pose, orientation = np.diag([UNKNOWN_SIGMA**2] * 3 + [UNKNOWN_VARIANCE] * 3), (0.0, 0.0, 0.0, 1.0)
    elif leaning:
        velocity_sigma = _vector(_sigmas(state["shadow"]["covariance"])[3:])
    else:
        velocity_sigma = _vector(_sigmas(line["ahead"]["covariance"])[layout.VELOCITY : layout.VELOCITY + 3])
    pose_sigmas = _sigmas(pose)
    lever_arms = {
        tag: triple(start)
        if (start := state["bank"]["lever_arms"][index]) and not leaning
        else Triple(_vector(model["lever_arms"][index]), _vector(np.sqrt(model["lever_arm_variances"][index])))
        for tag, index in names.tags.items()
    }
    stamp = float(line["steps"][(line["step_count"] - 1) % CAPACITY]["stamp"])
    anchors = _anchors(engine, names, x, sigmas, stamp - x[layout.TIME_OFFSET])
    estimate = Estimate(
        stamp=stamp,
        phase=phase,
        position=Triple(_vector(motion["position"]), _vector(pose_sigmas[:3])),
        velocity=Triple(_vector(motion["velocity"]), velocity_sigma),
        orientation=tuple(orientation),
        orientation_sigma=_vector(np.minimum(pose_sigmas[3:], math.pi)),
        position_covariance=pose[:3, :3].copy(),
        accel_bias=triple(layout.ACCEL_BIAS),
        gyro_bias=triple(layout.GYRO_BIAS),
        lever_arms=lever_arms,
        time_offset=Scalar(float(model["time_offset"]), math.sqrt(model["time_offset_variance"]))
        if leaning
        else Scalar(x[layout.TIME_OFFSET], sigmas[layout.TIME_OFFSET]),
        range_bias=Scalar(x[layout.RANGE_BIAS], sigmas[layout.RANGE_BIAS]),
        anchors=anchors,
        resets=int(state["run"]["resets"]),
        drops=_drops(engine, names),
        warnings={},
        aids=aids.statuses(engine, names.off),
        magnetic_field=site_field.learnt(state, anchors) or stored,
    )
    estimate.warnings.update(name_faults(engine, estimate, finding))
    return estimate


def _anchors(engine: Engine, names: Names, x: list[float], sigmas: list[float], now: float) -> dict[str, AnchorStatus]:
    heard, count = engine["line"]["state"]["links"], len(names.anchors)
    links, healths, drops = (
        heard["pairs"][: heard["count"]],
        heard["anchors"][:count],
        engine["intake"]["anchor_drops"],
    )
    biases: dict[int, list[int]] = {}
    for anchor, start in zip(links["anchor"].tolist(), links["state"].tolist(), strict=True):
        if start:
            biases.setdefault(anchor, []).append(start + layout.LINK_BIAS)
    fared = healths["status"]
    rejections = fared["outliers"] + fared["repeats"] + drops[:count]
    positions, statuses = engine["line"]["model"]["anchors"][:count], {}
    columns = [now - fared["stamp"], fared["used"], rejections, fared["residual"], fared["suspect"], positions]
    columns += [healths["bias"], healths["bias_variance"]]
    rows = zip(names.anchors.items(), *(column.tolist() for column in columns), strict=True)
    for (name, index), age, used, rejected, residual, suspect, position, bias, bias_variance in rows:
        idle = names.idle.get(name) if age > MAX_AGE and index not in biases else None
        if idle and (idle.used, idle.rejected) == (used, rejected):
            statuses[name] = idle
            continue
        sigma = math.sqrt(max(bias_variance, 0.0))
        if states := biases.get(index):  # one for each tag that hears the anchor
            bias, sigma = sum([x[i] for i in states]) / len(states), max([sigmas[i] for i in states])
        age = max(age, 0.0) if age <= MAX_AGE else math.inf
        statuses[name] = AnchorStatus(tuple(position), used, rejected, Scalar(bias, sigma), residual, age, suspect)
        if age > MAX_AGE and not states:
            names.idle[name] = statuses[name]
    for name, dropped in names.strangers.items():
        statuses[name] = AnchorStatus(None, 0, dropped, Scalar(0.0, 0.0), 0.0, math.inf, False)
    return statuses


def _drops(engine: Engine, names: Names) -> dict[str, int]:
    anchors = engine["line"]["state"]["links"]["anchors"]["status"][: len(names.anchors)]
    drops = {reason.name.lower(): count for reason, count in zip(Drop, engine["intake"]["drops"].tolist(), strict=True)}
    for field, reason in (("outliers", "outlier"), ("repeats", "repeated")):
        timed = int(engine["line"]["state"]["arrivals"][field])  # each of these counts for two anchors
        drops |= {f"range_{reason}": int(anchors[field].sum()) - 2 * timed, f"difference_{reason}": timed}
    return {reason: count for reason, count in (drops | names.drops).items() if count}
