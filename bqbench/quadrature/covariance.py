"""A kernel bound to a measure: the prior covariance in standard coordinates, with σ² = 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import mul

import numpy as np

from bqbench.errors import UnavailableError
from bqbench.quadrature import Array
from bqbench.quadrature.kernels import Kernel, SquareExponential
from bqbench.quadrature.measures import Gaussian, Measure


@dataclass(frozen=True)
class Covariance:
    """∏ᵢ k(xᵢ, yᵢ; ℓᵢ). Points have shape (..., n, d) and length-scales (..., d)."""

    kernel: Kernel
    measure: Measure

    def along_axes(self, x: Array) -> Array:
        """The coordinates over which the kernel is a product."""
        return x

    def paired(self, x: Array, y: Array, lengthscale: Array) -> Array:
        """k(x, y) for arrays that broadcast against each other, the axis of coordinates last."""
        return reduce(mul, (self.kernel.covariance(*axis) for axis in self._by_axis(x, y, lengthscale)))

    def matrix(self, x: Array, y: Array, lengthscale: Array) -> Array:
        return self.paired(*_outer(x, y, lengthscale))

    def diagonal(self, x: Array, lengthscale: Array) -> Array:
        return self.paired(x, x, lengthscale[..., None, :])

    def log_derivatives(self, x: Array, lengthscale: Array) -> Iterator[Array]:
        """∂ log K / ∂ log ℓᵢ, entry by entry, for each axis in turn."""
        return (self.kernel.log_derivative(*axis) for axis in self._by_axis(*_outer(x, x, lengthscale)))

    def mean(self, x: Array, lengthscale: Array) -> Array:
        """The kernel mean ∫ k(x, y) dP(y)."""
        along = self.kernel.gaussian_mean if isinstance(self.measure, Gaussian) else self.kernel.uniform_mean
        return along(x, lengthscale[..., None, :]).prod(axis=-1)

    def initial_variance(self, lengthscale: Array) -> Array:
        """∫∫ k(x, y) dP(x) dP(y)."""
        kernel = self.kernel
        along = kernel.gaussian_variance if isinstance(self.measure, Gaussian) else kernel.uniform_variance
        return along(lengthscale).prod(axis=-1)

    @property
    def stretch(self) -> float:
        """The kernel in the user's coordinates, over the kernel in the standard ones."""
        return float((self.measure.widths**self.kernel.homogeneity).prod())

    def _by_axis(self, x: Array, y: Array, lengthscale: Array) -> Iterator[tuple[Array, Array, Array]]:
        x, y = self.along_axes(x), self.along_axes(y)
        return ((x[..., i], y[..., i], lengthscale[..., i]) for i in range(x.shape[-1]))


@dataclass(frozen=True)
class CorrelatedSquareExponential(Covariance):
    """se along the domain's own axes, under a Gaussian with correlation matrix R.

    With Λ = diag(ℓ²), the kernel mean is |I + Λ⁻¹R|^−½ exp(−½ xᵀ(Λ + R)⁻¹x). No such form is known
    for a Matérn, which therefore runs along the standard axes, where the measure is a product.
    """

    measure: Gaussian

    def along_axes(self, x: Array) -> Array:
        return self.measure.correlate(x)

    def mean(self, x: Array, lengthscale: Array) -> Array:
        root, size = self._convolved(lengthscale, 1)
        whitened = np.linalg.solve(root, self.along_axes(x).mT)
        return size[..., None] * np.exp(-0.5 * (whitened**2).sum(axis=-2))

    def initial_variance(self, lengthscale: Array) -> Array:
        return self._convolved(lengthscale, 2)[1]

    def _convolved(self, lengthscale: Array, times: int) -> tuple[Array, Array]:
        """The Cholesky factor of Λ + times·R, and |I + times·Λ⁻¹R|^−½."""
        correlation = self.measure.covariance / np.outer(self.measure.widths, self.measure.widths)
        root = np.linalg.cholesky(
            np.eye(self.measure.dim) * lengthscale[..., None] ** 2 + times * correlation
        )
        return root.astype(float), (lengthscale / np.diagonal(root, axis1=-2, axis2=-1)).prod(axis=-1)


def bind(kernel: Kernel, measure: Measure) -> Covariance:
    """The kernel under the measure, if it has the embeddings for that."""
    kind = "gaussian" if isinstance(measure, Gaussian) else "uniform"
    for method in (f"{kind}_mean", f"{kind}_variance"):
        if getattr(type(kernel), method) is getattr(Kernel, method):
            place = "under a Gaussian measure" if kind == "gaussian" else "on a box"
            raise UnavailableError(f"the kernel {kernel.name} has no embedding {place} (no {method})")
    if isinstance(measure, Gaussian) and measure.is_correlated and isinstance(kernel, SquareExponential):
        return CorrelatedSquareExponential(kernel, measure)
    return Covariance(kernel, measure)


def _outer(x: Array, y: Array, lengthscale: Array) -> tuple[Array, Array, Array]:
    return x[..., :, None, :], y[..., None, :, :], lengthscale[..., None, None, :]
