"""The bisection search that locates a break or a peak, and the splitting of a segment at what it finds."""

import cmath
import math
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterable, Sequence
from enum import Enum, auto
from itertools import pairwise
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import LINEAR, Transform
from bqbench.methods.adaptive.line.samples import Samples
from bqbench.methods.adaptive.line.segments import (
    Bracket,
    Piece,
    Segment,
    fit_pieces,
    growth_exponent,
    singular_widening,
    trapezoid_error,
)
from bqbench.methods.adaptive.line.tail import Tail, cutoff_near

T = TypeVar("T")
# Work that yields the nodes that it needs, finds their values in the samples, and returns its result. If the
# budget runs out it gets only some of them, and must make do.
Step = Generator[list[float], None, T]


def in_lockstep(steps: list[Step[T]], allowed: Callable[[list[float]], list[float]]) -> Step[list[T]]:
    """Advance the steps side by side, so that f gets their `allowed` nodes at once. Return their results."""
    results, going = {}, dict(enumerate(steps))
    while going:
        nodes: list[float] = []
        for key, step in list(going.items()):
            try:
                nodes += next(step)
            except StopIteration as finished:
                results[key] = finished.value
                del going[key]
        nodes = allowed(nodes)
        if nodes:
            yield nodes
    return [results[key] for key in range(len(steps))]


class Ending(Enum):
    """The reason why a search stopped."""

    BRACKETED = auto()  # the break is bracketed tightly enough
    SMOOTH = auto()  # there is no break, but a peak or a front that is now resolved
    ROUGH = auto()  # f is rough all around, as noise or a fast oscillation is
    END = auto()  # the trouble lies at an end at which f is not known
    SINGULARITY = auto()  # a singularity has been located to the last bit
    NO_NODES = auto()  # the search could have no more nodes


