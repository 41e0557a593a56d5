"""Choosing a box's kernels and their hyperparameters θ, with the constant mean and σ² integrated out.

The likelihood is that of `gp.likelihood` with a constant trend, but for complex values too. That module's
least squares round differently, and using them here changes the nodes of about one run in five.
"""

import math

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.kernels.stationary import Matern12, Matern32, Matern52, SquareExponential, Stationary
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior, cholesky
from bqbench.numerics.bfgs import maximise
from bqbench.numerics.triangular import lower_precision, substitute, whitened

KERNELS = (Matern12(), Matern32(), Matern52(), SquareExponential())  # from rough to smooth


def fit_priors(
    measure: BoxMeasure, data: CubeData, start: BoxPrior | None, has_noise: bool = False
) -> tuple[list[BoxPrior], bool]:
    """Return the fitted priors of the plausible kernels, best first, and whether the box is analytic.

    The evidence has one peak between rough and smooth, so the search climbs from the kernel of `start`.
    """
    objective = NegativeLogPosterior(measure, _sample(data), has_noise)
    best = KERNELS.index(start.kernel) if start else len(KERNELS) // 2
    fits = {best: objective.minimise(KERNELS[best], start)}
    while untried := [at for at in (best - 1, best + 1) if 0 <= at < len(KERNELS) and at not in fits]:
        fits[untried[0]] = objective.minimise(KERNELS[untried[0]], fits[best][1])
        best = min(fits, key=lambda at: fits[at][0])
    ranked = sorted(fits.values(), key=lambda fit: fit[0])
    shortfalls = [((score - ranked[0][0]) / objective.n, prior) for score, prior in ranked]
    is_analytic = best == len(KERNELS) - 1 and shortfalls[1][0] > constants.ANALYTIC_LEAD
    return [prior for behind, prior in shortfalls if behind <= constants.PLAUSIBLE_SHORTFALL], is_analytic


def noise_shares(data: CubeData) -> Array | float:
    """Return the variance of each value's noise over the mean of those variances."""
    if data.errors is None:
        return 1.0
    squares = (data.errors / data.errors.max()) ** 2
    return squares / squares.mean()


def _sample(data: CubeData) -> CubeData:
    """Return as many of the nodes as a fit can afford, with the most different value, lest all be equal."""
    affordable = int(np.sqrt(2 * constants.MOST_FITTED_DISTANCES / data.nodes.shape[1]))
    # The method's own first nodes are evenly spread, whereas a table's may be sorted.
    order = np.random.default_rng(0).permutation(data.n) if data.has_foreign else np.arange(data.n)
    first = order[: min(constants.MOST_FITTED_NODES, affordable)]
    return data.take(np.union1d(first, np.abs(data.values - data.values[first[0]]).argmax()))


