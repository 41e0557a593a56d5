"""The Cholesky factorisation of one matrix at a time, and triangular solves with its factor.

Factorising and inverting both use `solve`, a forward substitution on a *panel*: eight columns of Lᵀ or eight
right-hand sides. The matrix is padded with the identity to a whole number of panels.
"""

import math
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.numerics.compiled import compiled, inlined
from bqbench.numerics.loops.lanes import WIDTH, as_lanes, filled, multiply_add, scratch, store

_BLOCK = 4  # rows that are reduced together, so that each entry that is loaded serves four sums
_FEW = 2  # right-hand sides, as the values and the kernel mean are; so few are worth five times the work


def factorise(matrices: Array) -> None:
    """Overwrite each matrix (count, n, n) with L. Where that fails, its diagonal is not all positive."""
    _factorise(matrices, panels(matrices.shape[-1]))


def substitute(factors: Array, vectors: Array) -> None:
    """Overwrite the vectors (count, m, n) with L⁻¹v. If there are fewer factors, they are used cyclically."""
    (count, m, n), is_shared = vectors.shape, len(factors) == 1
    together = vectors.reshape(1, count * m, n, copy=False) if is_shared else vectors  # which fills the lanes
    _substitute(factors, together, m <= _FEW, panels(n))


def substitute_transposed(factors: Array, vectors: Array) -> None:
    """Overwrite the vectors (count, m, n) with L⁻ᵀv."""
    _substitute_transposed(factors, vectors)


