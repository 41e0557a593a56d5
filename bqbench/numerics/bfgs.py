"""Local maximisation within bounds, for a batch of functions at once.

This is BFGS with projection onto the bounds and backtracking. SciPy's optimisers take one function at
a time, and for matrices this small their overhead would be most of the cost.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.numerics.compiled import compiled, contiguous, inlined

MAX_EVALUATIONS = 200
TOLERANCE = 1e-4
LONGEST_STEP = 2.0
SHORTEST_STEP = 1e-3  # as a fraction of the proposed one; below this, what looks like slope is rounding
SAME_PEAK = 0.5  # a search that comes this near a rival that is ahead, in every coordinate, gives way to it

Function = Callable[[Array, Indices], tuple[Array, Array]]


class Ends(NamedTuple):
    """The final state of a batch of searches, with one row for each search."""

    point: Array
    value: Array
    inverse_hessian: Array  # of minus the function, as far as they learnt it; NaN if they took no step

    def best(self, starts: int) -> "Ends":
        """Return the best of each function's `starts` consecutive searches, or NaN if none has a value."""
        values = np.fmax(self.value, -np.inf).reshape(-1, starts)
        point, value, inverse = (
            each[values.argmax(axis=1) + starts * np.arange(len(values))] for each in self
        )
        return Ends(np.where(np.isnan(value[:, None]), np.nan, point), value, inverse)


def maximise(
    objective: Function,
    start: Array,
    lower: Array,
    upper: Array,
    rivals: int = 1,
    inverse_hessian: Array | float = np.nan,
    tolerance: float = TOLERANCE,
    most: int = MAX_EVALUATIONS,
) -> Ends:
    """Maximise from `start` (batch, p). Each `rivals` consecutive rows are starts for the same function.

    `objective(points, rows)` gives the values and gradients of those rows' functions. A search ends once a
    step's predicted gain is less than the `tolerance`, or after `most` steps.
    """
    batch, size = start.shape
    bounds, active = np.empty((batch, 2, size)), np.arange(batch)
    bounds[:, 0], bounds[:, 1] = lower, upper
    trial = np.clip(start, lower, upper)
    ends = Ends(np.array(trial, order="C"), np.empty(batch), np.empty((batch, size, size)))
    ends.inverse_hessian[:] = inverse_hessian
    next_trial, gradient, fraction = ends.point.copy(), np.empty((batch, size)), np.ones(batch)
    is_free = np.empty((batch, size), dtype=bool)
    state = (bounds, *ends, gradient, is_free, fraction, next_trial, np.empty((2, size)))
    for count in range(most + 1):
        _advance(count == 0, tolerance, active, *contiguous(*objective(next_trial[active], active)), *state)
        if rivals > 1:
            _give_way(active, rivals, ends.point, ends.value, fraction)
        active = fraction.nonzero()[0]
        if not len(active):
            break
    return ends


@compiled
def _advance(
    is_first: int,
    tolerance: float,
    active: Indices,
    new_value: Array,
    new_gradient: Array,
    bounds: Array,
    x: Array,
    value: Array,
    inverse: Array,
    gradient: Array,
    is_free: Mask,
    fraction: Array,
    trial: Array,
    work: Array,
) -> None:
    """Accept or reject each trial point, and set the next. A search that has ended gets a `fraction` of 0."""
    change, mapped = work[0], work[1]
    for at in range(len(active)):
        row = active[at]
        here, ahead, slopes, may_move = x[row], trial[row], gradient[row], is_free[row]
        lower, upper, matrix = bounds[row, 0], bounds[row, 1], inverse[row]
        if is_first or new_value[at] > value[row]:
            if not is_first:
                for i in range(len(here)):
                    change[i] = slopes[i] - new_gradient[at, i] if may_move[i] else 0.0
                _update(matrix, here, ahead, slopes, change, mapped)
            for i in range(len(here)):
                place, slope = ahead[i], new_gradient[at, i]
                is_pressed = (place <= lower[i] and slope < 0) or (place >= upper[i] and slope > 0)
                here[i], slopes[i], may_move[i] = place, slope, not is_pressed
            value[row], share = new_value[at], 1.0
        else:
            share = fraction[row] / 4
        promise, longest = _direction(slopes, may_move, matrix, ahead)
        for i in range(len(here)):
            ahead[i] = min(max(here[i] + share * LONGEST_STEP / longest * ahead[i], lower[i]), upper[i])
        fraction[row] = share if promise > 2 * tolerance and share > SHORTEST_STEP else 0.0


@inlined
def _cautious_scale(gradient: Array) -> float:
    """Return a first guess at the inverse Hessian's diagonal, with which no coordinate moves more than 1."""
    steepest = 1.0
    for each in gradient:
        steepest = max(steepest, abs(each))
    return 1 / steepest


@inlined
def _direction(gradient: Array, is_free: Mask, inverse: Array, step: Array) -> tuple[float, float]:
    """Write the quasi-Newton step. Return the slope along it, and its length or else `LONGEST_STEP`."""
    cautious, is_unknown, longest, slope = (
        _cautious_scale(gradient),
        math.isnan(inverse[0, 0]),
        LONGEST_STEP,
        0.0,
    )
    for i in range(len(step)):
        along = 0.0
        for j in range(len(step)):
            if is_free[i] and is_free[j]:
                along += ((i == j) * cautious if is_unknown else inverse[i, j]) * gradient[j]
        step[i], longest, slope = along, max(longest, abs(along)), slope + along * gradient[i]
    return slope, longest


@inlined
def _update(inverse: Array, old: Array, new: Array, gradient: Array, change: Array, mapped: Array) -> None:
    """Apply the BFGS update for a `change` in the gradient. If f was not concave, double the next step."""
    size, curvature, squared = len(old), 0.0, 0.0
    for i in range(size):
        curvature, squared = curvature + (new[i] - old[i]) * change[i], squared + change[i] * change[i]
    is_concave = curvature > 1e-10
    is_unknown, weight = math.isnan(inverse[0, 0]), 0.0
    guess = curvature / squared if is_concave else _cautious_scale(gradient)
    for i in range(size):
        total = 0.0
        for j in range(size):
            if is_unknown:
                inverse[i, j] = (i == j) * guess
            total += inverse[i, j] * change[j]
        mapped[i], weight = total, weight + total * change[i]
    for i in range(size):
        for j in range(size):
            a, b, entry = new[i] - old[i], new[j] - old[j], inverse[i, j]
            added = ((1 + weight / curvature) * (a * b) - (a * mapped[j] + mapped[i] * b)) / curvature
            inverse[i, j] = entry + (added if is_concave else entry)


@compiled
def _give_way(active: Indices, rivals: int, x: Array, value: Array, fraction: Array) -> None:
    """End each search that is close to a higher one of the same function."""
    for row in active:
        for rival in range(row - row % rivals, row - row % rivals + rivals):
            apart = 0.0
            for i in range(x.shape[1]):
                apart = max(apart, abs(x[row, i] - x[rival, i]))
            if apart < SAME_PEAK and value[rival] > value[row]:
                fraction[row] = 0.0
