"""One prior given the values in one box: its quadrature rule, and what leaving out each node would do."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.cube.prior import EPSILON, Prior, cholesky
from bqbench.methods.adaptive.cube.region import Region
from bqbench.numerics.triangular import inverted, solved, whitened


@dataclass(frozen=True, eq=False)
class Posterior:
    """It keeps no factor of the Gram matrix, as those of all boxes would take too much memory."""

    prior: Prior
    region: Region
    nodes: Array
    level: complex
    coefficients: Array  # of the covariances with the nodes, in the posterior mean
    scale: float  # σ²
    log_likelihood: float
    mean: complex  # of the integral
    variance: float
    weights: Array
    precisions: Array  # of each value given the others, for σ² = 1

    @property
    def residuals(self) -> Array:
        """Each value less its prediction from the others. Without node i the estimate is less by wᵢrᵢ."""
        return self.coefficients / self.precisions

    @property
    def rounding(self) -> float:
        """Of the integral's mean. A smooth kernel's coefficients are huge, and cancel."""
        return float(EPSILON * np.linalg.norm(self.coefficients))

    def factor(self) -> Array:
        return cholesky(self.prior.covariance(self.region, self.nodes, self.nodes))

    def mean_at(self, x: Array) -> Array:
        return np.add(self.level, self.prior.covariance(self.region, x, self.nodes) @ self.coefficients)

    def variance_at(self, x: Array) -> Array:
        one, cross = whitened_with_one(self.factor(), self.prior.covariance(self.region, x, self.nodes))
        unexplained = 1 - np.vecdot(cross, cross) + (1 - cross @ one) ** 2 / (one @ one)
        return self.scale * np.abs(unexplained)  # at a node it is rounding, of either sign


def condition(prior: Prior, region: Region, nodes: Array, values: Array) -> Posterior:
    n, centre = len(nodes), values.mean()  # a large level would amplify the rounding in the weights
    factor = cholesky(prior.covariance(region, nodes, nodes))
    means, initial_variance = prior.embeddings(region, nodes)
    of_one, of_means = solved(factor, np.array([np.ones(n), means]))
    total, missing = of_one.sum(), 1 - of_means.sum()
    shift = of_one @ (values - centre) / total
    (coefficients,) = solved(factor, (values - centre - shift)[None])
    scale = np.vdot(values - centre - shift, coefficients).real / (n - 1)
    weights = of_means + of_one * missing / total
    # The difference is known only to rounding, which can leave it of either sign.
    variance = abs(initial_variance - means @ of_means + missing**2 / total) + EPSILON * initial_variance
    return Posterior(
        prior,
        region,
        nodes,
        centre + shift,
        coefficients,
        scale,
        log_likelihood=-0.5 * ((n - 1) * np.log(scale) + np.log(total)) - np.log(factor.diagonal()).sum(),
        mean=centre + weights @ (values - centre),
        variance=scale * variance,
        weights=weights,
        precisions=_precisions(factor),
    )


def whitened_with_one(factor: Array, vectors: Array) -> tuple[Array, Array]:
    """L⁻¹ times the level's vector of ones, and times each of the others."""
    both = whitened(factor, np.vstack([np.ones(len(factor)), vectors]))
    return both[0], both[1:]


def _precisions(factor: Array) -> Array:
    """The level's direction is projected out before squaring, which keeps them positive."""
    inverse = inverted(factor)
    one = inverse.sum(axis=1)
    inverse -= np.outer(one, one @ inverse / (one @ one))
    return np.einsum("ij,ij->j", inverse, inverse)
