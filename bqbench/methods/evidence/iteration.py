"""What one iteration infers from the values so far, and the tempering that goes from one to the next."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bqbench.core.arrays import Array
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.cells import Cell
from bqbench.methods.evidence.process import Whitening
from bqbench.methods.evidence.surrogate import LogJoint, LogLikelihoods, mass_depth
from bqbench.methods.evidence.variational import ImportanceSample, fit_mixture
from bqbench.numerics.gaussian_mixture import GaussianMixture


class Tempering(NamedTuple):
    """How the likelihood is flattened at first, so that the nodes close in on its mass from all sides.

    It is raised to a power below 1. If its logarithm falls off exponentially, that is compressed by asinh.
    """

    power: float
    is_compressed: bool = False

    @classmethod
    def first(cls, data: LogLikelihoods) -> "Tempering":
        depths = _sorted_depths(data)
        lower_quartile, upper_quartile = depths[len(depths) // 4], depths[3 * len(depths) // 4]
        is_steep = bool(upper_quartile > max(const.STEEP_RATIO * lower_quartile, const.COMPRESSION_SCALE**2))
        return cls(min(_power_for_nodes(cls(1, is_steep).compress(data)), 1), is_steep)

    @property
    def is_over(self) -> bool:
        return self.power == 1 and not self.is_compressed

    def compress(self, data: LogLikelihoods) -> LogLikelihoods:
        """Compress the values, if this tempering does so. The surrogate applies the power itself."""
        compressed = const.COMPRESSION_SCALE * np.arcsinh(data.values / const.COMPRESSION_SCALE)
        return data._replace(values=compressed) if self.is_compressed else data

    def relaxed(self, data: LogLikelihoods, error: float) -> "Tempering":
        """Return the next iteration's tempering, given the typical `error` of the last surrogate."""
        if self.is_compressed and (self.power == 1 or _power_for_nodes(data) > self.power):
            # Compression ends, with the power that keeps the slope at the best node.
            return Tempering(float(self.power / np.hypot(1, data.values.max() / const.COMPRESSION_SCALE)))
        growth = const.TEMPERING_ERROR / error if error else np.inf
        by_error = self.power * np.clip(growth, const.SLOWEST_TEMPERING, const.FASTEST_TEMPERING)
        by_nodes = min(_power_for_nodes(self.compress(data)), const.FASTEST_TEMPERING * self.power)
        return self._replace(power=float(min(max(by_error, by_nodes), 1)))


def _sorted_depths(data: LogLikelihoods) -> Array:
    values = data.values[np.isfinite(data.values)]
    return np.sort(values.max() - values)


def _power_for_nodes(data: LogLikelihoods) -> float:
    """Return the highest power at which enough nodes lie within half the depth that has mass."""
    depths, dim = _sorted_depths(data), data.z.shape[1]
    depth = depths[min(len(depths) // 2, const.NODES_WITH_MASS * (dim + 1))]
    return float(mass_depth(dim) / 2 / depth) if depth > 0 else 1.0


@dataclass(frozen=True)
class Iteration:
    """The surrogate of the first n values, the mixture that is fitted to it, and an importance sample."""

    n: int
    tempering: Tempering
    joint: LogJoint
    mixture: GaussianMixture
    sample: ImportanceSample
    z_scores: Array  # the errors with which earlier iterations predicted new nodes, in standard deviations

    @classmethod
    def after(
        cls,
        last: "Iteration | GaussianMixture",
        data: LogLikelihoods,
        rng: np.random.Generator,
        cell: Cell | None = None,
        hurry: bool = False,
    ) -> "Iteration":
        """Fit the iteration that follows another, or a first guess. `hurry` lifts the power fastest."""
        if isinstance(last, GaussianMixture):
            tempering, z_scores, last_joint, start = Tempering.first(data), np.empty(0), None, last
        else:
            errors, new_scores = last._prediction_errors(last.tempering.compress(data))
            observed = const.MEDIAN_TO_STD * float(np.median(np.abs(errors))) if len(errors) else 0
            tempering = last.tempering.relaxed(data, 0 if hurry else max(last.mean_std, observed))
            z_scores, start = np.append(last.z_scores, new_scores), last.mixture
            last_joint = last.joint if tempering.is_compressed == last.tempering.is_compressed else None
        start = cell.own_part(start) if cell else start
        whitening = Whitening(start.mean, start.root)
        joint = LogJoint.fit(tempering.compress(data), tempering.power, whitening, last_joint)
        joint, nodes = replace(joint, cell=cell), data.z[np.isfinite(data.values)]
        is_own = cell.margin(nodes) > 0 if cell else np.ones(len(nodes), dtype=bool)
        mixture = fit_mixture(joint, start, nodes[is_own] if is_own.any() else nodes, rng)
        sample = ImportanceSample.draw(joint, mixture, const.SAMPLE_SIZE, rng)
        return cls(len(data.z), tempering, joint, mixture, sample, z_scores)

    @property
    def mean_std(self) -> float:
        """The surrogate's standard deviation, averaged over the posterior."""
        return float(self.sample.weights @ self.sample.std)

    @property
    def inflation(self) -> float:
        """The factor, at least 1, by which recent errors exceeded the surrogate's standard deviation."""
        recent = self.z_scores[-max(const.RECENT_ERRORS, self.n // const.RECENT_SHARE) :]
        return max(1.0, float(np.sqrt(np.mean(recent**2)))) if len(recent) else 1.0

    def top(self) -> Array:
        """Return the point near the highest sample at which the surrogate has its maximum."""
        start, root = self.sample.z[self.sample.mean.argmax()], self.mixture.root
        within = [(-1, 1)] * len(start)  # deviations

        def depth(u: Array) -> float:
            return -self.joint.mean(start + u[None] @ root.T)[0]

        return start + root @ minimize(depth, 0 * start, bounds=within, options={"eps": 1e-4}).x

    def _prediction_errors(self, data: LogLikelihoods) -> tuple[Array, Array]:
        """Return the surrogate's errors at the later nodes that have mass, and those errors' z-scores."""
        joint, is_inside = self.joint, np.isfinite(data.values[self.n :])
        z, values = data.z[self.n :][is_inside], data.values[self.n :][is_inside]
        if not len(z):
            return np.empty(0), np.empty(0)
        errors, mean = joint.power * (values - joint.log_likelihood(z)), joint.mean(z)
        depth = np.maximum(joint.peak - mean - np.maximum(errors, 0), 0) / mass_depth(z.shape[1])
        noise = (joint.power * data.noise_std) ** 2 + joint.hyperparameters.nugget
        spread = np.sqrt(joint.std(z) ** 2 + noise + joint.hyperparameters.noise_at(depth))
        errors = np.maximum(errors, -mass_depth(z.shape[1]))  # any lower value is as good as 0
        return errors[depth < 1], (errors / spread)[depth < 1]
