"""The Gaussian-process prior in one box, and its *embeddings*: its integrals under the measure there.

The prior is an unknown constant mean plus a process with covariance σ² ∏ⱼ (c + (1 − c) k(xⱼ, yⱼ; ℓⱼ)). With
c = 0 that is the usual product. As c nears 1 the interactions between axes fade, and f is nearly a sum of
functions of one variable, which few nodes can learn even in many dimensions. Noisy values have the variance
λσ² on top of that. On a categorical axis, k is exp(−1/ℓ²) between any two different labels.

The kernels k and their uniform embeddings come from `kernels`, which has none for a truncated Gaussian.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.gp.likelihood import increased_nugget
from bqbench.kernels.stationary import Stationary
from bqbench.measures.base import Measure
from bqbench.measures.discrete import WIDTH, Discrete
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.data import coordinates_of_points
from bqbench.numerics import triangular
from bqbench.numerics.loops.gram import product_matrix, product_slopes

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(constants.LEGENDRE_ORDER)


class BoxMeasure:
    """A measure restricted to a box of the unit cube, and scaled to have mass 1.

    Its bounds are in the coordinates of `data`, in which each axis is uniform, Gaussian or discrete.
    It holds all the levels of a discrete axis.
    """

    def __init__(self, whole: Measure, corner: Array, sides: Array) -> None:
        shares = np.array([0, (1 - constants.BULK_SHARE) / 2, (1 + constants.BULK_SHARE) / 2, 1])
        self.whole, self.corner, self.sides = whole, corner, sides
        self.lower, low, high, self.upper = self.from_cube(corner + np.outer(shares, sides))
        is_finite = np.isfinite(self.upper - self.lower)
        self.is_bounded = bool(is_finite.all())
        self.widths = np.where(is_finite, self.upper - self.lower, high - low)  # the length-scales' units
        for axis, levels in whole.discrete_axes.items():
            self.lower[axis], self.upper[axis], self.widths[axis] = -np.inf, np.inf, WIDTH
            self.is_bounded &= not levels.cut.any()
        self.categorical = list(whole.labels)

    @classmethod
    def of_cube(cls, whole: Measure) -> "BoxMeasure":
        """Return the measure in the one box that is the whole cube."""
        return cls(whole, np.zeros(whole.dim), np.ones(whole.dim))

    def ordered(self, x: Array) -> Array:
        """Return coordinates that are 0 on the categorical axes, where a distance means nothing."""
        return x * ~np.isin(np.arange(len(self.widths)), self.categorical) if self.categorical else x

    def from_cube(self, points: Array) -> Array:
        return coordinates_of_points(self.whole, points)

    def holds(self, x: Array) -> Mask:
        """Return a mask of the coordinates (m, d) that lie in the box."""
        return np.all((self.lower <= x) & (x <= self.upper), axis=1)

    def embeddings(self, kernel: Stationary, nodes: Array, lengthscales: Array) -> tuple[Array, Array]:
        """Return, for each axis, the kernel's mean at the nodes (n, d) and its double integral (d,)."""
        means, variances = np.empty(nodes.shape), np.empty(len(lengthscales))
        uniform = self.whole.uniform_axes
        if uniform.any():
            within = (nodes[:, uniform] - self.lower[uniform]) / self.widths[uniform]
            means[:, uniform] = _uniform_means(kernel, within, lengthscales[uniform])
            variances[uniform] = kernel.uniform_variance(lengthscales[uniform])
        lower = np.maximum(self.lower, -constants.GAUSSIAN_REACH)
        upper = np.minimum(self.upper, constants.GAUSSIAN_REACH)
        for axis in np.flatnonzero(~uniform).tolist():
            if axis in self.whole.discrete_axes:
                means[:, axis], variances[axis] = _discrete_embeddings(
                    kernel, nodes[:, axis], lengthscales[axis], self.whole.discrete_axes[axis]
                )
                continue
            means[:, axis], variances[axis] = _gaussian_embeddings(
                kernel, nodes[:, axis], lengthscales[axis] * self.widths[axis], lower[axis], upper[axis]
            )
        return means, variances


