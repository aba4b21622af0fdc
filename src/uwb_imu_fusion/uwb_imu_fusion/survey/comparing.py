"""Holding the user's coordinates against a layout that was found without them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.frames import fitted, freedoms
from uwb_imu_fusion.survey.measured import TAPE_SIGMA
from uwb_imu_fusion.survey.uncertainty import Uncertainty
from uwb_imu_fusion.survey.unknowns import about_z
from uwb_imu_fusion.survey.walk import Indices

CLEAR = 4.0  # sigmas
LEAST_FAULT = 0.25  # m
SLACK = 0.1  # m added to the sigmas while matching, since the frames are not yet exactly aligned
NONLINEAR = 0.3  # of each coordinate's sigma, by which it may stray from the others' linear prediction
UNSEEN = 1.0  # m added to the sigma of an undetermined anchor's height, which is the first thing that a walk loses
SIGNS = ((1, 1, 1), (1, -1, 1), (1, 1, -1), (1, -1, -1))  # right, left-handed, z down, and north-east-down
AGREEING = 1.3  # sigmas by which the median cell of a careful survey may miss
ROUGHNESS = 1.8  # median misses in the sigma of a rough one; the alignment hides some


class Comparison(NamedTuple):
    signs: Array  # by which the user's axes must be multiplied
    rows: Indices  # for each anchor, the user's row that describes it
    wrong: NDArray[np.bool_]  # for each anchor and axis, with the signs and rows put right
    sigma: float  # m, of the other cells

    def righted(self, cells: Array) -> Array:
        return np.asarray(cells[self.rows] * self.signs + 0.0)


def compare(cells: Array, found: Array, uncertainty: Uncertainty) -> Comparison:
    """Explains the differences by a wrong axis, then by swapped ids, then by single wrong coordinates."""
    own = uncertainty.sigmas
    own = np.column_stack([own[:, :2].max(axis=1)] * 2 + [own[:, 2]])  # whatever the yaw
    loose = np.hypot(own, SLACK)
    placements = [fitted(found, cells * signs, loose) for signs in SIGNS]
    costs = np.array([placement.cost for placement in placements])
    choice = int(costs.argmin()) if costs.min() < costs[0] / 3 - CLEAR else 0
    signs, placement = np.array(SIGNS[choice], float), placements[choice]
    points, cells = placement.of(found), cells * signs
    known = np.isfinite(cells)
    misses = np.abs(points - cells)[known]
    taped = np.median(misses / np.hypot(own[known], TAPE_SIGMA)) < AGREEING
    rough = max(ROUGHNESS * float(np.median(misses)), TAPE_SIGMA)
    sigma = TAPE_SIGMA if taped else rough

    rows = _matched(points, cells, np.hypot(loose, sigma))
    cells = cells[rows]
    placement = fitted(found, cells, loose)
    turn = np.kron(np.eye(len(found)), about_z(placement.yaw))
    points = placement.of(found)
    free = freedoms(points)
    spread = (NONLINEAR * own) ** 2 + (uncertainty.rivalry.max(axis=1, keepdims=True) / 2) ** 2
    spread[uncertainty.vague, 2] += UNSEEN**2
    covariance = turn @ uncertainty.covariance @ turn.T + np.diag(spread.ravel()) + 100 * free @ free.T
    wrong = _wrong((cells - points).ravel(), covariance, sigma)
    if wrong.any(axis=1).sum() > max(2, len(found) / 4):  # so many are no slips, but the way it was measured
        sigma = max(rough, float(np.nanpercentile(np.abs(cells - points), 75)))
        wrong = _wrong((cells - points).ravel(), covariance, sigma)
    return Comparison(signs, rows, wrong, sigma)


def _matched(points: Array, cells: Array, sigmas: Array) -> Indices:
    """Ids change only in a ring of anchors that are each clearly elsewhere, and each at another's place."""
    squares = (((points[:, None] - cells) / sigmas[:, None]) ** 2).sum(axis=2)  # NaN for a partial row
    own = np.nan_to_num(np.diag(squares))
    plausible = (squares < CLEAR**2) & (own[:, None] > squares + CLEAR**2 / 2)
    costs = np.where(plausible, squares, 1e12)
    np.fill_diagonal(costs, own)
    return np.asarray(linear_sum_assignment(costs)[1], np.intp)


def _wrong(misses: Array, covariance: Array, sigma: float) -> NDArray[np.bool_]:
    """Sets aside, one at a time, the cell that is furthest from what the walk and all other cells predict."""
    trusted = np.isfinite(misses)
    while trusted.any():
        at = np.flatnonzero(trusted)
        information = np.linalg.inv(covariance[np.ix_(at, at)] + sigma**2 * np.eye(len(at)))
        errors = information @ misses[at] / np.diag(information)
        scores = np.abs(errors) * np.sqrt(np.diag(information)) * (np.abs(errors) > LEAST_FAULT)
        if scores.max() < CLEAR:
            break
        trusted[at[scores.argmax()]] = False
    wrong = (np.isfinite(misses) & ~trusted).reshape(-1, 3)
    wrong[:, :2] = wrong[:, :2].any(axis=1, keepdims=True)  # an anchor is not moved along the user's axes
    return np.asarray(wrong & np.isfinite(misses).reshape(-1, 3))
