"""What remains of a run for an evidence: a surrogate for each peak of the posterior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bqbench.core.arrays import Array
from bqbench.measures.base import Measure
from bqbench.measures.normalised import Normalised
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.estimate import EvidenceEstimate
from bqbench.methods.evidence.expectation import WeightedPeak, WeightedPosterior
from bqbench.methods.evidence.surrogate import LogJoint
from bqbench.methods.evidence.symmetry import Symmetry
from bqbench.methods.evidence.variational import ImportanceSample
from bqbench.numerics.gaussian_mixture import GaussianMixture, shares


class FittedPeak(NamedTuple):
    """One peak's surrogate, which has no mass where another peak's applies, and its part of the evidence."""

    joint: LogJoint
    mixture: GaussianMixture
    inflation: float  # of the surrogate's standard deviation, as its recent errors call for
    estimate: EvidenceEstimate


@dataclass(frozen=True)
class EvidenceModel:
    """The surrogates of the posterior, and the estimates on the way."""

    prior: Normalised
    peaks: tuple[FittedPeak, ...]
    history: tuple[EvidenceEstimate, ...]
    symmetry: Symmetry
    searches: int

    @property
    def inputs(self) -> Measure:
        """The prior of the likelihood's columns, which has their names and any constants."""
        return self.prior.measure.of_inputs

    @property
    def shares(self) -> Array:
        """Each peak's share of the posterior."""
        return shares(np.array([each.estimate.value for each in self.peaks]))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the likelihood at the points, and its standard deviation by linearisation."""
        z = self.prior.normal(self.prior.measure.standardise(points))
        joints = [each.joint for each in self.peaks]
        with np.errstate(over="ignore"):
            parts = np.exp([each.log_likelihood(z) + log_ndtr(each.margin(z)) for each in joints])
        return parts.sum(axis=0), (parts * [each.std(z) for each in joints]).sum(axis=0)

    def parameters(self, z: Array, rng: np.random.Generator) -> Array:
        """Return the likelihood's columns for some points of the surrogates' posterior."""
        return self.symmetry.shuffled(self.inputs.to_inputs(self.prior.place(z)), rng)

    def weighted(self, rng: np.random.Generator) -> WeightedPosterior:
        """Draw an importance sample of the whole posterior."""
        peaks = [
            WeightedPeak(
                ImportanceSample.draw(each.joint, each.mixture, const.FINAL_SAMPLE_SIZE, rng),
                each.inflation,
                each.estimate,
            )
            for each in self.peaks
        ]
        z = np.vstack([each.sample.z[each.rows] for each in peaks])
        return WeightedPosterior(peaks, self.shares, self.parameters(z, rng))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameters from the posterior, by resampling importance samples."""
        owners, z = rng.choice(len(self.peaks), size, p=self.shares), np.empty((size, self.prior.measure.dim))
        for at, peak in enumerate(self.peaks):
            rows = np.flatnonzero(owners == at)
            for start in range(0, len(rows), const.DRAWS_PER_POOL):
                pool = ImportanceSample.draw(peak.joint, peak.mixture, const.POOL_SIZE, rng)
                part = rows[start : start + const.DRAWS_PER_POOL]
                z[part] = rng.choice(pool.z, len(part), p=pool.weights)
        return self.parameters(z, rng)
