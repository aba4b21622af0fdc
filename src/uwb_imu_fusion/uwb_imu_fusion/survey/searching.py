"""Finding the layout that fits best, and those that fit about as well.

Ranges from a flat walk fit an anchor's mirror image too, and no small step leads from one to the other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.model import Model
from uwb_imu_fusion.survey.solver import NEVER
from uwb_imu_fusion.survey.uncertainty import Uncertainty, uncertainty_of
from uwb_imu_fusion.survey.unknowns import Unknowns

ROUNDS = 20  # of one adjustment
MARGIN = 30.0  # of cost, by which a layout must lose to be ruled out
APART = 0.7  # m from an anchor to a mirror image that is another place
MAX_SWEEPS = 6
TRIES = 3  # mirror images in a sweep for which the whole walk is adjusted
HELD = 3.0  # times the margin, for the other images: a track that is held favours the place that it was fitted to
BETTER = 0.7  # of the cost under the likeliest time offset, that another must stay below
OUTSIDE = 1.0  # m beyond the floor or the ceiling; it allows for a start on a table


class Fit(NamedTuple):
    model: Model
    x: Unknowns
    uncertainty: Uncertainty


class _Tried(NamedTuple):
    cost: float
    x: Unknowns


def best_offset(trials: Sequence[tuple[Model, Unknowns]]) -> tuple[Model, Unknowns]:
    """Of a model and a start for each time offset, the first, unless the walk fits another clearly better."""
    if len(trials) == 1:
        return trials[0]
    tried = [_adjusted(model, start) for model, start in trials]
    # An offset leaves some ranges outside the IMU's samples, where they cost nothing.
    costs = [trial.cost / (model.noise.white < NEVER).mean() for trial, (model, _) in zip(tried, trials, strict=True)]
    best = int(np.argmin([BETTER * costs[0], *costs[1:]]))
    return trials[best][0], tried[best].x


def best_fit(model: Model, starts: Iterable[Unknowns], progress: Callable[[float], None]) -> Fit:
    tried = [_adjusted(model, start) for start in starts]
    progress(0.3)
    tried.append(_adjusted(model, _best(tried).x.upside_down()))
    # Costs compare only under one noise, so the close ones are adjusted again under the measured one.
    least = _best(tried)
    model = model.refitted(least.x)
    model = model.refitted(model.solve(least.x, ROUNDS)[0])
    tried = [_adjusted(model, x) for cost, x in tried if cost < least.cost + 4 * MARGIN]
    for sweep in range(MAX_SWEEPS):
        progress(0.5 + 0.5 * sweep / MAX_SWEEPS)
        best = _best(tried)
        images, losses = _mirror_images(model, best.x)
        order = np.argsort(losses)[: np.isfinite(losses).sum()]
        trials = [_moved(best.x, images, [at]) for at in order[:TRIES]]
        trials += [_moved(best.x, images, np.flatnonzero(losses < 0))] * int((losses < 0).sum() > 1)
        trials += [best.x.upside_down()] * bool(sweep)
        tried += [_adjusted(model, trial) for trial in trials]
        if _best(tried).cost > best.cost - 1:
            break
    rivals = [_moved(best.x, images, [at]).anchors for at in order[TRIES:] if losses[at] < HELD * MARGIN]
    best = _best(tried)
    rivals += [x.anchors for cost, x in tried if cost < best.cost + MARGIN]
    return Fit(model, best.x, uncertainty_of(model, best.x, rivals))


def _best(tried: list[_Tried]) -> _Tried:
    return min(tried, key=lambda trial: trial.cost)


def _moved(x: Unknowns, images: Array, which: ArrayLike) -> Unknowns:
    return replace(x, anchors=np.where(np.isin(np.arange(len(images)), which)[:, None], images, x.anchors))


def _adjusted(model: Model, start: Unknowns) -> _Tried:
    x, cost = model.solve(start, ROUNDS)
    return _Tried(cost + float(_trespass(model, x).sum()), x)


def _trespass(model: Model, x: Unknowns) -> Array:
    """A cost for each anchor outside the space, for a walk that starts on the floor."""
    space = model.settings.space
    if not np.isfinite(space.floor) or np.isfinite(model.tape.cells[:, 2]).any():
        return np.zeros(len(x.anchors))
    heights = x.anchors[:, 2] - x.position[0, 2] + space.floor
    return np.asarray(4 * MARGIN * ((heights < space.floor - OUTSIDE) | (heights > space.ceiling + OUTSIDE)))


def _mirror_images(model: Model, x: Unknowns) -> tuple[Array, Array]:
    """Each anchor's best place beyond the plane of the walk, with the track held, and how much worse it fits there."""
    antenna, owners = model.sighting(x).antenna, model.walk.ranges.anchor
    images = x.anchors.copy()
    for anchor, image in enumerate(images):
        places = antenna[owners == anchor]
        normal = np.linalg.eigh(np.cov(places.T))[1][:, 0]
        image -= 2 * normal * (normal @ (image - places.mean(axis=0)))
    for _ in range(6):
        terms = model.ranging(replace(x, anchors=images))
        slopes = sparse.vstack([term.jacobian() for term in terms], format="csr")[:, x.chain : x.rig_start]
        pulls = slopes.T @ sparse.diags(np.concatenate([term.weights() for term in terms]))
        gradient = pulls @ np.concatenate([term.residual for term in terms])
        images -= np.linalg.solve((pulls @ slopes).toarray() + np.eye(images.size), gradient).reshape(-1, 3)
    owners = np.append(owners, owners[model.changes().indices[::2]])

    def costs(at: Unknowns) -> Array:
        ranging = np.bincount(owners, np.concatenate([term.costs() for term in model.ranging(at)]))
        taped = np.nansum(((at.anchors - model.tape.cells) / model.tape.sigma) ** 2, axis=1)
        return np.asarray(ranging + taped + _trespass(model, at))

    losses = costs(replace(x, anchors=images)) - costs(x)
    return images, np.where(np.linalg.norm(images - x.anchors, axis=1) > APART, losses, np.inf)
