"""One set of hyperparameters for the several outputs of an integrand."""

from functools import cached_property

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.gp.hyper.objective import Objective


class TiedObjective(Objective):
    """The mean of the outputs' scores, as a batch of one. They share each factorisation, but not σ².

    A sum would count an output that repeats another as new evidence.
    """

    @cached_property
    def lower(self) -> Array:
        return super().lower[:1]

    def scan(self, points: Array) -> Array:
        scores = super().scan(points)
        counts = np.isfinite(scores).sum(axis=0, keepdims=True)  # an output that is all zero has no score
        return np.nansum(scores, axis=0) / np.where(counts, counts, np.nan)

    def scores(self, points: Array, rows: Indices) -> Array:
        return self.scan(points.reshape(1, -1, self.size)).reshape(points.shape[:2])

    def with_gradient(self, points: Array, rows: Indices) -> tuple[Array, Array]:
        return self._by_differences(points[:, None], rows)
