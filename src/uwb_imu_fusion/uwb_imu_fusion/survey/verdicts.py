"""A fit's weaknesses, and the faults of the user's survey, in words."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.comparing import Comparison
from uwb_imu_fusion.survey.outcome import listed
from uwb_imu_fusion.survey.searching import Fit
from uwb_imu_fusion.survey.uncertainty import MAX_SIGMA

UNHEARD = "hardly any ranges were heard; check the power and the id, and walk within sight"
OVERRULED = (
    "the walk contradicts the given coordinates, but the ranges alone fit them better, so they are kept; "
    "check the IMU's axes and stamps, and walk again"
)
MAX_MISS = 0.25  # m, of the median range
MAX_IMU_COST = 2.0  # squared sigmas, on average
SMALL, FLAT = 0.5, 0.3  # m, standard deviations of a walk across the floor and in height
ROUGH = 0.15  # m


def misfit(fit: Fit) -> str:
    """Why nothing of the fit can be believed, if so."""
    if max(term.costs().mean() for term in fit.model.inertial(fit.x)) > MAX_IMU_COST:
        return "the IMU and the ranges tell of different motions; check the IMU's units, axes and stamps"
    if np.median(np.abs(fit.model.sighting(fit.x).residual)) > MAX_MISS:
        return "no layout fits the ranges; check their unit and ids, and keep the antenna in the anchors' sight"
    return ""


def undetermined(names: tuple[str, ...], fit: Fit) -> dict[str, str]:
    if why := misfit(fit):
        return dict.fromkeys(names, why)
    track = fit.x.position
    if np.linalg.eigvalsh(np.cov(track[:, :2].T))[0] < SMALL**2:
        cure = "the walk is too small or too straight; cross the whole room both ways, high and low"
    elif track[:, 2].std() < FLAT:
        cure = "the walk is too flat; move the drone briskly between knee height and overhead, or give the heights"
    else:
        cure = "the walk shows too little; pass close by, briskly, both high and low, or give the heights"
    vague, rivalry = fit.uncertainty.vague, fit.uncertainty.rivalry.max(axis=1)
    return {
        name: "a mirror image fits as well, since " * bool(rival > 2 * MAX_SIGMA) + cure
        for name, lost, rival in zip(names, vague, rivalry, strict=True)
        if lost
    }


def faults(names: tuple[str, ...], found: Comparison, righted: Array, fit: Fit) -> dict[str, str]:
    """For each anchor whose row is wrong. Anchors that share a fault share its text."""
    texts = {}
    if flipped := [axis for axis, sign in zip("xyz", found.signs, strict=True) if sign < 0]:
        text = (
            f"the anchors' frame must be right-handed with z up, and is so with every {' and '.join(flipped)} negated"
        )
        texts = dict.fromkeys(names, text)
    for at in np.flatnonzero(found.rows != np.arange(len(names))):
        row, distance = found.rows[at], np.linalg.norm(righted[at] - righted[found.rows == at])
        if found.rows[row] == at:
            texts[names[at]] = f"{listed(sorted([names[at], names[row]]))} are swapped; they are {distance:.2f} m apart"
        else:
            texts[names[at]] = (
                f"anchor {names[at]} is where {names[row]} is listed, {distance:.2f} m from its own place"
            )
    for at in np.flatnonzero(found.wrong.any(axis=1)):
        point, axes = fit.x.anchors[at], np.flatnonzero(found.wrong[at])
        changes = "; ".join(
            f"{'xyz'[axis]} is {point[axis]:.2f} +/- {fit.uncertainty.sigmas[at, axis]:.2f}, not {righted[at, axis]:g}"
            for axis in axes
        )
        texts[names[at]] = (
            f"anchor {names[at]} is off by {np.linalg.norm((point - righted[at])[axes]):.2f} m: {changes}"
        )
    return texts


def roughness(found: Comparison) -> list[str]:
    text = f"the given coordinates are rough: they differ from what the walk shows by {found.sigma:.1f} m or so"
    return [text] * (found.sigma > ROUGH)