class NegativeLogPosterior:
    """The score that a fit minimises over θ, and over log λ if it has noise. The values are not all equal."""

    def __init__(self, measure: BoxMeasure, data: CubeData, has_noise: bool = False) -> None:
        self.n, self.dim = data.nodes.shape
        centred, step = data.values - data.values.mean(), constants.VALUE_RESOLUTION
        unit = max(np.abs(centred).max(), 0 if data.errors is None else data.errors.max())
        values = np.round(centred / unit / step) * step
        self._vectors = np.array([np.ones(self.n), values.real, values.imag])
        self._measure, self._nodes = measure, data.nodes
        self._has_noise, self._shares = has_noise, noise_shares(data)
        self._noise_variance = None
        if data.errors is not None:  # no value is more exact than its rounding
            self._noise_variance = np.mean((data.errors / unit) ** 2) + constants.EPSILON**2
        self._usual = np.full(self.dim, 0.5 * np.log(self.dim) + constants.USUAL_LOG_LENGTHSCALE)
        self._centre, self._precision = np.append(self._usual, 0), _prior_precision(self.dim)

    def minimise(self, kernel: Stationary, start: BoxPrior | None) -> tuple[float, BoxPrior]:
        """Return the least score and its prior, searching from the best of `start` and two fixed guesses."""
        trials = [np.append(self._usual + by, constants.START_LOG_ODDS) for by in constants.START_SHIFTS]
        bounds = [constants.LOG_LENGTHSCALE_BOUNDS] * self.dim + [constants.LOG_ODDS_BOUNDS]
        if self._has_noise:
            known = [] if self._noise_variance is None else [np.log(self._noise_variance)]
            trials = [
                np.append(theta, each) for theta in trials for each in known or constants.START_LOG_NOISES
            ]
            bounds.append(tuple(np.add(constants.LOG_NOISE_BOUNDS, sum(known))))
        if start:
            trials.append(np.append(start.theta, [np.log(start.noise)] if self._has_noise else []))
        first = min(trials, key=lambda point: self(self.prior_at(kernel, point)))

        def log_posterior(points: Array, rows: Indices) -> tuple[Array, Array]:
            score, gradient = self.with_gradient(self.prior_at(kernel, points[0]))
            return np.array([-score]), -gradient[None]

        lower, upper = np.transpose(bounds)
        tolerance, most = constants.NEGLIGIBLE_GAIN, constants.MOST_TRIALS
        found = maximise(log_posterior, first[None], lower, upper, tolerance=tolerance, most=most)
        return -found.value[0], self.prior_at(kernel, found.point[0])

    def prior_at(self, kernel: Stationary, point: Array) -> BoxPrior:
        """Return the prior at a point of the search."""
        return BoxPrior(kernel, point[:-1], np.exp(point[-1])) if self._has_noise else BoxPrior(kernel, point)

    def __call__(self, prior: BoxPrior) -> float:
        gram = prior.covariance(self._measure, self._nodes, self._nodes)
        return (
            self._likelihood(cholesky(gram, prior.noise * self._shares), prior.noise)[0]
            + self._penalty(prior.theta)[0]
        )

    def with_gradient(self, prior: BoxPrior) -> tuple[float, Array]:
        """Return the score and its gradient."""
        gram = prior.covariance(self._measure, self._nodes, self._nodes)
        factor = cholesky(gram, prior.noise * self._shares)
        score, explained = self._likelihood(factor, prior.noise)
        misfit = np.vdot(explained[1:], explained[1:])
        substitute(factor, explained, is_transposed=True)
        weighted = lower_precision(factor)
        weighted -= explained.T @ explained.copy()  # on one array NumPy takes a slower routine
        penalty, gradient = self._penalty(prior.theta)
        if self._has_noise:
            # If the noise is known, σ² falls as λ grows. Otherwise σ² is at its optimum, and this is 0.
            through_scale = misfit - (self.n - 1)
            noise_slope = prior.noise * np.sum(weighted.diagonal() * self._shares) + through_scale
            gradient = np.append(gradient, noise_slope / 2)
        weighted *= gram
        gradient[: self.dim + 1] += prior.slopes(self._measure, self._nodes, weighted) / 2
        return score + penalty, gradient

    def _likelihood(self, factor: Array, noise: float) -> tuple[float, Array]:
        """Return minus the restricted log-likelihood, and rows VL: its slope is ½ tr((K⁻¹ − VᵀV) ∂K)."""
        rows = whitened(factor, self._vectors)
        one, residuals = rows[0], rows[1:]
        length = math.sqrt(one @ one)
        one /= length
        residuals -= (residuals @ one)[:, None] * one
        best = np.vdot(residuals, residuals) / (self.n - 1)
        scale = best if self._noise_variance is None else self._noise_variance / noise
        residuals /= np.sqrt(scale)
        misfit = 0.5 * (self.n - 1) * (np.log(scale) + (best / scale - 1))
        return misfit + np.log(length) + np.log(factor.diagonal()).sum(), rows

    def _penalty(self, theta: Array) -> tuple[float, Array]:
        """Return minus the log prior of θ, and its gradient."""
        offset = theta - self._centre
        gradient = self._precision @ offset
        return 0.5 * offset @ gradient, gradient


def _prior_precision(dim: int) -> Array:
    """Return the precision matrix of the normal prior on θ."""
    averaging, precision = np.full((dim, dim), 1 / dim), np.eye(dim + 1) / constants.ODDS_DEVIATION**2
    apart = (np.eye(dim) - averaging) / constants.AXIS_DEVIATION**2
    precision[:dim, :dim] = apart + averaging / (dim * constants.COMMON_DEVIATION**2)
    return precision
