"""Cholesky factors of many small matrices, and substitution with them.

At these sizes a call of LAPACK costs more than its arithmetic, and a row is too short to fill the lanes. So
each lane takes a matrix, or a right-hand side, of its own.
"""

import math
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.numerics.loops.base import loop, step
from bqbench.numerics.loops.lanes import WIDTH, Lanes, as_lanes, filled, multiply_add, sqrt, workspace

LARGEST = 128  # rows; beyond this the lanes outgrow the processor's cache, and LAPACK is as fast
BLOCK = 4  # rows that are reduced together, so that each entry that is loaded serves four sums


def factorise(matrices: Array) -> Array:
    """Overwrite each with its lower factor. Returns the log-determinants, with NaN for a failure."""
    log_det, n = np.empty(len(matrices)), matrices.shape[-1]
    _factorise(matrices, workspace(n + BLOCK, n), log_det)
    return log_det


def substitute(factors: Array, vectors: Array) -> None:
    """Overwrite the vectors (count, m, n) with L⁻¹v. The factors are repeated if there are fewer of them."""
    _substitute(factors, vectors, workspace(vectors.shape[-1]))


@step
def less_products(rows: Any, first: int, other: int, start: int, stop: int, sums: Any) -> Any:
    """The four sums, less the products of the block of rows from `first` with another, over some columns."""
    a, b, c, d = sums
    for column in range(max(start, 0), stop):  # the compiler then knows that no index is negative
        entry = -rows[other, column]
        a = multiply_add(entry, rows[first, column], a)
        b = multiply_add(entry, rows[first + 1, column], b)
        c = multiply_add(entry, rows[first + 2, column], c)
        d = multiply_add(entry, rows[first + 3, column], d)
    return a, b, c, d


@step
def one_of(sums: Any, index: int) -> Lanes:
    """Indexing a tuple could raise an exception, which a loop cannot."""
    return sums[0] if index == 0 else sums[1] if index == 1 else sums[2] if index == 2 else sums[3]


@step
def eliminate(rows: Any, first: int, start: int) -> None:
    """Turn a block of a matrix's rows into its factor's, with reciprocals on the diagonal.

    A row v below the square becomes L⁻¹v. The block must be zero before the column `start`.
    """
    for j in range(start, min(first + BLOCK, rows.shape[1])):
        entries = rows[first, j], rows[first + 1, j], rows[first + 2, j], rows[first + 3, j]
        sums = less_products(rows, first, j, start, j, entries)
        reciprocal = rows[j, j] if j < first else 1.0 / sqrt(one_of(sums, j - first))
        for i in range(BLOCK):
            rows[first + i, j] = one_of(sums, i) * reciprocal
        rows[j, j] = reciprocal


@step
def log_determinant(work: Array, lane: int) -> float:
    """After elimination. A logarithm costs as much as twenty products, so it is taken seldom."""
    total, product = 0.0, 1.0
    for j in range(work.shape[1]):
        product *= work[j, j, lane]
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    total += math.log(product)
    return -2 * total if abs(total) < math.inf else math.nan


@step
def dot(a: Any, b: Any, count: int) -> Lanes:
    """Of the first entries. Four partial sums keep the processor from waiting for each in turn."""
    first = second = third = fourth = filled(0.0)
    for quad in range(count >> 2):
        k = 4 * quad
        first, second = multiply_add(a[k], b[k], first), multiply_add(a[k + 1], b[k + 1], second)
        third, fourth = multiply_add(a[k + 2], b[k + 2], third), multiply_add(a[k + 3], b[k + 3], fourth)
    for k in range(max(count & ~3, 0), count):
        first = multiply_add(a[k], b[k], first)
    return (first + second) + (third + fourth)


@loop
def _factorise(matrices: Array, work: Array, log_det: Array) -> None:
    count, n, rows = len(matrices), matrices.shape[1], as_lanes(work)
    for group in range(0, count, WIDTH):
        used = min(WIDTH, count - group)
        for i in range(n):
            for lane in range(used):
                for j in range(i + 1):
                    work[i, j, lane] = matrices[group + lane, i, j]
        for first in range(0, n, BLOCK):
            eliminate(rows, first, 0)
        for lane in range(used):
            log_det[group + lane] = log_determinant(work, lane)
        for i in range(n):
            for lane in range(used):
                row = matrices[group + lane, i]
                for j in range(i):
                    row[j] = work[i, j, lane]
                row[i] = math.nan if math.isnan(log_det[group + lane]) else 1 / work[i, i, lane]
                for j in range(i + 1, n):
                    row[j] = 0.0


@loop
def _substitute(factors: Array, vectors: Array, work: Array) -> None:
    (count, m, n), solved = vectors.shape, as_lanes(work)
    for index in range(count):
        factor, own = factors[index % len(factors)], vectors[index]
        for group in range(0, m, WIDTH):
            used = min(WIDTH, m - group)
            for lane in range(used):
                for i in range(n):
                    work[i, lane] = own[group + lane, i]
            for i in range(n):
                solved[i] = (solved[i] - dot(factor[i], solved, i)) * (1 / factor[i, i])
            for lane in range(used):
                for i in range(n):
                    own[group + lane, i] = work[i, lane]
