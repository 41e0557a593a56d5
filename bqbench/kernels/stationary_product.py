"""The product of a Matérn kernel or the square exponential, whose matrices come from compiled loops."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.sites import Sites
from bqbench.kernels.covariance import Covariance
from bqbench.kernels.product import Product
from bqbench.kernels.stationary import Stationary
from bqbench.numerics.loops.gram import product_matrix, product_slopes
from bqbench.numerics.loops.profiles import Profile


@dataclass(frozen=True)
class StationaryProduct(Product):
    kernel: Stationary

    @property
    def profile(self) -> Profile:
        return self.kernel.profile

    def matrix(self, a: Sites, b: Sites, theta: Array) -> Array:
        return product_matrix(self.profile, a.x, b.x, theta)

    def diagonal(self, a: Sites, theta: Array) -> Array:
        return np.ones(np.broadcast_shapes(a.x.shape[:-1], (*theta.shape[:-1], 1)))

    def slopes(self, a: Sites, theta: Array, weights: Array, gram: Array) -> Array:
        return product_slopes(self.profile, a.x, theta, weights * gram)[:, :-1]


def is_plain_product(covariance: Covariance) -> TypeGuard[Product]:
    """With no symmetry, correlation or derivative, as the other kinds of product have."""
    return type(covariance) in (Product, StationaryProduct)
