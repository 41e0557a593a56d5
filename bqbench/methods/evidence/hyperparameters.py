"""The most probable hyperparameters for the surrogate of a log-likelihood."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import minimize

from bqbench.core.arrays import Array
from bqbench.methods.evidence.process import JITTER, SHARPNESS, Bells, Regression, Trend

TREND = Trend((100.0, 10.0, 3.0), curvature=1.0)  # in whitened coordinates, a posterior is near N(0, I)
STEPS = 15  # of one search; the next goes on from where it ends

# For each entry of `levels`: the mean and deviation of its normal prior, and its bounds.
_LEVELS = np.array(
    [
        (0.0, 3.0, -7.0, 9.0),  # the log amplitude of the kernel's wide term
        (-2.0, 3.0, -7.0, 6.0),  # and of its sharp term
        (-5.0, 2.0, -7.0, 1.0),  # the log deviation of the noise at every node
        (-1.0, 3.0, -6.0, 2.0),  # and of the noise that grows with the depth, at depth 1
        (2.5, 1.0, 1.5, 5.0),  # the power of the depth that it grows with
    ]
)
_METRIC_DEVIATION, _METRIC_REACH = 1.5, 7.0


class Training(NamedTuple):
    u: Array
    y: Array
    noise: Array  # the variances that are known
    depth: Array  # below the best node, as a multiple of the depth down to which there is mass


@dataclass(frozen=True)
class Hyperparameters:
    """A node far below the best says little about the mass, so its noise grows with its depth."""

    levels: Array
    log_metric: Array  # the matrix logarithm of stretchᵀ stretch

    @classmethod
    def usual(cls, dim: int) -> "Hyperparameters":
        return cls(_LEVELS[:, 0], -np.log(4 * (dim + 2)) * np.eye(dim))

    def carried(self, to_old: Array, growth: float) -> "Hyperparameters":
        """For coordinates that the matrix takes to the old ones, and values `growth` times as large."""
        _, singular, axes = np.linalg.svd(self.kernel.stretch @ to_old)
        levels = self.levels + np.log(growth) * np.array([1, 1, 0, 0, 0])
        return Hyperparameters(levels, axes.T * 2 * np.log(singular) @ axes)

    @property
    def kernel(self) -> Bells:
        logs, axes = np.linalg.eigh(self.log_metric)
        return Bells(np.exp(2 * self.levels[:2]), np.exp(logs / 2)[:, None] * axes.T)

    @property
    def roughness(self) -> float:
        """The variance of the noise at every node."""
        return float(np.exp(2 * self.levels[2]))

    def noise_at(self, depth: Array) -> Array:
        return np.exp(2 * self.levels[3]) * depth ** (2 * self.levels[4])

    def regression(self, data: Training) -> Regression:
        noise = data.noise + self.roughness + self.noise_at(data.depth)
        return Regression(self.kernel, TREND, data.u, data.y, noise)


def fitted(data: Training, starts: list[Hyperparameters]) -> tuple[Hyperparameters, Regression]:
    dim, count = data.u.shape[1], len(_LEVELS)
    usual = _packed(Hyperparameters.usual(dim))
    deviations = np.append(_LEVELS[:, 1], np.full(dim * dim, _METRIC_DEVIATION))
    lower = np.append(_LEVELS[:, 2], usual[count:] - _METRIC_REACH)
    upper = np.append(_LEVELS[:, 3], usual[count:] + _METRIC_REACH)

    def unpacked(x: Array) -> Hyperparameters:
        matrix = x[count:].reshape(dim, dim)
        return Hyperparameters(x[:count], (matrix + matrix.T) / 2)

    def cost(x: Array) -> tuple[float, Array]:
        try:
            value, gradient = log_likelihood(unpacked(x), data)
        except np.linalg.LinAlgError:
            return 1e100, np.zeros(len(x))  # an infinite cost would end the search
        scores = (x - usual) / deviations
        return scores @ scores / 2 - value, scores / deviations - gradient

    options = {"maxiter": STEPS, "maxfun": 2 * STEPS, "ftol": 0.02 / len(data.y)}
    bounds = np.column_stack([lower, upper])
    ends = [
        minimize(cost, np.clip(_packed(start), lower, upper), jac=True, bounds=bounds, options=options)
        for start in starts
    ]
    best = unpacked(min(ends, key=lambda end: end.fun).x)
    return best, replace(best.regression(data), is_concave=True)


def _packed(hyperparameters: Hyperparameters) -> Array:
    return np.append(hyperparameters.levels, hyperparameters.log_metric)


def log_likelihood(at: Hyperparameters, data: Training) -> tuple[float, Array]:
    """With the quadratic integrated out, up to a constant; and its gradient."""
    fit = at.regression(data)
    misfit = fit.residuals @ fit.residuals + fit.coefficients @ fit.coefficients
    value = -misfit / 2 - np.log(np.diag(fit.root)).sum() - np.log(np.abs(np.diag(fit.trend_root))).sum()

    # The derivative along a change G of the Gram matrix is half the sum of G ∘ sensitivity.
    spent = fit.whitened(solve_triangular(fit.trend_root, fit.basis.T, trans=True).T, transposed=True)
    columns, inverse = np.column_stack([fit.heights, spent]), lapack.dpotri(fit.root, lower=True)[0]
    sensitivity = columns @ columns.T
    sensitivity -= inverse
    np.fill_diagonal(inverse, 0)
    sensitivity -= inverse.T
    diagonal, (wide, sharp) = np.diag(sensitivity), (sensitivity * term for term in fit.terms)
    amplitudes = np.array([wide.sum(), sharp.sum()]) + JITTER * fit.kernel.variances * diagonal.sum()
    shaping, log_depth = diagonal * at.noise_at(data.depth), np.log(np.where(data.depth > 0, data.depth, 1))
    noises = [at.roughness * diagonal.sum(), shaping.sum(), shaping @ log_depth]

    pairs = SHARPNESS[0] * wide + SHARPNESS[1] * sharp
    np.fill_diagonal(pairs, 0)
    by_metric = data.u.T @ (pairs @ data.u - pairs.sum(axis=1)[:, None] * data.u) / 2
    return float(value), np.concatenate([amplitudes, noises, _through_exp(at.log_metric, by_metric).ravel()])


def _through_exp(matrix: Array, gradient: Array) -> Array:
    """From the gradient by exp(matrix) to that by the matrix itself (Daleckii and Krein)."""
    logs, axes = np.linalg.eigh(matrix)
    halves = (logs[:, None] - logs) / 2 + 1e-300
    divided = np.exp((logs[:, None] + logs) / 2) * np.sinh(halves) / halves
    return axes @ (axes.T @ gradient @ axes * divided) @ axes.T
