"""Cholesky factors of a stack of matrices: by compiled loops if they are small, and else by LAPACK.

The choice goes by their size alone, so that no result depends on what else is in the stack. SciPy is imported
late, as most studies never need it here.
"""

import math

import numpy as np

from bqbench.core.arrays import Array
from bqbench.numerics.loops import cholesky


def factorise(matrices: Array, diagonal: Array) -> Array:
    """Add the diagonal to each symmetric matrix, and overwrite it with L. Returns the log-determinants.

    A matrix that is not numerically positive definite gets NaN for both.
    """
    n = matrices.shape[-1]
    pivots, stack = matrices.reshape(*matrices.shape[:-2], n * n)[..., :: n + 1], _stack(matrices)
    pivots += diagonal
    if n <= cholesky.LARGEST:
        return cholesky.factorise(stack).reshape(matrices.shape[:-2])
    from scipy.linalg.lapack import dpotrf

    for matrix in stack:
        # LAPACK sees the transpose, which is in its own order, and so works in place.
        if dpotrf(matrix.T, lower=0, overwrite_a=1)[1]:
            matrix[:] = np.nan
    return 2 * np.log(pivots).sum(axis=-1)


def substitute(factors: Array, vectors: Array, is_transposed: bool = False) -> None:
    """Overwrite the vectors (..., m, n) with L⁻¹v or L⁻ᵀv. If there are fewer factors, they are repeated."""
    stack, columns = _stack(factors), _stack(vectors)
    if factors.shape[-1] <= cholesky.LARGEST and not is_transposed:
        return cholesky.substitute(stack, columns)
    from scipy.linalg.blas import dtrsm

    for index, own in enumerate(columns):
        dtrsm(1.0, stack[index % len(stack)].T, own.T, 0, 0, not is_transposed, 0, 1)  # keywords are slow
    return None


def inverted(factors: Array) -> Array:
    """L⁻¹."""
    from scipy.linalg.lapack import dtrtri

    roots = factors.copy()
    for matrix in _stack(roots):
        dtrtri(matrix.T, 0, 0, 1)
    return roots


def _stack(matrices: Array) -> Array:
    return matrices.reshape(math.prod(matrices.shape[:-2]), *matrices.shape[-2:], copy=False)
