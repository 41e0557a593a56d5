"""A distribution that is known only by samples of it, and by its score at each."""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.values import node_name
from bqbench.measures.base import Measure

BATCHES = 10  # of consecutive samples, whose means are nearly independent even in a Markov chain
IMPLAUSIBLE = 6.0  # standard errors; a t with 9 degrees of freedom is that far out once in 5,000 times


class Sampled(Measure):
    """In its standard coordinates the samples have mean 0 and covariance I."""

    extent = 4.0

    def __init__(self, samples: Array, scores: Array) -> None:
        """Both have shape (n, d). A score is the gradient of the log density."""
        self._centre, self.widths = samples.mean(axis=0), samples.std(axis=0)
        centred = samples - self._centre
        if not self.widths.all() or np.linalg.matrix_rank(centred / self.widths) < self.dim:
            raise InputError(f"the {len(samples)} samples do not spread over all {self.dim} dimensions")
        self._root = np.linalg.cholesky(centred.T @ centred / len(samples))
        self._inverse_root = np.linalg.inv(self._root)
        self._standard, self._scores = self.standardise(samples), scores @ self._root
        self._rows = {node.tobytes(): row for row, node in enumerate(self._standard)}

    @property
    def has_score(self) -> bool:
        return True

    @property
    def where(self) -> str:
        return "under a distribution that is given by its scores; use stein"

    def place(self, standard: Array) -> Array:
        return self._centre + np.matvec(self._root, standard)

    def standardise(self, x: Array) -> Array:
        return np.matvec(self._inverse_root, x - self._centre)  # row by row, so a sample is found again

    def score(self, standard: Array) -> Array:
        rows = []
        for node in standard.reshape(-1, self.dim):
            if (row := self._rows.get(node.tobytes())) is None:
                raise UnavailableError(
                    f"the score is known only at the samples, not at {node_name(self.place(node))}"
                )
            rows.append(row)
        return self._scores[rows].reshape(standard.shape)

    def doubt(self) -> str:
        """If the density vanishes at the edge of its support, then E[sᵢ] = 0 and E[xᵢsᵢ] = −1."""
        if len(self._scores) < 2 * BATCHES:
            return ""
        for terms in (self._scores, self._standard * self._scores + 1):
            means = np.array([batch.mean(axis=0) for batch in np.array_split(terms, BATCHES)])
            if (
                np.abs(means.mean(axis=0)) > IMPLAUSIBLE * means.std(axis=0, ddof=1) / np.sqrt(BATCHES)
            ).any():
                return (
                    "the scores do not fit the samples; they must be the gradient of the log density, the "
                    "density must vanish at the edge of its support, and the chain must have mixed"
                )
        return ""
