"""The most probable hyperparameters of a prior, with its level and its scale integrated out."""

from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.kernels.stationary import Matern12, Matern32, Matern52, SquareExponential, Stationary
from bqbench.methods.adaptive.cube.prior import Prior, cholesky
from bqbench.methods.adaptive.cube.region import Region
from bqbench.numerics.bfgs import maximise
from bqbench.numerics.loops.gram import product_slopes
from bqbench.numerics.triangular import lower_precision, substitute, whitened

KERNELS = (Matern12(), Matern32(), Matern52(), SquareExponential())  # from rough to smooth

# Standard deviations of the normal priors on θ. They matter only where the nodes are few for the dimension.
COMMON_DEVIATION = 2.0  # of the mean of log ℓⱼ
AXIS_DEVIATION = 1.5  # of each log ℓⱼ about that mean
ODDS_DEVIATION = 3.0  # of the log-odds of c

# Differences in the log posterior, for each node. A difference of 0.1 means residuals about 10% smaller.
CLEAR_LEAD = 0.1
HOPELESS = 0.25

_LOG_LENGTHSCALES = (-5.0, 10.0)  # from below the nodes' spacing to where an axis is switched off
_LOG_ODDS = (-10.0, 10.0)
_MOST_EVALUATIONS = 30
_NEGLIGIBLE_GAIN = 0.02  # in the log posterior
_GRAIN = 2.0**-30  # values are rounded to this, so that their last bits cannot steer the search
_MOST_NODES = 256  # that θ is fitted to
_MOST_DISTANCES = 2**20  # between them, along all axes


class Fit(NamedTuple):
    priors: list[Prior]  # of the kernels that come near the best, which is first
    is_analytic: bool  # whether the smoothest has a clear lead


def fit_priors(region: Region, nodes: Array, values: Array, start: Prior | None) -> Fit:
    """The evidence has one peak between rough and smooth, so the search climbs from the kernel of `start`."""
    chosen = _subset(values, min(_MOST_NODES, int(np.sqrt(2 * _MOST_DISTANCES / nodes.shape[1]))))
    objective = Objective(region, nodes[chosen], values[chosen])
    best = KERNELS.index(start.kernel) if start else len(KERNELS) // 2
    fits = {best: objective.fit(KERNELS[best], start)}
    while untried := [at for at in (best - 1, best + 1) if 0 <= at < len(KERNELS) and at not in fits]:
        fits[untried[0]] = objective.fit(KERNELS[untried[0]], fits[best][1])
        best = min(fits, key=lambda at: fits[at][0])
    ranked = sorted(fits.values(), key=lambda fit: fit[0])
    shortfalls = [((score - ranked[0][0]) / objective.n, prior) for score, prior in ranked]
    is_analytic = best == len(KERNELS) - 1 and shortfalls[1][0] > CLEAR_LEAD
    return Fit([prior for shortfall, prior in shortfalls if shortfall <= HOPELESS], is_analytic)


def _subset(values: Array, most: int) -> Indices:
    """The first nodes, which are evenly spread, and the one whose value is farthest from theirs."""
    return np.union1d(np.arange(len(values))[:most], np.abs(values - values[0]).argmax())


def _precision(dim: int) -> Array:
    """Of the normal prior on θ."""
    averaging, precision = np.full((dim, dim), 1 / dim), np.eye(dim + 1) / ODDS_DEVIATION**2
    apart = np.eye(dim) - averaging
    precision[:dim, :dim] = apart / AXIS_DEVIATION**2 + averaging / (dim * COMMON_DEVIATION**2)
    return precision


class Objective:
    """Minus the log posterior of θ, for values that are not all equal."""

    def __init__(self, region: Region, nodes: Array, values: Array) -> None:
        self.n, self.dim = nodes.shape
        centred = values - values.mean()
        values = np.round(centred / np.abs(centred).max() / _GRAIN) * _GRAIN
        self._vectors = np.array([np.ones(self.n), values.real, values.imag])
        self._region, self._nodes = region, nodes
        self._usual = 0.5 * np.log(self.dim) - 1  # log ℓ; distances grow as √d
        self._centre, self._precision = np.append(np.full(self.dim, self._usual), 0), _precision(self.dim)

    def fit(self, kernel: Stationary, start: Prior | None) -> tuple[float, Prior]:
        """The least score and its prior, from the best of `start` and some equal length-scales."""
        trials = [np.append(np.full(self.dim, self._usual + shift), -1) for shift in (-1, 0.5)]
        trials += [start.theta] if start else []
        scores = [self(Prior(kernel, theta)) for theta in trials]

        def log_posterior(points: Array, rows: Indices) -> tuple[Array, Array]:
            score, gradient = self.with_gradient(Prior(kernel, points[0]))
            return -np.array([score]), -gradient[None]

        lower, upper = np.transpose([*[_LOG_LENGTHSCALES] * self.dim, _LOG_ODDS])
        first = trials[np.argmin(scores)][None]
        found = maximise(
            log_posterior, first, lower, upper, tolerance=_NEGLIGIBLE_GAIN, most=_MOST_EVALUATIONS
        )
        return -found.value[0], Prior(kernel, found.point[0])

    def __call__(self, prior: Prior) -> float:
        factor = cholesky(prior.covariance(self._region, self._nodes, self._nodes))
        return self._likelihood(factor)[0] + self._penalty(prior.theta)[0]

    def with_gradient(self, prior: Prior) -> tuple[float, Array]:
        gram = prior.covariance(self._region, self._nodes, self._nodes)
        score, explained = self._likelihood(factor := cholesky(gram))
        substitute(factor, explained, is_transposed=True)
        weighted = lower_precision(factor)
        weighted -= explained.T @ explained.copy()  # on one array NumPy takes a slower routine
        weighted *= gram
        lengthscales = self._region.widths * prior.lengthscales
        slopes = product_slopes(
            prior.kernel.profile, self._nodes[None], lengthscales, weighted[None], prior.constant
        )
        penalty, gradient = self._penalty(prior.theta)
        return score + penalty, gradient + slopes[0] / 2

    def _likelihood(self, factor: Array) -> tuple[float, Array]:
        """Minus the restricted log-likelihood, and rows VL such that its slope is ½ tr((K⁻¹ − VᵀV) ∂K)."""
        rows = whitened(factor, self._vectors)
        one, residuals, length = rows[0], rows[1:], np.sqrt(rows[0] @ rows[0])
        one /= length
        residuals -= (residuals @ one)[:, None] * one
        scale = np.vdot(residuals, residuals) / (self.n - 1)
        residuals /= np.sqrt(scale)
        return 0.5 * (self.n - 1) * np.log(scale) + np.log(length) + np.log(factor.diagonal()).sum(), rows

    def _penalty(self, theta: Array) -> tuple[float, Array]:
        """Minus the log prior of θ, and its gradient."""
        gradient = self._precision @ (offset := theta - self._centre)
        return 0.5 * offset @ gradient, gradient
