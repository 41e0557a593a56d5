"""What a run for a probability leaves behind."""

from dataclasses import dataclass
from functools import cached_property

from bqbench.core.aims import Failure
from bqbench.core.arrays import Array, Mask
from bqbench.methods.probability.estimate import ProbabilityEstimate
from bqbench.methods.probability.margins import MarginModel
from bqbench.methods.probability.regions import DesignPoint, design_points
from bqbench.numerics.gaussian_mixture import GaussianMixture


@dataclass(frozen=True, eq=False)
class FailureModel:
    """A `Model` of f that also knows where f fails, and how the estimate came about."""

    failure: Failure
    margins: MarginModel
    proposal: GaussianMixture
    z: Array  # of the nodes
    fails: Mask  # at the nodes
    history: list[ProbabilityEstimate]

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.margins.predict(points)

    @cached_property
    def design_points(self) -> list[DesignPoint]:
        return design_points(self.margins, self.proposal)
