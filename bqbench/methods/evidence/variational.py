"""Fitting a mixture to the surrogate, by natural-gradient ascent of the evidence lower bound.

The surrogate's part of the bound has closed forms. Only the mixture's own entropy is sampled.
"""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence.importance import DISCOUNT
from bqbench.methods.evidence.joint import LogJoint, trusted_deviation
from bqbench.numerics.gaussian_mixture import GaussianMixture, shares

MOST_COMPONENTS = 14
NEW_COMPONENTS = 2  # in one fit
LEAST_WEIGHT = 0.004
STEPS, RATE = 12, 0.5
LONGEST_MOVE = 1.0  # of a component in one step, in its own deviations for each dimension
WALL_STEEPNESS = 10.0
PROBES = 4  # pairs of points at which the surrogate's deviation is read in each component


def fitted_mixture(
    joint: LogJoint, start: GaussianMixture, nodes: Array, rng: np.random.Generator
) -> GaussianMixture:
    mixture = _with_new_components(joint, start, nodes)
    probes = rng.standard_normal((PROBES, nodes.shape[1]))

    def doubts(each: GaussianMixture) -> Array:
        z = each.means[:, None] + np.vstack([probes, -probes]) @ each.roots.mT
        return np.median(joint.deviation(z.reshape(-1, z.shape[2])).reshape(z.shape[:2]), axis=1)

    doubt = doubts(mixture)
    most = trusted_deviation(doubt)
    for step in range(STEPS):
        handicaps = DISCOUNT * np.maximum(doubt - most, 0)
        moved = _improved(joint, mixture, rng, handicaps, reweigh=step >= STEPS // 3)
        # A component does not follow the surrogate to where it is guessing, nor out of the support.
        new_doubt = doubts(moved)
        stays = new_doubt > np.maximum(doubt, most)
        stays |= joint.margin(moved.means) < np.minimum(joint.margin(mixture.means), 0)
        moved.means[stays], moved.roots[stays] = mixture.means[stays], mixture.roots[stays]
        mixture, doubt = moved, np.where(stays, doubt, new_doubt)
    return mixture


def _with_new_components(joint: LogJoint, mixture: GaussianMixture, nodes: Array) -> GaussianMixture:
    """The lightest make way for new ones, at the nodes where the mixture falls furthest short."""
    order = np.argsort(-mixture.weights)[: MOST_COMPONENTS - NEW_COMPONENTS]
    kept = order[mixture.weights[order] >= LEAST_WEIGHT]
    mixture = GaussianMixture(shares(np.log(mixture.weights[kept])), mixture.means[kept], mixture.roots[kept])
    heights = joint.mean(nodes)
    matter = joint.depth(heights) <= max(np.min(joint.depth(heights)), 1)
    nodes, heights = nodes[matter], heights[matter]
    for _ in range(NEW_COMPONENTS):
        densities = mixture.log_density(nodes)
        # Where the mixture has no mass at all, it is the height that counts.
        at = nodes[np.argmax(heights - np.maximum(densities, densities.max() - 30))]
        nearest = np.linalg.norm(np.matvec(mixture.inverse_roots, at - mixture.means), axis=1).argmin()
        mixture = mixture.with_(GaussianMixture.single(at, 0.7 * mixture.roots[nearest]), 0.05)
    return mixture


def _improved(
    joint: LogJoint, mixture: GaussianMixture, rng: np.random.Generator, handicaps: Array, reweigh: bool
) -> GaussianMixture:
    count, dim = mixture.means.shape
    noise = _balanced_normals(rng, count, dim)
    z = (mixture.means[:, None] + noise @ mixture.roots.mT).reshape(-1, dim)
    (density, slope), (wall, push) = mixture.log_density_and_slope(z), joint.wall(z, WALL_STEEPNESS)
    slopes = (push - slope).reshape(noise.shape) @ mixture.roots
    exact = joint.expectations(mixture)

    # Of log joint − log mixture, under each component. Stein's identity gives the sampled Hessian.
    gain = exact.value - handicaps + (wall - density).reshape(count, -1).mean(axis=1)
    gradient = exact.gradient + slopes.mean(axis=1)
    hessian = exact.hessian + noise.mT @ slopes / noise.shape[1]
    curvatures, axes = np.linalg.eigh((hessian + hessian.mT) / 2)

    precisions = np.maximum(1 - RATE * curvatures, 0.6)
    move = RATE * np.matvec(axes, np.vecmat(gradient, axes) / precisions)
    move /= np.maximum(np.linalg.norm(move, axis=1) / (LONGEST_MOVE * np.sqrt(dim)), 1)[:, None]
    roots = mixture.roots @ (axes / np.sqrt(np.minimum(precisions, 9))[:, None])
    change = np.clip(RATE * (gain - mixture.weights @ gain), -1.5, 1.5) * reweigh
    weights = shares(np.log(mixture.weights) + change)
    return GaussianMixture(weights, mixture.means + np.matvec(mixture.roots, move), roots)


def _balanced_normals(rng: np.random.Generator, count: int, dim: int) -> Array:
    """Sets of draws whose first three moments are exact."""
    half = rng.standard_normal((count, 12 + 2 * dim, dim))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.mT @ half / half.shape[1])).mT
    return np.concatenate([half, -half], axis=1)
