"""This module chooses nodes: first from the prior, then where the posterior has mass but is uncertain.

Points z are in coordinates in which the prior is standard normal. The surrogate is a Gaussian process model
of the log-likelihood, and the support is the region where the likelihood is not 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import log_ndtr, ndtr

from bqbench.core.arrays import Array, Indices
from bqbench.designs.scattered import Sobol
from bqbench.measures.gaussian import Gaussian
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.surrogate import LogLikelihoods
from bqbench.methods.evidence.variational import ImportanceSample, resample
from bqbench.numerics.gaussian_mixture import GaussianMixture


def initial_nodes(
    data: LogLikelihoods, drawn: int, count: int, seed: int, guess: GaussianMixture | None
) -> Array:
    """Return the next `count` Sobol' points of the prior or of a guess, after the `drawn` ones.

    If few nodes have a finite log-likelihood, the points are scaled and moved to lie around those nodes.
    """
    dim, is_inside = data.z.shape[1], np.isfinite(data.values)
    z = Sobol(scramble=True).nodes(drawn + count, Gaussian(np.zeros(dim)), seed)[drawn:]
    if guess:
        return guess.means + z @ guess.roots[0].T
    if not 0 < is_inside.sum() < (len(is_inside) - 1) / const.RARE_SUPPORT:
        return z
    centres = np.resize(data.z[is_inside][np.argsort(-data.values[is_inside])], z.shape)
    to_outside = np.linalg.norm(centres[:, None] - data.z[~is_inside], axis=2).min(axis=1)
    return centres + to_outside[:, None] / (const.SUPPORT_SEARCH_SHRINK * np.sqrt(dim)) * z


class Candidates(NamedTuple):
    """These are points z that may become nodes, weighted by the uncertainty of the joint density there.

    `noise` is the variance of an evaluation at each point, relative to the surrogate's variance there.
    """

    z: Array
    weights: Array
    correlation: Array  # between the surrogate's errors
    noise: Array  # the variance of an evaluation, over the surrogate's


SelectionRule = Callable[[Candidates, int], Indices]


def draw_candidates(
    sample: ImportanceSample, noise_std: float, count: int, rng: np.random.Generator
) -> Candidates:
    """Resample enough candidates to choose `count` nodes from.

    The density is uncertain in two ways: in its value, and in whether the point lies in the support.
    """
    joint, upside = sample.joint, np.minimum(const.OPTIMISM * sample.std, const.MOST_OPTIMISM)
    inside, outside = log_ndtr(sample.margin), log_ndtr(-sample.margin)
    of_value, of_side = np.sinh(upside) + const.LEAST_UNCERTAINTY, 2 * const.OPTIMISM
    log_weights = sample.log_ratio + np.logaddexp(
        inside + np.log(of_value), inside + outside + np.log(of_side)
    )
    most = max(const.CANDIDATES, const.CANDIDATES_PER_NODE * count)
    chosen, weights = resample(log_weights, most, rng)
    while len(chosen) < most // 2:  # a few points have all the weight
        log_weights = np.maximum(log_weights, log_weights.max() - const.WEIGHT_FLOOR) * const.FLATTENING
        chosen, weights = resample(log_weights, most, rng)

    u, depth = joint.whitening.apply(sample.z[chosen]), joint.relative_depth(sample.mean[chosen])
    covariance = joint.process.covariance(u)
    noise = (joint.power * noise_std) ** 2 + joint.hyperparameters.noise_at(depth)
    noise = (noise + joint.hyperparameters.nugget) / np.abs(np.diag(covariance))
    correlation = _as_correlation(covariance)
    if joint.support:
        share = of_value[chosen] / (of_value[chosen] + of_side * ndtr(-sample.margin[chosen]))
        correlation *= np.sqrt(np.outer(share, share))
        correlation += np.sqrt(np.outer(1 - share, 1 - share)) * _as_correlation(joint.support.covariance(u))
        noise = share * noise + (1 - share)  # a side tells less than a value would
    return Candidates(sample.z[chosen], weights, correlation, noise)


def _as_correlation(covariance: Array) -> Array:
    stds = np.sqrt(np.abs(np.diag(covariance)))
    return covariance / np.outer(stds, stds)


def greedily(among: Candidates, count: int) -> Indices:
    """Choose nodes one by one, each removing the most weighted variance that those before it leave."""
    left, chosen = among.correlation.copy(), list[int]()
    for _ in range(count):
        spread = np.abs(np.diag(left)) + among.noise + const.GREEDY_JITTER
        gains = among.weights @ left**2 / spread
        gains[chosen] = -1
        best = int(gains.argmax())
        chosen.append(best)
        left -= np.outer(left[best], left[best] / spread[best])
    return np.array(chosen, dtype=int)


def by_recombination(among: Candidates, count: int) -> Indices:
    """Choose the nodes of a positive rule that is exact for the correlation's leading eigenfunctions.

    By Carathéodory's theorem there is one among the candidates, and non-negative least squares finds it.
    """
    roots = np.sqrt(among.weights)
    _, vectors = np.linalg.eigh(among.correlation * np.outer(roots, roots))
    tests = np.vstack([np.ones(len(roots)), vectors[:, ::-1][:, : count - 1].T / roots])
    weights, _ = nnls(tests, tests @ among.weights, maxiter=const.NNLS_STEPS * len(roots))
    return np.lexsort((-among.weights, -weights))[:count]  # the heaviest candidates fill up a smaller rule
