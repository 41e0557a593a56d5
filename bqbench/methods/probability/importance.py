"""Importance sampling of the places where the model fails or may fail, from a mixture that adapts to them.

Each adaptation fits clusters to a weighted sample, as the cross-entropy method does (Kurtz and Song 2013).
Its cost does not depend on how small the probability is.
"""

from collections.abc import Callable

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.methods.probability import constants
from bqbench.numerics.gaussian_mixture import GaussianMixture, log_prior, shares

_LOWEST_LOG = -1e12  # stands for the logarithm of no chance at all, so that tempering can flatten it


def adapted_proposal(
    log_chance: Callable[[Array], Array], seeds: Array, rng: np.random.Generator
) -> GaussianMixture:
    """Return a mixture that resembles N(0, I) times a chance. `seeds` are points where that may be large."""
    wide = _spherical(np.zeros((1, seeds.shape[1])), constants.WIDE_SCALES)
    proposal = wide.mixed_with(_spherical(seeds, constants.SEED_SCALES), 1 / 3)
    for _ in range(constants.ADAPTATIONS):
        z, log_weights = draw(proposal, constants.ADAPTING_POINTS, rng)
        weights = _tempered(np.maximum(log_weights + log_chance(z), _LOWEST_LOG))
        kept = np.argsort(-weights)[: 4 * constants.LEAST_EFFECTIVE]
        proposal = _clusters(z[kept], weights[kept], rng).mixed_with(wide, constants.WIDE_SHARE)
    return proposal


def draw(proposal: GaussianMixture, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return points, and the logarithms of the masses under N(0, I) that they stand for."""
    cube = rng.uniform(np.finfo(float).tiny, 1, (size, len(proposal.mean) + 1))
    z = proposal.from_cube(cube)
    return z, log_prior(z) - proposal.log_density(z) - np.log(size)


def _spherical(centres: Array, scales: tuple[float, ...]) -> GaussianMixture:
    """Return an even mixture with a round Gaussian of each scale about each centre."""
    count, dim = len(centres) * len(scales), centres.shape[1]
    roots = np.tile(scales, len(centres))[:, None, None] * np.eye(dim)
    return GaussianMixture(np.full(count, 1 / count), centres.repeat(len(scales), axis=0), roots)


def _tempered(log_weights: Array) -> Array:
    """Return the weights to the highest power, up to 1, that leaves enough effective points."""
    for power in 0.7 ** np.arange(100):
        weights = shares(power * log_weights)
        if weights @ weights * constants.LEAST_EFFECTIVE <= 1:
            break
    return weights


def _clusters(z: Array, weights: Array, rng: np.random.Generator) -> GaussianMixture:
    """Fit Gaussians of unit width to weighted points, and give each a twin with its points' own shape."""
    centres, dim = spread_centres(z, weights, constants.CLUSTERS, rng), z.shape[1]
    for _ in range(constants.CLUSTER_STEPS):
        closeness = -0.5 * scipy.spatial.distance.cdist(centres, z, "sqeuclidean")
        members = scipy.special.softmax(closeness, axis=0) * weights
        masses = members.sum(axis=1)
        members = members[masses > 0] / masses[masses > 0, None]
        centres = members @ z
    offsets = z - centres[:, None]
    # The unit matrix counts as a few more points, so that no twin is narrower than its points can show.
    trust = 1 / (1 + (dim + 1) * np.vecdot(members, members))[:, None, None]
    shapes = trust * (offsets.mT * members[:, None]) @ offsets + (1 - trust) * np.eye(dim)
    # The root keeps a small region in the mixture until its mass is known.
    sizes = np.sqrt(masses[masses > 0]) / np.sqrt(masses).sum()
    plain = GaussianMixture(sizes, centres, np.tile(np.eye(dim), (len(centres), 1, 1)))
    return plain.mixed_with(GaussianMixture(sizes, centres, np.linalg.cholesky(shapes).astype(float)), 0.5)


def spread_centres(z: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Choose points at random, each by its weight and by its distance from those before (k-means++)."""
    chosen, squares = [], np.ones(len(z))
    for _ in range(count):
        chances = np.sqrt(weights) * squares**2 + np.finfo(float).tiny
        chosen.append(z[rng.choice(len(z), p=chances / chances.sum())])
        squares = scipy.spatial.distance.cdist(chosen, z, "sqeuclidean").min(axis=0)
    return np.array(chosen)
