"""Robust least squares over a chain of keyframes and a few constants.

Terms join neighbouring keyframes only, so that part of the normal matrix is banded. Eliminating it leaves the
constants' Schur complement, and a step costs time in proportion to the length of the chain.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from uwb_imu_fusion.samples import Array

NEVER = 1e3  # sigmas; the knee of a term that has no outliers
SETTLED = 0.05  # of cost, which counts squared sigmas
LEAST_DAMPING = 1e-4  # per squared SI unit; it also holds what nothing else does


class Terms(NamedTuple):
    """Residuals under a Cauchy loss, which is their square in sigmas up to about the knee."""

    residual: Array
    sigma: Array | float
    knee: Array | float
    jacobian: Callable[[], Any]  # makes the sparse matrix, which a cost does not need

    def costs(self) -> Array:
        return np.asarray((self.knee / self.sigma) ** 2 * np.log1p((self.residual / self.knee) ** 2))

    def weights(self) -> Array:
        return np.asarray(1 / (self.sigma**2 * (1 + (self.residual / self.knee) ** 2)))


def jacobian(width: int, *blocks: tuple[Any, Array]) -> Any:
    """From blocks of (the first column for each item, derivatives indexed by item, row and column)."""
    count, rows = max((values.shape[:2] for _, values in blocks if values.ndim == 3), key=lambda shape: shape[0])
    shapes = [(count, rows, values.shape[-1]) for _, values in blocks]
    data = np.concatenate([np.broadcast_to(b[1], shape) for b, shape in zip(blocks, shapes, strict=True)], axis=2)
    columns = np.concatenate(
        [
            np.broadcast_to(np.reshape(first, (-1, 1, 1)) + np.arange(shape[2]), shape)
            for (first, _), shape in zip(blocks, shapes, strict=True)
        ],
        axis=2,
    )
    starts = np.arange(count * rows + 1) * data.shape[2]
    matrix = sparse.csr_matrix((data.ravel(), columns.ravel(), starts), (count * rows, width))
    matrix.eliminate_zeros()
    return matrix


def cost_of(terms: Sequence[Terms]) -> float:
    return float(sum(term.costs().sum() for term in terms))


class Normal:
    """The normal equations, whose first `chain` unknowns are the keyframes'."""

    def __init__(self, terms: Sequence[Terms], chain: int) -> None:
        roots = np.sqrt(np.concatenate([term.weights() for term in terms]))
        whitened = sparse.vstack([term.jacobian() for term in terms], format="csr")
        whitened.data *= np.repeat(roots, np.diff(whitened.indptr))
        transposed = whitened.T.tocsr()
        self._chain = chain
        self._gradient = transposed @ (roots * np.concatenate([term.residual for term in terms]))
        product = (transposed @ whitened).tocoo()
        row, column, value = product.row, product.col, product.data
        inner, outer = (row < chain) & (row >= column), row >= chain
        below = row[inner] - column[inner]
        self._band = np.zeros((below.max(initial=0) + 1, chain), order="F")
        self._band[below, column[inner]] = value[inner]
        self._border = np.zeros((product.shape[0] - chain, product.shape[0]))
        self._border[row[outer] - chain, column[outer]] = value[outer]

    def solve(self, right: Array, damping: float) -> Array:
        if not self._chain:
            return np.asarray(np.linalg.solve(self._border + damping * np.eye(len(right)), right), np.float64)
        chain, band = self._chain, self._band.copy(order="F")
        band[0] += damping + 1e-12 * band[0]
        root = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        border, head = (dtbtrs(root, part, uplo="L")[0] for part in (self._border[:, :chain].T, right[:chain]))
        schur = self._border[:, chain:] - border.T @ border + damping * np.eye(len(self._border))
        tail = np.linalg.solve(schur, right[chain:] - border.T @ head)
        return np.vstack([dtbtrs(root, head - border @ tail, uplo="L", trans="T")[0], tail])

    def step(self, damping: float) -> Array:
        return -self.solve(self._gradient[:, None], damping)[:, 0]

    def inverse(self) -> Array:
        """The constants' columns of the inverse."""
        return self.solve(np.eye(len(self._gradient), len(self._border), -self._chain), LEAST_DAMPING)


Point = TypeVar("Point", bound="Movable")


class Movable(Protocol):
    @property
    def chain(self) -> int: ...

    def moved(self: Point, step: Array) -> Point: ...


def minimise(terms_at: Callable[[Point], Sequence[Terms]], point: Point, rounds: int) -> tuple[Point, float]:
    """Levenberg-Marquardt. Returns the best point and its cost."""
    terms, damping = terms_at(point), 0.1
    cost = cost_of(terms)
    for _ in range(rounds):
        normal = Normal(terms, point.chain)
        while damping < 1e7:
            trial = point.moved(normal.step(damping))
            terms = terms_at(trial)
            if (gain := cost - cost_of(terms)) > 0:
                break
            damping *= 10
        else:
            break
        point, cost, damping = trial, cost - gain, max(damping / 5, LEAST_DAMPING)
        if gain < SETTLED:
            break
    return point, cost
