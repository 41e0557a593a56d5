"""SciPy's Sobol' sequence, as points and as the binary digits that generate them."""

import numpy as np
from numpy.typing import NDArray

from bqbench.core.arrays import Array
from bqbench.core.garbage import collector_paused

BITS = 52

Digits = NDArray[np.int64]  # coordinates in [0, 1), times 2 to the power BITS


def sobol_points(n: int, dim: int, seed: int | None) -> Array:
    """Return the first n points of the sequence, which is scrambled if there is a seed."""
    with collector_paused():
        from scipy.stats import qmc

    sequence = qmc.Sobol(dim, scramble=seed is not None, bits=BITS, rng=seed)
    return sequence.random_base2((n - 1).bit_length())[:n]


def sobol_digits(count: int, dim: int, seed: int | None) -> tuple[Digits, Digits]:
    """Return the first point and `count` generators. Every point is the first XOR some of the generators."""
    points = sobol_points(2**count, dim, seed)
    digits = np.ldexp(points[2 ** np.arange(count + 1) - 1], BITS).astype(np.int64)
    return digits[0], digits[1:] ^ digits[0]
