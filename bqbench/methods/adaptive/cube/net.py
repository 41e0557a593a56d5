"""The points of one scrambled Sobol' sequence that lie in a dyadic box of the unit cube.

Written in binary, the sequence is an origin plus all sums, without carry, of some generators. To lie in one
half of a box is a linear condition on that sum, so the points there have the same form, and one step of
Gaussian elimination finds it. A box can thus go on with the sequence at no cost, however small it is, and
its old and new points together stay evenly spread.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.designs.sobol_digits import BITS, Digits, sobol_digits

_ROUNDING = 1e-5  # of a node that has been through a table with six digits
_GENERATORS = 32  # more than any box has use for
_MOST_COORDINATES = 2**22  # of the points that the Sobol' generators span
_SOBOL_GENERATORS = 16  # whatever the budget, so that a run with a larger one goes through the same nodes


@dataclass(frozen=True, eq=False)
class Net:
    origin: Digits  # (d,)
    generators: Digits  # (count, d)
    depth: Digits  # (d,): how often the cube was halved along each axis
    seed: int

    @classmethod
    def of_cube(cls, dim: int, seed: int) -> "Net":
        """The later generators are random."""
        known = min(_SOBOL_GENERATORS, (_MOST_COORDINATES // dim).bit_length() - 1)
        origin, first = sobol_digits(known, dim, seed)
        gray = np.vstack([first[:1], first[1:] ^ first[:-1]])  # the points 1, 2, 4, …, less the origin
        depth = np.zeros(dim, dtype=np.int64)
        generators = np.vstack([gray, _random_digits(_GENERATORS - known, depth, seed)])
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

    def points(self, start: int, stop: int) -> Array:
        """Each is at the centre of its last digit's cell, and so never on a face."""
        digits = self.origin[None]
        for generator in self.generators[: (stop - 1).bit_length()]:
            digits = np.concatenate([digits, digits ^ generator])
        return (digits[start:stop] + 0.5) * 2.0**-BITS

    def next_points(self, count: int, used: Array, shunned: Array) -> Array:
        return self.away_from(without(self.points(0, len(used) + len(shunned) + count), used), shunned)[
            :count
        ]

    def away_from(self, points: Array, shunned: Array) -> Array:
        """Those that are not one of the `shunned` but for rounding."""
        if not len(shunned):
            return points
        reach = min(_ROUNDING, self.widths.min() / 1000)
        distances, _ = scipy.spatial.KDTree(shunned).query(points, p=np.inf, distance_upper_bound=reach)
        return points[np.isinf(distances)]

    def points_toward_faces(self, count: int) -> Array:
        """The first points, spread along each axis as Chebyshev's are."""
        within = np.sin(np.pi / 2 * (self.points(0, count) - self.lower) / self.widths) ** 2
        steps = np.floor(within * (np.ldexp(self.widths, BITS) - 1))
        return self.lower + np.ldexp(steps + 0.5, -BITS)

    def halves(self, axis: int) -> tuple["Net", "Net"]:
        """The lower and the upper. Any first points of this net are first points of theirs."""
        digit = 1 << (BITS - 1 - int(self.depth[axis]))
        crosses = self.generators[:, axis] & digit != 0
        pivot = self.generators[crosses.argmax()]
        depth = self.depth + (np.arange(len(self.depth)) == axis)
        staying = np.delete(self.generators ^ np.outer(crosses, pivot), crosses.argmax(), axis=0)
        generators = np.vstack([staying, _random_digits(1, depth, self.seed)])
        lower = self.origin ^ pivot if self.origin[axis] & digit else self.origin
        return Net(lower, generators, depth, self.seed), Net(lower ^ pivot, generators, depth, self.seed)


def without(points: Array, used: Array) -> Array:
    known = {point.tobytes() for point in used}
    return points[np.array([point.tobytes() not in known for point in points], dtype=bool)]


def off_the_faces(points: Array) -> Array:
    """Points of the cube, each at the centre of its last digit's cell, so that it lies in just one box."""
    return np.ldexp(np.minimum(np.floor(np.ldexp(points, BITS)), 2.0**BITS - 1) + 0.5, -BITS)


def _random_digits(count: int, depth: Digits, seed: int) -> Digits:
    """Generators that keep a point within its box."""
    rng = np.random.default_rng([seed, *depth.tolist()])
    return rng.integers(1 << (BITS - depth), size=(count, len(depth)))
