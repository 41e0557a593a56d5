"""Fitting the least of several planes to some margins, by the alternation of Magnani and Boyd (2009)."""

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.methods.probability import constants

_RIDGE = 1e-6  # lets a plane with too few nodes be solved for


def split_among_planes(x: Array, margins: Array, fewest: int, rng: np.random.Generator) -> Indices | None:
    """Return the plane of each node in the best fit by two or more, or None if some would have too few."""
    n, dim = x.shape
    centred = (x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)
    y = margins / np.median(np.abs(margins[margins != 0]))
    best, least = None, np.inf
    for count in range(2, min(constants.MOST_PLANES, n // fewest) + 1):
        labels, squares = _fits(centred, y, count, rng)
        sizes = (labels[:, None] == np.arange(count)[:, None]).sum(axis=2).min(axis=1)
        criteria = n * np.log(squares + _RIDGE**2) + count * (dim + 1) * np.log(n)  # Schwarz's
        criteria[sizes < fewest] = np.inf
        if criteria.min() < least:
            best, least = labels[criteria.argmin()], criteria.min()
    return best


def _fits(x: Array, y: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return each node's plane and the sum of squares, from each of several random starts."""
    n, size = len(x), x.shape[1] + 1
    design, weights = np.column_stack([np.ones(n), x]), (1 + np.abs(y)) ** -2  # large margins matter little
    products = (weights[:, None, None] * design[:, :, None] * design[:, None]).reshape(n, -1)
    centres = x[rng.random((constants.PLANE_STARTS, n)).argsort(axis=1)[:, :count]]
    labels = ((centres[:, :, None] - x) ** 2).sum(axis=-1).argmin(axis=1)
    for _ in range(constants.PLANE_STEPS):
        members = (labels[:, None] == np.arange(count)[:, None]).astype(float)
        normal = (members @ products).reshape(-1, count, size, size) + _RIDGE * np.eye(size)
        planes = np.linalg.solve(normal, ((members * weights * y) @ design)[..., None])[..., 0]
        heights = np.where(members.any(axis=2)[..., None], planes @ design.T, np.inf)
        labels = heights.argmin(axis=1)
    return labels, (heights.min(axis=1) - y) ** 2 @ weights
