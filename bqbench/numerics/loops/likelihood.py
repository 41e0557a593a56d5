"""yᵀK⁻¹y and log det K for many small Gram matrices of a product kernel, none of which leaves the cache.

Each SIMD lane takes one *trial* (a candidate set of length-scales) on one design. An input whose first axis
has length 1 is broadcast over the integrands.
"""

from typing import Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.numerics.compiled import compiled, contiguous, inlined
from bqbench.numerics.loops.elimination import (
    BLOCK,
    dot,
    eliminate,
    log_determinant,
    select,
    subtract_products,
)
from bqbench.numerics.loops.lanes import WIDTH, as_lanes, filled, multiply_add, scratch, workspace
from bqbench.numerics.loops.profiles import Polynomials, Profile, log_slope, product, unpack_profile


class Sums(NamedTuple):
    """The quadratic form yᵀK⁻¹y (the *misfit*), log det K, and their derivatives."""

    misfit: Array  # (integrands, trials)
    log_det: Array  # (integrands or 1, trials); NaN where K is not numerically positive definite
    slopes: Any  # of those two in each log ℓ, with shape (2, integrands, trials, d), if they were asked for


def gaussian_sums(
    profile: Profile, x: Array, values: Array, lengthscales: Array, added: Array, with_slopes: bool
) -> Sums:
    """Return the terms of the Gaussian likelihood, with `added` (integrands, trials) on K's diagonal."""
    (integrands, n), (trials, dim) = values.shape, lengthscales.shape[1:]
    designs = integrands if with_slopes else max(len(x), len(lengthscales), len(added))
    sums = Sums(
        np.empty((integrands, trials)),
        np.empty((designs, trials)),
        np.empty((2, integrands, trials, dim)) if with_slopes else None,
    )
    work = scratch(n + 2 * BLOCK + 1 + (2 * (n + BLOCK) if with_slopes else 0), n)
    work.fill(0)
    given = contiguous(x, values, profile.rate / lengthscales, added)
    _sums(profile.table, *given, work[1:], work[0], workspace(n + 3, dim + 1), *sums)
    return sums


@compiled
def _sums(
    table: Array,
    x: Array,
    values: Array,
    rates: Array,
    added: Array,
    work: Array,
    reciprocals: Array,
    small: Array,
    misfit: Array,
    log_det: Array,
    slopes: Array | None,
) -> None:
    """Write the terms. The rows of `work` hold K and then y, and those of `small` the nodes and trial."""
    polynomials, rows, nodes = unpack_profile(table), as_lanes(work), as_lanes(small)
    (designs, trials), (_, n, dim) = log_det.shape, x.shape
    sharing = len(values) // designs
    for group in range(0, designs * trials, WIDTH):
        used = min(WIDTH, designs * trials - group)
        for lane in range(used):
            design, trial = (group + lane) // trials, (group + lane) % trials
            own, own_rates = x[min(design, len(x) - 1)], rates[min(design, len(rates) - 1), trial]
            own_added = added[min(design, len(added) - 1), min(trial, added.shape[1] - 1)]
            copy_to_lane(own, own_rates, own_added, small, lane)
            if designs > 1:
                for i in range(n):
                    work[n, i, lane] = values[design, i]

        fill_gram(polynomials, nodes, rows, 0 if slopes is None else len(rows) - n)
        for first in range(0, n + sharing, BLOCK):
            # Below K, each block of the integrands that share it takes the place of the last, in the cache.
            place = min(first, -(-n // BLOCK) * BLOCK)
            integrands = range(max(first - n, 0), min(first + BLOCK - n, sharing))
            if designs == 1:
                for index in integrands:
                    for i in range(n):
                        rows[index + n - first + place, i] = filled(values[index, i])
            eliminate(rows, as_lanes(reciprocals), place, 0)
            for index in integrands:
                whitened = rows[index + n - first + place]
                nodes[n + 1, dim] = dot(whitened, whitened, n)
                for lane in range(used):
                    design = (group + lane) // trials if designs > 1 else 0
                    misfit[design + index, group + lane - design * trials] = small[n + 1, dim, lane]
        if slopes is not None:
            _add_up_slopes(polynomials, nodes, rows, as_lanes(reciprocals))

        for lane in range(used):
            design, trial = (group + lane) // trials, (group + lane) % trials
            log_det[design, trial] = log_determinant(reciprocals, lane)
            if slopes is not None:
                for axis in range(dim):
                    slopes[0, design, trial, axis] = small[n + 1, axis, lane]
                    slopes[1, design, trial, axis] = small[n + 2, axis, lane]


@inlined
def copy_to_lane(x: Array, rates: Array, added: float, small: Array, lane: int) -> None:
    """Copy a design's nodes into one lane of `small`, and its trial into the row after them."""
    n, dim = x.shape
    for axis in range(dim):
        small[n, axis, lane] = rates[axis]
        for i in range(n):
            small[i, axis, lane] = x[i, axis]
    small[n, dim, lane] = added


@inlined
def fill_gram(polynomials: Polynomials, nodes: Any, rows: Any, copy: int) -> None:
    """Write K's lower triangle into `rows`, and again from the row `copy` on."""
    n, dim = rows.shape[1], nodes.shape[1] - 1
    for i in range(n):
        for j in range(i):
            rows[i, j] = rows[copy + i, j] = product(polynomials, nodes[i], nodes[j], nodes[n, :dim])
        rows[i, i] = 1.0 + nodes[n, dim]


@inlined
def _add_up_slopes(polynomials: Polynomials, nodes: Any, rows: Any, reciprocals: Any) -> None:
    """Write −αᵀ ∂K α and tr(K⁻¹ ∂K), with α = K⁻¹y, into the two rows of `nodes` after the trial's."""
    n, dim, zero = rows.shape[1], nodes.shape[1] - 1, filled(0.0)
    inverse, gram, zeros = n + 1, len(rows) - n, (zero, zero, zero, zero)
    # The rows from `inverse` on become L⁻¹eᵢ. Their products are the entries of K⁻¹ and of α.
    for first in range(0, n, BLOCK):
        for i in range(first, first + BLOCK):
            for j in range(first, n):
                rows[inverse + i, j] = filled(1.0 if i == j else 0.0)
        eliminate(rows, reciprocals, inverse + first, first)
        negated = subtract_products(rows, inverse + first, n, first, n, zeros)
        for i in range(min(BLOCK, n - first)):
            nodes[first + i, dim] = -select(negated, i)
    for axis in range(dim):
        nodes[n + 1, axis] = nodes[n + 2, axis] = zero
    for first in range(0, n, BLOCK):
        for j in range(min(first + BLOCK, n) - 1):
            negated = subtract_products(rows, inverse + first, inverse + j, first, n, zeros)
            for i in range(max(first, j + 1), min(first + BLOCK, n)):
                twice = -2.0 * rows[gram + i, j]  # as the upper triangle is left out
                of_misfit, of_log_det = (
                    twice * nodes[i, dim] * nodes[j, dim],
                    twice * select(negated, i - first),
                )
                for axis in range(dim):
                    slope = log_slope(polynomials, abs(nodes[i, axis] - nodes[j, axis]) * nodes[n, axis])
                    nodes[n + 1, axis] = multiply_add(of_misfit, slope, nodes[n + 1, axis])
                    nodes[n + 2, axis] = multiply_add(of_log_det, slope, nodes[n + 2, axis])
