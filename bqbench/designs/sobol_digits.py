"""The points of SciPy's `qmc.Sobol(dim, bits=52, rng=seed)`, without the import of scipy.stats.

That import takes longer than a fit to a few hundred nodes. The direction numbers are Joe and Kuo's, from
SciPy's file of them, and the scramble is Matoušek's linear one with a digital shift.
"""

from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from bqbench.core.arrays import Array, Indices

BITS = 52
_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"
_MOST_AXES = 1000  # with more, the import costs less than the loops here
_PLACES = np.arange(BITS)[::-1]

Digits = NDArray[np.int64]


def sobol_points(indices: Indices, dim: int, seed: int | None) -> Array:
    """Those at some places in the sequence. With no seed it is not scrambled."""
    count = int(indices.max(initial=0)).bit_length()
    if dim > _MOST_AXES or not _TABLE.exists():
        sequence = scipy.stats.qmc.Sobol(dim, scramble=seed is not None, bits=BITS, rng=seed)
        return sequence.random_base2(count)[indices]
    origin, generators = np.zeros(dim, dtype=np.int64), _directions(dim)[:, :count]
    if seed is not None:
        origin, generators = _scrambled(generators, np.random.default_rng(seed).spawn(1)[0])
    digits, gray_code = np.tile(origin, (len(indices), 1)), indices ^ indices >> 1
    for bit, generator in enumerate(generators.T):
        digits ^= (gray_code >> bit & 1)[:, None] * generator
    return np.ldexp(digits, -BITS)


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
