"""Samplers that choose each node by what the fitted model expects from it."""

from dataclasses import dataclass

from bqbench.quadrature.designs import Random
from bqbench.quadrature.samplers import SAMPLERS, Design, Sampler
from bqbench.registry import Count


@dataclass(frozen=True)
class Acquisition(Sampler):
    """Starts from `initial_n` random nodes, then adds the best node and refits, again and again."""

    initial_n: Count = 5

    @property
    def initial(self) -> Design:
        return Random()


@SAMPLERS.register("ivr", "integral_variance_reduction")
class IntegralVarianceReduction(Acquisition):
    """Active: the node that most reduces the variance of the integral."""
