"""A kernel of your own: its covariance, and its two integrals over [0, 1]."""

import numpy as np

import bqbench as bq


class Cauchy(bq.Kernel):
    """1 / (1 + (x − y)² / ℓ²): analytic like se, but with heavy tails."""

    def covariance(self, x, y, lengthscale):
        return 1 / (1 + ((x - y) / lengthscale) ** 2)

    def uniform_mean(self, x, lengthscale):
        return lengthscale * (np.arctan(x / lengthscale) + np.arctan((1 - x) / lengthscale))

    def uniform_variance(self, lengthscale):
        return 2 * lengthscale * np.arctan(1 / lengthscale) - lengthscale**2 * np.log1p(lengthscale**-2)
