"""The profile: a Gaussian process in the few coordinates that the directions give.

What f does along the other directions is noise to it. It is a sum of the kernel at some of the nodes, which
are called *inducing points* (the subset of regressors), so a fit costs only as much as a linear regression.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices
from bqbench.measures.gaussian import Gaussian
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.fit import fit_priors
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior, cholesky
from bqbench.methods.adaptive.directions import constants
from bqbench.numerics.triangular import inverted


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions of which a profile is a sum."""

    prior: BoxPrior
    inducing: Array
    whitening: Array  # makes features of the covariances, whose coefficients are independent a priori

    @classmethod
    def among(cls, prior: BoxPrior, projections: Array, size: int) -> "Basis":
        """Return the basis whose inducing points are some of the nodes' projections (n, k)."""
        inducing = projections[_evenly_ranked(projections, size)]
        gram = prior.covariance(_gaussian(inducing.shape[1]), inducing, inducing)
        return cls(prior, inducing, inverted(cholesky(gram, len(gram) * constants.JITTER)).T)

    def covariances(self, projections: Array) -> Array:
        return self.prior.covariance(_gaussian(self.inducing.shape[1]), projections, self.inducing)


@dataclass(frozen=True, eq=False)
class Profile:
    """A function of k coordinates."""

    basis: Basis
    constant: float
    coefficients: Array  # of the covariances with the inducing points

    def __call__(self, projections: Array) -> Array:
        return self.constant + self.basis.covariances(projections) @ self.coefficients

    @property
    def mean(self) -> float:
        """Its integral under N(0, I)."""
        inducing = self.basis.inducing
        means, _ = self.basis.prior.embeddings(_gaussian(inducing.shape[1]), inducing)
        return float(self.constant + means @ self.coefficients)

    def overshoot(self, least: float, greatest: float) -> float:
        """Return the part of its integral that lies outside a range of values, by importance sampling."""
        dim, spread = self.basis.inducing.shape[1], constants.OVERSHOOT_SPREAD
        scores = scipy.stats.qmc.MultivariateNormalQMC(np.zeros(dim), rng=0).random(
            constants.OVERSHOOT_POINTS
        )
        weights = spread**dim * np.exp((1 - spread**2) * np.square(scores).sum(axis=1) / 2)
        values = self(spread * scores)
        return float(np.mean(weights * (values - values.clip(least, greatest))))

    def slopes(self, projections: Array, count: int) -> Array:
        """Return its derivatives along the first `count` coordinates, by central differences."""
        steps = constants.DIFFERENCE_STEP * np.eye(count, projections.shape[1])
        rises = [self(projections + step) - self(projections - step) for step in steps]
        return np.transpose(rises) / (2 * constants.DIFFERENCE_STEP)


class Regression:
    """The posterior mean of a profile, as penalised least squares with a free constant."""

    def __init__(self, basis: Basis, projections: Array, values: Array) -> None:
        features = basis.covariances(projections) @ basis.whitening
        centre, noise = features.mean(axis=0), basis.prior.noise + len(values) * constants.JITTER
        self._design = np.vstack([features - centre, np.sqrt(noise) * np.eye(len(centre))])
        self._factor = scipy.linalg.cho_factor(self._design.T @ self._design)
        weights, self.misfit = self.solve(values)
        self.profile = Profile(basis, values.mean() - centre @ weights, basis.whitening @ weights)

    def solve(self, columns: Array) -> tuple[Array, Array]:
        """Return the features' weights for values at the nodes, and the residuals and then the penalties."""
        padded = np.zeros((len(self._design), *columns.shape[1:]))
        padded[: len(columns)] = columns - columns.mean(axis=0)
        weights = scipy.linalg.cho_solve(self._factor, self._design.T @ padded, check_finite=False)
        return weights, padded - self._design @ weights


def fitted_prior(projections: Array, values: Array, start: BoxPrior) -> BoxPrior:
    """Return the kernel, the length-scales and the noise that best explain the values."""
    chosen = _evenly_ranked(projections, constants.NODES_FOR_THE_PRIOR)
    chosen = np.union1d(chosen, [values.argmin(), values.argmax()])  # lest all be equal
    nodes = projections[chosen]
    data = CubeData(scipy.special.ndtr(nodes), nodes, values[chosen])
    return fit_priors(_gaussian(nodes.shape[1]), data, start, has_noise=True)[0][0]


def _evenly_ranked(projections: Array, count: int) -> Indices:
    """Return nodes with evenly spaced ranks along the first direction, from the least to the greatest."""
    n = len(projections)
    return np.argsort(projections[:, 0])[np.linspace(0, n - 1, min(count, n), dtype=int)]


@cache
def _gaussian(dim: int) -> BoxMeasure:
    return BoxMeasure.of_cube(Gaussian(np.zeros(dim)))
