"""One prior conditioned on a box's values: its integral, its residuals, and the best nodes to add.

This is the model of `gp.posterior` with a constant trend, and shares its compiled routines. That class takes
only real values and rounds otherwise, which changes the nodes of a few runs in a hundred.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.fit import noise_shares
from bqbench.methods.adaptive.cube.grids import Plane, left_out, planes_among
from bqbench.methods.adaptive.cube.levels import own_masses, well_visited
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior, cholesky
from bqbench.numerics.triangular import inverted, solved, whitened


@dataclass(frozen=True, eq=False)
class BoxPosterior:
    """A Gaussian process given a box's values. It keeps no Cholesky factor, to save memory."""

    prior: BoxPrior
    measure: BoxMeasure
    nodes: Array
    noise: Array | float  # the variance of each value's noise, for σ² = 1
    constant_mean: complex
    coefficients: Array  # of the covariances with the nodes, in the posterior mean
    scale: float  # σ²
    log_likelihood: float
    mean: complex  # of the integral
    variance: float  # of the integral
    weights: Array  # of the quadrature rule that gives the mean
    precisions: Array  # of each value given the others, for σ² = 1
    planes: list[Plane]
    masses: Array | None  # of the nodes themselves, if all axes are discrete and the values exact

    @property
    def doubtful_weights(self) -> Array:
        """The weights by which the values stand for other places. A node's own mass adds no error."""
        return self.weights if self.masses is None else self.weights - self.masses

    @property
    def residuals(self) -> Array:
        """Each value less its prediction from the others. Without node i the integral is less by wᵢrᵢ."""
        return self.coefficients / self.precisions

    @property
    def misfit(self) -> float:
        """The root mean square of the residuals, each over the standard deviation that the prior expects."""
        squares = [np.mean(np.abs(self.residuals) ** 2 * self.precisions)]
        if self.planes:
            found = sum(np.sum(np.abs(each.residuals) ** 2) for each in self.planes)
            squares.append(found / sum(each.variance for each in self.planes))
        return float(np.sqrt(max(squares) / self.scale))

    @cached_property
    def misfit_by_value(self) -> tuple[Array, Array]:
        """The nodes' values in order, and the misfit among those of like rank, if that is above the usual.

        A process expects the same errors everywhere, but f is often harder to predict where it is extreme.
        """
        values, n = self.mean_at(self.nodes).real, len(self.nodes)
        order = np.argsort(values)
        squares = (np.abs(self.residuals) ** 2 * self.precisions)[order]
        odds = scipy.special.logit((np.arange(n) + 0.5) / n)
        weights = np.exp(-0.5 * ((odds[:, None] - odds) / constants.LIKE_RANKS) ** 2)
        excess = weights @ squares / weights.sum(axis=1) / squares.mean()
        return values[order], self.misfit * np.sqrt(np.maximum(excess, 1))

    @property
    def rounding_error(self) -> float:
        """The rounding error of the integral. A smooth kernel's coefficients are huge, and cancel."""
        return float(constants.EPSILON * np.linalg.norm(self.coefficients))

    def factor(self) -> Array:
        return cholesky(self.prior.covariance(self.measure, self.nodes, self.nodes), self.noise)

    def mean_at(self, x: Array) -> Array:
        covariances = self.prior.covariance(self.measure, x, self.nodes)
        return np.add(self.constant_mean, covariances @ self.coefficients)

    def variance_at(self, x: Array) -> Array:
        one, cross = self._whitened_with_ones(self.prior.covariance(self.measure, x, self.nodes))
        unexplained = 1 - np.vecdot(cross, cross) + (1 - cross @ one) ** 2 / (one @ one)
        return self.scale * np.abs(unexplained)  # at a node it is rounding, of either sign

    def covariance_at(self, x: Array) -> Array:
        """Return the covariance matrix of f at some points, whose diagonal is never below the nugget."""
        one, cross = self._whitened_with_ones(self.prior.covariance(self.measure, x, self.nodes))
        of_mean = (1 - cross @ one) / np.linalg.norm(one)
        matrix = self.prior.covariance(self.measure, x, x) - cross @ cross.T + np.outer(of_mean, of_mean)
        np.fill_diagonal(matrix, np.abs(matrix.diagonal()) + len(self.nodes) * constants.NUGGET_PER_NODE)
        return self.scale * matrix

    def over(self, part: BoxMeasure) -> "BoxPosterior":
        """Return this posterior with the mean, variance and weights of the average over a part of the box."""
        means, initial_variance = self.prior.embeddings(self.measure, self.nodes, part)
        _, weights, variance = _quadrature(self.factor(), means, initial_variance)
        mean = np.add(self.constant_mean, means @ self.coefficients).item()
        return replace(self, mean=mean, variance=self.scale * variance, weights=weights)

    def select(self, candidates: Array, count: int, given: int = 0) -> Indices:
        """Choose candidates one by one, each to lower the variance of the integral the most.

        The first `given` are taken as they come. This is a Cholesky factorisation of the candidates'
        posterior covariance, pivoted by that gain.
        """
        prior, measure, n = self.prior, self.measure, len(self.nodes)
        means = prior.embeddings(measure, np.vstack([self.nodes, candidates]))[0]
        with_nodes = np.vstack([means[:n], prior.covariance(measure, candidates, self.nodes)])
        one, cross = self._whitened_with_ones(with_nodes)
        of_integral, rows = cross[0], np.empty((n + count, len(candidates)))
        rows[:n] = cross[1:].T
        # The unknown constant mean adds a term of rank one to the covariance.
        trend = (1 - one @ rows[:n]) / np.linalg.norm(one)
        trend_of_integral = (1 - one @ of_integral) / np.linalg.norm(one)
        with_integral = means[n:] - of_integral @ rows[:n] + trend * trend_of_integral
        variances = 1 - np.einsum("ij,ij->j", rows[:n], rows[:n]) + trend**2
        nugget = len(rows) * constants.NUGGET_PER_NODE + prior.noise
        chosen: list[int] = []
        for row in range(n, n + count):
            pivots = np.abs(variances) + nugget  # next to a node a variance is rounding, of either sign
            gains = with_integral**2 / pivots
            gains[chosen] = -1
            best = len(chosen) if len(chosen) < given else int(gains.argmax())
            chosen.append(best)
            covariances = prior.covariance(measure, candidates[best : best + 1], candidates)[0]
            deviation = np.sqrt(pivots[best])
            rows[row] = (covariances - rows[:row, best] @ rows[:row] + trend[best] * trend) / deviation
            with_integral = with_integral - rows[row] * with_integral[best] / deviation
            variances = variances - rows[row] ** 2
        return np.array(chosen)

    def _whitened_with_ones(self, vectors: Array) -> tuple[Array, Array]:
        """Return L⁻¹ times a vector of ones, and L⁻¹ times each of the vectors, for the Cholesky factor L."""
        both = whitened(self.factor(), np.vstack([np.ones(len(self.nodes)), vectors]))
        return both[0], both[1:]


