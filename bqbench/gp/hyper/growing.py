"""Scanning a grid of hyperparameters while nodes are added one by one, as in active sampling.

The Cholesky factor at each trial gains a row with each node, which costs O(n²) rather than O(n³).
"""

from operator import itemgetter

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.core.sites import Sites
from bqbench.gp.likelihood import Likelihood
from bqbench.kernels.covariance import Covariance
from bqbench.numerics.loops.growing import GrowingSums


class GrowingScan:
    """Scores a fixed grid of θ. Each likelihood's sites must extend those of the last."""

    def __init__(self, likelihood: Likelihood, theta: Array) -> None:
        self.trials, self._profile, integrands = theta.shape[1], likelihood.profile, len(likelihood.values)
        self._kept = (
            GrowingSums(likelihood.profile, theta[0], integrands)
            if likelihood.profile
            else GrowingFactor(likelihood.covariance, theta, integrands)
        )

    def serves(self, likelihood: Likelihood, trials: int) -> bool:
        """Return whether it still suits the likelihood, to which a warp may have added a trend."""
        return trials <= self.trials and likelihood.profile is self._profile

    def scores(self, likelihood: Likelihood, scale: Array | None, first: Indices) -> Array:
        """Return the scores up to the last trial. Those before an integrand's `first` may mean nothing."""
        if isinstance(self._kept, GrowingSums):
            sums = self._kept(likelihood.sites.x, likelihood.values, likelihood.nugget, first)
            return likelihood.from_sums(*sums, scale)[0]
        self._kept.grow_to(likelihood.sites, likelihood.diagonal(np.full((1, 1), likelihood.nugget)))
        return likelihood.assess(self._kept, scale).score


class GrowingFactor:
    """Cholesky factors for a batch of integrands at shared trials of θ, which gain a row with each node.

    The batch axes are stored last, so that each step of a substitution is one long vector operation.
    """

    def __init__(self, covariance: Covariance, theta: Array, integrands: int) -> None:
        self.covariance = covariance
        self.theta = theta
        self.log_det = np.zeros((integrands, theta.shape[1]))
        self._rows: list[Array] = []  # row i has shape (i + 1, integrands, trials)
        self._given = self._whitened = np.empty((0, 0, 0, 0))

    def grow_to(self, sites: Sites, diagonal: Array) -> None:
        """Add a row for each of the sites that is new. `diagonal` is added to that of K."""
        diagonal = np.broadcast_to(diagonal, (*diagonal.shape[:2], sites.n))
        by_node = sites.rearranged(lambda array: array.swapaxes(0, 1)[:, :, None])
        for i in range(len(self._rows), sites.n):
            row = np.empty((i + 1, *self.log_det.shape))
            so_far, newest = (by_node.rearranged(itemgetter(at)) for at in (slice(i + 1), i))
            row[:] = self.covariance.paired(so_far, newest, self.theta)
            self._substitute(row[:i])
            pivot = row[i] + diagonal[..., i] - np.einsum("j...,j...->...", row[:i], row[:i])
            pivot[~(pivot > 0)] = np.nan
            row[i] = np.sqrt(pivot)
            self.log_det = self.log_det + np.log(pivot)
            self._rows.append(row)

    def whiten(self, vectors: Array) -> Array:
        """Return L⁻¹v. If the vectors extend those of the last call, only their new entries are computed."""
        known = self._given.shape[3]
        if not np.array_equal(vectors[..., :known], self._given):
            known = 0
        whitened = np.empty((vectors.shape[3], vectors.shape[2], *self.log_det.shape))
        whitened[known:] = vectors[..., known:].transpose(3, 2, 0, 1)
        if known:
            whitened[:known] = self._whitened
        self._substitute(whitened, known)
        self._given, self._whitened = vectors, whitened
        return np.ascontiguousarray(whitened.transpose(2, 3, 1, 0))

    def _substitute(self, columns: Array, start: int = 0) -> None:
        for i, row in enumerate(self._rows[start:], start):
            columns[i] -= np.einsum("j...,j...->...", row[:i], columns[:i])
            columns[i] /= row[i]
