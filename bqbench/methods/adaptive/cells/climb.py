"""Climbing to the top of |f| along the axes, by steps that adapt to any scale.

The climb works in *free* coordinates, which have no limits: the logarithm of the distance on a half-line, and
the log-odds between two finite limits. Its *height* is log |f| with their Jacobian, which has a top inside
the domain even if f is largest, or singular, at a limit.
"""

from collections.abc import Callable

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.measures.frame import strictly_within
from bqbench.methods.adaptive.cells import constants
from bqbench.methods.sequential import Asking

Heights = Callable[[Array], Asking[Array]]  # evaluates the height at free points (n, d)


class FreeCoordinates:
    """The map between a box, whose limits may be infinite, and the whole space."""

    def __init__(self, limits: Array) -> None:
        self._limits, (self._lower, self._upper) = limits, limits.T
        self._has_lower, self._has_upper = np.isfinite(limits).T
        self.is_limited = self._has_lower | self._has_upper

    def place(self, free: Array) -> Array:
        logs = free.clip(-constants.LONGEST_LOG, constants.LONGEST_LOG)
        with np.errstate(invalid="ignore"):  # each formula is used only where it holds
            inside = self._lower + (self._upper - self._lower) * scipy.special.expit(logs)
        x = self._choose(inside, self._lower + np.exp(logs), self._upper - np.exp(logs), free)
        return strictly_within(self._limits, x)

    def free(self, x: Array) -> Array:
        below, above = self._log_distances(x)
        with np.errstate(invalid="ignore"):
            return self._choose(below - above, below, above, x)

    def heights(self, x: Array, values: Array) -> Array:
        """Return the heights, which are −∞ where f is zero or not finite."""
        below, above = self._log_distances(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            heights = np.log(np.abs(values)) + self._choose(below + above, below, above, 0.0).sum(axis=1)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def _log_distances(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            return np.log(x - self._lower), np.log(self._upper - x)

    def _choose(self, both: Array, lower: Array, upper: Array, neither: Array | float) -> Array:
        """Take each axis from the array for the limits that it has."""
        cases = [self._has_lower & self._has_upper, self._has_lower, self._has_upper]
        return np.select(cases, [both, lower, upper], neither)


def climb(heights: Heights, point: Array, height: float, steps: Array) -> Asking[bool]:
    """Go up from a free point, and leave nodes on both flanks of the top along each axis.

    Return whether there is a top, which there is not if f stays level or grows towards an infinite limit.
    """
    point, steps = point.copy(), steps.copy()
    for _ in range(constants.SWEEPS):
        before = height
        for axis, direction in enumerate(np.eye(len(point))):
            line = Line(height)
            wanted = [-steps[axis], steps[axis]]
            for _ in range(constants.LINE_STEPS):
                line.add(wanted, (yield from heights(point + np.outer(wanted, direction))))
                wanted = line.wanted()
                if not wanted:
                    break
            if wanted and not line.falls_on_both_sides:
                return False
            point[axis] += line.top
            height, steps[axis] = line.height, line.width() or steps[axis]
        if height - before < constants.SETTLED_GAIN:
            break
    return True


class Line:
    """The heights that are known along one axis, by their offsets from where the search began."""

    def __init__(self, height: float) -> None:
        self._heights = {0.0: height}

    def add(self, offsets: list[float], heights: Array) -> None:
        self._heights.update(zip(offsets, heights.tolist(), strict=True))

    @property
    def top(self) -> float:
        return max(self._heights, key=self._heights.__getitem__)

    @property
    def height(self) -> float:
        return self._heights[self.top]

    @property
    def falls_on_both_sides(self) -> bool:
        return all(any(drop >= constants.FLANK_DROPS[0] for _, drop in self._side(side)) for side in (-1, 1))

    def wanted(self) -> list[float]:
        """Return the offsets to evaluate next, or none once the top and both of its flanks are known."""
        vertex = self._vertex()
        if vertex is not None:
            return [vertex]
        distances = {side: self._next_distance(side) for side in (-1, 1)}
        return [self.top + side * distance for side, distance in distances.items() if distance]

    def width(self) -> float:
        """Return a distance from the top with a moderate drop, or 0 if none is known."""
        flanks = [each for side in (-1, 1) for each in self._side(side) if _is_flank(each[1])]
        return min((at * np.sqrt(constants.AIMED_DROP / drop) for at, drop in flanks), default=0.0)

    def _side(self, side: int) -> list[tuple[float, float]]:
        """Return the distance and the drop of each node on one side of the top, from near to far."""
        top, height = self.top, self.height
        return sorted(
            (abs(at - top), height - each) for at, each in self._heights.items() if side * (at - top) > 0
        )

    def _vertex(self) -> float | None:
        """Return the top of the parabola through the best node and its neighbours, if it is far higher."""
        left, right = self._side(-1), self._side(1)
        if not (left and right and np.isfinite(left[0][1] + right[0][1])):
            return None
        (a, drop_a), (b, drop_b) = left[0], right[0]
        curvature = (drop_a / a + drop_b / b) / (a + b)
        shift = (drop_a / a / curvature - a) / 2 if curvature else 0.0
        return self.top + shift if curvature * shift**2 > constants.AIMED_DROP / 2 else None

    def _next_distance(self, side: int) -> float:
        """Return how far from the top to look for a flank on one side, or 0 if that is known."""
        nodes = self._side(side)
        if any(_is_flank(drop) for _, drop in nodes):
            return 0.0
        beyond = [each for each in nodes if each[1] > constants.FLANK_DROPS[1]]
        if not beyond:
            farthest = max(abs(at - self.top) for at in self._heights)
            at, drop = nodes[-1] if nodes else (farthest, constants.AIMED_DROP / constants.STRIDE)
            return at * np.sqrt(constants.AIMED_DROP / max(drop, constants.AIMED_DROP / constants.STRIDE**2))
        at, drop = beyond[0]
        near = max((each for each, _ in nodes if each < at), default=0.0)
        if near:  # a cliff needs no flank, once it is known to within a factor of 2
            return 0.0 if at < 2 * near else np.sqrt(near * at)
        return at * max(np.sqrt(constants.AIMED_DROP / drop), 1 / constants.STRIDE)


def _is_flank(drop: float) -> bool:
    return constants.FLANK_DROPS[0] <= drop <= constants.FLANK_DROPS[1]
