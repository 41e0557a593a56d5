"""The values of f that are known, in order along the line."""

import cmath
import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Sequence
from typing import Any

Weight = Callable[[Any], Any]  # a density, at one point or at an array of them

_ASIDE = 0.2  # of the way to the nearest node: near enough to take a failed node's place in a pattern
_MOST_STAND_INS = 2


class Samples:
    """Plain lists, as most of the work is on a few numbers at a time, where NumPy is slow."""

    def __init__(self, weight: Weight | None, ends: Sequence[float]) -> None:
        self.weight, self._ends = weight, ends
        self.x: list[float] = []
        self.y: list[Any] = []  # real or complex
        self.holes: list[float] = []  # the nodes at which f is not finite
        self.examined: set[float] = set()  # the nodes around which a search has looked for a spike
        self.told: dict[float, Any] = {}  # every node with its value, in the order in which they came
        self.failed: dict[float, int] = {}  # nodes that gave no value, with how often each was wanted since
        self.spent = 0  # evaluations
        self.is_cut_short = False  # whether some of the budget was withdrawn

    def add(self, x: float, y: Any) -> None:
        if x in self.told:
            return
        self.told[x] = y
        if cmath.isfinite(y):
            at = bisect_left(self.x, x)
            self.x.insert(at, x)
            self.y.insert(at, y)
        else:
            insort(self.holes, x)

    def within(self, lower: float, upper: float) -> slice:
        """The places in `x` from one end to the other, both included."""
        return slice(bisect_left(self.x, lower), bisect_right(self.x, upper))

    def nodes(self, start: float, stop: float) -> list[float]:
        """From `start` to `stop`, both included, in either direction."""
        return self.x[self.within(start, stop)] if start <= stop else self.x[self.within(stop, start)][::-1]

    def holes_between(self, lower: float, upper: float) -> list[float]:
        return self.holes[bisect_right(self.holes, lower) : bisect_left(self.holes, upper)]

    def weighted(self, x: float) -> Any:
        """The integrand at a node: f times the density."""
        return self.told[x] * float(self.weight(x)) if self.weight else self.told[x]

    def obtainable(self, wanted: list[float]) -> list[float]:
        """The nodes to ask for. One that has failed gives way to another beside it."""
        nodes = [x for x in wanted if x not in self.told]
        if self.failed:
            nodes = [x for x in nodes if not self._lies_among_failures(x)]
            others = [*self.told, *self.failed, *nodes]
            nodes = [near for x in nodes for near in (self._stand_in(x, others) if x in self.failed else [x])]
        return list(dict.fromkeys(nodes))

    def _lies_among_failures(self, x: float) -> bool:
        """Whether it is in a stretch on which f has failed at several nodes, and has been found at none."""
        at = bisect_left(self.x, x)
        lower, upper = self.x[at - 1] if at else -math.inf, self.x[at] if at < len(self.x) else math.inf
        failed = [each for each in self.failed if lower < each < upper]
        return len(failed) > _MOST_STAND_INS and min(failed) <= x <= max(failed)

    def _stand_in(self, failed: float, others: list[float]) -> list[float]:
        """If no other node will do, the method is closing in on that very point, so f is undefined there."""
        self.failed[failed] += 1
        nearest = min((x for x in others if x != failed), key=lambda x: abs(x - failed), default=failed)
        room = min(abs(x - failed) for x in (nearest, *self._ends))  # f may change fast near an end
        near = failed + math.copysign(_ASIDE * room, nearest - failed)
        if self.failed[failed] <= _MOST_STAND_INS and near not in others:
            return [near]
        if nearest in self.told:
            self.add(failed, math.nan)
        return []
