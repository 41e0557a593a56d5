"""The arrays of the numerical code, and the order of their axes.

Work is done for a batch of integrands at once. An array has some of these axes, always in this order:

    integrands   the batch. It has length 1 where all integrands share the array, as they may share nodes.
    trials       candidate hyperparameters. It too has length 1 where the array does not depend on them.
    vectors      right-hand sides that go through the same factorisation.
    n (or m)     nodes (or other points).
    d            coordinates. In an array of hyperparameters, their entries stand here.

So nodes are (integrands, n, d), values are (integrands, n), and a Gram matrix is (integrands, trials, n, n).
An integrand's numbers must not depend, even in the last bit, on what else is in the batch: that is what
lets a study resume or grow without changing a row. It rules out matrix products across integrands.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def rows_of(array: Array, rows: Indices) -> Array:
    """Return the given integrands' rows of an array, or the array itself if all integrands share it."""
    return array if len(array) == 1 else array[rows]


def first_where(mask: Any) -> tuple[int, ...] | None:
    """Return the index of the first true entry, or None."""
    return tuple(np.argwhere(mask)[0].tolist()) if mask.any() else None


@lru_cache(maxsize=256)
def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return `np.broadcast_shapes`, which is slow beside a small fit's arithmetic, from a cache."""
    return np.broadcast_shapes(*shapes)
