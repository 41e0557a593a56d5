"""Draws of a surrogate at some points of its importance sample, and the error that they imply."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.gp.draws import covariance_root
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.variational import ImportanceSample, resample
from bqbench.numerics.gaussian_mixture import log_sum


class SurrogateDraws(NamedTuple):
    """The log weights of a few points under the surrogate's mean, and under each draw of it."""

    chosen: Indices  # the points' places among the rows that were offered
    expected: Array  # which allow for the chance of lying in the support
    logs: Array  # (draws, points), as if the likelihood were nowhere 0
    is_outside: Mask  # of the support, in each draw of the classifier

    @classmethod
    def at(
        cls,
        sample: ImportanceSample,
        rows: Indices,
        inflation: float,
        rng: np.random.Generator,
        log_favour: Array | float = 0.0,
    ) -> "SurrogateDraws":
        """Draw at those of some rows that could have weight. `log_favour` raises a row's chance."""
        joint, std = sample.joint, np.minimum(inflation * sample.std[rows], const.LARGEST_DRAWN_STD)
        upside = const.OPTIMISM * std + log_ndtr(sample.margin[rows] + const.OPTIMISM) + log_favour
        chosen, weights = resample(sample.log_ratio[rows] + upside, const.DRAW_POINTS, rng)
        u, margin = joint.whitening.apply(sample.z[rows[chosen]]), sample.margin[rows[chosen]]
        logs = np.log(weights) - upside[chosen]
        drawn = logs + std[chosen] * _standardised_draws(joint.process.covariance(u), rng)
        is_outside = np.zeros(drawn.shape, dtype=bool)
        if joint.support:
            is_outside = margin + _standardised_draws(joint.support.covariance(u), rng) < 0
        return cls(chosen, logs + log_ndtr(margin), drawn, is_outside)


def error_scales(sample: ImportanceSample, inflation: float, rng: np.random.Generator) -> tuple[float, float]:
    """Return the scales of the log evidence's error below and above the estimate, from surrogate draws.

    The draws' standard deviation is multiplied by `inflation`. By Jensen's inequality, exp(draw) tends to
    have a larger integral than exp(mean), so each scale is measured from whichever of the estimate and the
    draws' median makes it wider.
    """
    drawn = SurrogateDraws.at(sample, np.arange(len(sample.z)), inflation, rng)
    draws = log_sum(np.where(drawn.is_outside, -np.inf, drawn.logs), axis=1) - log_sum(drawn.expected)
    lower, middle, upper = np.quantile(draws, [0.025, 0.5, 0.975], method="nearest")
    if middle == -np.inf:  # in most draws, the mass lies outside the support
        return np.inf, np.inf
    return float(max(middle, 0) - lower) / ndtri(0.975), float(upper - min(middle, 0)) / ndtri(0.975)


def _standardised_draws(covariance: Array, rng: np.random.Generator) -> Array:
    """Return antithetic Gaussian draws with this covariance's correlations and with variances of 1."""
    root = covariance_root(covariance)
    root = root / np.linalg.norm(root, axis=1)[:, None]
    half = rng.standard_normal((const.DRAWS // 2, len(root))) @ root.T
    return np.vstack([half, -half])
