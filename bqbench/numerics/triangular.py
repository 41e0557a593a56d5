"""Cholesky factors of a stack of matrices: by compiled loops unless they are large, and then by LAPACK.

LAPACK gains nothing on small matrices, and its threads can make them five times slower on a busy machine.
The choice goes by size alone, so that no result depends on what else is in the stack.
"""

import math

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.numerics.loops import triangles

LARGEST_COMPILED = 512  # rows


def factorise(matrices: Array, diagonal: Array | float) -> Array:
    """Overwrite each matrix, plus `diagonal`, with its Cholesky factor L, and return the log-determinants.

    Only the lower triangles are read. If a matrix is not numerically positive definite, its factor and its
    log-determinant are NaN.
    """
    pivots = _diagonals(matrices)
    pivots += diagonal
    _factorise(_stack(matrices))
    return log_determinants(matrices)


def log_determinants(factors: Array) -> Array:
    """Return log det LLᵀ for each factor. One whose factorisation failed is overwritten with NaN."""
    pivots = _diagonals(factors)
    if not (pivots > 0).all():
        factors[~(pivots > 0).all(axis=-1)] = np.nan
    return 2 * np.log(pivots).sum(axis=-1)


def factor_with_diagonal(matrix: Array, diagonal: Array | float) -> Array | None:
    """Return the Cholesky factor of one matrix with its diagonal replaced, or None if there is none."""
    factor = matrix.copy()
    factor.ravel()[:: len(factor) + 1] = diagonal
    _factorise(factor[None])
    return factor if factor[-1, -1] > 0 else None  # a pivot that fails spoils all the later ones


def _factorise(stack: Array) -> None:
    if stack.shape[-1] <= LARGEST_COMPILED:
        triangles.factorise(stack)
        return
    for matrix in stack:
        # LAPACK sees the transpose, which is in its own order, and so works in place.
        if scipy.linalg.lapack.dpotrf(matrix.T, lower=0, overwrite_a=1)[1]:
            matrix[:] = np.nan


def substitute(factors: Array, vectors: Array, is_transposed: bool = False) -> None:
    """Overwrite the vectors (..., m, n) with L⁻¹v or L⁻ᵀv, cycling through the factors if they are fewer."""
    stack, columns = _stack(factors), _stack(vectors)
    if factors.shape[-1] <= LARGEST_COMPILED:
        (triangles.substitute_transposed if is_transposed else triangles.substitute)(stack, columns)
        return
    for index, own in enumerate(columns):
        upper = stack[index % len(stack)].T
        scipy.linalg.blas.dtrsm(1.0, upper, own.T, lower=0, trans_a=not is_transposed, overwrite_b=1)


def whitened(factor: Array, vectors: Array) -> Array:
    """Return L⁻¹v for one factor and real vectors (m, n)."""
    copy = np.array(vectors, dtype=float, order="C")
    substitute(factor, copy)
    return copy


def solved(factor: Array, vectors: Array) -> Array:
    """Return (LLᵀ)⁻¹v for one factor and vectors (m, n), which may be complex."""
    if np.iscomplexobj(vectors):
        return solved(factor, vectors.real) + 1j * solved(factor, vectors.imag)
    result = whitened(factor, vectors)
    substitute(factor, result, is_transposed=True)
    return result


def inverted(factors: Array) -> Array:
    """Return L⁻¹ for each factor."""
    return _inverse(factors, is_squared=False)


def lower_precision(factors: Array) -> Array:
    """Return the lower triangle of (LLᵀ)⁻¹ for each factor."""
    return _inverse(factors, is_squared=True)


def _inverse(factors: Array, is_squared: bool) -> Array:
    """Return L⁻¹ for each factor, or with `is_squared` the lower triangle of (LLᵀ)⁻¹."""
    if factors.shape[-1] <= LARGEST_COMPILED:
        return triangles.invert(_stack(factors), is_squared).reshape(factors.shape)
    inverse, lapack = factors.copy(), scipy.linalg.lapack
    for matrix in _stack(inverse):
        (lapack.dpotri if is_squared else lapack.dtrtri)(matrix.T, lower=0, overwrite_c=1)
    return inverse


def _diagonals(matrices: Array) -> Array:
    """Return a writable view of each matrix's diagonal."""
    n = matrices.shape[-1]
    return matrices.reshape(*matrices.shape[:-2], n * n)[..., :: n + 1]


def _stack(matrices: Array) -> Array:
    """Return a view of the matrices with all their leading axes flattened into one."""
    if matrices.ndim == 2:
        return matrices[None]
    return matrices.reshape(math.prod(matrices.shape[:-2]), *matrices.shape[-2:], copy=False)
