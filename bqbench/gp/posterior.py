"""The posterior of f and of its integral under one kernel, at given hyperparameters."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array, rows_of
from bqbench.core.errors import InputError
from bqbench.core.sites import Sites
from bqbench.gp.likelihood import LeaveOneOut, Likelihood, Trial, increased_nugget
from bqbench.gp.solvers.base import Factor
from bqbench.gp.solvers.dense import DenseFactor, WhiteningFactor
from bqbench.kernels.covariance import Covariance
from bqbench.numerics.loops.prediction import whitened_products

# The variance is a difference. Below this fraction of the initial variance it is rounding error.
RESOLUTION = 4 * np.finfo(float).eps


class Functionals(NamedTuple):
    """The posterior of some linear functionals of f, such as values or integrals.

    Each field has the axes (integrands, functionals) in front. The posterior covariance of two functionals is
    σ² (prior covariance − explained·explained′ + unexplained·unexplained′).
    """

    mean: Array
    explained: Array  # L⁻¹ times the functional's covariance with the values
    unexplained: Array  # what it inherits from the uncertainty in the trend

    def covariance(self, prior: Array, other: "Functionals") -> Array:
        """Return the posterior covariance matrix with the `other` functionals, for σ² = 1."""
        return prior - self.explained @ other.explained.mT + self.unexplained @ other.unexplained.mT

    def paired(self, prior: Array, other: "Functionals") -> Array:
        """Return the covariance of each functional with its counterpart in `other`, for σ² = 1."""
        reduced = prior - np.vecdot(self.explained, other.explained)
        return reduced + np.vecdot(self.unexplained, other.unexplained) if self.unexplained.size else reduced


class JointPrediction(NamedTuple):
    """The posterior of f at some points. Its second moments are for σ² = 1."""

    mean: Array
    variance: Array
    with_integral: Array  # the covariance between f there and its integral


class Factorisation(NamedTuple):
    """The factor of the Gram matrix, with the vectors that a posterior needs whitened by it."""

    factor: Factor
    nugget: Array  # that it needed
    columns: Array  # the likelihood's, whitened
    kernel_mean: Array  # at the sites, whitened


def factorise_with_integral(likelihood: Likelihood, trial: Trial, initial_variance: Array) -> Factorisation:
    """Factorise the joint covariance of the values and the integral.

    The integral's variance is the last pivot. Like any other, if it is lost the nugget is raised.
    """
    integrands, trials, count, n = likelihood.columns.shape
    vectors = np.empty((integrands, trials, count + 1, n))
    vectors[:, :, :-1] = likelihood.columns
    vectors[:, 0, -1] = likelihood.covariance.mean(likelihood.sites, trial.theta[:, 0])
    are_many_and_small = likelihood.is_compiled and len(trial.theta) > 1
    solver, nugget = partial(WhiteningFactor, vectors) if are_many_and_small else None, None
    while True:
        factor, nugget = likelihood.factorise(trial, nugget, solver)
        whitened = factor.whitened if isinstance(factor, WhiteningFactor) else factor.whiten(vectors)
        kernel_mean = whitened[:, 0, -1:]
        pivot = initial_variance - np.vecdot(kernel_mean, kernel_mean)
        lost = ~(pivot > RESOLUTION * initial_variance)
        if not lost.any():
            return Factorisation(factor, nugget, whitened[:, :, :-1], kernel_mean)
        nugget = increased_nugget(nugget, lost)


class Posterior:
    """The integral has the mean zᵀ(K + λI)⁻¹y and the variance σ²(k_PP − zᵀ(K + λI)⁻¹z).

    z is the kernel mean at the nodes, and k_PP the initial variance. A trend adds the Bayes–Sard terms.
    """

    def __init__(self, likelihood: Likelihood, trial: Trial, inflation: Array | float = 1.0) -> None:
        """Condition on the values at one trial. `inflation` multiplies σ², as marginalising it does."""
        self.likelihood, self.trial, self.theta = likelihood, trial, trial.theta[:, 0]
        self._inflation = inflation
        self._initial_variance = _initial_variance(likelihood.covariance, self.theta)
        solved = factorise_with_integral(likelihood, trial, self._initial_variance)
        self._factor: Factor | None = solved.factor
        self._nugget = solved.nugget
        self._assessment = likelihood.assess(solved.factor, trial.scale, solved.columns)
        trend_integrals = np.eye(1, likelihood.trend_size)[None]  # the first polynomial is 1; the rest have 0
        self._integral = self._conditioned(solved.kernel_mean, trend_integrals)

    @property
    def mean(self) -> Array:
        return self._integral.mean[:, 0]

    @property
    def variance(self) -> Array:
        return self.scale * self.unit_variance

    @cached_property
    def unit_variance(self) -> Array:
        """The integral's variance for σ² = 1."""
        return self._integral.paired(self._initial_variance, self._integral)[:, 0]

    @cached_property
    def scale(self) -> Array:
        """The signal variance σ²."""
        return self._assessment.scale[:, 0] * self._inflation

    @property
    def nonzero_scale(self) -> Array:
        """σ², or 1 where it is 0, so that nodes can be chosen even while all the values are zero."""
        return np.where(self.scale > 0, self.scale, 1)

    @property
    def nugget(self) -> Array:
        """The λ that was added to the diagonal, the noise included."""
        return (self._nugget + self.trial.noise)[:, 0]

    @property
    def residual(self) -> Array:
        """The whitened values, less their trend."""
        return self._assessment.detrended.residual[:, 0]

    @property
    def weights(self) -> Array:
        """The quadrature weights, whose product with the values is the integral's mean."""
        integral, directions = self._integral, self._assessment.detrended.directions[:, 0]
        whitened = integral.explained + integral.unexplained @ directions
        return self.factor.whiten_transposed(whitened[:, None])[:, 0, 0]

    @property
    def leave_one_out(self) -> LeaveOneOut:
        return self.likelihood.leave_one_out(self.factor, self._assessment.detrended)

    @property
    def log_likelihood(self) -> Array:
        return self._assessment.log_likelihood[:, 0]

    @property
    def warnings(self) -> dict[int, str]:
        """The covariance's reasons not to trust the interval, by the integrand's place in the batch."""
        likelihood = self.likelihood
        if likelihood.is_noisy:
            return {}
        warnings = likelihood.covariance.warnings(likelihood.sites, self.trial.scale is None)
        each = warnings * (len(likelihood.values) // len(warnings))
        return {index: warning for index, warning in enumerate(each) if warning}

    @property
    def factor(self) -> Factor:
        return self._factor or self.likelihood.factorise(self.trial, self._nugget)[0]

    def forget_factor(self) -> None:
        """Free the factor's memory. It is computed again whenever it is needed."""
        self._factor = None

    def at(self, sites: Sites) -> Functionals:
        """Return the posterior of f's values at the sites."""
        likelihood = self.likelihood
        cross = likelihood.covariance.matrix(sites, likelihood.sites, self.theta)
        trend = likelihood.trend.at(sites).mT if likelihood.trend else np.empty((1, 1, 0))
        return self.functionals(cross, trend)

    def functionals(self, cross: Array, trend: Array) -> Functionals:
        """Condition any functionals, given their covariances with the values and their trend's values."""
        explained = self.factor.whiten(cross[:, None])[:, 0]
        return self._conditioned(np.broadcast_to(explained, (len(self.scale), *explained.shape[1:])), trend)

    def predict(self, sites: Sites) -> JointPrediction:
        """Return the mean and variance of f at the sites, and its covariance with the integral."""
        covariance = self.likelihood.covariance
        variance, with_integral = covariance.diagonal(sites, self.theta), covariance.mean(sites, self.theta)
        if not self.likelihood.is_compiled:
            values = self.at(sites)
            return JointPrediction(
                values.mean, values.paired(variance, values), values.paired(with_integral, self._integral)
            )
        profile, factor, nodes = covariance.profile, self.factor, self.likelihood.sites.x
        assert profile and isinstance(factor, DenseFactor)
        vectors = np.concatenate([self.residual[:, None], self._integral.explained], axis=1)
        mean, shared, own = whitened_products(
            profile, factor.lower[:, 0], nodes, self.theta, sites.x, vectors
        )
        return JointPrediction(mean, variance - own, with_integral - shared)

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        """Return the mean and variance of f at the sites, with σ² included."""
        values = self.at(sites)
        prior = self.likelihood.covariance.diagonal(sites, self.theta)
        return values.mean, self.nonzero_scale[:, None] * values.paired(prior, values)

    def with_fantasies(self, sites: Sites) -> "Posterior":
        """Return the posterior as if its own mean had been observed at the sites, without refitting."""
        shares = self.likelihood.noise_shares
        extended = replace(
            self.likelihood,
            sites=self.likelihood.sites.followed_by(sites),
            values=np.hstack([self.likelihood.values, self.at(sites).mean]),
            solver=DenseFactor,
            noise_shares=None if shares is None else np.append(shares, np.ones(sites.n)),
            cross_validates=False,
        )
        return Posterior(extended, self.trial._replace(scale=self.scale[:, None]))

    def single(self, index: int) -> "Posterior":
        """Return the posterior of one integrand of the batch."""
        rows = np.array([index])
        trial = Trial(
            rows_of(self.trial.theta, rows), rows_of(self.trial.noise, rows), self.scale[rows, None]
        )
        return Posterior(replace(self.likelihood.subset(rows), cross_validates=False), trial)

    def _conditioned(self, explained: Array, trend: Array) -> Functionals:
        """Condition functionals whose values on the trend's basis are `trend` (..., functionals, size)."""
        detrended = self._assessment.detrended
        mean = np.matvec(explained, self.residual)
        if not self.likelihood.trend:
            return Functionals(mean, explained, np.empty((*mean.shape, 0)))
        through = np.linalg.solve(detrended.triangle[:, 0].mT, trend.mT).mT
        mean = mean + np.matvec(through, detrended.coefficients[:, 0])
        return Functionals(mean, explained, through - explained @ detrended.directions[:, 0].mT)


class JackknifedPosterior(Posterior):
    """A posterior that adds the jackknife's variance and squared bias to the integral's variance.

    Both come from the changes in the mean as each value in turn is left out, so they hold for a wrong kernel
    too.
    """

    @property
    def variance(self) -> Array:
        alpha, precision, _ = self.leave_one_out
        changes = self.weights * (alpha / precision)[:, 0]
        return super().variance + np.vecdot(changes, changes) + changes.sum(axis=1) ** 2


def _initial_variance(covariance: Covariance, theta: Array) -> Array:
    initial = covariance.initial_variance(theta)[:, None]
    if initial.min() < np.finfo(float).tiny / RESOLUTION:
        raise InputError(f"the initial variance underflows {covariance.explain_underflow(theta)}")
    return initial
