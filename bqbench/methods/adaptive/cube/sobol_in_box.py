"""The points of one scrambled Sobol' sequence that lie in a box made by halving the unit cube.

Written in binary, the sequence is an origin plus all sums, without carry, of some generators. To lie in one
half of a box is a linear condition on that sum, so the points there have the same form, and one step of
Gaussian elimination finds it. A box can thus go on with the sequence at no cost, however small it is, and
its old and new points together stay evenly spread.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.designs.sobol_digits import BITS, Digits, sobol_digits
from bqbench.measures.discrete import Discrete
from bqbench.methods.adaptive.cube import constants


@dataclass(frozen=True, eq=False)
class SobolInBox:
    """The part of the sequence that lies in one box, which also gives that box's position and size."""

    origin: Digits  # (d,)
    generators: Digits  # (count, d)
    depth: Digits  # (d,): how often the cube was halved along each axis
    seed: int
    discrete_axes: Mapping[int, Discrete] = field(default_factory=dict)  # which are never halved

    @classmethod
    def of_cube(cls, dim: int, seed: int) -> "SobolInBox":
        """Return the sequence in the whole cube. Its first generators are Sobol's, and the rest random."""
        known = min(constants.SOBOL_GENERATORS, (constants.MOST_SOBOL_COORDINATES // dim).bit_length() - 1)
        origin, first = sobol_digits(known, dim, seed)
        gray = np.vstack([first[:1], first[1:] ^ first[:-1]])  # the points 1, 2, 4, …, less the origin
        depth = np.zeros(dim, dtype=np.int64)
        generators = np.vstack([gray, _random_generators(constants.GENERATORS - known, depth, seed)])
        return cls(origin, generators, depth, seed)

    @cached_property
    def widths(self) -> Array:
        return np.ldexp(1.0, -self.depth)

    @cached_property
    def lower(self) -> Array:
        return (self.origin >> (BITS - self.depth)) * self.widths

    @cached_property
    def volume(self) -> float:
        return float(self.widths.prod())

    def points(self, count: int) -> Array:
        """Return the first points. Half a last binary digit is added, so that none lies on a face."""
        return self.on_levels(self.plain_points(count))

    def on_levels(self, points: Array) -> Array:
        """Move points, in place, to the middles of their levels. A node thus has just one point."""
        for axis, levels in self.discrete_axes.items():
            points[:, axis] = levels.middles[levels.index_at(points[:, axis])]
        return points

    def plain_points(self, count: int) -> Array:
        """Return the first points as they are before `on_levels` moves them."""
        digits = self.origin[None]
        for generator in self.generators[: (count - 1).bit_length()]:
            digits = np.concatenate([digits, digits ^ generator])
        return (digits[:count] + 0.5) * 2.0**-BITS

    def next_points(self, count: int, used: Array, excluded: Array) -> Array:
        """Return the first points that are neither used nor excluded."""
        unused = without(self.points(len(used) + len(excluded) + count), used)
        return self.away_from(unused, excluded)[:count]

    def away_from(self, points: Array, excluded: Array) -> Array:
        """Return the points that differ from every excluded one by more than a table's rounding."""
        if not len(excluded):
            return points
        reach = min(constants.SAME_NODE, constants.SAME_NODE_IN_WIDTHS * self.widths.min())
        distances, _ = scipy.spatial.KDTree(excluded).query(points, p=np.inf, distance_upper_bound=reach)
        return points[np.isinf(distances)]

    def chebyshev_points(self, count: int) -> Array:
        """Return the first points, moved towards the faces to have Chebyshev's density along each axis."""
        within = np.sin(np.pi / 2 * (self.plain_points(count) - self.lower) / self.widths) ** 2
        steps = np.floor(within * (np.ldexp(self.widths, BITS) - 1))
        return self.on_levels(self.lower + np.ldexp(steps + 0.5, -BITS))

    def halves(self, axis: int) -> tuple["SobolInBox", "SobolInBox"]:
        """Return the sequences in the lower and the upper half. Each keeps its points in their order."""
        digit = 1 << (BITS - 1 - int(self.depth[axis]))
        crosses = self.generators[:, axis] & digit != 0
        pivot = self.generators[crosses.argmax()]
        depth = self.depth + (np.arange(len(self.depth)) == axis)
        staying = np.delete(self.generators ^ np.outer(crosses, pivot), crosses.argmax(), axis=0)
        generators = np.vstack([staying, _random_generators(1, depth, self.seed)])
        origin = self.origin ^ pivot if self.origin[axis] & digit else self.origin
        lower = replace(self, origin=origin, generators=generators, depth=depth)
        return lower, replace(lower, origin=origin ^ pivot)


def without(points: Array, used: Array) -> Array:
    """Return the points that are not exactly one of the used ones."""
    known = {point.tobytes() for point in used}
    return points[np.array([point.tobytes() not in known for point in points], dtype=bool)]


def off_the_faces(points: Array) -> Array:
    """Round points of the cube to the sequence's grid, so that each lies in just one box."""
    return np.ldexp(np.minimum(np.floor(np.ldexp(points, BITS)), 2.0**BITS - 1) + 0.5, -BITS)


def _random_generators(count: int, depth: Digits, seed: int) -> Digits:
    """Draw generators that keep a point within its box."""
    rng = np.random.default_rng([seed, *depth.tolist()])
    return rng.integers(1 << (BITS - depth), size=(count, len(depth)))
