"""Cholesky factors that gain a row with each node, in O(n²) rather than O(n³)."""

from operator import itemgetter

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.sites import Sites
from bqbench.kernels.covariance import Covariance
from bqbench.numerics.loops.growing import GrowingTriangles


class GrowingFactor:
    """Follows a batch of trajectories at fixed trials of θ, which they share."""

    def __init__(self, covariance: Covariance, theta: Array, integrands: int) -> None:
        self.covariance = covariance
        self.theta = theta
        self.log_det = np.zeros((integrands, theta.shape[1]))
        self._triangles = GrowingTriangles(*self.log_det.shape)
        self._given, self._whitened = np.empty((0, 0, 0, 0)), np.empty((0, 0, 0, 0))

    def grow_to(self, sites: Sites, diagonal: Array) -> None:
        """Take in those of the sites that are new; `diagonal` is added to K's."""
        diagonal, (integrands, trials) = (
            np.broadcast_to(diagonal, (*diagonal.shape[:2], sites.n)),
            self.log_det.shape,
        )
        for i in range(self._triangles.n, sites.n):
            so_far, newest = (
                sites.take(at).rearranged(itemgetter(np.s_[:, :, None])) for at in (slice(i + 1), [i])
            )
            row = np.empty((integrands, i + 1, trials))
            row[:] = self.covariance.paired(so_far, newest, self.theta)
            row[:, i] += diagonal[..., i]
            self.log_det = self.log_det + np.log(self._triangles.append(row))

    def whiten(self, vectors: Array) -> Array:
        """Where the vectors extend those of the last call, only their new entries cost anything."""
        extends = np.array_equal(vectors[..., : self._given.shape[3]], self._given)
        known = self._whitened if extends else self._whitened[:, :, :0]
        self._given, self._whitened = vectors, self._triangles.solved(vectors[:, 0], known)
        return np.ascontiguousarray(self._whitened.transpose(0, 3, 1, 2))
