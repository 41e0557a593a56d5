"""The general solver: a Cholesky factorisation of the full Gram matrix, for any kernel and nodes."""

import numpy as np

from bqbench.core.arrays import Array, common_shape
from bqbench.core.errors import UnavailableError
from bqbench.core.sites import Sites
from bqbench.gp.solvers.base import SOLVERS, Factorise, Solver
from bqbench.kernels.covariance import Covariance
from bqbench.numerics import triangular
from bqbench.numerics.loops.conditioning import factorise_and_whiten

MAX_DENSE_NODES = 10_000  # one matrix is then 800 MB


@SOLVERS.register("dense")
class Dense(Solver):
    """Cholesky factorisation, for any kernel and nodes, in O(N³) time."""

    takes_uneven_noise = True

    def check_size(self, n: int) -> None:
        if n > MAX_DENSE_NODES:
            raise UnavailableError(
                f"{n:,} nodes are more than the dense solver's limit of {MAX_DENSE_NODES:,}; "
                "a table's default model and the method local_boxes go further, "
                "as do the kernels and designs in docs/reference/inference.md"
            )

    def prepare(self, covariance: Covariance, sites: Sites) -> Factorise:
        self.check_size(sites.n)
        return DenseFactor


class DenseFactor:
    """The Cholesky factor of the Gram matrix, with `diagonal` added to its diagonal."""

    def __init__(self, covariance: Covariance, sites: Sites, theta: Array, diagonal: Array) -> None:
        for_each_trial = sites.rearranged(lambda array: array[:, None])
        self._factorise(covariance.matrix(for_each_trial, for_each_trial, theta), diagonal)

    def _factorise(self, gram: Array, diagonal: Array) -> None:
        """Overwrite the Gram matrix with its factor."""
        batch = common_shape(gram.shape[:2], diagonal.shape[:2])
        if gram.shape[:2] != batch or gram.dtype != float or not gram.flags.c_contiguous:
            gram = _expanded(gram, batch)
        self.lower, self.log_det = gram, triangular.factorise(gram, diagonal)

    def whiten(self, vectors: Array) -> Array:
        return self._solve(vectors, is_transposed=False)

    def whiten_transposed(self, vectors: Array) -> Array:
        return self._solve(vectors, is_transposed=True)

    def inverse_diagonal(self) -> Array:
        return np.square(triangular.inverted(self.lower)).sum(axis=-2)

    def _solve(self, vectors: Array, is_transposed: bool) -> Array:
        solved = _expanded(vectors, common_shape(self.log_det.shape, vectors.shape[:2]))
        triangular.substitute(self.lower, solved, is_transposed)
        return solved


class DifferentiableFactor(DenseFactor):
    """A dense factor that also keeps the Gram matrix, which the likelihood's gradient needs."""

    def _factorise(self, gram: Array, diagonal: Array) -> None:
        self.gram = gram
        super()._factorise(gram.copy(), diagonal)

    def inverse(self) -> Array:
        """Return (K + λI)⁻¹."""
        lower = triangular.lower_precision(self.lower)
        return lower + np.tril(lower, -1).mT


class WhiteningFactor(DenseFactor):
    """The factors at one trial for each integrand, from a compiled loop that also whitens two `vectors`."""

    def __init__(
        self, vectors: Array, covariance: Covariance, sites: Sites, theta: Array, diagonal: Array
    ) -> None:
        assert covariance.profile
        lower, whitened = factorise_and_whiten(
            covariance.profile, sites.x, theta[:, 0], diagonal[:, 0, 0], vectors[:, 0]
        )
        self.lower, self.whitened = lower[:, None], whitened[:, None]
        self.log_det = triangular.log_determinants(self.lower)


def _expanded(matrices: Array, batch: tuple[int, ...]) -> Array:
    """Return a contiguous copy of the matrices, broadcast to the leading axes `batch`."""
    copy = np.empty((*batch, *matrices.shape[2:]))
    copy[:] = matrices
    return copy
