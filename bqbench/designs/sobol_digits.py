"""The points of SciPy's `qmc.Sobol(dim, bits=52, rng=seed)`, without the import of scipy.stats.

That import takes longer than a fit to a few hundred nodes. The direction numbers are Joe and Kuo's, from
SciPy's file of them, and the scramble is Matoušek's linear one with a digital shift.
"""

from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from bqbench.core.arrays import Array

BITS = 52
_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"
_MOST_AXES = 1000  # with more, the import costs less than the loops here
_PLACES = np.arange(BITS)[::-1]

Digits = NDArray[np.int64]


def sobol_points(n: int, dim: int, seed: int | None) -> Array:
    """The first n. With no seed they are not scrambled."""
    origin, generators = sobol_digits((n - 1).bit_length(), dim, seed)
    digits = origin[None]
    for generator in generators:  # in the order of Gray's code
        digits = np.concatenate([digits, digits[::-1] ^ generator])
    return np.multiply(digits[:n], 2.0**-BITS)


def sobol_digits(count: int, dim: int, seed: int | None) -> tuple[Digits, Digits]:
    """The first point, and so many generators (count, d). Every point is it plus some of them."""
    if dim > _MOST_AXES or not _TABLE.exists():
        points = scipy.stats.qmc.Sobol(dim, scramble=seed is not None, bits=BITS, rng=seed).random_base2(
            count
        )
        digits = np.ldexp(points[2 ** np.arange(count + 1) - 1], BITS).astype(np.int64)
        return digits[0], digits[1:] ^ digits[0]
    origin, generators = np.zeros(dim, dtype=np.int64), _directions(dim)[:, :count]
    if seed is not None:
        origin, generators = _scrambled(generators, np.random.default_rng(seed).spawn(1)[0])
    return origin, generators.T


@cache
def _directions(dim: int) -> Digits:
    """For each axis, the digits that each bit of an index flips."""
    rows = [[1] * BITS]
    if dim > 1:
        with np.load(_TABLE) as table:
            rows += map(_continued, table["poly"][1:dim].tolist(), table["vinit"][1:dim].tolist())
    return np.array(rows, dtype=np.int64) << _PLACES


def _continued(polynomial: int, initial: list[int]) -> list[int]:
    """Sobol's recurrence, whose coefficients are the bits of a primitive polynomial."""
    degree = polynomial.bit_length() - 1
    numbers, lags = initial[:degree], [lag for lag in range(1, degree + 1) if polynomial >> degree - lag & 1]
    while len(numbers) < BITS:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers


def _scrambled(generators: Digits, rng: np.random.Generator) -> tuple[Digits, Digits]:
    dim = len(generators)
    shift, mixing = (
        rng.integers(2, size=shape, dtype=np.uint64).astype(np.int64)
        for shape in ((dim, BITS), (dim, BITS, BITS))
    )
    masks = (np.tril(mixing, -1) + np.eye(BITS, dtype=np.int64)) @ (1 << _PLACES)
    parities = np.bitwise_count(generators[:, :, None] & masks[:, None]) & 1
    return shift @ (1 << np.arange(BITS)), parities @ (1 << _PLACES)
