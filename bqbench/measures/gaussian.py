"""The Gaussian measure."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import MEASURES, Group, Measure, as_numbers, check_dimension


@MEASURES.register("gaussian")
class Gaussian(Measure):
    """N(mean, covariance), so that the integral is E[f]. Its standard form is N(0, I).

    Args:
        mean: A number, or one for each dimension.
        covariance: One variance, a variance for each dimension, or a full matrix.
    """

    form, extent = "gaussian", 4.0

    def __init__(self, mean: ArrayLike, covariance: ArrayLike = 1.0) -> None:
        self.mean = np.atleast_1d(as_numbers(mean, "the mean"))
        given = as_numbers(covariance, "the covariance")
        dim = len(self.mean)
        if self.mean.ndim != 1 or not dim or not np.isfinite(self.mean).all():
            raise InputError(f"the mean must be a vector of finite numbers, got {brief(mean)}")
        check_dimension(dim)
        if given.shape not in ((), (dim,), (dim, dim)):
            raise InputError(f"the covariance must have shape ({dim},) or ({dim}, {dim}), got {given.shape}")
        self.covariance = given if given.ndim == 2 else np.diag(np.broadcast_to(given, dim))
        if not (np.isfinite(self.covariance).all() and (np.diag(self.covariance) > 0).all()):
            raise InputError(f"variances must be positive and finite, got {brief(covariance)}")
        self.widths = np.sqrt(np.diag(self.covariance))
        self._root = _correlation_root(self.covariance / np.outer(self.widths, self.widths))

    def __repr__(self) -> str:
        return f"Gaussian({self.mean.tolist()}, {self.covariance.tolist()})"

    @property
    def where(self) -> str:
        return "under a Gaussian measure" if self.form == Gaussian.form else super().where

    def describe_axes(self) -> list[str]:
        if type(self).place is not Gaussian.place:
            return super().describe_axes()
        word = "covariances" if self.is_correlated else "variance"
        rows = self.covariance if self.is_correlated else self.covariance.diagonal()[:, None]
        return [
            f"normal with mean {mean!r} and {word} {' '.join(map(repr, row))}"
            for mean, row in zip(self.mean.tolist(), rows.tolist(), strict=True)
        ]

    @property
    def is_correlated(self) -> bool:
        return self._root is not None

    @property
    def jacobian(self) -> Array | None:
        is_plain = type(self).place is Gaussian.place  # a subclass may be anything
        return (self.widths * self.correlate(np.eye(self.dim))).T if is_plain else None

    def correlate(self, standard: Array) -> Array:
        """Map standard coordinates to the domain's own axes, each measured in its standard deviations."""
        return standard if self._root is None else np.matvec(self._root, standard)

    def place(self, standard: Array) -> Array:
        return self.mean + self.widths * self.correlate(standard)

    def standardise(self, x: Array) -> Array:
        return self._decorrelate((x - self.mean) / self.widths)

    def _decorrelate(self, scaled: Array) -> Array:
        return scaled if self._root is None else np.linalg.solve(self._root, scaled.T).T.astype(float)

    def independent_groups(self) -> list[Group]:
        count, labels = scipy.sparse.csgraph.connected_components(self.covariance != 0)
        groups = [tuple(np.flatnonzero(labels == label).tolist()) for label in range(count)]
        return [(group, group) for group in groups]  # the Cholesky factor mixes no two groups

    def from_cube_given(self, cube: Array, number: int, value: Any) -> Array:
        value, standard = self._within_support(number, value), self.from_cube(cube)
        direction = self.correlate(np.eye(self.dim))[:, number]  # a unit vector, along which the input moves
        shifts = self._normal_score(number, value) - standard @ direction
        return standard + np.outer(shifts, direction)

    def _normal_score(self, number: int, value: float) -> float:
        """Return the normal quantile of the probability that an input is below a value."""
        return (value - self.mean[number]) / self.widths[number]

    def from_cube(self, points: Array) -> Array:
        return scipy.special.ndtri(points)

    def to_cube(self, standard: Array) -> Array:
        return scipy.special.ndtr(standard)

    def score(self, standard: Array) -> Array:
        return -standard

    def mirror(self, standard: Array) -> Array:
        return -standard

    def z_scores(self, standard: Array) -> Array:
        return standard

    def bulk(self, deviations: float) -> tuple[float, float]:
        return -deviations, deviations

    def density(self, standard: Array) -> Array:
        return np.exp(-0.5 * (np.vecdot(standard, standard) + self.dim * np.log(2 * np.pi)))


def _correlation_root(correlation: Array) -> Array | None:
    """Return the Cholesky factor of the correlation matrix, or None if that is the identity."""
    if np.count_nonzero(correlation) == len(correlation):
        return None
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-10):
        raise InputError("the covariance matrix is not symmetric")
    try:
        return np.linalg.cholesky(correlation).astype(float)
    except np.linalg.LinAlgError:
        raise InputError("the covariance matrix is not positive definite") from None
