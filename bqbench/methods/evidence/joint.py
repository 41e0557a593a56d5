"""The surrogate of the log joint density: the prior times a power of the likelihood."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, log_ndtr

from bqbench.core.arrays import Array
from bqbench.methods.evidence.hyperparameters import Hyperparameters, Training, fitted
from bqbench.methods.evidence.process import Expectations, Frame, Regression
from bqbench.methods.evidence.support import classifier
from bqbench.numerics.gaussian_mixture import GaussianMixture, log_prior

SURPRISE = 3.0  # a node is taken to be at most so many times as deep as the last surrogate expected
FLOOR_DEPTH = 100.0  # below the best value, at the least
CLIPPED_ERROR = 0.2  # of such a node, relative to its depth
FRESH_STARTS_UP_TO = 120  # nodes; with more, a search from the usual hyperparameters costs more than it finds


class Data(NamedTuple):
    z: Array
    values: Array  # of the log-likelihood, which may be −∞
    noise_std: float

    def without_floor(self) -> "Data":
        """Programs often return one very low number, such as −1e300, where they mean −∞."""
        finite = self.values[np.isfinite(self.values)]
        floor = finite.min(initial=np.inf)
        if np.sum(finite == floor) < 2 or floor > finite.max() - FLOOR_DEPTH:
            return self
        return self._replace(values=np.where(self.values == floor, -np.inf, self.values))


def mass_depth(dim: int) -> float:
    """How far below its peak the log density of a Gaussian falls, where it holds 99.9% of the mass."""
    return float(chdtri(dim, 1e-3)) / 2


def trusted_deviation(deviations: Array) -> float:
    """Where its deviation is above this, the surrogate is guessing, and can invent any amount of mass."""
    return max(1.5, 2 * float(np.median(deviations)))


@dataclass(frozen=True)
class LogJoint:
    """In the coordinates z in which the prior is N(0, I). Its values leave out `power · top`."""

    power: float
    top: float  # the log-likelihood at the best node
    peak: float  # the surrogate's own value there
    frame: Frame
    hyperparameters: Hyperparameters
    regression: Regression  # of power · (log-likelihood − top)
    support: Regression | None  # if the likelihood was 0 at any node

    @classmethod
    def fit(cls, data: Data, power: float, frame: Frame, last: "LogJoint | None") -> "LogJoint":
        is_inside, dim = np.isfinite(data.values), data.z.shape[1]
        z, values, reach = data.z[is_inside], data.values[is_inside], mass_depth(dim)
        best = np.argmax(power * values + log_prior(z))
        top, headroom = values[best], log_prior(z[best]) - log_prior(z)
        depth = headroom - power * (values - top)

        # One enormous value would otherwise set the scale of the whole fit.
        deepest = np.full(len(z), SURPRISE * reach)
        if last:
            expected = headroom - power * (last.log_likelihood(z) - top)
            deepest = SURPRISE * np.maximum(expected + power / last.power * last.deviation(z), reach)
        noise = (power * data.noise_std) ** 2 + np.where(depth > deepest, CLIPPED_ERROR * deepest, 0) ** 2
        depth = np.minimum(depth, deepest)

        starts = [Hyperparameters.usual(dim)] if last is None or len(z) <= FRESH_STARTS_UP_TO else []
        if last:
            to_last = last.frame.inverse @ frame.root
            starts.append(last.hyperparameters.carried(to_last, power / last.power))
        found = fitted(Training(frame.whiten(z), headroom - depth, noise, np.abs(depth) / reach), starts)
        support = None if is_inside.all() else classifier(frame.whiten(data.z), is_inside)
        return cls(power, top, float(log_prior(z[best])), frame, *found, support)

    def log_likelihood(self, z: Array) -> Array:
        return self.top + self.regression.mean(self.frame.whiten(z)) / self.power

    def mean(self, z: Array) -> Array:
        """As if the likelihood were nowhere 0."""
        return self.regression.mean(self.frame.whiten(z)) + log_prior(z)

    def deviation(self, z: Array) -> Array:
        return np.sqrt(np.abs(self.regression.variance(self.frame.whiten(z))))

    def depth(self, mean: Array) -> Array:
        """On the scale of `Training.depth`."""
        return np.abs(self.peak - mean) / mass_depth(len(self.frame.centre))

    def margin(self, z: Array) -> Array:
        """How far inside the support the points are, in standard deviations."""
        if self.support is None:
            return np.full(len(z), np.inf)
        u = self.frame.whiten(z)
        return self.support.mean(u) / np.sqrt(np.abs(self.support.variance(u)))

    def log_inside(self, z: Array) -> Array:
        """The log of the probability that the likelihood is not 0."""
        return log_ndtr(self.margin(z))

    def wall(self, z: Array, steepness: float) -> tuple[Array, Array]:
        """A smooth penalty for leaving the support, and its gradient."""
        if self.support is None:
            return np.zeros(len(z)), np.zeros(z.shape)
        u = self.frame.whiten(z)
        slope = self.support.slope(u)
        scale = steepness / np.sqrt(np.vecdot(slope, slope).mean())
        outside = -scale * self.support.mean(u)
        penalty = np.logaddexp(0, outside)
        return -penalty, (scale * np.exp(outside - penalty))[:, None] * slope @ self.frame.inverse

    def expectations(self, mixture: GaussianMixture) -> Expectations:
        """Of `mean`."""
        means, roots = mixture.means, mixture.roots
        of_gp = self.regression.expectations(self.frame.whiten(means), self.frame.inverse @ roots)
        squares = roots.mT @ roots
        return Expectations(
            of_gp.value + log_prior(means) - np.linalg.trace(squares) / 2,
            of_gp.gradient - np.vecmat(means, roots),
            of_gp.hessian - squares,
        )