def invert(factors: Array, is_squared: bool) -> Array:
    """Return L⁻¹, or with `is_squared` the lower triangle of L⁻ᵀL⁻¹."""
    inverse, count = np.zeros(factors.shape), -(-factors.shape[-1] // WIDTH)
    both = scratch(2, count + 2, count * WIDTH)
    _invert(factors, is_squared, both[0], both[1], inverse)
    return inverse


def panels(n: int) -> Array:
    """Return room for a matrix's panels, then for right-hand sides and for the diagonal's reciprocals."""
    count = -(-n // WIDTH)
    return scratch(count + 2, count * WIDTH)


@inlined
def pack(matrix: Array, work: Array, is_factor: bool) -> None:
    """Copy the transpose of the matrix's lower triangle into the panels `work`."""
    for i in range(work.shape[1]):
        column, known = work[i // WIDTH, :, i % WIDTH], i + 1 if i < len(matrix) else 0
        for k in range(known):
            column[k] = matrix[i, k]
        for k in range(known, (i // WIDTH + 1) * WIDTH):
            column[k] = 1.0 if k == i else 0.0
        if is_factor:
            work[len(work) - 1, i, 0] = 1 / column[i]


@inlined
def _subtract_products(columns: Array, lane: int, panel: Any, start: int, stop: int, sums: Any) -> Any:
    """Subtract from four sums the dot products of the panel with the four columns from `lane` on."""
    a, b, c, d = sums
    for k in range(max(start, 0), stop):  # the compiler then knows that no index is negative
        row = -panel[k]
        a, b = multiply_add(columns[k, lane], row, a), multiply_add(columns[k, lane + 1], row, b)
        c, d = multiply_add(columns[k, lane + 2], row, c), multiply_add(columns[k, lane + 3], row, d)
    return a, b, c, d


@inlined
def solve(work: Array, panel: Any, start: int, stop: int, unknown: int) -> None:
    """Multiply a panel that is zero before the row `start` by L⁻¹, in place.

    When factorising, the panel is part of the matrix, and L's rows from `unknown` on are found on the way.
    """
    reciprocals = work[len(work) - 1, :, 0]
    for first in range(start, stop, _BLOCK):
        columns, lane = work[first // WIDTH], first % WIDTH
        entries = panel[first], panel[first + 1], panel[first + 2], panel[first + 3]
        sums = _subtract_products(columns, lane, panel, start, first, entries)
        panel[first], panel[first + 1], panel[first + 2], panel[first + 3] = sums
        for i in range(first, first + _BLOCK):
            row = panel[i]
            for k in range(first, i):
                row = multiply_add(-columns[k, i % WIDTH], panel[k], row)
            if i >= unknown:
                panel[i] = row
                reciprocals[i] = 1 / math.sqrt(columns[i, i % WIDTH])
            panel[i] = row * reciprocals[i]


@inlined
def solve_precisely(factor: Any, panel: Any) -> None:
    """Multiply a panel by L⁻¹, with compensated sums of products (Ogita, Rump and Oishi, 2005).

    At the smallest nuggets, plain rounding would make up much of the error in an integral.
    """
    for i in range(len(factor)):
        total, errors = panel[i], filled(0.0)
        for k in range(i):
            term = -factor[i, k] * panel[k]
            before, total = total, total + term
            added = total - before
            errors = errors + (
                (before - (total - added)) + (term - added) + multiply_add(-factor[i, k], panel[k], -term)
            )
        panel[i] = (total + errors) / factor[i, i]


@compiled
def _factorise(matrices: Array, work: Array) -> None:
    n = matrices.shape[1]
    for index in range(len(matrices)):  # an iterator's items would be another type, to compile again
        matrix = matrices[index]
        pack(matrix, work, False)
        for start in range(0, n, WIDTH):
            solve(work, as_lanes(work)[start // WIDTH], 0, min(start + WIDTH, n), start)
        for i in range(n):
            column = work[i // WIDTH, :, i % WIDTH]
            for k in range(i + 1):
                matrix[i, k] = column[k]
            for k in range(i + 1, n):
                matrix[i, k] = 0.0


@compiled
def _substitute(factors: Array, vectors: Array, is_precise: int, work: Array) -> None:
    (count, m, n), spare = vectors.shape, work[len(work) - 2]
    for index in range(count):
        if not is_precise:
            pack(factors[index % len(factors)], work, True)
        for group in range(0, m, WIDTH):
            for i in range(len(spare)):
                as_lanes(spare)[i] = filled(0.0)
            for lane in range(min(WIDTH, m - group)):
                for i in range(n):
                    spare[i, lane] = vectors[index, group + lane, i]
            if is_precise:
                solve_precisely(factors[index % len(factors)], as_lanes(spare))
            else:
                solve(work, as_lanes(spare), 0, n, len(spare))
            for lane in range(min(WIDTH, m - group)):
                for i in range(n):
                    vectors[index, group + lane, i] = spare[i, lane]


@compiled
def _substitute_transposed(factors: Array, vectors: Array) -> None:
    for index in range(len(vectors)):
        factor = factors[index % len(factors)]
        for vector in vectors[index]:
            for i in range(len(vector) - 1, -1, -1):
                solved = vector[i] = vector[i] / factor[i, i]
                for k in range(i):
                    vector[k] -= factor[i, k] * solved


@compiled
def _invert(factors: Array, is_squared: int, work: Array, roots: Array, inverse: Array) -> None:
    n, size, zero = factors.shape[1], work.shape[1], filled(0.0)
    for index in range(len(factors)):
        pack(factors[index], work, True)
        for start in range(0, n, WIDTH):
            panel = as_lanes(roots)[start // WIDTH]
            for i in range(start, size):
                panel[i] = zero
            for lane in range(WIDTH):
                roots[start // WIDTH, start + lane, lane] = 1.0
            solve(work, panel, start, n, size)
        for start in range(0, n, WIDTH):
            panel, product = as_lanes(roots)[start // WIDTH], as_lanes(roots)[len(roots) - 1]
            for first in range(start, n if is_squared else 0, _BLOCK):
                columns, zeros = roots[first // WIDTH], (zero, zero, zero, zero)
                a, b, c, d = _subtract_products(columns, first % WIDTH, panel, first, n, zeros)
                product[first], product[first + 1], product[first + 2], product[first + 3] = -a, -b, -c, -d
            for i in range(start, n):
                store(inverse[index, i, : i + 1], start, product[i] if is_squared else panel[i])
