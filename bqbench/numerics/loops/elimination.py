"""Parts of the Cholesky factorisation of eight small matrices at once, each in a lane of a SIMD vector.

At these sizes a row is too short to fill the lanes.
"""

import math
from typing import Any

from bqbench.core.arrays import Array
from bqbench.numerics.compiled import inlined
from bqbench.numerics.loops.lanes import Lanes, filled, multiply_add, sqrt

LARGEST = 128  # rows; beyond this the lanes outgrow the processor's cache
BLOCK = 4  # rows that are reduced together, so that each entry that is loaded serves four sums


@inlined
def subtract_products(rows: Any, first: int, other: int, start: int, stop: int, sums: Any) -> Any:
    """Subtract from four sums the dot products of the four rows from `first` with the row `other`."""
    a, b, c, d = sums
    for column in range(max(start, 0), stop):  # the compiler then knows that no index is negative
        entry = -rows[other, column]
        a = multiply_add(entry, rows[first, column], a)
        b = multiply_add(entry, rows[first + 1, column], b)
        c = multiply_add(entry, rows[first + 2, column], c)
        d = multiply_add(entry, rows[first + 3, column], d)
    return a, b, c, d


@inlined
def select(sums: Any, index: int) -> Lanes:
    """Return `sums[index]`, without the bounds check that Numba adds when it indexes a tuple."""
    return sums[0] if index == 0 else sums[1] if index == 1 else sums[2] if index == 2 else sums[3]


@inlined
def eliminate(rows: Any, reciprocals: Any, first: int, start: int) -> None:
    """Turn a block of a matrix's rows into its factor's, and keep the reciprocals of the diagonal.

    A row v below the square becomes L⁻¹v. The block must be zero before the column `start`.
    """
    for j in range(start, min(first + BLOCK, rows.shape[1])):
        entries = rows[first, j], rows[first + 1, j], rows[first + 2, j], rows[first + 3, j]
        sums = subtract_products(rows, first, j, start, j, entries)
        reciprocal = reciprocals[j] if j < first else 1.0 / sqrt(select(sums, j - first))
        for i in range(BLOCK):
            rows[first + i, j] = select(sums, i) * reciprocal
        reciprocals[j] = reciprocal


@inlined
def log_determinant(reciprocals: Array, lane: int) -> float:
    """Return log det K for one lane's factor, or NaN. It takes few logarithms, as they are slow."""
    total, product = 0.0, 1.0
    for j in range(len(reciprocals)):
        product *= reciprocals[j, lane]
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    total += math.log(product)
    return -2 * total if abs(total) < math.inf else math.nan


@inlined
def dot(a: Any, b: Any, count: int) -> Lanes:
    """Return the dot product of the first `count` entries. Four partial sums keep the processor busy."""
    first = second = third = fourth = filled(0.0)
    for quad in range(count >> 2):
        k = 4 * quad
        first, second = multiply_add(a[k], b[k], first), multiply_add(a[k + 1], b[k + 1], second)
        third, fourth = multiply_add(a[k + 2], b[k + 2], third), multiply_add(a[k + 3], b[k + 3], fourth)
    for k in range(max(count & ~3, 0), count):
        first = multiply_add(a[k], b[k], first)
    return (first + second) + (third + fourth)
