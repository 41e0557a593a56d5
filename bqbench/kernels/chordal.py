"""Stationary kernels on the sphere."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.sites import Sites
from bqbench.kernels.product import Product
from bqbench.kernels.stationary import Stationary


@dataclass(frozen=True)
class Chordal(Product):
    """φ(‖x − y‖ / ℓ), with the distance taken straight through the sphere.

    Along great circles, most of these profiles would not be positive definite.
    """

    kernel: Stationary
    is_separable = has_derivatives = False

    def __post_init__(self) -> None:
        if self.given is not None and np.ptp(self.given):
            raise UnavailableError("on the sphere a kernel has one lengthscale for all directions")
        object.__setattr__(self, "isotropic", True)

    def paired(self, a: Sites, b: Sites, theta: Array) -> Array:
        return self.kernel.profile(self.distance(a, b, theta))

    def mean(self, a: Sites, theta: Array) -> Array:
        return self.kernel.sphere_mean(a.x[..., 0], theta[..., :1])

    def initial_variance(self, theta: Array) -> Array:
        return self.kernel.sphere_variance(theta[..., 0])
