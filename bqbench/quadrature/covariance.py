"""A kernel bound to a measure: the prior covariance in standard coordinates, with σ² = 1."""

from dataclasses import dataclass
from functools import reduce
from operator import mul

from bqbench.quadrature import Array
from bqbench.quadrature.kernels import Kernel
from bqbench.quadrature.measures import Measure


@dataclass(frozen=True)
class Covariance:
    """∏ᵢ k(xᵢ, yᵢ; ℓᵢ). Points have shape (..., n, d) and length-scales (..., d)."""

    kernel: Kernel
    measure: Measure

    def paired(self, x: Array, y: Array, lengthscale: Array) -> Array:
        """k(x, y) for arrays that broadcast against each other, the axis of coordinates last."""
        axes = range(x.shape[-1])
        return reduce(mul, (self.kernel.covariance(x[..., i], y[..., i], lengthscale[..., i]) for i in axes))

    def matrix(self, x: Array, y: Array, lengthscale: Array) -> Array:
        return self.paired(x[..., :, None, :], y[..., None, :, :], lengthscale[..., None, None, :])

    def diagonal(self, x: Array, lengthscale: Array) -> Array:
        return self.paired(x, x, lengthscale[..., None, :])

    def mean(self, x: Array, lengthscale: Array) -> Array:
        """The kernel mean ∫ k(x, y) dP(y)."""
        return self.kernel.uniform_mean(x, lengthscale[..., None, :]).prod(axis=-1)

    def initial_variance(self, lengthscale: Array) -> Array:
        """∫∫ k(x, y) dP(x) dP(y)."""
        return self.kernel.uniform_variance(lengthscale).prod(axis=-1)

    @property
    def stretch(self) -> float:
        """The kernel in the user's coordinates, over the kernel in the standard ones."""
        return float((self.measure.widths**self.kernel.homogeneity).prod())
