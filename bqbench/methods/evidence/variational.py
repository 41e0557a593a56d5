"""This module fits a Gaussian mixture to the surrogate's posterior, and draws importance samples from it.

The surrogate is a Gaussian process model of the log joint density, in coordinates z in which the prior is
standard normal. The support is the region where the likelihood is not 0, as a classifier predicts it.

The mixture is fitted by natural-gradient ascent of the evidence lower bound. The surrogate's part of that
bound has closed forms, and only the mixture's own entropy is sampled. Importance samples from the mixture
then estimate the surrogate's evidence itself, so that no gap to the bound remains.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import qmc

from bqbench.core.arrays import Array, Indices
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.surrogate import LogJoint, trusted_std
from bqbench.numerics.gaussian_mixture import GaussianMixture, log_sum, shares


def fit_mixture(
    joint: LogJoint, start: GaussianMixture, nodes: Array, rng: np.random.Generator
) -> GaussianMixture:
    """Fit a mixture to the surrogate, from `start` and from new components at some of the nodes."""
    mixture = _with_new_components(joint, start, nodes)
    probes = rng.standard_normal((const.STD_PROBE_PAIRS, nodes.shape[1]))

    def surrogate_stds(each: GaussianMixture) -> Array:
        z = each.means[:, None] + np.vstack([probes, -probes]) @ each.roots.mT
        return np.median(joint.std(z.reshape(-1, z.shape[2])).reshape(z.shape[:2]), axis=1)

    stds = surrogate_stds(mixture)
    trusted = trusted_std(stds)
    for step in range(const.MIXTURE_STEPS):
        discounts = const.GUESS_DISCOUNT * np.maximum(stds - trusted, 0)
        moved = _gradient_step(joint, mixture, rng, discounts, reweigh=step >= const.FIXED_WEIGHT_STEPS)
        # A component does not follow the surrogate to where it is guessing, nor out of the support.
        new_stds = surrogate_stds(moved)
        stays = new_stds > np.maximum(stds, trusted)
        stays |= joint.margin(moved.means) < np.minimum(joint.margin(mixture.means), 0)
        moved.means[stays], moved.roots[stays] = mixture.means[stays], mixture.roots[stays]
        mixture, stds = moved, np.where(stays, stds, new_stds)
    return mixture


def _with_new_components(joint: LogJoint, mixture: GaussianMixture, nodes: Array) -> GaussianMixture:
    """Drop the lightest components, and add new ones at the nodes where the mixture falls furthest short."""
    order = np.argsort(-mixture.weights)[: const.MOST_COMPONENTS - const.NEW_COMPONENTS]
    kept = order[mixture.weights[order] >= const.LEAST_WEIGHT]
    # `components_of` rounds the weights otherwise, which would change the nodes.
    mixture = GaussianMixture(shares(np.log(mixture.weights[kept])), mixture.means[kept], mixture.roots[kept])
    heights = joint.mean(nodes)
    depths = joint.relative_depth(heights)
    has_mass = depths <= max(depths.min(), 1)
    nodes, heights = nodes[has_mass], heights[has_mass]
    for _ in range(const.NEW_COMPONENTS):
        densities = mixture.log_density(nodes)
        at = nodes[np.argmax(heights - np.maximum(densities, densities.max() - const.DENSITY_FLOOR))]
        nearest = np.linalg.norm(np.matvec(mixture.inverse_roots, at - mixture.means), axis=1).argmin()
        new = GaussianMixture.single(at, const.NEW_WIDTH * mixture.roots[nearest])
        mixture = mixture.mixed_with(new, const.NEW_WEIGHT)
    return mixture


def _gradient_step(
    joint: LogJoint, mixture: GaussianMixture, rng: np.random.Generator, discounts: Array, reweigh: bool
) -> GaussianMixture:
    """Return the mixture after one natural-gradient step. Its weights change only if `reweigh` is true.

    `discounts` are penalties that take weight from the components where the surrogate is too uncertain.
    """
    (count, dim), rate = mixture.means.shape, const.LEARNING_RATE
    noise = _balanced_normals(rng, count, dim)
    z = (mixture.means[:, None] + noise @ mixture.roots.mT).reshape(-1, dim)
    (density, slope), (penalty, penalty_slope) = mixture.log_density_and_slope(z), joint.support_penalty(z)
    slopes = (penalty_slope - slope).reshape(noise.shape) @ mixture.roots
    exact = joint.expectations(mixture)

    # These are the expectations of log joint − log mixture. Stein's identity gives the sampled Hessian.
    gain = exact.value - discounts + (penalty - density).reshape(count, -1).mean(axis=1)
    gradient = exact.gradient + slopes.mean(axis=1)
    hessian = exact.hessian + noise.mT @ slopes / noise.shape[1]
    curvatures, axes = np.linalg.eigh((hessian + hessian.mT) / 2)

    precisions = np.maximum(1 - rate * curvatures, const.LEAST_PRECISION)
    move = rate * np.matvec(axes, np.vecmat(gradient, axes) / precisions)
    move /= np.maximum(np.linalg.norm(move, axis=1) / (const.LONGEST_MOVE * np.sqrt(dim)), 1)[:, None]
    roots = mixture.roots @ (axes / np.sqrt(np.minimum(precisions, const.MOST_PRECISION))[:, None])
    change = np.clip(
        rate * (gain - mixture.weights @ gain), -const.MOST_WEIGHT_CHANGE, const.MOST_WEIGHT_CHANGE
    )
    weights = shares(np.log(mixture.weights) + change * reweigh)
    return GaussianMixture(weights, mixture.means + np.matvec(mixture.roots, move), roots)


def _balanced_normals(rng: np.random.Generator, count: int, dim: int) -> Array:
    """Return `count` sets of standard normal draws, whose first three moments are exact."""
    half = rng.standard_normal((count, const.ENTROPY_PAIRS + const.ENTROPY_PAIRS_PER_DIM * dim, dim))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.mT @ half / half.shape[1])).mT
    return np.concatenate([half, -half], axis=1)


@dataclass(frozen=True)
class ImportanceSample:
    """Weighted points z that stand for the surrogate's posterior, and estimate its integral."""

    joint: LogJoint
    z: Array
    log_proposal: Array

    @classmethod
    def draw(
        cls, joint: LogJoint, mixture: GaussianMixture, size: int, rng: np.random.Generator
    ) -> "ImportanceSample":
        """Draw a power of two of points from the mixture, with wider tails as it is too narrow by itself."""
        dim = len(mixture.mean)
        wider = 1 + 1 / np.sqrt(dim)
        whole = GaussianMixture.single(mixture.mean, wider * mixture.root)
        tails = whole.mixed_with(whole.widened(wider), const.FAR_TAIL_SHARE)
        body = mixture.mixed_with(mixture.widened(wider), const.WIDE_SHARE)
        proposal = body.mixed_with(tails, const.TAIL_SHARE)
        points = qmc.Sobol(dim + 1, scramble=True, seed=rng).random(size // const.REPLICATES)
        parts = [proposal.from_cube((points + rng.random(dim + 1)) % 1) for _ in range(const.REPLICATES)]
        return cls(joint, np.vstack(parts), np.concatenate([proposal.log_density(part) for part in parts]))

    @cached_property
    def mean(self) -> Array:
        """This is the surrogate's mean log joint density at each point, lowered where it cannot be trusted.

        Outside the support, or where `std` exceeds `trusted_std`, it is capped at the best node's value. A
        penalty proportional to any excess of `std` is then subtracted.
        """
        excess = np.maximum(self.std - trusted_std(self.std), 0)
        mean, is_guess = self.joint.mean(self.z), (excess > 0) | (self.margin < 0)
        return np.where(is_guess, np.minimum(mean, self.joint.peak), mean) - const.GUESS_DISCOUNT * excess

    @cached_property
    def std(self) -> Array:
        return self.joint.std(self.z)

    @cached_property
    def margin(self) -> Array:
        """This is each point's probit score: Φ(margin) is the probability that it lies in the support."""
        return self.joint.margin(self.z)

    @cached_property
    def log_ratio(self) -> Array:
        """The log of the surrogate's density over the proposal's, as if the likelihood were nowhere 0."""
        return self.mean - self.log_proposal

    @cached_property
    def log_weights(self) -> Array:
        """These are the log importance weights, which include the probability of lying in the support."""
        return self.log_ratio + log_ndtr(self.margin)

    @cached_property
    def weights(self) -> Array:
        return shares(self.log_weights)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))

    @property
    def log_integral(self) -> float:
        return float(log_sum(self.log_weights) - np.log(len(self.z)))

    @property
    def error(self) -> float:
        """The standard error of `log_integral`."""
        sums = self.weights.reshape(const.REPLICATES, -1).sum(axis=1)
        return float(sums.std(ddof=1) * np.sqrt(const.REPLICATES))


def resample(log_weights: Array, most: int, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Choose up to `most` points by systematic resampling. Return them, and new weights that sum to 1."""
    marks = (rng.random() + np.arange(most)) / most
    drawn = np.searchsorted(np.cumsum(shares(log_weights))[:-1], marks)
    chosen, counts = np.unique(drawn, return_counts=True)
    return chosen, counts / most
