"""Cholesky factors that gain a row at a time. Each lane holds the factor for one trial."""

from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.numerics.loops.base import contiguous, loop, step
from bqbench.numerics.loops.elimination import dot
from bqbench.numerics.loops.lanes import WIDTH, as_lanes, filled, load, sqrt, store, workspace


class GrowingTriangles:
    """Their rows lie end to end, with reciprocals on the diagonal."""

    def __init__(self, integrands: int, trials: int) -> None:
        self.n, self._batch = 0, (integrands, trials)
        self._rows = workspace(integrands, -(-trials // WIDTH), 0)

    def append(self, row: Array) -> Array:
        """Take in the next row (integrands, n + 1, trials). Returns the pivots, with NaN at a failure."""
        self.n += 1
        if (size := self.n * (self.n + 1) // 2) > self._rows.shape[2]:
            earlier, self._rows = (
                self._rows,
                workspace(*self._rows.shape[:2], _with_room(size), fill=np.empty),
            )
            self._rows[:, :, : earlier.shape[2]] = earlier
        pivots = np.empty(self._batch)
        _append(self._rows, *contiguous(row), pivots)
        return np.where(pivots > 0, pivots, np.nan)

    def solved(self, vectors: Array, known: Array) -> Array:
        """L⁻¹v for vectors (integrands, m, n), with a last axis for the trials. It begins as `known`."""
        solved = np.empty((*vectors.shape, self._batch[1]))
        _substitute(self._rows, *contiguous(vectors, known), workspace(self.n), solved)
        return solved


def _with_room(size: int) -> int:
    """Moving the factors costs as much as several rows do, and room that is never touched costs nothing."""
    return 2 * size + 1500


@step
def _solve(rows: Any, vector: Any, start: int, stop: int) -> None:
    for i in range(start, stop):
        row = rows[i * (i + 1) // 2 :]
        vector[i] = (vector[i] - dot(row, vector, i)) * row[i]


@loop
def _append(factors: Array, given: Array, pivots: Array) -> None:
    last = given.shape[1] - 1
    for index in range(len(factors)):
        for group in range(factors.shape[1]):
            rows = as_lanes(factors)[index, group]
            row = rows[last * (last + 1) // 2 :]
            for j in range(last + 1):
                row[j] = load(given[index, j], group * WIDTH)
            _solve(rows, row, 0, last)
            pivot = row[last] - dot(row, row, last)
            row[last] = 1.0 / sqrt(pivot)
            store(pivots[index], group * WIDTH, pivot)


@loop
def _substitute(factors: Array, vectors: Array, known: Array, work: Array, solved: Array) -> None:
    (integrands, m, n), start, vector = vectors.shape, known.shape[2], as_lanes(work)
    for index in range(integrands):
        for at in range(m):
            for group in range(factors.shape[1]):
                for i in range(n):
                    is_known = i < start
                    vector[i] = (
                        load(known[index, at, i], group * WIDTH)
                        if is_known
                        else filled(vectors[index, at, i])
                    )
                _solve(as_lanes(factors)[index, group], vector, start, n)
                for i in range(n):
                    store(solved[index, at, i], group * WIDTH, vector[i])
