"""The levels of discrete axes that the nodes have visited, and those that they still must.

A level may be rare and yet decide the integral, as a failure mode does. Unlike a rare region of a continuous
axis, it is known beforehand. So each label gets a node, and each level of an input that has only a few.
"""

import numpy as np

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.measures.base import Measure
from bqbench.measures.discrete import Discrete
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.sobol_in_box import SobolInBox


def must_all_be_visited(levels: Discrete) -> bool:
    return bool(levels.labels) or len(levels) <= constants.FEW_LEVELS


def missing(measure: Measure, nodes: Array) -> list[tuple[int, int]]:
    """Return the axis and the index of each level that must have a node and has none, the likeliest first."""
    axes = measure.discrete_axes
    found = [
        (axis, index)
        for axis, levels in axes.items()
        if must_all_be_visited(levels)
        for index in _unvisited(levels, nodes[:, axis]).tolist()
    ]
    return sorted(found, key=lambda each: -axes[each[0]].probabilities[each[1]])


def well_visited(measure: Measure, nodes: Array) -> list[int]:
    """Return the discrete axes on which no more of the mass lacks a node than random nodes would leave."""
    return [
        axis
        for axis, levels in measure.discrete_axes.items()
        if (1 - levels.probabilities[_unvisited(levels, nodes[:, axis])].sum()) ** len(nodes)
        > constants.GAP_CHANCE
    ]


def on_flat_levels(measure: Measure, data: CubeData) -> Mask:
    """Return a mask of the nodes at a level, or a combination of levels, at which f has only one value.

    Such equal values, as when an input switches a part off, are no sign that f steps between the nodes.
    """
    is_flat, axes = np.zeros(data.n, dtype=bool), list(measure.discrete_axes)
    for some in [[axis] for axis in axes] + [axes] * (len(axes) > 1):
        _, first, group = np.unique(data.nodes[:, some], axis=0, return_index=True, return_inverse=True)
        differing = np.bincount(group, data.values != data.values[first][group])
        is_flat |= ((differing == 0) & (np.bincount(group) > 2))[group]
    return is_flat


def own_masses(measure: Measure, data: CubeData) -> Array | None:
    """Return the probability of each node, if the nodes have any, and their values are known exactly."""
    if not measure.repeats_nodes or data.is_noisy or data.errors is not None:
        return None
    axes = measure.discrete_axes.items()
    return np.prod([each.probabilities[each.nearest(data.nodes[:, axis])] for axis, each in axes], axis=0)


def favouring_rare_levels(measure: Measure, points: Array) -> tuple[Array, Array]:
    """Return points of the cube that take each level as often as the root of its probability, and weights.

    An average over some thousand plain points would never meet two rare levels together.
    """
    points, weights = points.copy(), np.ones(len(points))
    for axis, levels in measure.discrete_axes.items():
        shares = np.sqrt(levels.probabilities) / np.sqrt(levels.probabilities).sum()
        taken = np.searchsorted(shares.cumsum()[:-1], points[:, axis])
        points[:, axis], weights = levels.middles[taken], weights * (levels.probabilities / shares)[taken]
    return points, weights


def visits(measure: Measure, sequence: SobolInBox, data: CubeData, excluded: Array) -> Array:
    """Return a point of a box for each of its missing levels, unless that point has been tried."""
    wanted, axes = missing(measure, data.nodes), measure.discrete_axes
    if not wanted:
        return data.points[:0]
    # Each level has a point of its own, the same in every round.
    rows = [axis + index for axis, index in wanted]
    points = sequence.points(max(rows) + 1)[rows]
    for point, (axis, index) in zip(points, wanted, strict=True):
        point[axis] = axes[axis].middles[index]
    return sequence.away_from(points, excluded)


def _unvisited(levels: Discrete, coordinates: Array) -> Indices:
    return np.flatnonzero(np.bincount(levels.nearest(coordinates), minlength=len(levels)) == 0)