class Bisection:
    """A search that follows the node where f bends most, and halves the less certain gap beside it.

    It works in the transform's coordinate s. A `trend` is taken off the values, so that a small break can be
    followed across a large smooth background.
    """

    def __init__(
        self,
        samples: Samples,
        transform: Transform,
        span: tuple[float, float],
        start: float,
        trend: Callable[[float], Any] | None = None,
    ) -> None:
        self._samples, self._transform, self._trend = samples, transform, trend
        self.lower, self.upper = span
        by_coordinate = {transform.coordinate(x): x for x in samples.nodes(*span)}
        self.s, self.x = list(by_coordinate), list(by_coordinate.values())
        self.g = list(map(self._value, self.x))
        self._first_nodes = list(self.x)
        self._length = self.s[-1] - self.s[0]
        self.centre = self._sharpest(bisect_left(self.x, start), 1)
        self.errors = (0.0, 0.0)  # of the trapezoidal rule in the two gaps beside the centre
        self.steps, self.point = 0, math.nan
        self._history: list[float] = []  # the sum of those errors at each step

    def run(self, target: float, most_steps: float = math.inf) -> Step[Ending]:
        """Bisect until the error beside the centre is within the target, or there is another ending."""
        while not (ending := self._ending(target)):
            if self.steps >= most_steps:
                return Ending.NO_NODES
            wider = self.centre - (self.errors[0] >= self.errors[1])
            halves = ((gap, self._middle(gap)) for gap in (wider, 2 * self.centre - 1 - wider))
            gap, x = next(((gap, x) for gap, x in halves if x is not None), (0, None))
            if x is None:
                self.point = self.x[self.centre]
                return Ending.SINGULARITY if self._is_singular() else Ending.BRACKETED
            yield [x]
            if x not in self._samples.told:
                return Ending.NO_NODES
            if not cmath.isfinite(self._samples.told[x]):
                self.point = x
                return Ending.SINGULARITY
            self.x.insert(gap + 1, x)
            self.s.insert(gap + 1, self._transform.coordinate(x))
            self.g.insert(gap + 1, self._value(x))
            self.centre, self.steps = self._sharpest(gap + 1, const.SEARCH_WINDOW), self.steps + 1
        return ending

    def current_ending(self) -> Ending:
        """Return the ending that the known nodes show, without asking for more."""
        return self._ending(0.0) or Ending.BRACKETED

    @property
    def has_settled(self) -> bool:
        """Whether the error has fallen well below its largest value."""
        return sum(self.errors) <= max(self._history) / const.SETTLED_FALL

    @property
    def has_risen(self) -> bool:
        """Whether the error and the range of f have grown, as they do on the flank of a peak."""
        return (
            self._value_range(self.x) > const.RISEN_RANGE * self._value_range(self._first_nodes)
            and max(self._history) > const.RISEN_ERROR * self._history[0]
        )

    def slope_change(self, i: int) -> Any:
        """Return the change of slope at node i, or 0 at an end."""
        s, g, length = self.s, self.g, self._length
        if not 0 < i < len(s) - 1:
            return 0.0
        after = (g[i + 1] - g[i]) * (length / (s[i + 1] - s[i]))
        return after - (g[i] - g[i - 1]) * (length / (s[i] - s[i - 1]))

    def curvature(self, i: int) -> Any:
        """Return a multiple of the second derivative at node i, or 0 at an end."""
        if not 0 < i < len(self.s) - 1:
            return 0.0
        return self.slope_change(i) / (self.s[i + 1] - self.s[i - 1]) * self._length

    def _ending(self, target: float) -> Ending | None:
        """Update the errors beside the centre, and return the reason to stop if there is one."""
        i, x, last = self.centre, self.x, len(self.x) - 1
        self.errors = trapezoid_error(self.s, self.g, i - 1), trapezoid_error(self.s, self.g, i)
        error = sum(self.errors)
        self._history.append(error)
        is_fine = x[i + 1] - x[i - 1] < const.NOISY_CURVATURE_ULPS * math.ulp(x[i])
        curvature = self.curvature(i)
        if last > 2 and not is_fine and curvature:
            neighbours = (j for j in (i - 1, i + 1) if 0 < j < last)
            if all((self.curvature(j) / curvature).real > const.RESOLVED_CURVATURE for j in neighbours):
                return Ending.SMOOTH
        for outer, end in ((0, self.lower), (last, self.upper)):
            # A value far above the outermost one belongs to a peak between the nodes, and not to the end.
            if abs(i - outer) == 1 and x[outer] != end and not self._towers_over(outer):
                self.point = end
                return Ending.END
        if self.steps >= const.ZIGZAG_STEPS and self._zigzags():
            return Ending.ROUGH
        if self._towers_over(i - 1) and self._towers_over(i + 1):  # however small it is, the top may not be
            return None
        error *= self._samples.weight_size(x[i - 1], x[i + 1])
        if error > target or not self.has_settled or (is_fine and self._is_singular()):
            return None
        return Ending.BRACKETED if error * singular_widening(self._exponent()) <= target else None

    def _towers_over(self, node: int) -> bool:
        """Say whether the value at the centre is far above that at a node, and is no edge of a plateau."""
        outer, top, inner = (
            abs(self._samples.told[self.x[i]]) for i in (node, self.centre, 2 * self.centre - node)
        )
        return bool(top / const.SPIKE_RATIO > outer and top > inner)

    def _zigzags(self) -> bool:
        """Say whether f turns up and down around the centre by like amounts, as noise does."""
        s, centre, reach = self.s, self.centre, const.ZIGZAG_REACH
        if not reach < centre < len(s) - 1 - reach:
            return False

        def swing(i: int) -> Any:
            return self.slope_change(i) * min(s[i + 1] - s[i], s[i] - s[i - 1])

        least = abs(swing(centre)) / const.ZIGZAG_RATIO
        swings = [each for each in map(swing, range(centre - reach, centre + reach + 1)) if abs(each) > least]
        return sum((a / b).real < 0 for a, b in pairwise(swings)) >= const.ZIGZAG_TURNS

    def _value_range(self, nodes: list[float]) -> float:
        told = self._samples.told
        return max(abs(told[x] - told[self._first_nodes[0]]) for x in nodes)

    def _exponent(self) -> float:
        values = list(map(self._samples.told.get, self.x)) if self._samples.density else self.g
        return growth_exponent(self.s, values, self.centre - 1, self.centre + 1)

    def _is_singular(self) -> bool:
        return self._exponent() < const.SINGULAR_EXPONENT

    def _middle(self, gap: int) -> float | None:
        """Return a gap's midpoint if the floats have one, or 0 if it holds 0, which halving would miss."""
        left, right = self.x[gap : gap + 2]
        x = 0.0 if left < 0 < right else self._transform.point((self.s[gap] + self.s[gap + 1]) / 2)
        is_inside = left < x < right and self.s[gap] < self._transform.coordinate(x) < self.s[gap + 1]
        is_wide = right - left > const.SMALLEST_DISTANCE
        return x if is_inside and is_wide and x not in self._samples.told else None

    def _sharpest(self, near: int, reach: int) -> int:
        """Return the nearby node whose slope changes most. Unlike curvature, that leads to a break."""
        last = len(self.s) - 2
        near = min(max(near, 1), last)
        self._length = self.s[near + 1] - self.s[near - 1]  # keeps the slopes within the range of the floats
        window = range(max(near - reach, 1), min(near + reach, last) + 1)
        return max(window, key=lambda i: abs(self.slope_change(i)))

    def _value(self, x: float) -> Any:
        g = self._samples.told[x] * self._transform.jacobian(x) - (self._trend(x) if self._trend else 0)
        return g * float(self._samples.density(x)) if self._samples.density else g