def condition(prior: BoxPrior, measure: BoxMeasure, data: CubeData) -> BoxPosterior:
    """Return the posterior given the values at the nodes, with the constant mean and σ² estimated."""
    nodes, values, noise = data.nodes, data.values, prior.noise * noise_shares(data)
    n, centre = len(nodes), values.mean()  # a large mean would amplify the rounding in the weights
    factor = cholesky(prior.covariance(measure, nodes, nodes), noise)
    of_one, weights, variance = _quadrature(factor, *prior.embeddings(measure, nodes))
    total = of_one.sum()
    shift = of_one @ (values - centre) / total
    (coefficients,) = solved(factor, (values - centre - shift)[None])
    scale = np.vdot(values - centre - shift, coefficients).real / (n - 1)
    root = _precision_root(factor)
    planes = (
        planes_among(np.delete(nodes, well_visited(measure.whole, nodes), axis=1)) if data.has_foreign else []
    )
    standardised = root @ (values - centre)
    return BoxPosterior(
        prior,
        measure,
        nodes,
        noise,
        centre + shift,
        coefficients,
        scale,
        log_likelihood=-0.5 * ((n - 1) * np.log(scale) + np.log(total)) - np.log(factor.diagonal()).sum(),
        mean=centre + weights @ (values - centre),
        variance=scale * variance,
        weights=weights,
        precisions=np.einsum("ij,ij->j", root, root),  # a sum of squares cannot round below zero
        planes=[left_out(each, root, standardised) for each in planes],
        masses=None if prior.noise else own_masses(measure.whole, data),
    )


def _quadrature(factor: Array, means: Array, initial_variance: float) -> tuple[Array, Array, float]:
    """Return K⁻¹ times a vector of ones, the weights of the integral, and its variance for σ² = 1."""
    of_one, of_means = solved(factor, np.array([np.ones(len(means)), means]))
    total, missing = of_one.sum(), 1 - of_means.sum()
    # The difference is known only to rounding, which can leave it of either sign.
    variance = abs(initial_variance - means @ of_means + missing**2 / total)
    return of_one, of_means + of_one * missing / total, variance + constants.EPSILON * initial_variance


def _precision_root(factor: Array) -> Array:
    """Return a matrix A whose AᵀA is the precision of the values, with their constant mean unknown."""
    inverse = inverted(factor)
    one = inverse.sum(axis=1)
    inverse -= np.outer(one, one @ inverse / (one @ one))
    return inverse
