"""The posterior over the integrals of several correlated outputs. `kernels/coupled.py` defines the terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, StudentBelief
from bqbench.gp.correlation import Correlation
from bqbench.gp.posterior import Functionals, Posterior
from bqbench.kernels.coupled import Coupled

FEWEST_TO_JUDGE = 4  # values of an output


@dataclass(frozen=True)
class CoupledTrend:
    """A trend with a constant for each output and, once fitted, the effect of an error in each loading.

    With a flat prior on those errors, the intervals allow for the loadings' being fitted.
    """

    outputs: int
    fitted: "CoupledFit | None" = None

    @property
    def size(self) -> int:
        return self.outputs + (len(self.fitted.covariance.links) if self.fitted else 0)

    def at(self, sites: Sites) -> Array:
        levels = (sites.channels == np.arange(self.outputs)).astype(float)
        if not self.fitted:
            return levels.mT
        means = [self.fitted.posterior.at(of_output(sites.x[0], at)).mean[0] for at in range(self.outputs)]
        return np.hstack([levels[0], self._effects(levels[0], np.column_stack(means))]).T[None]

    def integrals(self) -> Array:
        """Return the integral of each basis function, with a row for each output."""
        levels = np.eye(self.outputs)
        if not self.fitted:
            return levels
        return np.hstack([levels, self._effects(levels, self.fitted.integrals.mean)])

    def _effects(self, levels: Array, means: Array) -> Array:
        """Return the derivative of f in each loading aᵢⱼ, which adds fⱼ to output i and to those after it."""
        assert self.fitted
        covariance = self.fitted.covariance
        spread, _ = covariance.mixing(self.fitted.posterior.theta[0])
        return (levels @ spread)[:, covariance.later] * means[:, covariance.earlier]


@dataclass(frozen=True)
class CoupledFit:
    """A fitted model of coupled outputs. Its posterior is of (output − centre) / unit."""

    posterior: Posterior
    covariance: Coupled
    trend: CoupledTrend
    centres: Array
    units: Array

    @cached_property
    def integrals(self) -> Functionals:
        cross = self.covariance.means(self.posterior.likelihood.sites, self.posterior.theta)
        return self.posterior.functionals(cross, self.trend.integrals()[None])

    @cached_property
    def unit_covariance(self) -> Array:
        """The covariance matrix of the outputs' integrals, for σ² = 1."""
        return self.integrals.covariance(
            self.covariance.initial_covariance(self.posterior.theta), self.integrals
        )[0]

    def belief(self) -> Belief:
        """Return a Student-t for each integral, as each output's variance is estimated from its own nodes."""
        counts = np.bincount(self.posterior.likelihood.sites.channels[0, :, 0])
        loadings = np.bincount([later for later, _ in self.covariance.links], minlength=len(counts))
        dim = self.covariance.measure.dim
        fitted = 1 + loadings + np.where(counts > dim + 2, dim, 1)
        dof = np.maximum(counts - fitted, 3.0)
        std, unit = np.sqrt(np.diag(self.unit_covariance)), self.units * self.covariance.measure.mass
        likelihood, warnings = self.posterior.likelihood, {}
        for output, count in enumerate(counts):
            values = likelihood.values[likelihood.sites.channels[..., 0] == output]
            if count < FEWEST_TO_JUDGE or not np.ptp(values):
                warnings[output] = "its values are too few or all equal, so the interval is a guess"
        return StudentBelief(
            mean=self.integrals.mean[0] + self.centres / self.units,
            variance=self.posterior.scale * std**2 * np.maximum(counts, dof) / (dof - 2),
            unit=unit,
            log_unit=np.log(unit),
            log_size=np.log(unit),
            dof=dof,
            warnings=warnings,
            correlation=Correlation(self.unit_covariance / np.outer(std, std)),
        )

    def predict(self, output: int, points: Array) -> tuple[Array, Array]:
        """Return one output's mean and standard deviation at points of the domain, in the user's units."""
        sites = of_output(self.covariance.measure.standardise(points), output)
        mean, variance = self.posterior.moments(sites)
        unit = self.units[output]
        return self.centres[output] + unit * mean[0], unit * np.sqrt(np.abs(variance[0]))


@dataclass(frozen=True)
class OutputModel:
    """The model of one of the coupled outputs."""

    fit: CoupledFit
    output: int

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.fit.predict(self.output, points)


def of_output(nodes: Array, output: int) -> Sites:
    """Return the sites at which one output is observed at the nodes."""
    return Sites(nodes[None], np.full((1, len(nodes), 1), output))
