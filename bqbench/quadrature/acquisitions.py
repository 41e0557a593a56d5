"""Samplers that choose each node by what the fitted model expects from it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bqbench.quadrature import Array
from bqbench.quadrature.designs import Random
from bqbench.quadrature.samplers import SAMPLERS, Design, Sampler
from bqbench.registry import Count

if TYPE_CHECKING:
    from bqbench.quadrature.mixture import Mixture

# Equal gaps tie exactly in theory. Rounding ρ² to this lets the first of them win, not the luckiest.
_GRAIN = 2.0**-32


@dataclass(frozen=True)
class Acquisition(Sampler):
    """Starts from `initial_n` random nodes, then adds the best node and refits, again and again."""

    initial_n: Count = 5

    @property
    def initial(self) -> Design:
        return Random()

    def score(self, fitted: "Mixture", points: Array) -> Array:
        """The worth of each of the standard `points` (integrands, m, d), with shape (integrands, m)."""
        raise NotImplementedError


@SAMPLERS.register("ivr", "integral_variance_reduction")
class IntegralVarianceReduction(Acquisition):
    """Active: the node that most reduces the variance of the integral.

    The score is the squared correlation ρ² = Cov[f(x), I]² / (Var[f(x)] Var[I]). Over a mixture of
    kernels, the expected reduction and the variance are each averaged.
    """

    def score(self, fitted: "Mixture", points: Array) -> Array:
        reductions, variances = [], []
        for member in fitted.members:
            _, variance, with_integral = member.predict(points)
            observed = variance + member.nugget[:, None]
            scale = np.where(member.scale > 0, member.scale, 1)  # all-zero values must still get nodes
            reductions.append(scale[:, None] * with_integral**2 / np.where(observed > 0, observed, np.inf))
            variances.append(scale * member.unit_variance)
        squared_correlation = fitted.average(reductions) / fitted.average(variances)[:, None]
        return np.rint(squared_correlation / _GRAIN) * _GRAIN
