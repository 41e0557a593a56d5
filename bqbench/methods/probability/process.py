"""A Gaussian process for a margin, with the adaptive method's prior and one of the `warps`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices
from bqbench.methods.adaptive.cube.constants import NUGGET_PER_NODE
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.fit import fit_priors
from bqbench.methods.adaptive.cube.posterior import BoxPosterior, condition
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior, cholesky
from bqbench.methods.probability import constants
from bqbench.methods.probability.warps import Warp
from bqbench.numerics.triangular import whitened

_STEP = 1e-3  # of a width, in a difference quotient
_FAR = 1e3  # deviations, by which a margin is off if it lies beyond the range of a logarithm


@dataclass(frozen=True, eq=False)
class MarginProcess:
    """A process for a warped margin. It takes the coordinates of `cube.data`."""

    posterior: BoxPosterior
    warp: Warp
    widening: float  # of the posterior's deviation
    score: float  # the log-likelihood of the margins themselves
    raised: BoxPosterior | None = None  # gives the mean, if that has to keep above some bounds

    @classmethod
    def fit(
        cls, box: BoxMeasure, x: Array, margins: Array, warps: list[Warp], start: BoxPrior | None
    ) -> "MarginProcess":
        """Choose the warp and the hyperparameters in turn, each for the other."""
        prior, best = start, _likeliest(warps, start, box, x, margins) if start else warps[0]
        for _ in range(1 if start else constants.MOST_WARP_CHANGES):
            warp = best
            # Marked as foreign, a large set is sampled at random for the fit, and not by its first nodes.
            prior = fit_priors(box, CubeData(x, x, warp(margins), has_foreign=True), prior)[0][0]
            best = _likeliest(warps, prior, box, x, margins)
            if best is warp:
                break
        assert prior is not None
        return cls.conditioned(prior, warp, box, x, margins)

    @classmethod
    def conditioned(
        cls, prior: BoxPrior, warp: Warp, box: BoxMeasure, x: Array, margins: Array
    ) -> "MarginProcess":
        """Return the process with these hyperparameters, given some margins."""
        posterior = condition(prior, box, CubeData(x, x, warp(margins)))
        per_node = warp.log_slope(margins).mean() - (np.log(2 * np.pi) + 1) / 2
        score = posterior.log_likelihood + (len(x) - 1) * per_node
        return cls(posterior, warp, _widening(posterior, margins), score)

    def mean_at(self, x: Array) -> Array:
        return (self.raised or self.posterior).mean_at(x)

    def deviation_at(self, x: Array) -> Array:
        return self.widening * np.sqrt(self.posterior.variance_at(x))

    def correlation_at(self, x: Array) -> Array:
        covariance = self.posterior.covariance_at(x)
        deviations = np.sqrt(covariance.diagonal())
        return covariance / np.outer(deviations, deviations)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Return the margin itself, and half of the furthest that two deviations could move it."""
        mean, reach = self.mean_at(x), 2 * self.deviation_at(x)
        with np.errstate(over="ignore", invalid="ignore"):
            lower, margin, upper = self.warp.inverse(np.array([mean - reach, mean, mean + reach]))
            return margin, np.maximum(upper - margin, margin - lower) / 2

    @cached_property
    def slope(self) -> float:
        """The typical length of the mean's gradient near the threshold, for each width of the axes."""
        nodes, shifts = self.posterior.nodes, _STEP * np.diag(self.posterior.measure.widths)
        x = nodes[np.argsort(np.abs(self.mean_at(nodes)))[: len(shifts)]]
        rises = np.array([self.mean_at(x + each) - self.mean_at(x - each) for each in shifts])
        return float(np.median(np.linalg.norm(rises, axis=0))) / (2 * _STEP)

    def surprises(self, x: Array, margins: Array, own: Indices) -> tuple[Array, Array]:
        """Return by how many deviations each margin exceeds its prediction, and each deviation of a margin.

        The nodes `own` are the process's. Each of them is predicted from the others, as is the scale.
        """
        posterior, count = self.posterior, len(own)
        with np.errstate(invalid="ignore", divide="ignore"):
            residuals, log_slopes = self.warp(margins) - self.mean_at(x), self.warp.log_slope(margins)
        squares = posterior.residuals**2 * posterior.precisions
        scales = np.abs((count - 1) * posterior.scale - squares) / (count - 2)
        variances = posterior.variance_at(x)
        residuals[own], variances[own] = posterior.residuals, scales / posterior.precisions
        deviations = np.sqrt(variances + posterior.scale * count * NUGGET_PER_NODE)
        in_range = np.isfinite(residuals)
        return (
            np.where(in_range, residuals / deviations, np.sign(margins) * _FAR),
            np.where(in_range, deviations * np.exp(-log_slopes), np.abs(margins) / _FAR),
        )

    def bounded_below(self, x: Array, bounds: Array) -> "MarginProcess":
        """Return the process with its mean raised to some bounds, by taking each broken one as a value.

        Its deviation stays as it was, since a bound says little of where the margin really lies.
        """
        own = self.posterior
        if not len(x):
            return self
        with np.errstate(invalid="ignore", divide="ignore"):
            floors = np.nan_to_num(self.warp(bounds), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        gaps, covariance = own.mean_at(x) - floors, own.covariance_at(x)
        used, score, nugget = list[int](), self.score, own.scale * len(x) * NUGGET_PER_NODE
        while len(used) < len(x):
            variances = np.abs(covariance.diagonal()) + nugget
            clearances = gaps / np.sqrt(variances) / self.widening
            clearances[used] = np.inf
            at = int(clearances.argmin())
            if clearances[at] >= 0:
                break
            column = covariance[at] / variances[at]
            gaps, covariance = gaps - column * gaps[at], covariance - np.outer(column, covariance[at])
            used, score = [*used, at], score + scipy.special.log_ndtr(clearances[at])
        if not used:
            return self
        nodes, values = np.vstack([own.nodes, x[used]]), np.append(own.mean_at(own.nodes), floors[used])
        raised = condition(own.prior, own.measure, CubeData(nodes, nodes, values))
        return replace(self, raised=raised, score=score)


def _likeliest(warps: list[Warp], prior: BoxPrior, box: BoxMeasure, x: Array, margins: Array) -> Warp:
    """Return the warp under which the margins themselves have the greatest likelihood."""
    factor = cholesky(prior.covariance(box, x, x))
    rows = whitened(factor, np.array([np.ones(len(x)), *(warp(margins) for warp in warps)]))
    one = rows[0] / np.linalg.norm(rows[0])
    sizes = np.linalg.norm(rows[1:] - np.outer(rows[1:] @ one, one), axis=1)
    with np.errstate(divide="ignore"):
        return warps[np.argmax([warp.log_slope(margins).mean() for warp in warps] - np.log(sizes))]


def _widening(posterior: BoxPosterior, margins: Array) -> float:
    """Return the factor on the deviation, which is larger if the residuals near the threshold are large."""
    n, dim = posterior.nodes.shape
    nearest = np.argsort(np.abs(margins))[: round(constants.NEAREST_SHARE * n)]
    squares = (posterior.residuals**2 * posterior.precisions / posterior.scale)[nearest]
    for_fitting = constants.WIDENING * (1 + constants.WIDENING_NODES * np.sqrt(dim) / n)
    return float(for_fitting * np.sqrt(max(squares.mean(), 1)))