class Splitter:
    """Builds the segments that replace the stretch in which a search has looked.

    `transforms` are those in which the parts before and after the search's centre were modelled until now.
    """

    def __init__(self, samples: Samples, search: Bisection, transforms: tuple[Transform, Transform]) -> None:
        self._samples, self._search = samples, search
        self._transforms = {-1: transforms[0], 1: transforms[1]}
        self._ends = {-1: search.lower, 1: search.upper}

    def segments(self, ending: Ending, from_spike: bool) -> list[Segment]:
        """Return the segments for this ending. `from_spike` says that the search began at a spike."""
        search = self._search
        self._samples.searched.update(search.x[search.centre - 1 : search.centre + 2])
        if ending is Ending.END:
            found = self._at_end()
        elif ending is Ending.SMOOTH:
            found = self._at_peak()
        elif ending is Ending.SINGULARITY:
            found = self._at_singularity()
        else:
            was_cut_short = ending is Ending.NO_NODES and not search.has_settled
            found = self._at_break(is_rising=was_cut_short and (from_spike or search.has_risen))
        return sorted(found, key=attrgetter("lower"))

    def at_cusp(self) -> list[Segment]:
        """Return a bracket at the centre, with both sides graded towards it."""
        lower, middle, upper = self._search.x[self._search.centre - 1 : self._search.centre + 2]
        found = [
            Bracket(self._samples, lower, upper),
            *self._flank(-1, lower, middle),
            *self._flank(1, upper, middle),
        ]
        return sorted(found, key=attrgetter("lower"))

    def _at_end(self) -> list[Segment]:
        """Grade the half next to the end towards it, and put a tail beyond the last node."""
        search, end = self._search, self._search.point
        side = 1 if end == search.lower else -1
        edge, graded, plain = search.x[0 if side > 0 else -1], Transform(end, side), self._transforms[side]
        halfway = (search.s[0] + search.s[-1]) / 2
        middle = search.x[min(range(len(search.s)), key=lambda i: abs(search.s[i] - halfway))]
        tail = Tail(self._samples, graded, edge, end, cutoff_near(end, side))
        if tail.is_bounded and not tail.is_final:  # the last node may be on the flank of a boundary layer
            tail.needs_nodes = True
        return [
            tail,
            *fit_pieces(self._samples, graded, edge, middle),
            *fit_pieces(self._samples, plain, middle, self._ends[side]),
        ]

    def _at_peak(self) -> list[Segment]:
        """Cut at the top of a peak, and grade each flank towards it."""
        x, i = self._search.x, self._search.centre
        offset = const.PEAK_OFFSET * (x[i + 1] - x[i - 1])
        return [each for side in (-1, 1) for each in self._flank(side, x[i], x[i] - side * offset)]

    def _at_singularity(self) -> list[Segment]:
        """Give each side of the singular point a tail, and drop the nodes beyond its cutoff."""
        origin, found = self._search.point, []
        for side, end in self._ends.items():
            cutoff = cutoff_near(origin, side)
            beyond = self._samples.nodes(cutoff, end)
            if side * (end - cutoff) > 0 and beyond:
                tail = Tail(self._samples, Transform(origin, side), beyond[0], origin, cutoff)
                found += [tail, *self._flank(side, beyond[0], origin)]
            else:
                found += fit_pieces(self._samples, LINEAR, origin, end)
        return found

    def _at_break(self, is_rising: bool) -> list[Segment]:
        """Put a bracket around the break, and grade any side that curves ever more towards it."""
        search, i = self._search, self._search.centre
        before, after = search.errors
        edges = {
            -1: i if before < const.NEGLIGIBLE * after else i - 1,
            1: i if after < const.NEGLIGIBLE * before else i + 1,
        }
        lower, upper = search.x[edges[-1]], search.x[edges[1]]
        found: list[Segment] = [Bracket(self._samples, lower, upper, is_rising)]
        for side, edge in edges.items():
            near, further = edge + side, edge + 2 * side
            is_bent = abs(search.slope_change(near)) > const.NEGLIGIBLE * abs(search.slope_change(i))
            steepens = abs(search.curvature(near)) > const.CUSP_CURVATURE * abs(search.curvature(further))
            if is_bent and steepens:
                found += self._flank(side, search.x[edge], (lower + upper) / 2)
            else:
                found += fit_pieces(self._samples, self._transforms[side], search.x[edge], self._ends[side])
        return found

    def _flank(self, side: int, start: float, origin: float) -> list[Segment]:
        """Return pieces from `start` outwards, graded towards `origin` until an older origin is near."""
        transform, end = self._transforms[side], self._ends[side]
        cut = end
        to_old_origin = math.inf if transform.origin is None else abs(transform.origin - start)
        if abs(end - start) > const.FLANK_OVERLAP * to_old_origin:
            cut = self._samples.nodes(start, start + side * to_old_origin / 2)[-1]
        graded = LINEAR if origin == start else Transform(origin, side)
        inner = fit_pieces(self._samples, graded, start, cut)
        return inner + fit_pieces(self._samples, transform, cut, end)


