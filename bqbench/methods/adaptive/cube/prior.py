"""The prior in one box: a free constant level plus a process with covariance ∏ⱼ (c + (1 − c) k(xⱼ, yⱼ; ℓⱼ)).

With c = 0 that is the usual product. As c nears 1 the interactions between axes fade, and f is nearly a sum
of functions of one variable, which few nodes can learn even in many dimensions.
"""

import math
from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.kernels.stationary import Stationary
from bqbench.methods.adaptive.cube.region import Region
from bqbench.numerics import triangular
from bqbench.numerics.loops.gram import product_matrix

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Prior:
    kernel: Stationary
    theta: Array  # log ℓⱼ, in the region's widths, and then the log-odds of c

    @property
    def lengthscales(self) -> Array:
        return np.exp(self.theta[:-1])

    @property
    def constant(self) -> float:
        return 1 / (1 + math.exp(-self.theta[-1]))

    def factor(self, correlation: Array) -> Array:
        """What one axis contributes to the product, given k or an integral of k."""
        return self.constant + (1 - self.constant) * correlation

    def covariance(self, region: Region, a: Array, b: Array) -> Array:
        return product_matrix(self.kernel.profile, a, b, region.widths * self.lengthscales, self.constant)

    def embeddings(self, region: Region, nodes: Array) -> tuple[Array, float]:
        """The covariance of the integral with the value at each node, and with itself."""
        means, variances = region.embeddings(self.kernel, nodes, self.lengthscales)
        return self.factor(means).prod(axis=1), float(self.factor(variances).prod())


def cholesky(gram: Array) -> Array:
    """The lower factor, from the lower triangle, with about the least nugget that rounding allows."""
    for power in range(6):
        np.fill_diagonal(factor := gram.copy(), 1)
        if not math.isnan(triangular.factorise(factor, 2 * len(gram) * EPSILON * 10.0**power)):
            return factor
    raise np.linalg.LinAlgError("the Gram matrix is not positive definite")
