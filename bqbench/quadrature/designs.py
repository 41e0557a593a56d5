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
        from scipy.stats import qmc

        # `rng=` would spawn a child stream, and so give other nodes than the survey's seed does.
        return qmc.LatinHypercube(dim, seed=seed).random(n)


@SAMPLERS.register("sobol")
class Sobol(Design):
    """The Sobol' sequence, unscrambled; its first node is the lower corner."""

    def points(self, n: int, dim: int, seed: int) -> Array:
        from scipy.stats import qmc

        return qmc.Sobol(dim, scramble=False).random_base2((n - 1).bit_length())[:n]


@SAMPLERS.register("legendre", "gauss_legendre")
class Legendre(Design):
    """The roots of the Legendre polynomial of degree N."""

    def points(self, n: int, dim: int, seed: int) -> Array:
        return (roots_legendre(n)[0][:, None] + 1) / 2
