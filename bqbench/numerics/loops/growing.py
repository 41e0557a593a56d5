"""yᵀK⁻¹y and log det K for designs that gain a node at a time, in O(n²) for each rather than O(n³).

Each SIMD lane keeps the Cholesky factor for one *trial* (a candidate set of length-scales). The factor is in
packed storage, row by row, with reciprocals on the diagonal.
"""

import math
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.numerics.compiled import compiled, contiguous, inlined
from bqbench.numerics.loops.elimination import dot
from bqbench.numerics.loops.lanes import WIDTH, as_lanes, filled, sqrt, store, workspace
from bqbench.numerics.loops.profiles import Profile, product, unpack_profile

_MIN_CAPACITY = 56  # nodes. Moving the factors is dear, and memory that is never touched costs nothing.


class GrowingSums:
    """Cholesky factors that grow with a batch of designs, one for each trial of the length-scales.

    Most of the time goes on fetching them from memory, so a factor grows only when its trial is wanted.
    """

    def __init__(self, profile: Profile, lengthscales: Array, integrands: int) -> None:
        (self._trials, dim), groups = lengthscales.shape, -(-len(lengthscales) // WIDTH)
        self._table, self._rates = profile.table, workspace(groups, dim)
        self._rates[:] = np.resize(profile.rate / lengthscales, (groups, WIDTH, dim)).mT
        self._factors, self._whitened = workspace(groups, integrands, 0), workspace(groups, integrands, 0)
        self._values, self._log_det = np.empty((integrands, 0)), np.zeros((integrands, groups * WIDTH))
        # How many rows each factor has, and how many of its whitened values are up to date.
        self._known = np.zeros((2, groups, integrands), dtype=np.intp)

    def __call__(self, x: Array, values: Array, nugget: float, first: Indices) -> tuple[Array, Array]:
        """Return yᵀK⁻¹y and log det K, which is NaN if K is not definite. x extends the last call's nodes.

        The entries before each integrand's `first` trial mean nothing.
        """
        earlier, n = self._values, values.shape[1]
        if n > self._whitened.shape[2]:
            capacity = max(_MIN_CAPACITY, 3 * n // 2)
            self._factors = _enlarged(self._factors, capacity * (capacity + 1) // 2)
            self._whitened = _enlarged(self._whitened, capacity)
        # The values change when their unit does.
        self._known[1] *= (values[:, : earlier.shape[1]] == earlier).all(axis=1)
        self._values, misfit = values, np.ones(self._log_det.shape)
        state = self._factors, self._whitened, self._known, self._log_det
        _grow(self._table, self._rates, *contiguous(x, values), float(nugget), first, *state, misfit)
        return misfit[:, : self._trials], self._log_det[:, : self._trials].copy()


def _enlarged(earlier: Array, size: int) -> Array:
    larger = workspace(*earlier.shape[:2], size, fill=np.empty)
    larger[:, :, : earlier.shape[2]] = earlier
    return larger


@inlined
def _solve(rows: Any, vector: Any, start: int, stop: int) -> None:
    """Do forward substitution in place with the packed factor, for the entries from `start` to `stop`."""
    for i in range(start, stop):
        row = rows[i * (i + 1) // 2 :]
        vector[i] = (vector[i] - dot(row, vector, i)) * row[i]


@compiled
def _grow(
    table: Array,
    rates: Array,
    x: Array,
    values: Array,
    nugget: float,
    first: Indices,
    factors: Array,
    whitened: Array,
    known: Indices,
    log_det: Array,
    misfit: Array,
) -> None:
    polynomials, (integrands, n) = unpack_profile(table), values.shape
    for group in range(len(rates)):
        for index in range(integrands):
            if (group + 1) * WIDTH <= first[index]:
                continue
            nodes = x[min(index, len(x) - 1)]
            rows, vector = as_lanes(factors)[group, index], as_lanes(whitened)[group, index]
            for i in range(known[0, group, index], n):
                start = i * (i + 1) // 2
                row = rows[start:]
                for j in range(i):
                    row[j] = product(polynomials, nodes[i], nodes[j], as_lanes(rates)[group])
                _solve(rows, row, 0, i)
                row[i] = (1.0 + nugget) - dot(row, row, i)
                for lane in range(WIDTH):
                    pivot = factors[group, index, start + i, lane]
                    log_det[index, group * WIDTH + lane] += math.log(pivot) if pivot > 0 else math.nan
                row[i] = 1.0 / sqrt(row[i])
            for i in range(known[1, group, index], n):
                vector[i] = filled(values[index, i])
            _solve(rows, vector, known[1, group, index], n)
            store(misfit[index], group * WIDTH, dot(vector, vector, n))
            known[0, group, index] = known[1, group, index] = n
