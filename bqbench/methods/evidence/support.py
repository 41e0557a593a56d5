"""Where the likelihood is not zero: a Gaussian process classifier, fitted by expectation propagation."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.special import log_ndtr

from bqbench.core.arrays import Array, Mask
from bqbench.methods.evidence.process import Bells, Regression, Trend

BLUR = 0.003  # of the boundary, in the posterior's deviations
BENDS = (0.003, 0.3)  # from a boundary that is a plane to one that has corners
SWEEPS, DAMPING = 12, 0.6


class _Fit(NamedTuple):
    score: float  # the log probability of each node's side, given the others'
    regression: Regression


def classifier(u: Array, is_inside: Mask) -> Regression:
    """A process that is positive inside the support and negative outside."""
    return max((_fit(u, np.where(is_inside, 1.0, -1.0), bend) for bend in BENDS), key=lambda fit: fit.score)[
        1
    ]


def _fit(u: Array, sides: Array, bend: float) -> _Fit:
    dim = u.shape[1]
    kernel = Bells(np.array([3 * bend, bend / 3]) ** 2, np.eye(dim) / np.sqrt(2 * (dim + 2)))
    trend = Trend((1.0, 1 / np.sqrt(dim), bend / dim))
    basis = trend.basis(u)
    prior = kernel.matrix(u, u) + basis @ basis.T
    # Each node's side is replaced by a value with a Gaussian error, which has the same effect on the moments.
    y, noise = sides * np.sqrt(np.diag(prior)), np.diag(prior)
    for _ in range(SWEEPS):
        inverse_root = lapack.dtrtri(cholesky(prior + np.diag(noise), lower=True), lower=True)[0]
        spread = 1 / np.vecdot(inverse_root.T, inverse_root.T)
        mean, variance = y - spread * (inverse_root.T @ (inverse_root @ y)), np.abs(spread - noise)
        deviation = np.sqrt(variance + BLUR**2)
        margin = sides * mean / deviation
        hazard = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
        shrinking = np.clip(hazard * (margin + hazard), 1e-6, 1)  # a node far inside would get infinite noise
        new_y = mean + sides * deviation * hazard / shrinking
        new_noise = variance * (1 / shrinking - 1) + BLUR**2 / shrinking
        precision = (1 - DAMPING) / noise + DAMPING / new_noise
        y, noise = ((1 - DAMPING) * y / noise + DAMPING * new_y / new_noise) / precision, 1 / precision
    return _Fit(float(log_ndtr(margin).sum()), Regression(kernel, trend, u, y, noise))