@dataclass(frozen=True, eq=False)
class BoxPrior:
    """The covariance for one kernel and one value of the hyperparameters θ, with σ² = 1."""

    kernel: Stationary
    theta: Array  # log ℓⱼ, in the box's widths, and then the log-odds of c
    noise: float = 0.0  # λ

    @cached_property
    def lengthscales(self) -> Array:
        return np.exp(self.theta[:-1])

    @property
    def constant(self) -> float:
        """The constant c in each axis's factor."""
        return 1 / (1 + math.exp(-self.theta[-1]))

    def covariance(self, measure: BoxMeasure, a: Array, b: Array) -> Array:
        first = measure.ordered(a)
        second, lengthscales = first if b is a else measure.ordered(b), measure.widths * self.lengthscales
        matrix = product_matrix(self.kernel.profile, first, second, lengthscales, self.constant)
        for axis in measure.categorical:
            factor = self.constant + (1 - self.constant) * _between_labels(self.lengthscales[axis])
            matrix[a[:, axis, None] != b[:, axis]] *= factor
        return matrix

    def slopes(self, measure: BoxMeasure, nodes: Array, weighted: Array) -> Array:
        """Return Σ weighted · ∂ log K in each entry of θ, from the lower triangle of a symmetric matrix."""
        c, lengthscales = self.constant, self.lengthscales
        slopes = product_slopes(
            self.kernel.profile,
            measure.ordered(nodes)[None],
            measure.widths * lengthscales,
            weighted[None],
            c,
        )[0]
        for axis in measure.categorical:
            k = _between_labels(lengthscales[axis])
            total = 2 * np.tril(weighted)[nodes[:, axis, None] != nodes[:, axis]].sum() / (c + (1 - c) * k)
            slopes[axis] += total * (1 - c) * 2 * k / lengthscales[axis] ** 2
            slopes[-1] += total * c * (1 - c) * (1 - k)
        return slopes

    def embeddings(
        self, measure: BoxMeasure, nodes: Array, part: BoxMeasure | None = None
    ) -> tuple[Array, float]:
        """Return the covariance of the average over the box, or a part, with each value and with itself."""
        part = part or measure
        means, variances = part.embeddings(
            self.kernel, nodes, self.lengthscales * (measure.widths / part.widths)
        )
        c = self.constant
        return (c + (1 - c) * means).prod(axis=1), float((c + (1 - c) * variances).prod())


def cholesky(gram: Array, noise: Array | float = 0.0) -> Array:
    """Return the lower Cholesky factor of a Gram matrix plus noise, with the least nugget that serves."""
    nugget = len(gram) * constants.NUGGET_PER_NODE
    while True:
        factor = triangular.factor_with_diagonal(gram, 1 + noise + nugget)
        if factor is not None:
            return factor
        nugget = increased_nugget(np.array(nugget), where=np.array(True)).item()


def _uniform_means(kernel: Stationary, x: Array, lengthscales: Array) -> Array:
    """Integrate a kernel over the unit interval, from points that may lie outside it."""
    reaches = np.array([x / lengthscales, (1 - x) / lengthscales])
    means = lengthscales * np.copysign(kernel.area(np.abs(reaches)), reaches).sum(axis=0)
    # From outside, that is a difference of two areas, which cancel if the length-scale is long.
    rows, axes = np.nonzero((reaches < 0).any(axis=0) & (lengthscales > 1))
    if len(rows):
        distances = np.abs(x[rows, axes, None] - (1 + _ROOTS) / 2) / lengthscales[axes, None]
        means[rows, axes] = kernel.profile(distances) @ _WEIGHTS / _WEIGHTS.sum()
    return means


def _between_labels(lengthscale: float) -> float:
    return math.exp(-1 / lengthscale**2)


def _discrete_embeddings(
    kernel: Stationary, x: Array, lengthscale: float, levels: Discrete
) -> tuple[Array, float]:
    """Sum a kernel over the levels of an axis."""
    if levels.labels:
        k, p = _between_labels(lengthscale), levels.probabilities
        return k + (1 - k) * p[levels.nearest(x)], k + (1 - k) * float(p @ p)
    y, weights = levels.rule
    distinct, which = np.unique(np.concatenate([x, y]), return_inverse=True)
    means = (kernel.profile(np.abs(distinct[:, None] - y) / (WIDTH * lengthscale)) @ weights)[which]
    return means[: len(x)], float(means[len(x) :] @ weights)


def _gaussian_embeddings(
    kernel: Stationary, x: Array, lengthscale: float, lower: float, upper: float
) -> tuple[Array, float]:
    """Integrate a kernel under a truncated Gaussian, by Gauss's rule on each side of the kernel's peak."""
    middle = (lower + upper) / 2
    outer, masses = (each.ravel() for each in _gaussian_rule(*np.array([[lower, middle], [middle, upper]])))
    x, reach = np.concatenate([x, outer]), constants.KERNEL_REACH * lengthscale
    start, peak, stop = np.clip([x - reach, x, x + reach], lower, upper)  # a node may lie outside
    sides = _gaussian_rule(start, peak), _gaussian_rule(peak, stop)
    left, right = (np.vecdot(kernel.profile(np.abs(y - x[:, None]) / lengthscale), w) for y, w in sides)
    means = (left + right) / masses.sum()
    return means[: -len(outer)], float(means[-len(outer) :] @ masses / masses.sum())


def _gaussian_rule(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return nodes and weights for ∫ g(y) exp(−y²/2) dy over each of some intervals."""
    half = (upper - lower)[:, None] / 2
    y = lower[:, None] + half * (1 + _ROOTS)
    return y, half * _WEIGHTS * np.exp(-0.5 * y * y)
