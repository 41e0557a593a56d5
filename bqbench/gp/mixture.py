"""The fitted model: an average of posteriors (its members), weighted by their marginal likelihoods.

There is a member for each kernel and, with `fit: marginal`, for each setting of its hyperparameters. A plain
fit has just one.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import compress
from operator import add

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics, StudentBelief
from bqbench.gp.correlation import Correlation
from bqbench.gp.left_out import LeftOut
from bqbench.gp.posterior import Posterior
from bqbench.gp.warps.base import Latent, PosteriorOfF, Warp
from bqbench.measures.base import Measure


@dataclass(frozen=True)
class Mixture:
    """A weighted average of posteriors of the latent process g, which is f unless there is a warp.

    Its moments are those of f under the standard measure, in multiples of `latent.unit`.
    """

    members: list[Posterior]
    log_evidence: Array  # (integrands, members): each one's log-likelihood plus the log of its prior weight
    warp: Warp
    latent: Latent
    sites: Sites  # all that were observed, mirror images included
    dof: Array | None
    is_tied: bool = False  # whether the integrands are the outputs of one f

    @property
    def measure(self) -> Measure:
        return self.members[0].likelihood.covariance.measure

    @cached_property
    def _odds(self) -> Array:
        """Each member's odds against the likeliest. They are even if the values give no evidence."""
        if len(self.members) == 1:
            return np.ones(self.log_evidence.shape)
        best = self.log_evidence.max(axis=1, keepdims=True)
        odds = np.where(np.isnan(best), 1, np.exp(self.log_evidence - best))
        odds[odds < self.warp.negligible_weight] = 0
        return odds

    @cached_property
    def weights(self) -> Array:
        # A running sum does not change, even in its last bit, when members of no weight are left out.
        return self._odds / self._odds.cumsum(axis=1)[:, -1:]

    @property
    def log_likelihood(self) -> Array:
        return self.log_evidence.max(axis=1) + np.log(self._odds.sum(axis=1))

    @cached_property
    def _of_f(self) -> list[PosteriorOfF]:
        return [
            self.warp.of_f(member, self.latent, weight > 0)
            for member, weight in zip(self.members, self.weights.T, strict=True)
        ]

    @cached_property
    def mean(self) -> Array:
        return self.average([each.mean for each in self._of_f])

    @cached_property
    def variance(self) -> Array:
        return self._total_variance(self.mean, [(each.mean, each.variance) for each in self._of_f])

    @property
    def noise(self) -> Array:
        """The noise variance under the likeliest member, in the unit of g."""
        return self._likeliest([member.scale * member.trial.noise[:, 0] for member in self.members])

    def average(self, quantities: list[Array]) -> Array:
        """Return the weighted mean of one array for each member, whose first axis is the integrand."""
        if len(quantities) == 1:
            return quantities[0]
        return reduce(
            add, (weight * each.T for weight, each in zip(self.weights.T, quantities, strict=True))
        ).T

    def without_negligible(self) -> "Mixture":
        """Return the mixture without the members that have no weight for any integrand."""
        has_weight = self._odds.any(axis=0)
        if has_weight.all():
            return self
        members = list(compress(self.members, np.ravel(has_weight)))
        return replace(self, members=members, log_evidence=self.log_evidence[:, has_weight])

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        """Return the mean and variance of f at the sites."""
        return self.combined([each.moments(sites) for each in self._of_f])

    def combined(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """Return the mixture's mean and variance of a quantity, given each member's."""
        mean = self.average([own for own, _ in moments])
        return mean, self._total_variance(mean, moments)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of f at points (m, d), in the user's units.

        They are those of the first integrand, or have a column for each of the outputs that are tied.
        """
        standard, shown = self.measure.standardise(points)[None], slice(None) if self.is_tied else 0
        mean, variance = self.moments(Sites(standard))
        unit = self.latent.unit[:, None] / self.measure.weigh(np.ones(standard.shape[:2]), standard)
        std = np.sqrt(np.abs(variance))  # at a node it is rounding, of either sign
        return (mean * unit)[shown].T, (std * unit)[shown].T

    def left_out(self) -> LeftOut:
        """Return the leave-one-out predictions of f, with the same columns as `predict`."""
        likelihood = self.members[0].likelihood
        # A node's own gradient, or its mirror image, would give its value away.
        if not self.warp.is_linear or likelihood.sites.n != self.sites.n:
            raise UnavailableError("a process with a warp, a gradient or mirror images leaves out no node")
        moments, is_usable = [], np.ones(self.sites.n, dtype=bool)
        for member in self.members:
            alpha, precision, usable = (each[:, 0] for each in member.leave_one_out)
            moments.append((likelihood.values - alpha / precision, member.scale[:, None] / precision))
            is_usable &= usable.all(axis=0)
        mean, variance = self.combined(moments)
        weights = self.measure.weigh(np.ones(self.sites.x.shape[:2]), self.sites.x)
        is_usable &= (weights != 0).all(axis=0)
        if not is_usable.any():
            raise UnavailableError("there are too few nodes to predict any value from the others")
        unit, shown = self.latent.unit[:, None] / weights[:, is_usable], slice(None) if self.is_tied else 0
        return LeftOut(
            *((each[:, is_usable] * unit)[shown].T for each in (likelihood.values, mean, np.sqrt(variance)))
        )

    def _total_variance(self, mean: Array, moments: list[tuple[Array, Array]]) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):  # an exponential warp's moments can be infinite
            spread = self.average([variance + (own - mean) ** 2 for own, variance in moments])
        return np.where(np.isnan(spread), np.inf, spread)

    def with_fantasies(self, sites: Sites) -> "Mixture":
        """Return the mixture as if each member had observed its own mean at the sites."""
        members = [member.with_fantasies(sites) for member in self.members]
        return replace(self, members=members, sites=self.sites.followed_by(sites))

    def belief(self) -> Belief:
        latent, mass = self.latent, self.measure.mass
        with np.errstate(over="ignore", divide="ignore"):
            unit, log_mass = latent.unit * mass, np.log(mass)
        return StudentBelief(
            mean=self.mean,
            variance=self.variance,
            unit=unit,
            log_unit=latent.log_unit + log_mass,
            log_size=latent.log_size + log_mass,
            dof=self.dof,
            warnings=self._warnings(),
            correlation=self._correlation() if self.is_tied else None,
        )

    def diagnostics(self) -> Diagnostics:
        """Return the data, and the hyperparameters of the likeliest member in the user's units."""
        likelihood, unit = self.members[0].likelihood, self.latent.g_unit
        covariance = likelihood.covariance
        scale = self._likeliest([member.scale for member in self.members]) * unit**2
        return Diagnostics(
            self.measure,
            self.sites.x,
            self.latent.values,
            scale=scale / covariance.variance_factor,
            lengthscale=covariance.lengthscale(self._likeliest([member.theta for member in self.members])),
            nugget=self._likeliest([member.nugget for member in self.members]) * scale,
            log_likelihood=self.log_likelihood - likelihood.dof[:, 0] * np.log(unit),
        )

    def _correlation(self) -> Correlation:
        """Return the correlations of tied outputs' integrals, within and between the members."""
        roots = []
        for member, weight in zip(self.members, self.weights.T, strict=True):
            lengths = np.linalg.norm(member.residual, axis=1)
            within = member.residual * (np.sqrt(member.variance) / np.where(lengths > 0, lengths, 1))[:, None]
            roots.append(np.sqrt(weight)[:, None] * np.column_stack([within, member.mean - self.mean]))
        std = np.sqrt(np.where(self.variance > 0, self.variance, 1))
        return Correlation.of_root(np.hstack(roots) / std[:, None])

    def _warnings(self) -> dict[int, str]:
        warnings = {index: warning for each in self._of_f for index, warning in each.warnings.items()}
        scale = self._likeliest([member.scale for member in self.members])
        for index in np.flatnonzero(scale == 0).tolist():
            if not self.latent.g[index].any():
                alike = "equal" if self.latent.values[index].any() else "zero"
                warnings[index] = f"the values are all {alike}, which says nothing of the integrand's scale"
        if self.members[0].likelihood.is_noisy and self.members[0].likelihood.noise_shares is None:
            # Not even a plain average of the values could be this sure, so the certainty is the prior's.
            noise = self.noise
            for index in np.flatnonzero(self.variance < noise / (4 * self.sites.n)).tolist():
                warnings[index] = "the noise drowns f, so the prior sets the interval; try mean: constant"
        return warnings

    def _likeliest(self, quantities: list[Array]) -> Array:
        """Given an array for each member, pick for each integrand the row of its likeliest member."""
        if len(quantities) == 1:
            return quantities[0]
        integrands = len(self.weights)
        full = np.array([np.broadcast_to(each, (integrands, *each.shape[1:])) for each in quantities])
        return full[self.weights.argmax(axis=1), np.arange(integrands)]
