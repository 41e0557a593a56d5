"""Gram matrices of ∏ⱼ (c + (1 − c) k(xⱼ, yⱼ; ℓⱼ)), and their derivatives. The lanes run along a row.

With the `constant` c = 0 that is the usual product kernel.
"""

from math import prod
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, common_shape
from bqbench.numerics.compiled import compiled, contiguous, inlined
from bqbench.numerics.loops.lanes import (
    WIDTH,
    Lanes,
    as_lanes,
    filled,
    load,
    multiply_add,
    scratch,
    store,
    workspace,
)
from bqbench.numerics.loops.profiles import (
    MOST_AXES,
    Polynomials,
    Profile,
    log_slope,
    product,
    unpack_profile,
    value,
)


def product_matrix(profile: Profile, a: Array, b: Array, lengthscales: Array, constant: float = 0.0) -> Array:
    """Return the matrix between a (..., m, d) and b (..., n, d). All three arrays' leading axes broadcast.

    If b is a itself, half of the work is saved.
    """
    (m, dim), n = a.shape[-2:], b.shape[-2]
    batch = common_shape(a.shape[:-2], b.shape[:-2], lengthscales.shape[:-1])
    if not batch:
        given = contiguous(a[None], b[None], profile.rate / lengthscales[None])
    else:
        rates = np.divide(profile.rate, lengthscales, out=np.empty((*batch, dim)))
        given = contiguous(_stacked(a, batch), _stacked(b, batch), rates.reshape(-1, dim))
    result = np.empty((prod(batch), m, n))
    _matrix(profile.table, float(constant), *given, a is b, scratch(-(-n // WIDTH), dim), result)
    return result.reshape(*batch, m, n)


def product_slopes(
    profile: Profile, x: Array, lengthscales: Array, weighted: Array, constant: float = 0.0
) -> Array:
    """Return Σ weighted · ∂ log K for the Gram matrices K of x, in each log ℓ and then log(c / (1 − c)).

    The matrices `weighted` (count, n, n) are symmetric, and only their lower triangles are read.
    """
    count, (n, dim) = len(weighted), x.shape[1:]
    rates = np.divide(profile.rate, lengthscales, out=np.empty((count, dim)))
    nodes, sums = scratch(-(-n // WIDTH), dim), workspace(count, dim + 1)
    nodes[-1:] = 0  # the lanes beyond the last node have the weight 0, but must be finite
    _slopes(profile.table, float(constant), *contiguous(x, rates, weighted), nodes, sums)
    return 2 * sums.sum(axis=-1)


def _stacked(points: Array, batch: tuple[int, ...]) -> Array:
    """Flatten the leading axes into one. If that is shorter than the batch, neighbours share an entry."""
    leading = (1,) * (len(batch) + 2 - points.ndim) + points.shape[:-2]
    varying = max((axis + 1 for axis, length in enumerate(leading) if length != 1), default=0)
    if leading[:varying] != batch[:varying]:
        points, leading = np.broadcast_to(points, (*batch, *points.shape[-2:])), batch
    return points.reshape(prod(leading), *points.shape[-2:])


@inlined
def copy_to_lanes(points: Array, work: Array) -> None:
    """Copy the points (n, d) into `work` (groups, d, lanes), with one point in each lane."""
    for j in range(len(points)):
        for axis in range(points.shape[1]):
            work[j // WIDTH, axis, j % WIDTH] = points[j, axis]


@inlined
def _entries(polynomials: Polynomials, constant: float, point: Array, others: Any, rates: Array) -> Lanes:
    if not constant and len(rates) <= MOST_AXES:
        return product(polynomials, point, others, rates)
    entries = filled(1.0)
    for axis in range(len(rates)):
        s = abs(point[axis] - others[axis]) * rates[axis]
        entries = entries * multiply_add(1 - constant, value(polynomials, s), constant)
    return entries


@compiled
def _matrix(
    table: Array,
    constant: float,
    a: Array,
    b: Array,
    rates: Array,
    is_square: int,
    work: Array,
    result: Array,
) -> None:
    polynomials, columns, (count, m, n) = unpack_profile(table), as_lanes(work), result.shape
    for index in range(count):
        points, matrix = a[index * len(a) // count], result[index]
        if index * len(b) % count == 0:
            copy_to_lanes(b[index * len(b) // count], work)
        for i in range(m):
            for group in range(i // WIDTH + 1 if is_square else len(columns)):
                store(
                    matrix[i],
                    group * WIDTH,
                    _entries(polynomials, constant, points[i], columns[group], rates[index]),
                )
        for start in range(WIDTH, n if is_square else 0, WIDTH):
            for j in range(start):
                for i in range(start, min(start + WIDTH, n)):
                    matrix[j, i] = matrix[i, j]


@compiled
def _slopes(
    table: Array, constant: float, x: Array, rates: Array, weighted: Array, work: Array, result: Array
) -> None:
    polynomials, columns, dim = unpack_profile(table), as_lanes(work), rates.shape[1]
    for index in range(len(weighted)):
        points, sums = x[min(index, len(x) - 1)], as_lanes(result)[index]
        copy_to_lanes(points, work)
        for i in range(len(points)):
            for group in range((i + WIDTH - 1) // WIDTH):
                weight, of_constant = load(weighted[index, i, :i], group * WIDTH), filled(-constant * dim)
                for axis in range(dim):
                    s = abs(points[i, axis] - columns[group, axis]) * rates[index, axis]
                    slope = log_slope(polynomials, s)
                    if constant:
                        share = constant / multiply_add(1 - constant, value(polynomials, s), constant)
                        slope, of_constant = slope * (1.0 - share), of_constant + share
                    sums[axis] = multiply_add(weight, slope, sums[axis])
                sums[dim] = multiply_add(weight, of_constant, sums[dim])
