"""The correlations between the integrals of several outputs, kept in factors as there may be very many."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array


@dataclass(frozen=True)
class Correlation:
    """The matrix L C Lᵀ with ones on its diagonal. The loadings L (m, k) or the inner C (k, k) may be I."""

    inner: Array | None
    loadings: Array | None = None

    @classmethod
    def of_root(cls, root: Array) -> "Correlation":
        """Return the correlation `root` · `root`ᵀ, in whichever form takes less memory."""
        factored = cls(None, root)
        return factored if root.shape[1] < len(root) else cls(factored.matrix)

    @property
    def matrix(self) -> Array:
        if self.loadings is None:
            assert self.inner is not None
            return self.inner
        matrix = (self.loadings if self.inner is None else self.loadings @ self.inner) @ self.loadings.T
        np.fill_diagonal(matrix, 1)
        return matrix
