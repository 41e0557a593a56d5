"""Whole functions that are drawn from a model of f, and the random field that gives them their detail."""

from typing import Protocol

import numpy as np
import scipy

from bqbench.core.arrays import Array

WAVES = 64  # in a field, which make its correlation right to about a tenth


class Draws(Protocol):
    """Some functions drawn from a model. Each has the same value at a point whenever it is asked.

    They take the measure's standard coordinates, in which points are cheapest to draw.
    """

    def __call__(self, standard: Array) -> Array:
        """Return the functions' values at points (m, d), with shape (size, m)."""

    def centre(self, standard: Array) -> Array:
        """Return the model's prediction of f, around which the functions scatter."""


class Field:
    """Gaussian functions with variance 1, which are correlated over a given length along each axis.

    They are sums of random waves (Rahimi and Recht 2007).
    """

    def __init__(self, lengths: Array, size: int, rng: np.random.Generator) -> None:
        self._frequencies = rng.standard_normal((len(lengths), WAVES)) / lengths[:, None]
        self._amplitudes = rng.standard_normal((size, 2 * WAVES)) / np.sqrt(WAVES)

    def __call__(self, points: Array) -> Array:
        phases = points @ self._frequencies
        return self._amplitudes @ np.hstack([np.cos(phases), np.sin(phases)]).T


def covariance_root(covariance: Array) -> Array:
    """Return a matrix R whose RRᵀ is the covariance, which may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.abs(variances))  # the least are rounding, of either sign


def typical_distance(points: Array, nodes: Array) -> float:
    """Return the median distance from a point to the nearest node that is not the point itself."""
    distances = scipy.spatial.KDTree(np.unique(nodes, axis=0)).query(points, k=2)[0]
    nearest = np.where(distances[:, 0] > 0, distances[:, 0], distances[:, 1])
    return float(np.median(nearest))
