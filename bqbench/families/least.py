"""The least value of a cheap function on the unit cube, by SciPy alone, as the truth for an optimum."""

from collections.abc import Callable

import numpy as np
import scipy

from bqbench.core.arrays import Array

POINTS_PER_AXIS = 256
STARTS, APART = 8, 0.1  # the best points of the grid, and the least distance between them


def least_point(function: Callable[[Array], Array], dim: int) -> Array:
    """Return the lowest of the minima that are reached from the best points of a Sobol' grid."""
    grid = scipy.stats.qmc.Sobol(dim, rng=0).random_base2((POINTS_PER_AXIS * dim**2).bit_length() - 1)
    left, ends = grid[np.argsort(function(grid))], list[scipy.optimize.OptimizeResult]()
    options = {"ftol": 1e-15, "gtol": 1e-10}
    while len(left) and len(ends) < STARTS:
        ends.append(
            scipy.optimize.minimize(
                lambda x: function(x[None])[0], left[0], jac="3-point", bounds=[(0, 1)] * dim, options=options
            )
        )
        left = left[np.linalg.norm(left - left[0], axis=1) > APART * dim**0.5]
    return min(ends, key=lambda end: end.fun).x


def least_on_cube(function: Callable[[Array], Array], dim: int) -> float:
    return float(function(least_point(function, dim)[None])[0])
