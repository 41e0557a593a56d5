"""Sharing out among peaks some nodes that were not chosen for any, such as those of a Markov chain."""

import numpy as np
from scipy.cluster.hierarchy import ClusterNode, linkage, to_tree
from scipy.sparse.csgraph import connected_components

from bqbench.core.arrays import Array, Indices
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.surrogate import LogLikelihoods, fewest_values, mass_depth
from bqbench.numerics.gaussian_mixture import GaussianMixture

_MOST_CLUSTERED = 2000  # nodes, as the cost grows with their square


def clusters(data: LogLikelihoods) -> list[GaussianMixture]:
    """Return a Gaussian for each separate cluster of high nodes that is large enough for a surrogate."""
    dim, heights = data.z.shape[1], data.heights
    high = np.flatnonzero(heights > heights.max(initial=-np.inf) - mass_depth(dim) - const.LOWEST_PEAK)
    high = high[:: len(high) // _MOST_CLUSTERED + 1]
    if len(high) < 2 * fewest_values(dim):  # such as a few starting points, which show no shape
        return []
    groups = [high[each] for each in _separated(to_tree(linkage(data.z[high])), data.z[high])]
    with_mass = [each[heights[each] > heights[each].max() - mass_depth(dim)] for each in groups]
    return [_gaussian_of(data.z[each]) for each in with_mass if len(each) >= fewest_values(dim)]


def _separated(tree: ClusterNode, z: Array) -> list[list[int]]:
    """Cut a tree of nearest neighbours wherever two large branches lie far apart, for the shape of either."""
    branch, fewest = tree, fewest_values(z.shape[1])
    while branch.count >= max(2 * fewest, (1 - const.MOST_OUTLIERS) * tree.count):
        small, large = sorted([branch.left, branch.right], key=lambda each: each.count)
        if small.count >= fewest:
            a, b = z[small.pre_order()], z[large.pre_order()]
            gap = max(depths_under(_gaussian_of(a), b).min(), depths_under(_gaussian_of(b), a).min())
            if gap > mass_depth(z.shape[1]):
                return _separated(small, z) + _separated(large, z)
        branch = large
    return [tree.pre_order()]


def modes(mixture: GaussianMixture) -> list[Indices]:
    """Group the components that no valley parts, and return the groups that have some weight."""
    means, shares = mixture.means, np.linspace(0, 1, 7)[:, None, None, None]
    paths = shares * means + (1 - shares) * means[:, None]
    heights = mixture.log_density(paths.reshape(-1, means.shape[1])).reshape(paths.shape[:3])
    are_joined = heights.min(axis=0) > np.minimum(heights[0], heights[-1]) - const.LEAST_VALLEY
    count, labels = connected_components(are_joined, directed=False)
    groups = [np.flatnonzero(labels == at) for at in range(count)]
    return [each for each in groups if mixture.weights[each].sum() > const.LEAST_MODE_SHARE]


def depths_under(gaussian: GaussianMixture, z: Array) -> Array:
    """Return how far the log density of one Gaussian lies below its top."""
    whitened = (z - gaussian.means[0]) @ gaussian.inverse_roots[0].T
    return np.vecdot(whitened, whitened) / 2


def thinned(data: LogLikelihoods, shape: GaussianMixture, most: int) -> Indices:
    """Choose nodes one by one, each the furthest from those before, beginning with the highest.

    Those that all but repeat another are left out. If there are too many, the deep ones are the first to go.
    """
    u, heights = (data.z - shape.means[0]) @ shape.inverse_roots[0].T, data.heights
    is_deep = np.isfinite(heights) & (
        heights < heights.max() - const.MOST_DEPTH_RATIO * mass_depth(u.shape[1])
    )
    chosen, gaps = [int(heights.argmax())], np.where(is_deep, 2 * const.LEAST_GAP, np.inf)
    while len(chosen) < most:
        gaps = np.minimum(gaps, np.linalg.norm(u - u[chosen[-1]], axis=1))
        if gaps.max() < const.LEAST_GAP:
            break
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


def _gaussian_of(z: Array) -> GaussianMixture:
    """Return the Gaussian of some points, which has a little width even where they have none."""
    mean = z.mean(axis=0)
    _, widths, axes = np.linalg.svd((z - mean) / np.sqrt(len(z)), full_matrices=False)
    return GaussianMixture.single(mean, axes.T * np.maximum(widths, const.THINNEST * widths[0]))
