"""This module reports the log evidence with its interval, reasons to distrust it, and the fitted model.

The evidence is the integral of the likelihood over the prior. The surrogate is a Gaussian process model of
the log-likelihood, and the support is the region where the likelihood is not 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, stdtrit

from bqbench.core.arrays import Array
from bqbench.gp.belief import Belief, tails_of
from bqbench.measures.normalised import Normalised
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.surrogate import LogLikelihoods
from bqbench.methods.evidence.variational import ImportanceSample, resample
from bqbench.numerics.gaussian_mixture import log_prior, log_sum, shares


class EvidenceEstimate(NamedTuple):
    """The log evidence from n nodes: `value` plus a Student-t with the scales `below` and `above`."""

    n: int
    value: float
    below: float
    above: float

    def offset(self, p: float) -> float:
        """Return the p-quantile of the log evidence, less `value`."""
        return 0.0 if p == 0.5 else float(stdtrit(const.DOF, p)) * (self.below if p < 0.5 else self.above)

    def interval(self, level: float) -> tuple[float, float]:
        """Return the equal-tailed credible interval of the log evidence at this level."""
        lower, upper = map(self.offset, tails_of(level))
        return (self.value + lower, self.value + upper) if self.value > -np.inf else (-np.inf, np.inf)

    def widened(self, std: float) -> "EvidenceEstimate":
        """Return the estimate with an independent error `std` added in quadrature to both scales."""
        below, above = np.hypot([self.below, self.above], std).tolist()
        return self._replace(below=below, above=above)

    def belief(self, warning: str = "") -> "EvidenceBelief":
        logs, variance = (
            np.array([self.value]),
            np.array([self.below * self.above * const.DOF / (const.DOF - 2)]),
        )
        with np.errstate(over="ignore"):
            return EvidenceBelief(
                mean=np.ones(1), variance=variance, unit=np.exp(logs), log_unit=logs, log_size=logs,
                warnings={0: warning} if warning else {}, estimate=self,
            )  # fmt: skip


def summed(parts: Sequence[EvidenceEstimate], n: int) -> EvidenceEstimate:
    """Return the estimate for the sum of several peaks' evidences, whose errors are independent."""
    if len(parts) == 1:
        return parts[0]._replace(n=n)
    _, values, below, above = np.transpose(parts)
    weights, reach = shares(values), stdtrit(const.DOF, 0.975)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        gain, loss = (
            np.hypot.reduce(np.nan_to_num(weights * np.expm1(reach * each), posinf=np.inf))
            for each in (above, -below)
        )
        return EvidenceEstimate(
            n, float(log_sum(values)), -np.log1p(-min(loss, 1)) / reach, np.log1p(gain) / reach
        )


@dataclass(frozen=True, kw_only=True)
class EvidenceBelief(Belief):
    """A belief about the evidence itself. A log-t variable has no moments, so it gives linearised ones."""

    estimate: EvidenceEstimate

    def quantile(self, p: float) -> Array:
        with np.errstate(over="ignore"):
            return np.exp([self.estimate.offset(p)])


def error_scales(sample: ImportanceSample, inflation: float, rng: np.random.Generator) -> tuple[float, float]:
    """Return the scales of the log evidence's error below and above the estimate, from surrogate draws.

    The draws' standard deviation is multiplied by `inflation`. By Jensen's inequality, exp(draw) tends to
    have a larger integral than exp(mean), so each scale is measured from whichever of the estimate and the
    draws' median makes it wider.
    """
    draws = _log_integral_draws(sample, inflation, rng)
    lower, middle, upper = np.quantile(draws, [0.025, 0.5, 0.975], method="nearest")
    if middle == -np.inf:  # in most draws, the mass lies outside the support
        return np.inf, np.inf
    return float(max(middle, 0) - lower) / ndtri(0.975), float(upper - min(middle, 0)) / ndtri(0.975)


def _log_integral_draws(sample: ImportanceSample, inflation: float, rng: np.random.Generator) -> Array:
    """Return random draws of the log evidence, less the estimate that the surrogate's mean gives.

    Each comes from one draw of the surrogate, and one of the classifier that models the support.
    """
    joint, std = sample.joint, np.minimum(inflation * sample.std, const.LARGEST_DRAWN_STD)
    upside = const.OPTIMISM * std + log_ndtr(sample.margin + const.OPTIMISM)
    chosen, weights = resample(sample.log_ratio + upside, const.DRAW_POINTS, rng)
    u, logs = joint.whitening.apply(sample.z[chosen]), np.log(weights) - upside[chosen]
    drawn = logs + std[chosen] * standardised_draws(joint.process.covariance(u), rng)
    if joint.support:
        drawn[sample.margin[chosen] + standardised_draws(joint.support.covariance(u), rng) < 0] = -np.inf
    return log_sum(drawn, axis=1) - log_sum(logs + log_ndtr(sample.margin[chosen]))


def standardised_draws(covariance: Array, rng: np.random.Generator) -> Array:
    """Return antithetic Gaussian draws with this covariance's correlations and with variances of 1."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.abs(variances))  # the smallest are rounding errors, of either sign
    half = (
        rng.standard_normal((const.DRAWS // 2, len(root))) @ (root / np.linalg.norm(root, axis=1)[:, None]).T
    )
    return np.vstack([half, -half])


def diagnose(
    sample: ImportanceSample, estimate: EvidenceEstimate, data: LogLikelihoods, prior: Normalised
) -> str:
    """Return the reason why the posterior's mass is not resolved, or an empty string if it is."""
    if np.isfinite(data.values).all() and np.ptp(data.values) < const.FLAT_RANGE:
        return "the likelihood is the same at every node, so a peak may lie unseen between them"
    some = slice(const.REACH_PROBES)
    if shares(sample.log_weights[some]) @ ~prior.reaches(sample.z[some]) > const.MOST_OUT_OF_REACH:
        return "it lies further in the prior's tail than the prior's quantiles can be computed"
    best = np.argmax(data.values + log_prior(data.z))
    misfit = data.values[best] - sample.joint.log_likelihood(data.z[[best]]).item()
    if misfit > const.LARGEST_MISFIT + const.NOISE_MARGIN * data.noise_std:
        return "the surrogate cannot follow the best node, as at a spike or with unstated noise"
    if sample.effective_size < const.LEAST_EFFECTIVE_SHARE * len(sample.z):
        return "the mixture does not follow the surrogate"
    if not max(estimate.offset(0.975), -estimate.offset(0.025)) <= const.WIDEST_SIDE:
        return "the surrogate is too unsure, or has changed too much of late"
    return ""


def largest_shares(parts: Sequence[EvidenceEstimate]) -> Array:
    """Return each part's share of the evidence, at the most that its interval allows."""
    return shares(np.array([each.value + min(each.offset(0.975), const.LOWEST_PEAK) for each in parts]))
