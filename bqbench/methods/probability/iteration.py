"""All that is inferred from one set of values: the model, a sample of its failures, and the estimate."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.probability import constants, importance
from bqbench.methods.probability.doubt import DoubtfulPoints
from bqbench.methods.probability.estimate import ProbabilityEstimate, sampled_probability
from bqbench.methods.probability.margins import MarginModel, log_chance_of_failure
from bqbench.numerics.gaussian_mixture import GaussianMixture


@dataclass(frozen=True, eq=False)
class Iteration:
    model: MarginModel
    proposal: GaussianMixture
    doubtful: DoubtfulPoints
    estimate: ProbabilityEstimate  # whose interval has the model's doubt, but no sampling error
    sampling_error: float  # as the half-width of a 95% interval

    @classmethod
    def of(cls, model: MarginModel, z: Array, margins: Array, rng: np.random.Generator) -> "Iteration":
        """Sample a model that was fitted at the nodes z, where the system has these margins."""
        seeds = z[np.argsort(np.abs(margins))[: constants.SEED_NODES]]
        proposal = importance.adapted_proposal(lambda z: log_chance_of_failure(model.safety(z)), seeds, rng)
        points, log_masses = importance.draw(proposal, constants.SAMPLE_POINTS, rng)
        safety = model.safety(points)
        value, error = sampled_probability(np.exp(log_masses), safety.min(axis=0) < 0)
        doubtful = DoubtfulPoints.among(model, points, log_masses, safety, rng)
        low, middle, high = np.quantile(doubtful.changes(rng), [0.025, 0.5, 0.975])
        # The draws are rougher than the prediction, so most may lie to one side of it.
        below, above = max(-low, middle - low), max(high, high - middle)
        return cls(model, proposal, doubtful, ProbabilityEstimate(len(z), value, below, above), error)

    @property
    def least_sampling_error(self) -> float:
        """The sampling error of the largest sample that is ever drawn."""
        return self.sampling_error * (constants.SAMPLE_POINTS / constants.MOST_SAMPLE_POINTS) ** 0.5

    def resampled(self, wanted_error: float, rng: np.random.Generator) -> tuple[float, float]:
        """Return the prediction's probability and its error, from as many points as that error needs."""
        growth = (self.sampling_error / wanted_error) ** 2 if wanted_error else 1
        if growth <= 1:
            return self.estimate.value, self.sampling_error
        size, masses, fails = constants.SAMPLE_POINTS, [], []
        parts = int(min(growth + 1, constants.MOST_SAMPLE_POINTS / size))
        for _ in range(parts):
            z, log_masses = importance.draw(self.proposal, size, rng)
            masses.append(np.exp(log_masses) / parts)
            fails.append(self.model.fails(z))
        return sampled_probability(np.concatenate(masses), np.concatenate(fails))
