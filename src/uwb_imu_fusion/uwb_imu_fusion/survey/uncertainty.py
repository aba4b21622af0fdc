"""How wrong the anchors and the rig's constants may be."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.frames import fitted, of_shape
from uwb_imu_fusion.survey.model import Model
from uwb_imu_fusion.survey.solver import Normal
from uwb_imu_fusion.survey.unknowns import Unknowns

WAVES = 96  # that stand for a link's field of errors
FIELD_DISTANCE, FIELD_TURN = 2.0, 2.0  # m and rad over which it changes
ANTENNA = 0.05  # m by which an antenna's pattern displaces it; that leaves no residual
RIVAL_SCALE = 0.3  # m within which two layouts' anchors agree
MAX_SIGMA = 0.5  # m on any axis, above which an anchor is undetermined


class Uncertainty(NamedTuple):
    covariance: Array  # of the anchors' coordinates, about the best fit
    rivalry: Array  # m, for each coordinate: how far it is in another layout that fits as well
    rig: Array  # sigmas

    @property
    def sigmas(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance).reshape(-1, 3).clip(0) + (self.rivalry / 2) ** 2))

    @property
    def vague(self) -> NDArray[np.bool_]:
        """Which anchors are undetermined: all, if over a quarter are, since the others lean on them."""
        own = ~(self.sigmas.max(axis=1) <= MAX_SIGMA)
        return np.asarray(own | (4 * own.sum() > len(own)))


def uncertainty_of(model: Model, x: Unknowns, rivals: Iterable[Array]) -> Uncertainty:
    """The inverse of the normal matrix, plus what errors that return with the place and the attitude would do.

    Multipath and antenna patterns are the same on each visit, so no length of walk averages them out. Each link's are
    taken as a smooth random field, as large as its slow residuals, and carried through the solution's gain.
    """
    terms = model.terms(x)
    inverse = Normal(terms, x.chain).inverse()
    levels, changes = terms[:2]
    seen, difference = model.sighting(x), model.changes()
    weights = sparse.diags(levels.weights()) + difference.T @ sparse.diags(changes.weights()) @ difference
    gain = weights @ seen.jacobian()
    where = np.hstack([seen.antenna / FIELD_DISTANCE, seen.attitude.reshape(-1, 9) / (FIELD_TURN * 2**0.5)])
    size = np.maximum(model.noise.slow, model.settings.uwb.correlated_sigma)
    random, covariance, link = np.random.default_rng(0), inverse[x.chain :].copy(), model.walk.ranges.link
    for rows in np.split(np.arange(len(link)), np.flatnonzero(np.diff(link)) + 1):
        phases = where[rows] @ random.normal(size=(where.shape[1], WAVES))
        effects = (gain[rows] @ inverse).T @ (np.hstack([np.cos(phases), np.sin(phases)]) * size[rows, None])
        covariance += effects @ effects.T / WAVES
    count = x.anchors.size
    rig = np.sqrt(np.diag(covariance)[count:])
    own = np.diag(np.isnan(model.tape.cells).ravel() * ANTENNA**2)
    return Uncertainty(of_shape(covariance[:count, :count], x.anchors) + own, rivalry(x.anchors, rivals), rig)


def rivalry(anchors: Array, rivals: Iterable[Array]) -> Array:
    distances = [np.abs(fitted(rival, anchors, RIVAL_SCALE).of(rival) - anchors) for rival in rivals]
    return np.asarray(np.max([0 * anchors, *distances], axis=0))
