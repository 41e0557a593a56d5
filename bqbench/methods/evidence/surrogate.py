"""The surrogate of the log joint density, which is the prior times a power of the likelihood."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.special import chdtri, log_ndtr

from bqbench.core.arrays import Array, Mask
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.cells import Cell
from bqbench.methods.evidence.hyperparameters import Hyperparameters, TrainingSet, fit_hyperparameters
from bqbench.methods.evidence.process import (
    Expectations,
    QuadraticPrior,
    QuadraticProcess,
    TwoScaleKernel,
    Whitening,
)
from bqbench.numerics.gaussian_mixture import GaussianMixture, log_prior


class LogLikelihoods(NamedTuple):
    """The nodes z, the log-likelihood's values there (which may be −∞), and the values' stated noise."""

    z: Array
    values: Array
    noise_std: float

    @property
    def heights(self) -> Array:
        """The log joint density at each node."""
        return self.values + log_prior(self.z)

    def take(self, index: Any) -> "LogLikelihoods":
        return self._replace(z=self.z[index], values=self.values[index])

    def without_sentinels(self) -> "LogLikelihoods":
        """Replace a repeated, very low value such as −1e300 by the −∞ that a program means by it."""
        finite = self.values[np.isfinite(self.values)]
        lowest = finite.min(initial=np.inf)
        if np.sum(finite == lowest) < 2 or lowest > finite.max() - const.SENTINEL_DEPTH:
            return self
        return self._replace(values=np.where(self.values == lowest, -np.inf, self.values))


def fewest_values(dim: int) -> int:
    """Return the number of finite values that a surrogate needs."""
    return const.INITIAL_PER_DIM * dim + const.INITIAL_EXTRA


def mass_depth(dim: int) -> float:
    """Return the depth below its peak down to which a Gaussian's log density holds nearly all its mass."""
    return float(chdtri(dim, const.MASS_TAIL)) / 2


def trusted_std(stds: Array) -> float:
    """Return the standard deviation above which the surrogate's predictions are too unsure to trust."""
    return max(const.LEAST_TRUSTED_STD, const.TRUSTED_OVER_MEDIAN * float(np.median(stds)))


@dataclass(frozen=True)
class LogJoint:
    """The surrogate of log prior + power · (log-likelihood − best_value), as a function of z."""

    power: float
    best_value: float  # the log-likelihood at the node with the highest joint density
    peak: float  # the log joint density there, which is then just the prior's
    whitening: Whitening
    hyperparameters: Hyperparameters
    process: QuadraticProcess  # models power · (log-likelihood − best_value)
    support: QuadraticProcess | None  # the classifier, if the likelihood was 0 at any node
    cell: Cell | None = None  # beyond which the mass is another peak's, and counts as outside the support

    @classmethod
    def fit(
        cls, data: LogLikelihoods, power: float, whitening: Whitening, last: "LogJoint | None"
    ) -> "LogJoint":
        """Fit a surrogate to the data, going on from the `last` one if there is any."""
        is_inside, dim = np.isfinite(data.values), data.z.shape[1]
        z, values, unit = data.z[is_inside], data.values[is_inside], mass_depth(dim)
        best = np.argmax(power * values + log_prior(z))
        best_value, prior_depth = values[best], log_prior(z[best]) - log_prior(z)
        depth = prior_depth - power * (values - best_value)

        # The depths are clipped, as one enormous value would otherwise set the scale of the whole fit.
        deepest = np.full(len(z), const.MOST_DEPTH_RATIO * unit)
        if last:
            expected = prior_depth - power * (last.log_likelihood(z) - best_value)
            deepest = const.MOST_DEPTH_RATIO * np.maximum(expected + power / last.power * last.std(z), unit)
        noise = (power * data.noise_std) ** 2 + np.where(
            depth > deepest, const.CLIPPED_NOISE * deepest, 0
        ) ** 2
        depth = np.minimum(depth, deepest)

        starts = (
            [Hyperparameters.prior_mean(dim)] if last is None or len(z) <= const.FRESH_STARTS_UP_TO else []
        )
        if last:
            to_last = last.whitening.inverse @ whitening.root
            starts.append(last.hyperparameters.transformed(to_last, power / last.power))
        training = TrainingSet(whitening.apply(z), prior_depth - depth, noise, np.abs(depth) / unit)
        hyperparameters, process = fit_hyperparameters(training, starts)
        support = None if is_inside.all() else fit_support(whitening.apply(data.z), is_inside)
        return cls(power, best_value, float(log_prior(z[best])), whitening, hyperparameters, process, support)

    def log_likelihood(self, z: Array) -> Array:
        """Predict the log-likelihood itself, without the power."""
        return self.best_value + self.process.mean(self.whitening.apply(z)) / self.power

    def mean(self, z: Array) -> Array:
        """Predict the log joint density, as if the likelihood were nowhere 0."""
        return self.process.mean(self.whitening.apply(z)) + log_prior(z)

    def std(self, z: Array) -> Array:
        return np.sqrt(np.abs(self.process.variance(self.whitening.apply(z))))

    def relative_depth(self, log_joint: Array) -> Array:
        """Return how far values lie from the peak, in units of `mass_depth`."""
        return np.abs(self.peak - log_joint) / mass_depth(len(self.whitening.centre))

    def margin(self, z: Array) -> Array:
        """Return how far inside the support the points are, in the classifier's standard deviations."""
        of_cell = self.cell.margin(z) if self.cell else np.full(len(z), np.inf)
        if self.support is None:
            return of_cell
        u = self.whitening.apply(z)
        return np.minimum(of_cell, self.support.mean(u) / np.sqrt(np.abs(self.support.variance(u))))

    def support_penalty(self, z: Array) -> tuple[Array, Array]:
        """Return a smooth term that is 0 inside the support and falls outside it, and its gradient."""
        if self.support is None:
            return np.zeros(len(z)), np.zeros(z.shape)
        u = self.whitening.apply(z)
        slope = self.support.slope(u)
        scale = const.PENALTY_STEEPNESS / np.sqrt(np.vecdot(slope, slope).mean())
        outside = -scale * self.support.mean(u)
        penalty = np.logaddexp(0, outside)
        return -penalty, (scale * np.exp(outside - penalty))[:, None] * slope @ self.whitening.inverse

    def expectations(self, mixture: GaussianMixture) -> Expectations:
        """Return the expectations of `mean` and its derivatives under each component of the mixture."""
        means, roots = mixture.means, mixture.roots
        of_gp = self.process.expectations(self.whitening.apply(means), self.whitening.inverse @ roots)
        squares = roots.mT @ roots
        return Expectations(
            of_gp.value + log_prior(means) - np.linalg.trace(squares) / 2,
            of_gp.gradient - np.vecmat(means, roots),
            of_gp.hessian - squares,
        )


