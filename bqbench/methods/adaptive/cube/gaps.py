"""Finding the *gaps* in foreign nodes: places that are more remote from the nodes than any node is.

A residual says how well f is predicted at a place as remote as a node. It says nothing of a gap. Nodes that
are drawn from the measure leave small ones by chance, so a gap counts only if it holds too much of the
measure for that. Distances are taken in the coordinates of `data`, so nodes around the measure count too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.data import CubeData, coordinates_of_points
from bqbench.methods.adaptive.cube.levels import must_all_be_visited

Region = Callable[[Array], Mask]  # says which of some coordinates (m, d) lie in it


class Gaps:
    """The gaps that some nodes leave. It is false if there are none."""

    def __init__(self, measure: Measure, data: CubeData, probes: Array) -> None:
        """Find the gaps, and measure them by `probes`, which are evenly spread over the unit cube."""
        data = data.take(np.unique(data.nodes, axis=0, return_index=True)[1])  # replicates cover no more
        self._measure, nodes, x = measure, data.nodes, coordinates_of_points(measure, probes)
        self._regions = _empty_slabs(measure, data, x)
        others: list[Region] = [FarFromEveryNode(nodes)] if data.n > constants.REMOTE_RANK else []
        others += [OutsideTheEllipsoid(nodes)] if data.n > measure.dim + constants.REMOTE_RANK else []
        # A few nodes that are sparser than the rest would otherwise leave a gap however many they were.
        # Very many nodes make the boxes small, and so unable to bridge even a small gap.
        most = round(constants.MOST_COUNTED_FOR_A_GAP * max(data.n / constants.MANY_NODES, 1))
        counted = min(data.n, most, len(probes))
        for region in others:
            if (
                scipy.special.bdtr(constants.REMOTE_RANK - 1, counted, region(x).mean())
                < constants.GAP_CHANCE
            ):
                self._regions.append(region)
        self._level = data.values.mean()
        # f may vary in a gap as it has where it was seen, and the more so the less that was.
        departure = np.abs(data.values - self._level).max() or abs(self._level)
        visited = max(1 - self.hold(probes).mean(), 1 / data.n)
        extent = np.linalg.norm(nodes.std(axis=0)) / np.linalg.norm(x.std(axis=0)) or 1.0
        self._variation = constants.GAP_VARIATION * departure / min(np.sqrt(visited), extent)

    def __bool__(self) -> bool:
        return bool(self._regions)

    def hold(self, points: Array) -> Mask:
        """Return a mask of the points of the unit cube that lie in a gap."""
        return self.hold_coordinates(coordinates_of_points(self._measure, points))

    def hold_coordinates(self, x: Array) -> Mask:
        return np.logical_or.reduce([np.zeros(len(x), dtype=bool), *(region(x) for region in self._regions)])

    def error_of(self, predicted: Array) -> Array:
        """Return the scale of a prediction's error in a gap, where f may not follow the model at all."""
        return np.hypot(self._variation, np.abs(predicted - self._level))


def has_a_node_nearby(sites: Array, points: Array) -> Mask:
    """Return a mask of the sites to which some point is nearer than to any other site."""
    return np.isin(np.arange(len(sites)), scipy.spatial.KDTree(sites).query(points)[1])


@dataclass(frozen=True)
class Slab:
    """The region between two neighbouring values of one coordinate, or beyond the outermost."""

    axis: int
    lower: float
    upper: float
    share: float  # of the measure
    spacings: float  # its width over that of the slabs beside it, on the side where they are wider

    def __call__(self, x: Array) -> Mask:
        return (self.lower < x[:, self.axis]) & (x[:, self.axis] < self.upper)


def _empty_slabs(measure: Measure, data: CubeData, probes: Array) -> list[Region]:
    """Return the slabs that are too large for chance, one by one or, at the ends of the axes, together."""
    n, dim = data.nodes.shape
    ends, large = list[Slab](), list[Region]()
    for axis in range(dim):
        levels = measure.discrete_axes.get(axis)
        if levels and must_all_be_visited(levels):
            continue  # a level that is missing has a warning of its own
        inner, first = np.unique(data.nodes[:, axis], return_index=True)
        edges, spacings = np.r_[-np.inf, inner, np.inf], np.diff(inner)
        widths = np.diff(edges.clip(probes[:, axis].min(), probes[:, axis].max()))
        shares, reach = np.diff(np.r_[0, data.points[first, axis], 1]), constants.SPACINGS_BESIDE_A_SLAB
        if levels:
            seen = levels.nearest(inner)
            shares = np.r_[levels.edges[seen], 1] - np.r_[0, levels.edges[seen + 1]]
        ways = dim * np.r_[2, np.full(len(spacings), n), 2]  # for such a slab to come about
        is_large = ways * (1 - shares) ** n < constants.GAP_CHANCE
        for at in {0, len(inner), *np.flatnonzero(is_large)}:
            sides = spacings[: max(at - 1, 0)][-reach:], spacings[at : at + reach]
            ratio = min((widths[at] / side.mean() for side in sides if len(side)), default=np.inf)
            if levels and at in (0, len(inner)) and is_large[at]:  # however near, these levels lie beyond
                ratio = np.inf
            slab = Slab(axis, edges[at], edges[at + 1], shares[at], ratio)
            large += [slab] if is_large[at] and ratio > constants.SLAB_IN_SPACINGS else []
            ends += [slab] if at in (0, len(inner)) and ratio > constants.RIM_IN_SPACINGS else []
    # For random nodes, minus the logarithm of the volume between the ends has about a gamma distribution.
    cut_off = np.array([sum(each.share for each in ends if each.axis == axis) for axis in range(dim)])
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = -(n - 1) * np.log(np.abs(1 - cut_off)).sum()
    if scipy.special.gammaincc(2 * dim, surprise) < constants.GAP_CHANCE:
        large += ends
    return large


class FarFromEveryNode:
    """The region that is farther from the nodes than almost any of them is from the others."""

    def __init__(self, nodes: Array) -> None:
        # In units of the spacing along each axis, a grid is even although it is finer along some.
        counts = [len(np.unique(column)) for column in nodes.T]
        self._spacings = np.hypot(nodes.std(axis=0), constants.SAME_NODE) / counts
        self._tree = scipy.spatial.KDTree(nodes / self._spacings)
        step = len(nodes) // constants.SAMPLED_NODES if len(nodes) > constants.MANY_NODES else 1
        self._reach = _almost_largest(self._tree.query(self._tree.data[::step], k=2)[0][:, 1])

    def __call__(self, x: Array) -> Mask:
        return self._tree.query(x / self._spacings)[0] > self._reach


class OutsideTheEllipsoid:
    """The region whose leverage in a linear fit is higher than that of almost any node that is left out.

    In several dimensions all distances are much alike, and this finds an empty side or rim sooner.
    """

    def __init__(self, nodes: Array) -> None:
        self._n, self._centre = len(nodes), nodes.mean(axis=0)
        _, spreads, axes = np.linalg.svd(nodes - self._centre, full_matrices=False)
        self._whitening = axes.T / np.hypot(spreads, constants.SAME_NODE)  # the nodes may lie on a plane
        self._highest = _almost_largest(self._leverage(nodes))

    def __call__(self, x: Array) -> Mask:
        return self._leverage(x) * (1 - self._highest) > self._highest  # left out, h becomes h / (1 − h)

    def _leverage(self, x: Array) -> Array:
        return 1 / self._n + np.square((x - self._centre) @ self._whitening).sum(axis=1)


def _almost_largest(scores: Array) -> float:
    return float(np.sort(scores)[-constants.REMOTE_RANK :][0])
