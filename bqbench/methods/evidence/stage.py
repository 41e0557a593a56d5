"""All that is inferred from the evaluations so far. Each stage starts from the one before."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence.importance import Sample, with_tails
from bqbench.methods.evidence.joint import Data, LogJoint, mass_depth
from bqbench.methods.evidence.process import Frame
from bqbench.methods.evidence.tempering import Tempering
from bqbench.methods.evidence.variational import fitted_mixture
from bqbench.numerics.gaussian_mixture import GaussianMixture

SAMPLE_SIZE = 2**11


@dataclass(frozen=True)
class Stage:
    n: int
    tempering: Tempering
    joint: LogJoint
    mixture: GaussianMixture
    sample: Sample
    surprises: Array  # for each node that had mass: the error with which it was foreseen, in deviations

    @classmethod
    def after(
        cls, last: "Stage | None", data: Data, rng: np.random.Generator, hurry: bool = False
    ) -> "Stage":
        """In a hurry, the tempering is lifted as fast as it can be."""
        if last is None:
            tempering, surprises, before = Tempering.first(data), np.empty(0), None
            start = GaussianMixture.single(np.zeros(data.z.shape[1]), np.eye(data.z.shape[1]))
        else:
            errors, new = last._foresight(last.tempering.applied(data))
            error = max(last.doubt, 1.5 * float(np.median(np.abs(errors))) if len(errors) else 0)
            tempering, start = last.tempering.following(data, 0 if hurry else error), last.mixture
            surprises = np.append(last.surprises, new)
            before = last.joint if tempering.is_compressed == last.tempering.is_compressed else None
        joint = LogJoint.fit(tempering.applied(data), tempering.power, Frame.of(start), before)
        mixture = fitted_mixture(joint, start, data.z[np.isfinite(data.values)], rng)
        sample = Sample.draw(joint, with_tails(mixture), SAMPLE_SIZE, rng)
        return cls(len(data.z), tempering, joint, mixture, sample, surprises)

    @property
    def doubt(self) -> float:
        """The surrogate's standard deviation, averaged over the posterior."""
        return float(self.sample.weights @ self.sample.deviation)

    @property
    def inflation(self) -> float:
        """By how much the surrogate has lately overrated itself."""
        recent = self.surprises[-max(10, self.n // 5) :]
        return max(1.0, float(np.sqrt(np.mean(recent**2)))) if len(recent) else 1.0

    def _foresight(self, data: Data) -> tuple[Array, Array]:
        """Its errors at the nodes that came after it and have mass, and the same in standard deviations."""
        joint, is_inside = self.joint, np.isfinite(data.values[self.n :])
        z, values = data.z[self.n :][is_inside], data.values[self.n :][is_inside]
        if not len(z):
            return np.empty(0), np.empty(0)
        errors, mean = joint.power * (values - joint.log_likelihood(z)), joint.mean(z)
        depth = np.maximum(joint.peak - mean - np.maximum(errors, 0), 0) / mass_depth(z.shape[1])
        noise = (joint.power * data.noise_std) ** 2 + joint.hyperparameters.roughness
        spread = np.sqrt(joint.deviation(z) ** 2 + noise + joint.hyperparameters.noise_at(depth))
        errors = np.maximum(errors, -mass_depth(z.shape[1]))  # any lower value is as good as 0
        return errors[depth < 1], (errors / spread)[depth < 1]
