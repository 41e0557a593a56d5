"""All that is inferred from the evaluations so far. Each stage starts from the one before."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence.importance import Sample, with_tails
from bqbench.methods.evidence.joint import Data, LogJoint, mass_depth
from bqbench.numerics.gaussian_mixture import GaussianMixture
from bqbench.methods.evidence.process import Frame
from bqbench.methods.evidence.variational import fitted_mixture

SAMPLE_SIZE = 2**11
SLOWEST, FASTEST = 1.6, 10.0  # growth of the likelihood's power from one stage to the next
TRUSTED_ERROR = 0.7  # of the surrogate, in the log density: the power grows as far as keeps it there


@dataclass(frozen=True)
class Stage:
    """The likelihood is first raised to a small power, so that the nodes close in from all sides."""

    n: int
    joint: LogJoint
    mixture: GaussianMixture
    sample: Sample
    surprises: Array  # for each node that had mass: the error with which it was foreseen, in deviations

    @classmethod
    def after(
        cls, last: "Stage | None", data: Data, rng: np.random.Generator, power: float | None = None
    ) -> "Stage":
        dim = data.z.shape[1]
        start = last.mixture if last else GaussianMixture.single(np.zeros(dim), np.eye(dim))
        errors, surprises = last._foresight(data) if last else (np.empty(0), np.empty(0))
        if power is None:
            power = min(_next_power(last, errors, data), 1)
        joint = LogJoint.fit(data, power, Frame.of(start), last.joint if last else None)
        mixture = fitted_mixture(joint, start, data.z[np.isfinite(data.values)], rng)
        sample = Sample.draw(joint, with_tails(mixture), SAMPLE_SIZE, rng)
        return cls(len(data.z), joint, mixture, sample, np.append(last.surprises if last else [], surprises))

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


def _next_power(last: Stage | None, errors: Array, data: Data) -> float:
    values, dim = np.sort(data.values[np.isfinite(data.values)])[::-1], data.z.shape[1]
    gap = values[0] - values[min(len(values) // 2, 4 * (dim + 1))]
    enough_within_reach = mass_depth(dim) / 2 / gap if gap > 0 else 1.0
    if last is None:
        return float(enough_within_reach)
    error = max(last.doubt, float(np.sqrt(np.mean(errors**2))) if len(errors) else 0, 1e-9)
    growth = np.clip(TRUSTED_ERROR / error, SLOWEST, FASTEST)
    return float(max(last.joint.power * growth, min(enough_within_reach, FASTEST * last.joint.power)))
