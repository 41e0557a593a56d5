"""Integration measures, each an affine image of a standard one.

Designs and the native engine work in the standard coordinates, which is what makes results
equivariant under shifting and scaling of the domain.
"""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bqbench.errors import InputError, NodeError
from bqbench.quadrature import Array
from bqbench.quadrature.values import node_name
from bqbench.text import brief

MAX_DIM = 1000
Dimension = Annotated[int, Ge(1), Le(MAX_DIM)]


class Measure:
    widths: Array  # the length, along each axis, of one unit of the standard coordinates
    mass: float = 1.0  # the integral of 1
    extent: ClassVar[float]  # the standard domain's width, or that of its bulk

    @property
    def dim(self) -> int:
        return len(self.widths)

    def place(self, standard: Array) -> Array:
        """Standard coordinates as points of the domain."""
        raise NotImplementedError

    def standardise(self, x: Array) -> Array:
        """Points of the domain in standard coordinates. A point outside it is refused."""
        raise NotImplementedError

    def from_cube(self, points: Array) -> Array:
        """The map that takes uniform points in [0, 1]ᵈ to draws from the standard measure."""
        return points

    def to_cube(self, standard: Array) -> Array:
        return standard

    def density(self, standard: Array) -> Array:
        return np.ones(standard.shape[:-1])

    def mirror(self, standard: Array) -> Array:
        """The reflection about the centre."""
        return 1 - standard

    def reaches(self, standard: Array) -> Any:
        """Which points stand for finite ones of the domain."""
        return np.isfinite(standard).all(axis=-1)

    def weigh(self, values: Array, standard: Array) -> Array:
        """The values of f as those of the integrand in standard coordinates."""
        return values


class Box(Measure):
    """The Lebesgue measure on a box, so that the integral is ∫ f dx. Its standard form is [0, 1]ᵈ."""

    extent = 1.0

    def __init__(self, bounds: ArrayLike) -> None:
        pairs = np.atleast_2d(_numbers(bounds, "bounds"))
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            raise InputError(f"bounds must be one (lower, upper) pair per dimension, got {brief(bounds)}")
        _check_dimension(len(pairs))
        for axis, (lower, upper) in enumerate(pairs.tolist(), start=1):
            if not 0 < upper - lower < np.inf:
                raise InputError(
                    f"bounds of dimension {axis} must be finite with lower < upper, got ({lower}, {upper})"
                )
        self.lower, self.upper = pairs.T
        self.widths = self.upper - self.lower
        self.mass = self._mass()

    def _mass(self) -> float:
        return math.prod(self.widths.tolist())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({np.column_stack([self.lower, self.upper]).tolist()})"

    def place(self, standard: Array) -> Array:
        # lower + width can round past the upper bound, where an integrand may be undefined.
        return np.minimum(self.lower + self.widths * standard, self.upper)

    def standardise(self, x: Array) -> Array:
        for index in np.flatnonzero(((x < self.lower) | (x > self.upper)).any(axis=-1))[:1]:
            box = " × ".join(f"[{a}, {b}]" for a, b in zip(self.lower, self.upper, strict=True))
            raise NodeError(f"the node {node_name(x[index])} lies outside the domain {box}", int(index))
        return (x - self.lower) / self.widths


class Uniform(Box):
    """The uniform probability measure on a box, so that the integral is the average of f."""

    def _mass(self) -> float:
        return 1.0


class Gaussian(Measure):
    """N(mean, covariance), so that the integral is E[f]. Its standard form is N(0, I).

    `covariance` is one variance, a variance for each dimension, or a full matrix.
    """

    extent = 4.0

    def __init__(self, mean: ArrayLike, covariance: ArrayLike = 1.0) -> None:
        self.mean, given = np.atleast_1d(_numbers(mean, "the mean")), _numbers(covariance, "the covariance")
        dim = len(self.mean)
        if self.mean.ndim != 1 or not dim or not np.isfinite(self.mean).all():
            raise InputError(f"the mean must be a vector of finite numbers, got {brief(mean)}")
        _check_dimension(dim)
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
    def is_correlated(self) -> bool:
        return self._root is not None

    def correlate(self, standard: Array) -> Array:
        """Standard coordinates as the domain's own, each measured in its standard deviations."""
        return standard if self._root is None else np.matvec(self._root, standard)

    def place(self, standard: Array) -> Array:
        return self.mean + self.widths * self.correlate(standard)

    def standardise(self, x: Array) -> Array:
        scaled = (x - self.mean) / self.widths
        return scaled if self._root is None else np.linalg.solve(self._root, scaled.T).T.astype(float)

    def from_cube(self, points: Array) -> Array:
        return ndtri(points)

    def to_cube(self, standard: Array) -> Array:
        return ndtr(standard)

    def mirror(self, standard: Array) -> Array:
        return -standard

    def density(self, standard: Array) -> Array:
        return np.exp(-0.5 * (np.vecdot(standard, standard) + self.dim * np.log(2 * np.pi)))


def _numbers(given: ArrayLike, what: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, got {brief(given)}") from None


def _check_dimension(dim: int) -> None:
    if dim > MAX_DIM:
        raise InputError(f"{dim:,} dimensions are more than the limit of {MAX_DIM:,}")


def _correlation_root(correlation: Array) -> Array | None:
    """The Cholesky factor, or None if there is no correlation."""
    if np.count_nonzero(correlation) == len(correlation):
        return None
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-10):
        raise InputError("the covariance matrix is not symmetric")
    try:
        return np.linalg.cholesky(correlation).astype(float)
    except np.linalg.LinAlgError:
        raise InputError("the covariance matrix is not positive definite") from None
