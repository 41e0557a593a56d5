"""Closed forms for the square warp of a zero-mean se process, each with a bound on its rounding error.

They cancel badly once the Gram matrix is ill-conditioned, which is what the bounds are for.
"""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.sites import Sites
from bqbench.gp.posterior import Posterior
from bqbench.kernels.stationary import SquareExponential
from bqbench.kernels.stationary_product import is_plain_product

MAX_NODES = 1000
_ROUNDING = 4 * np.finfo(float).eps


class SquareMoments:
    """With P = (K + λI)⁻¹, g has the mean m(x) = aᵀk(x), a = Py, and the covariance σ²(k − kᵀPk)."""

    def __init__(self, of_g: Posterior, matched: bool) -> None:
        self.covariance, self.matched = of_g.likelihood.covariance, matched
        self.x, self.lengthscale, self.scale = of_g.likelihood.sites.x[0], of_g.theta[0], of_g.scale[0]
        factor, x = of_g.factor, self.x
        self.a = factor.whiten_transposed(factor.whiten(of_g.likelihood.columns))[0, 0, 0]
        self.precision = factor.whiten_transposed(factor.whiten(np.eye(len(x))[None, None]))[0, 0]
        # Qᵢⱼ = ∫ k(x, xᵢ) k(x, xⱼ) dP: a product of two bells is a narrower one at their midpoint.
        narrow = self.covariance.mean(Sites((x[:, None] + x) / 2), self.lengthscale / np.sqrt(2))
        self.pairs = self.covariance.matrix(Sites(x), Sites(x), self.lengthscale * np.sqrt(2)) * narrow

    @classmethod
    def of(cls, of_g: Posterior, matched: bool) -> "SquareMoments | None":
        likelihood = of_g.likelihood
        is_se = (
            is_plain_product(likelihood.covariance)
            and type(likelihood.covariance.kernel) is SquareExponential
        )
        return (
            cls(of_g, matched) if is_se and not likelihood.trend and likelihood.sites.n <= MAX_NODES else None
        )

    def mean(self, offset: float) -> tuple[float, float]:
        """α + ½ aᵀQa, and when matched + ½ σ²(1 − tr PQ)."""
        terms = np.outer(self.a, self.a) * self.pairs / 2
        if not self.matched:
            return _summed(offset, terms)
        return _summed(offset + self.scale / 2, terms, -self.scale / 2 * self.precision * self.pairs)

    def variance(self) -> tuple[float, float]:
        """σ²(aᵀTa − aᵀQPQa), and when matched + ½ σ⁴(∫∫ k² − 2 tr PT + tr PQPQ).

        On a box T has no closed form.
        """
        if self.covariance.measure.form != "gaussian":
            return 0.0, np.inf
        chains, reach = self._chains(), self.pairs @ self.a
        terms = [
            self.scale * np.outer(self.a, self.a) * chains,
            -self.scale * np.outer(reach, reach) * self.precision,
        ]
        if not self.matched:
            return _summed(0.0, *terms)
        squared = self.covariance.initial_variance(self.lengthscale / np.sqrt(2)).item()
        nested = self.precision * (self.pairs @ self.precision @ self.pairs) / 2
        value, error = _summed(
            self.scale**2 * squared / 2,
            *terms,
            self.scale**2 * nested,
            -(self.scale**2) * self.precision * chains,
        )
        spread = np.abs(self.precision) @ self.pairs
        return value, error + _ROUNDING * self.scale**2 * np.sum(spread * spread.T)

    def _chains(self) -> Array:
        """Tᵢⱼ = E[k(xᵢ, X) k(X, Y) k(Y, xⱼ)]. It factors along X + Y and X − Y, which are independent."""
        p, sums, differences = self.lengthscale**-2, self.x[:, None] + self.x, self.x[:, None] - self.x
        exponent = sums**2 * p / (1 + p) + differences**2 * p * (1 + 2 * p) / (1 + 3 * p)
        return (np.exp(-exponent / 4) / np.sqrt((1 + p) * (1 + 3 * p))).prod(axis=-1)


def _summed(constant: float, *terms: Array) -> tuple[float, float]:
    return float(constant + sum(term.sum() for term in terms)), _ROUNDING * (
        abs(constant) + sum(np.abs(term).sum() for term in terms)
    )
