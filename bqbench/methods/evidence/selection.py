"""Choosing nodes where the posterior has mass and the surrogate is unsure."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import log_ndtr, ndtr

from bqbench.core.arrays import Array, Indices
from bqbench.methods.evidence.importance import Sample, thinned

CANDIDATES = 320
OPTIMISM = 2.0  # standard deviations by which the surrogate may be too low
MOST_HOPE = 6.0  # the most that this adds to a log density, or the nodes would chase every far corner


class Candidates(NamedTuple):
    """Points, weighted by the doubt about the integrand there."""

    z: Array
    weights: Array
    correlation: Array  # of the surrogate's errors
    noise: Array  # of an evaluation, relative to the surrogate's variance


Rule = Callable[[Candidates, int], Indices]


def candidates(sample: Sample, noise_std: float, count: int, rng: np.random.Generator) -> Candidates:
    """For choosing `count` nodes."""
    joint, hope = sample.joint, np.minimum(OPTIMISM * sample.deviation, MOST_HOPE)
    inside, outside = log_ndtr(sample.margin), log_ndtr(-sample.margin)
    doubt = np.logaddexp(inside + np.log(np.sinh(hope) + 1e-12), inside + outside + np.log(2 * OPTIMISM))
    log_weights, most = sample.log_ratio + doubt, max(CANDIDATES, 4 * count)
    while len((picked := thinned(log_weights, most, rng))[0]) < most // 2:  # a few points have all the weight
        log_weights = np.maximum(log_weights, log_weights.max() - 1e4) * 0.7
    chosen, weights = picked

    u = joint.frame.whiten(sample.z[chosen])
    covariance = joint.regression.covariance(u)
    noise = (joint.power * noise_std) ** 2 + joint.hyperparameters.noise_at(joint.depth(sample.mean[chosen]))
    noise = (noise + joint.hyperparameters.roughness) / np.abs(np.diag(covariance))
    correlation = _as_correlation(covariance)
    if joint.support:
        of_value = np.sinh(hope[chosen]) + 1e-12
        share = of_value / (of_value + 2 * OPTIMISM * ndtr(-sample.margin[chosen]))
        correlation *= np.sqrt(np.outer(share, share))
        correlation += np.sqrt(np.outer(1 - share, 1 - share)) * _as_correlation(joint.support.covariance(u))
        noise = share * noise + (1 - share)  # a side tells less than a value would
    return Candidates(sample.z[chosen], weights, correlation, noise)


def _as_correlation(covariance: Array) -> Array:
    deviations = np.sqrt(np.abs(np.diag(covariance)))
    return covariance / np.outer(deviations, deviations)


def greedily(among: Candidates, count: int) -> Indices:
    """One by one, each removing the most doubt that those before it leave."""
    left, chosen = among.correlation.copy(), list[int]()
    for _ in range(count):
        spread = np.abs(np.diag(left)) + among.noise + 1e-3
        gains = among.weights @ left**2 / spread
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        left -= np.outer(left[best], left[best] / spread[best])
    return np.array(chosen, dtype=int)


def by_recombination(among: Candidates, count: int) -> Indices:
    """Nodes of a rule with positive weights that is exact for the leading eigenfunctions of the doubt.

    By Carathéodory's theorem there is one among the candidates, and non-negative least squares finds it.
    """
    roots = np.sqrt(among.weights)
    _, vectors = np.linalg.eigh(among.correlation * np.outer(roots, roots))
    tests = np.vstack([np.ones(len(roots)), vectors[:, ::-1][:, : count - 1].T / roots])
    weights, _ = nnls(tests, tests @ among.weights, maxiter=100 * len(roots))
    return np.lexsort((-among.weights, -weights))[:count]  # the heaviest candidates fill up a smaller rule
