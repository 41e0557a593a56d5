"""The Cholesky factors of many small Gram matrices of a product kernel, and a few solves with each.

Each SIMD lane takes one integrand. The results are those of `gram.py` and `triangles.py` to the last bit.
Those take one matrix at a time, which leaves lanes empty at these sizes.
"""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.numerics.compiled import compiled, contiguous
from bqbench.numerics.loops.elimination import BLOCK, eliminate
from bqbench.numerics.loops.lanes import WIDTH, as_lanes, scratch, workspace
from bqbench.numerics.loops.likelihood import copy_to_lane, fill_gram
from bqbench.numerics.loops.profiles import Profile, unpack_profile
from bqbench.numerics.loops.triangles import solve_precisely


def factorise_and_whiten(
    profile: Profile, x: Array, lengthscales: Array, added: Array, vectors: Array
) -> tuple[Array, Array]:
    """Return each integrand's factor L, with `added` on K's diagonal, and L⁻¹v for its `vectors` (count, n).

    The first axis of x and of `added` may have length 1. A factor that fails has NaN on its diagonal.
    """
    (integrands, count, n), dim = vectors.shape, x.shape[-1]
    factors, whitened = np.empty((integrands, n, n)), np.array(vectors, dtype=float, order="C")
    work = scratch(n + BLOCK + count + 1, n)
    work.fill(0)
    given = contiguous(x, profile.rate / lengthscales, added)
    _condition(profile.table, *given, work, workspace(n + 1, dim + 1), factors, whitened)
    return factors, whitened


@compiled
def _condition(
    table: Array,
    x: Array,
    rates: Array,
    added: Array,
    work: Array,
    small: Array,
    factors: Array,
    vectors: Array,
) -> None:
    """Write the results. The rows of `work` hold K, a spare block, the vectors and the reciprocals."""
    polynomials, rows = unpack_profile(table), as_lanes(work)
    integrands, count, n = vectors.shape
    for group in range(0, integrands, WIDTH):
        used = min(WIDTH, integrands - group)
        for lane in range(used):
            index = group + lane
            copy_to_lane(
                x[min(index, len(x) - 1)], rates[index], added[min(index, len(added) - 1)], small, lane
            )
            for at in range(count):
                for i in range(n):
                    work[n + BLOCK + at, i, lane] = vectors[index, at, i]

        fill_gram(polynomials, as_lanes(small), rows, 0)
        for first in range(0, n, BLOCK):
            eliminate(rows, rows[len(rows) - 1], first, 0)
        for at in range(count):
            solve_precisely(rows[:n], rows[n + BLOCK + at])

        for lane in range(used):
            for i in range(n):
                for j in range(n):
                    factors[group + lane, i, j] = work[i, j, lane] if j <= i else 0.0
                for at in range(count):
                    vectors[group + lane, at, i] = work[n + BLOCK + at, i, lane]
