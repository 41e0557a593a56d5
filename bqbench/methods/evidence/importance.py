"""Importance samples of the surrogate, which go past the lower bound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import qmc

from bqbench.core.arrays import Array, Indices
from bqbench.methods.evidence.joint import LogJoint, trusted_deviation
from bqbench.numerics.gaussian_mixture import GaussianMixture, log_sum, shares

DISCOUNT = 3.0  # standard deviations
REPLICATES = 8  # independent parts of a sample, whose spread is its error


def with_tails(mixture: GaussianMixture) -> GaussianMixture:
    """A variational fit is too narrow to sample from as it is."""
    wider = 1 + 1 / np.sqrt(len(mixture.mean))
    whole = GaussianMixture.single(mixture.mean, wider * mixture.root)
    far = whole.with_(whole.widened(wider), 0.4)
    return mixture.with_(mixture.widened(wider), 0.35).with_(far, 0.12)


@dataclass(frozen=True)
class Sample:
    joint: LogJoint
    z: Array
    log_proposal: Array

    @classmethod
    def draw(
        cls, joint: LogJoint, proposal: GaussianMixture, size: int, rng: np.random.Generator
    ) -> "Sample":
        """`size` is a power of two."""
        dim = proposal.means.shape[1]
        points = qmc.Sobol(dim + 1, scramble=True, seed=rng).random(size // REPLICATES)
        parts = [proposal.from_cube((points + rng.random(dim + 1)) % 1) for _ in range(REPLICATES)]
        return cls(joint, np.vstack(parts), np.concatenate([proposal.log_density(part) for part in parts]))

    @cached_property
    def mean(self) -> Array:
        """The surrogate's. Where it is guessing, it gets no more than the best node has, less a discount.

        Nor does it outside the support, where no value can stop it from rising.
        """
        excess = np.maximum(self.deviation - trusted_deviation(self.deviation), 0)
        mean, is_guess = self.joint.mean(self.z), (excess > 0) | (self.margin < 0)
        return np.where(is_guess, np.minimum(mean, self.joint.peak), mean) - DISCOUNT * excess

    @cached_property
    def deviation(self) -> Array:
        return self.joint.deviation(self.z)

    @cached_property
    def margin(self) -> Array:
        return self.joint.margin(self.z)

    @cached_property
    def log_ratio(self) -> Array:
        """Of the surrogate to the proposal, as if the likelihood were nowhere 0."""
        return self.mean - self.log_proposal

    @cached_property
    def log_weights(self) -> Array:
        return self.log_ratio + log_ndtr(self.margin)

    @cached_property
    def weights(self) -> Array:
        return shares(self.log_weights)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))

    @property
    def log_integral(self) -> float:
        return float(log_sum(self.log_weights) - np.log(len(self.z)))

    @property
    def error(self) -> float:
        """The standard error of `log_integral`."""
        return float(self.weights.reshape(REPLICATES, -1).sum(axis=1).std(ddof=1) * np.sqrt(REPLICATES))


def thinned(log_weights: Array, most: int, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Some of the points, and new weights that sum to 1, by systematic resampling."""
    marks = (rng.random() + np.arange(most)) / most
    chosen, counts = np.unique(
        np.searchsorted(np.cumsum(shares(log_weights))[:-1], marks), return_counts=True
    )
    return chosen, counts / most