def fit_support(u: Array, is_inside: Mask) -> QuadraticProcess:
    """Fit a classifier: a process that is positive inside the support and negative outside it."""
    fits = [_propagate_expectations(u, np.where(is_inside, 1.0, -1.0), bend) for bend in const.BOUNDARY_BENDS]
    return max(fits, key=lambda fit: fit[0])[1]


def _propagate_expectations(u: Array, sides: Array, bend: float) -> tuple[float, QuadraticProcess]:
    """Fit a probit classifier by expectation propagation. `bend` sets how far its boundary may curve.

    Return the leave-one-out log probability of the labels `sides` (±1), and the classifier.
    """
    dim, blur, damping = u.shape[1], const.BOUNDARY_BLUR, const.DAMPING
    amplitudes = np.array([const.BEND_AMPLITUDE * bend, bend / const.BEND_AMPLITUDE])
    kernel = TwoScaleKernel(amplitudes**2, np.eye(dim) / np.sqrt(const.BOUNDARY_LENGTH_SQUARED * (dim + 2)))
    trend = QuadraticPrior((1.0, 1 / np.sqrt(dim), bend / dim))
    basis = trend.basis(u)
    prior = kernel.matrix(u, u) + basis @ basis.T
    # Each node's side is replaced by a value with a Gaussian error, which has the same effect on the moments.
    y, noise = sides * np.sqrt(np.diag(prior)), np.diag(prior)
    for _ in range(const.SWEEPS):
        inverse_root = lapack.dtrtri(cholesky(prior + np.diag(noise), lower=True), lower=True)[0]
        spread = 1 / np.vecdot(inverse_root.T, inverse_root.T)
        mean, variance = y - spread * (inverse_root.T @ (inverse_root @ y)), np.abs(spread - noise)
        std = np.sqrt(variance + blur**2)
        margin = sides * mean / std
        hazard = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
        shrinkage = np.clip(hazard * (margin + hazard), const.LEAST_SHRINKAGE, 1)
        new_y = mean + sides * std * hazard / shrinkage
        new_noise = variance * (1 / shrinkage - 1) + blur**2 / shrinkage
        precision = (1 - damping) / noise + damping / new_noise
        y, noise = ((1 - damping) * y / noise + damping * new_y / new_noise) / precision, 1 / precision
    return float(log_ndtr(margin).sum()), QuadraticProcess(kernel, trend, u, y, noise)
