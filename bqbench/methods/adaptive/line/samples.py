"""The known values of f in order along the line, and the nodes where it is undefined or has failed."""

import cmath
import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.weights import Weight

Density = Callable[[Any], Any]  # at one point or at an array of them


class Samples:
    """The evaluations so far. They are kept in lists, as NumPy is slow on a few numbers at a time."""

    def __init__(self, density: Density | None, ends: Sequence[float], weight: Weight | None = None) -> None:
        """The integrand is f times the measure's `density`, or times a known `weight`, or f alone."""
        self.density, self.ends, self.weight = density, ends, weight
        self.x: list[float] = []
        self.y: list[Any] = []  # real or complex
        self.undefined: list[float] = []  # the nodes at which f is not finite
        self.searched: set[float] = set()  # the nodes around which a search has looked for a spike
        self.checked: set[float] = set()  # the stray nodes beside which f has been evaluated
        self.told: dict[float, Any] = {}  # every node with its value, in the order in which they came
        self.failed: dict[float, int] = {}  # nodes that gave no value, with how often each was wanted since
        self.spent = 0  # evaluations
        self.is_cut_short = False  # whether the run was ended before its budget

    def add(self, x: float, y: Any) -> None:
        if x in self.told:
            return
        self.told[x] = y
        if cmath.isfinite(y):
            at = bisect_left(self.x, x)
            self.x.insert(at, x)
            self.y.insert(at, y)
        else:
            insort(self.undefined, x)

    def within(self, lower: float, upper: float) -> slice:
        """Return the slice of `x` and `y` from `lower` to `upper`, both included."""
        return slice(bisect_left(self.x, lower), bisect_right(self.x, upper))

    def nodes(self, start: float, stop: float) -> list[float]:
        """Return the nodes with finite values from `start` to `stop`, both included, in that order."""
        return self.x[self.within(start, stop)] if start <= stop else self.x[self.within(stop, start)][::-1]

    def undefined_between(self, lower: float, upper: float) -> list[float]:
        return self.undefined[bisect_right(self.undefined, lower) : bisect_left(self.undefined, upper)]

    def weighted(self, x: float) -> Any:
        """Return f times the density at a node."""
        return self.told[x] * float(self.density(x)) if self.density else self.told[x]

    def weight_size(self, lower: float, upper: float) -> float:
        """Return the factor by which a known weight can magnify an error in f between two points."""
        return self.weight.mean_size(lower, upper) if self.weight else 1.0

    def is_peaked(self) -> bool:
        """Say whether the largest value is far above most others, or is one of very few that are not 0."""
        sizes = sorted(abs(each) for each in self.y if each)
        if len(sizes) <= const.FEW_LARGE_VALUES:
            return bool(sizes)
        return bool(sizes[-1] / const.SPIKE_RATIO > sizes[len(sizes) // 2])

    def new_among(self, nodes: list[float]) -> list[float]:
        """Return the nodes that have not been tried, and do not lie where f keeps failing."""
        return self.clear_of_failures([x for x in nodes if x not in self.told and x not in self.failed])

    def clear_of_failures(self, nodes: list[float]) -> list[float]:
        """Return the nodes that do not lie where f keeps failing."""
        return [x for x in nodes if not self._lies_among_failures(x)] if self.failed else nodes

    def obtainable(self, wanted: list[float]) -> list[float]:
        """Return the wanted nodes that are new, with a substitute for any that has failed."""
        nodes = [x for x in wanted if x not in self.told]
        if self.failed:
            nodes = self.clear_of_failures(nodes)
            others = [*self.told, *self.failed, *nodes]
            nodes = [
                near for x in nodes for near in (self._substitute(x, others) if x in self.failed else [x])
            ]
        return list(dict.fromkeys(nodes))

    def _lies_among_failures(self, x: float) -> bool:
        """Say whether x is in a stretch where f has failed several times, and never had a value."""
        at = bisect_left(self.x, x)
        lower, upper = self.x[at - 1] if at else -math.inf, self.x[at] if at < len(self.x) else math.inf
        failed = [each for each in self.failed if lower < each < upper]
        if len(failed) <= const.MOST_SUBSTITUTES:
            return False
        # The stretch reaches an end if all the values lie on its other side, or nodes would creep there.
        first = -math.inf if lower == -math.inf and self.x else min(failed)
        last = math.inf if upper == math.inf and self.x else max(failed)
        return first <= x <= last

    def _substitute(self, failed: float, others: list[float]) -> list[float]:
        """Return a node beside a failed one. If that keeps being wanted, record f as undefined there."""
        self.failed[failed] += 1
        nearest = min((x for x in others if x != failed), key=lambda x: abs(x - failed), default=failed)
        room = min(abs(x - failed) for x in (nearest, *self.ends))  # f may change fast near an end
        near = failed + math.copysign(const.SUBSTITUTE_OFFSET * room, nearest - failed)
        if self.failed[failed] <= const.MOST_SUBSTITUTES and near not in others:
            return [near]
        if nearest in self.told:
            self.add(failed, math.nan)
        return []


def sign_changes(values: Array) -> Indices:
    """Return the indices after which the sign changes, in the larger part if the values are complex."""
    is_positive = larger_part(values) > 0
    return np.flatnonzero(is_positive[1:] != is_positive[:-1])


def larger_part(values: Array) -> Array:
    """Return the real parts, unless they are far smaller than the imaginary ones."""
    is_imaginary = np.abs(values.imag).sum() > const.IMAGINARY_RATIO * np.abs(values.real).sum()
    return values.imag if is_imaginary else values.real