def simplified(segment: Segment) -> Segment:
    """Replace a piece that will get no more nodes by a simpler model, if that has a smaller error."""
    if not isinstance(segment, Piece) or segment.spike is not None:
        return segment
    samples, ends = segment.samples, [segment.lower, segment.upper]
    if segment.transform is not LINEAR:
        plain = Piece(samples, LINEAR, *ends)
        segment = plain if plain.bound < segment.scale else segment
    if segment.is_sparse and segment.x[:1].tolist() + segment.x[-1:].tolist() == ends:
        return min(segment, Bracket(samples, segment.lower, segment.upper), key=attrgetter("scale"))
    return segment


def fitted_to_adopted_nodes(segments: Sequence[Segment], samples: Samples) -> list[Segment]:
    """Cut the line anew where adopted nodes have closed in on a break, or have gone on into a tail."""
    found: list[Segment] = []
    waiting = list(segments)
    while waiting:
        segment = waiting.pop(0)
        if isinstance(segment, Bracket) and len(segment.x) > const.CLUSTER_GAPS:
            before = [found.pop()] if found and isinstance(found[-1], Piece) else []
            after = [waiting.pop(0)] if waiting and isinstance(waiting[0], Piece) else []
            group = [*before, segment, *after]
            merged = fit_pieces(samples, LINEAR, group[0].lower, group[-1].upper)
            ways = [_split_each(group), _split_each(merged)]
            found.extend(min(ways, key=_total_bound))
        elif isinstance(segment, Tail):
            found += min([segment], _shortened(segment), key=_total_bound)
        else:
            found += split_at_known_breaks(segment)
    return found


def _shortened(tail: Tail) -> list[Segment]:
    """Move a tail's edge to the last node that has another close behind it, as a lone probe has not."""
    samples, edge = tail.samples, tail.edge
    for before, x in pairwise(samples.nodes(tail.edge, tail.cutoff)):
        if tail.depth(x) - tail.depth(before) < const.SHORTEST_TAIL_STEP:
            edge = x
    cleared = _split_each(fit_pieces(samples, tail.transform, tail.edge, edge))
    shorter = tail.moved(edge, tail.cutoff)
    return sorted([shorter, *cleared], key=attrgetter("lower"))


def _split_each(segments: Sequence[Segment]) -> list[Segment]:
    return [part for each in segments for part in split_at_known_breaks(each)]


def split_at_known_breaks(segment: Segment) -> list[Segment]:
    """Split a piece where adopted nodes have already closed in on breaks, if that fits better."""
    if not isinstance(segment, Piece) or segment.is_exact or not segment.is_clustered:
        return [segment]
    samples, transform, searched = segment.samples, segment.transform, set(segment.samples.searched)
    search = Bisection(samples, transform, (segment.lower, segment.upper), _most_crowded(segment))
    splitter = Splitter(samples, search, (transform, transform))
    ways = [splitter.segments(search.current_ending(), from_spike=False), splitter.at_cusp()]
    samples.searched = searched  # splitting marks nodes as searched, but this search took no step
    parts: list[Segment] = []
    for each in min(ways, key=_total_bound):
        parts += split_at_known_breaks(each) if _is_smaller_piece(each, segment) else [each]
    return min([segment], parts, key=_total_bound)


def _total_bound(segments: Iterable[Segment]) -> float:
    return sum(each.bound for each in segments)


def _most_crowded(piece: Piece) -> float:
    """Return the node around which the others lie closest together."""
    gaps = const.CLUSTER_GAPS
    return float(piece.x[gaps // 2 + np.argmin(piece.t[gaps:] - piece.t[:-gaps])])


def _is_smaller_piece(part: Segment, series: Piece) -> bool:
    return isinstance(part, Piece) and len(part.x) < len(series.x) - 1
