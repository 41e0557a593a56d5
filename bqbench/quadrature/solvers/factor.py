"""What every solver provides."""

from typing import Protocol

from bqbench.quadrature import Array


class Factor(Protocol):
    """Square roots L Lᵀ = K + λI, for a batch of shape (integrands or 1, trials of hyperparameters).

    An integrand's numbers must not depend, even in the last bit, on what else is in the batch.
    """

    log_det: Array  # of K + λI; NaN where that is not numerically positive definite

    def whiten(self, vectors: Array) -> Array:
        """L⁻¹v: from shape (integrands or 1, trials or 1, vectors, n) to (integrands, trials, vectors, n)."""
