"""The standard measure, restricted to a box and scaled to have mass 1, and a kernel's integrals under it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from bqbench.core.arrays import Array
from bqbench.kernels.stationary import Stationary
from bqbench.measures.base import Measure

_BULK = 0.95  # the share of a box's mass, along each axis, from which its width is taken
_GAUSSIAN_REACH = 9.0  # deviations, beyond which the density is below rounding
_KERNEL_REACH = 36.0  # length-scales, beyond which even exp(−r) is
_legendre_rule = cache(lambda: np.polynomial.legendre.leggauss(64))


@dataclass(frozen=True, eq=False)
class Region:
    """In standard coordinates. Length-scales are in multiples of `widths`."""

    lower: Array
    upper: Array
    widths: Array  # finite, even where the bounds are not
    from_cube: Callable[[Array], Array]

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.upper - self.lower).all())

    def embeddings(self, kernel: Stationary, nodes: Array, lengthscales: Array) -> tuple[Array, Array]:
        """Along each axis, the kernel's mean at the nodes (n, d) and its double integral (d,)."""
        raise NotImplementedError


class UniformRegion(Region):
    def embeddings(self, kernel: Stationary, nodes: Array, lengthscales: Array) -> tuple[Array, Array]:
        means = kernel.uniform_mean((nodes - self.lower) / self.widths, lengthscales)
        return means, kernel.uniform_variance(lengthscales)


class GaussianRegion(Region):
    """The kernels stay in the Gaussian's own coordinates, as in the cube's a smooth f is singular."""

    def embeddings(self, kernel: Stationary, nodes: Array, lengthscales: Array) -> tuple[Array, Array]:
        lower, upper = np.maximum(self.lower, -_GAUSSIAN_REACH), np.minimum(self.upper, _GAUSSIAN_REACH)
        axes = zip(nodes.T, lengthscales * self.widths, lower, upper, strict=True)
        means, variances = zip(*(_truncated_embeddings(kernel, *axis) for axis in axes), strict=True)
        return np.column_stack(means), np.array(variances)


_REGIONS: dict[str | None, type[Region]] = {"uniform": UniformRegion, "gaussian": GaussianRegion}


def region_of(measure: Measure, lower: Array, widths: Array) -> Region:
    """For a box of the unit cube."""
    shares = np.array([0, (1 - _BULK) / 2, (1 + _BULK) / 2, 1])
    start, low, high, end = measure.from_cube(lower + np.outer(shares, widths))
    extents = np.where(np.isfinite(end - start), end - start, high - low)
    return _REGIONS[measure.form](start, end, extents, measure.from_cube)


def _truncated_embeddings(
    kernel: Stationary, x: Array, lengthscale: float, lower: float, upper: float
) -> tuple[Array, float]:
    """By Gauss's rule on either side of the kernel's peak, where the integrand is analytic."""
    middle = (lower + upper) / 2
    outer, masses = (each.ravel() for each in _gaussian_rule(*np.array([[lower, middle], [middle, upper]])))
    x, reach = np.concatenate([x, outer]), _KERNEL_REACH * lengthscale
    sides = _gaussian_rule(np.maximum(x - reach, lower), x), _gaussian_rule(x, np.minimum(x + reach, upper))
    left, right = (np.vecdot(kernel.profile(np.abs(y - x[:, None]) / lengthscale), w) for y, w in sides)
    means = (left + right) / masses.sum()
    return means[: -len(outer)], float(means[-len(outer) :] @ masses / masses.sum())


def _gaussian_rule(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Nodes and weights for ∫ g(y) exp(−y²/2) dy over each of some intervals."""
    half, (roots, weights) = (upper - lower)[:, None] / 2, _legendre_rule()
    y = lower[:, None] + half * (1 + roots)
    return y, half * weights * np.exp(-0.5 * y * y)
