"""Local maximisation within bounds, for a batch of functions at once.

This is BFGS with projection onto the bounds and backtracking. SciPy's optimisers take one function at
a time, and for matrices this small their overhead would be most of the cost.
"""

from collections.abc import Callable

import numpy as np

from bqbench.core.arrays import Array, Indices

MAX_EVALUATIONS = 200
TOLERANCE = 1e-4  # of the value that a step must promise
LONGEST_STEP = 2.0
SHORTEST_STEP = 1e-3  # as a share of the proposed one; below this, what looks like slope is rounding

Function = Callable[[Array, Indices], tuple[Array, Array]]


def maximise(objective: Function, start: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The points reached from `start` (batch, p), and their values.

    `objective(points, rows)` gives the values and gradients of those rows' functions.
    """
    batch, size = start.shape
    x, going = np.clip(start, lower, upper), np.arange(batch)
    value, gradient = objective(x, going)
    inverse_hessian = np.eye(size) / np.maximum(np.abs(gradient).max(axis=1), 1)[:, None, None]
    share, is_scaled = np.ones(batch), np.zeros(batch, dtype=bool)
    for _ in range(MAX_EVALUATIONS):
        free = ~(((x <= lower) & (gradient < 0)) | ((x >= upper) & (gradient > 0)))
        direction = free * np.matvec(inverse_hessian, free * gradient)
        going = np.flatnonzero((np.vecdot(direction, gradient) > 2 * TOLERANCE) & (share > SHORTEST_STEP))
        if not len(going):
            break
        length = share[going] / np.maximum(np.abs(direction[going]).max(axis=1) / LONGEST_STEP, 1)
        trial = np.clip(x[going] + length[:, None] * direction[going], lower[going], upper[going])
        new_value, new_gradient = objective(trial, going)
        rose = new_value > value[going]
        share[going] = np.where(rose, 1, share[going] / 4)

        moved = going[rose]
        step, change = trial[rose] - x[moved], free[moved] * (gradient[moved] - new_gradient[rose])
        inverse_hessian[moved] = _updated(inverse_hessian[moved], step, change, is_scaled[moved])
        x[moved], value[moved], gradient[moved] = trial[rose], new_value[rose], new_gradient[rose]
        is_scaled[moved] = True
    return x, value


def best_ends(ends: Array, values: Array, starts: int) -> Array:
    """Of each function's `starts` consecutive searches, where the best one ended. NaN if none has a value."""
    best = np.fmax(values, -np.inf).reshape(-1, starts).argmax(axis=1) + np.arange(0, len(values), starts)
    return np.where(np.isnan(values[best, None]), np.nan, ends[best])


def _updated(inverse: Array, step: Array, change: Array, is_scaled: np.ndarray) -> Array:
    """The BFGS update. Where the function was not concave along the step, the next is bolder instead."""
    curvature = np.vecdot(step, change)
    concave = curvature > 1e-10
    curvature = np.where(concave, curvature, 1)[:, None, None]
    squared = np.where(concave, np.vecdot(change, change), 1)[:, None, None]
    identity = np.eye(step.shape[1])
    start = np.where(is_scaled[:, None, None], inverse, identity * curvature / squared)
    shear = identity - step[:, :, None] * change[:, None, :] / curvature
    updated = shear @ start @ shear.mT + step[:, :, None] * step[:, None, :] / curvature
    return np.where(concave[:, None, None], updated, 2 * inverse)
