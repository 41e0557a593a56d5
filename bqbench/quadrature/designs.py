"""Designs that depend on neither the model nor the integrand."""

import numpy as np
from scipy.special import roots_legendre

from bqbench.quadrature import Array
from bqbench.quadrature.samplers import SAMPLERS, Design, RandomDesign


@SAMPLERS.register("random", "uniform", "iid")
class Random(RandomDesign):
    """Independent draws from the measure; nested in N."""

    def points(self, n: int, dim: int, seed: int) -> Array:
        return np.random.default_rng(seed).uniform(size=(n, dim))


@SAMPLERS.register("lhs", "latin_hypercube")
class LatinHypercube(RandomDesign):
    """A Latin hypercube, drawn afresh for each N."""

    def points(self, n: int, dim: int, seed: int) -> Array:
        # The nodes of SciPy's LatinHypercube(dim, seed=seed), without the import of scipy.stats, which
        # would add a seventh to the native study's time.
        rng = np.random.default_rng(seed)
        offsets = rng.uniform(size=(n, dim))
        return (np.column_stack([rng.permutation(n) for _ in range(dim)]) + 1 - offsets) / n


@SAMPLERS.register("sobol")
class Sobol(Design):
    """The Sobol' sequence, unscrambled; its first node is the lower corner."""

    def points(self, n: int, dim: int, seed: int) -> Array:
        if dim == 1:  # the bits of the Gray code, mirrored; again SciPy's nodes without its import
            index, bits = np.arange(n)[:, None], np.arange(n.bit_length())
            return ((index ^ index >> 1) >> bits & 1) @ 0.5 ** (bits[:, None] + 1)
        from scipy.stats import qmc

        return qmc.Sobol(dim, scramble=False).random_base2((n - 1).bit_length())[:n]


@SAMPLERS.register("legendre", "gauss_legendre")
class Legendre(Design):
    """The roots of the Legendre polynomial of degree N."""

    def points(self, n: int, dim: int, seed: int) -> Array:
        return (roots_legendre(n)[0][:, None] + 1) / 2
