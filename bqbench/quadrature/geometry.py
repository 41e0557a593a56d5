"""How well nodes cover the domain, in the domain's own units."""

import numpy as np

from bqbench.quadrature import Array
from bqbench.quadrature.measures import Measure


def fill_and_separation(nodes: Array, measure: Measure) -> tuple[Array, Array]:
    """h = supₓ minᵢ |x − xᵢ| and q = ½ min |xᵢ − xⱼ|, for each design in `nodes` (designs, n, d).

    A single node has no separation radius, and gets NaN.
    """
    ordered = np.sort(nodes[..., 0], axis=-1)
    half_gaps = np.diff(ordered, axis=-1) / 2
    fill = np.maximum(np.maximum(ordered[:, 0], 1 - ordered[:, -1]), half_gaps.max(axis=-1, initial=0))
    separation = half_gaps.min(axis=-1) if half_gaps.size else np.full(len(nodes), np.nan)
    return fill * measure.widths[0], separation * measure.widths[0]


def typical_spacing(nodes: Array) -> Array:
    """The median distance to the nearest neighbour, for each design in the standard `nodes`."""
    ordered, gaps = np.sort(nodes[..., 0], axis=-1), np.full((len(nodes), nodes.shape[1] + 1), np.inf)
    gaps[:, 1:-1] = ordered[:, 1:] - ordered[:, :-1]
    nearest = np.minimum(gaps[:, :-1], gaps[:, 1:])
    return np.sort(nearest, axis=-1)[:, nodes.shape[1] // 2]
