"""yᵀK⁻¹y and log det K for designs that gain a node at a time, in O(n²) for each rather than O(n³).

Each SIMD lane keeps the Cholesky factor for one *trial* (a candidate set of length-scales). The factor is in
packed storage, row by row, with reciprocals on the diagonal.
"""

import math
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Indices, Mask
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
        self._table, self._trials = profile.table, len(lengthscales)
        self._groups = [
            _Group(profile.rate / lengthscales[start : start + WIDTH], integrands)
            for start in range(0, self._trials, WIDTH)
        ]
        self._values = np.empty((integrands, 0))

    def __call__(self, x: Array, values: Array, nugget: float, first: Indices) -> tuple[Array, Array]:
        """Return yᵀK⁻¹y and log det K, which is NaN if K is not definite. x extends the last call's nodes.

        The columns are the trials from the least of `first` on. Those before a row's own mean nothing.
        """
        # The values change when their unit does.
        changed = np.flatnonzero((values[:, : self._values.shape[1]] != self._values).any(axis=1))
        for group in self._groups if len(changed) else []:
            group.known[1, changed] = 0
        self._values, given, lowest = values, (*contiguous(x, values), float(nugget)), int(first.min())
        skipped = lowest // WIDTH
        for at, group in enumerate(self._groups[skipped:], skipped):
            _grow(self._table, *given, first < (at + 1) * WIDTH, *group.with_room_for(values.shape[1]))
        sums = np.concatenate([group.sums for group in self._groups[skipped:]], axis=-1)
        misfit, log_det = sums[..., lowest - skipped * WIDTH : self._trials - skipped * WIDTH]
        return misfit, log_det


class _Group:
    """The factors and whitened values of the trials that share a vector's lanes."""

    def __init__(self, rates: Array, integrands: int) -> None:
        self._rates = workspace(rates.shape[1])
        self._rates[:] = np.resize(rates, (WIDTH, rates.shape[1])).T
        self._factors = self._whitened = np.empty((integrands, 0, WIDTH))
        # How many rows each factor has, and how many of its whitened values are up to date.
        self.known = np.zeros((2, integrands), dtype=np.intp)
        self.sums = np.stack([np.ones((integrands, WIDTH)), np.zeros((integrands, WIDTH))])

    def with_room_for(self, n: int) -> tuple[Any, ...]:
        """Return the arrays that the loop works on, enlarged if they cannot hold n nodes."""
        if n > self._whitened.shape[1]:
            capacity = _MIN_CAPACITY if n <= _MIN_CAPACITY else 3 * n // 2
            self._factors = _enlarged(self._factors, capacity * (capacity + 1) // 2)
            self._whitened = _enlarged(self._whitened, capacity)
        return self._rates, self._factors, self._whitened, self.known, self.sums


def _enlarged(earlier: Array, size: int) -> Array:
    larger = workspace(len(earlier), size, fill=np.empty)
    larger[:, : earlier.shape[1]] = earlier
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
    x: Array,
    values: Array,
    nugget: float,
    is_wanted: Mask,
    rates: Array,
    factors: Array,
    whitened: Array,
    known: Indices,
    sums: Array,
) -> None:
    """Bring one group's factors up to date, and with them its `sums`: yᵀK⁻¹y and log det K."""
    polynomials, (integrands, n) = unpack_profile(table), values.shape
    for index in range(integrands):
        if not is_wanted[index]:
            continue
        nodes, rows, vector = x[min(index, len(x) - 1)], as_lanes(factors)[index], as_lanes(whitened)[index]
        for i in range(known[0, index], n):
            start = i * (i + 1) // 2
            row = rows[start:]
            for j in range(i):
                row[j] = product(polynomials, nodes[i], nodes[j], as_lanes(rates))
            _solve(rows, row, 0, i)
            row[i] = (1.0 + nugget) - dot(row, row, i)
            for lane in range(WIDTH):
                if factors[index, start + i, lane] <= 0:
                    factors[index, start + i, lane] = math.nan
                sums[1, index, lane] += math.log(factors[index, start + i, lane])
            row[i] = 1.0 / sqrt(row[i])
        for i in range(known[1, index], n):
            vector[i] = filled(values[index, i])
        _solve(rows, vector, known[1, index], n)
        store(sums[0, index], 0, dot(vector, vector, n))
        known[0, index] = known[1, index] = n
