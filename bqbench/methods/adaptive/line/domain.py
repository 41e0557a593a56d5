"""The domain of integration: changes of variable, the mesh that a run starts from, and the measure.

A span is a stretch of the first mesh that will become a piece. Under a distribution, the run's coordinate
is the normal score, which is the standard normal variable that maps to x.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.samples import Density, Samples
from bqbench.methods.observations import exact_preimages
from bqbench.methods.stopping import Budget, Counts


class Transform(NamedTuple):
    """A change of variable: x itself or, if there is an `origin`, the logarithm of the distance from it.

    A power of that distance is an exponential in its logarithm, and so is as smooth as can be. That serves
    for a singularity, for the flank of a narrow peak, and for the way out to infinity.
    """

    origin: float | None = None
    side: int = 1  # of the origin, on which the segment lies

    def coordinate(self, x: float) -> float:
        """Return the transformed coordinate, which rises with x."""
        return x if self.origin is None else self.side * math.log(abs(x - self.origin))

    def point(self, coordinate: float) -> float:
        if self.origin is None:
            return coordinate
        return self.origin + self.side * math.exp(self.side * coordinate)

    def jacobian(self, x: Any) -> Any:
        return 1.0 if self.origin is None else abs(x - self.origin)

    def suited_to(self, lower: float, upper: float) -> "Transform":
        """Return this transform, or the linear one if the stretch is too short for a logarithm."""
        if self.origin is not None and upper - lower < const.SHORTEST_LOG_SPAN * abs(lower - self.origin):
            return LINEAR
        return self

    def to_unit(self, x: Any, lower: float, upper: float) -> Array:
        """Map x to the coordinate t, which runs from −1 at `lower` to 1 at `upper`."""
        if self.origin is None:
            return (x - lower) / (upper - lower) * 2 - 1
        logs = np.log((x - self.origin) / (lower - self.origin))
        return np.minimum(logs / np.log((upper - self.origin) / (lower - self.origin)), 1) * 2 - 1

    def from_unit(self, t: Array, lower: float, upper: float) -> Array:
        if self.origin is None:
            return lower + (t + 1) * ((upper - lower) / 2)
        ratio = (upper - self.origin) / (lower - self.origin)
        return self.origin + (lower - self.origin) * ratio ** ((t + 1) / 2)

    def half_length(self, lower: float, upper: float) -> float:
        if self.origin is None:
            return (upper - lower) / 2
        return abs(math.log((upper - self.origin) / (lower - self.origin))) / 2


LINEAR = Transform()


class Span(NamedTuple):
    transform: Transform
    lower: float
    upper: float


class TailLimits(NamedTuple):
    """The arguments from which a `Tail` is built, once its edge has a value."""

    transform: Transform
    edge: float
    end: float
    cutoff: float


class InitialMesh(NamedTuple):
    """The spans and tails into which the line is cut before f has been evaluated."""

    spans: list[Span]
    tails: list[TailLimits]
    nodes: list[float]  # where a span meets a tail or another span, except at a breakpoint
    density: Density | None = None
    breakpoints: Sequence[float] = ()  # the user's `points`
    is_hermite: bool = False  # whether to try one Hermite series for the whole line first

    @property
    def extent(self) -> tuple[float, float]:
        """The ends of the stretch that the spans cover."""
        return min(each.lower for each in self.spans), max(each.upper for each in self.spans)


def mesh_between_limits(
    lower: float, upper: float, breakpoints: Sequence[float], budget: Budget
) -> InitialMesh:
    """Cut the line at the breakpoints, and give each infinite end a logarithmic span and a tail."""
    affordable = const.SHORT_LOG_REACH + budget.most / const.NODES_PER_LOG_REACH
    reach = math.exp(min(affordable, const.LOG_REACH) if isinstance(budget, Counts) else const.LOG_REACH)
    finite = sorted({x for x in (lower, *breakpoints, upper) if math.isfinite(x) and lower <= x <= upper})
    cuts, mesh = list(finite), InitialMesh([], [], [], breakpoints=breakpoints)
    for side, end in ((-1, lower), (1, upper)):
        if math.isinf(end):
            origin = (max(finite) if side > 0 else min(finite)) if finite else 0.0
            unit, transform = side * max(1.0, const.SHORTEST_UNIT * abs(origin)), Transform(origin, side)
            near, far = origin + unit, origin + unit * reach
            cuts.append(near)
            mesh.spans.append(Span(transform, min(near, far), max(near, far)))
            mesh.tails.append(TailLimits(transform, far, end, side * max(const.LARGEST_X, abs(far))))
            mesh.nodes.extend([near, far])
    mesh.spans[:0] = [Span(LINEAR, *ends) for ends in pairwise(sorted(cuts))]
    return mesh


def mesh_under_normal(breaks: Sequence[float], budget: Budget, highest: float = math.inf) -> InitialMesh:
    """Cut the normal scores at the breakpoints, and leave what has little mass to two tails.

    No score above `highest` is evaluated.
    """
    reach = const.NORMAL_REACH
    if isinstance(budget, Counts):
        reach = const.SHORT_NORMAL_REACH + budget.most / const.NODES_PER_NORMAL_REACH
        reach = min(reach, const.LONGEST_NORMAL_REACH)
    lower, upper = min([-reach, *(each - 1 for each in breaks)]), max([reach, *(each + 1 for each in breaks)])
    upper = min(upper, highest)
    spans = [Span(LINEAR, *ends) for ends in pairwise([lower, *breaks, upper])]
    is_hermite = isinstance(budget, Counts) and 2 <= budget.most <= const.MOST_HERMITE_NODES and not breaks
    below, above = normal_tails(lower, upper)
    tails = [below, above._replace(cutoff=min(above.cutoff, highest))]
    return InitialMesh(spans, tails, [lower, upper], normal_density, breaks, is_hermite)


def normal_tails(lower: float, upper: float) -> list[TailLimits]:
    return [
        TailLimits(LINEAR, edge, side * math.inf, side * const.LARGEST_SCORE)
        for side, edge in ((-1, lower), (1, upper))
    ]


def shrunk_to_nodes(mesh: InitialMesh, known: Sequence[float]) -> InitialMesh:
    """Move each tail's edge that has no value to the outermost `known` node, as a tail starts at one."""
    moved = {}
    for tail in mesh.tails:
        if known and tail.edge not in known:
            span = next(span for span in mesh.spans if tail.edge in (span.lower, span.upper))
            outermost = known[-1] if tail.end > 0 else known[0]
            if outermost > span.lower if tail.end > 0 else outermost < span.upper:
                moved[tail.edge] = outermost
    spans = [Span(transform, *(moved.get(end, end) for end in ends)) for transform, *ends in mesh.spans]
    tails = [tail._replace(edge=moved.get(tail.edge, tail.edge)) for tail in mesh.tails]
    return mesh._replace(spans=spans, tails=tails) if len(set(moved.values())) == len(moved) else mesh


def first_count(mesh: InitialMesh, budget: Budget) -> int:
    """Return the number of nodes with which each span starts."""
    spans = len(mesh.spans)
    if isinstance(budget, Counts):
        share = const.FIRST_SHARE_NORMAL if mesh.density else const.FIRST_SHARE
        return max(min(int(share * budget.most / spans) | 1, const.MOST_FIRST_NODES), const.FEWEST_NODES)
    return max(min(const.FIRST_NODES, (budget.most - len(mesh.nodes)) // spans), const.FEWEST_NODES)


def normal_density(z: Any) -> Any:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def mass_below(x: Array, density: Density | None) -> Array:
    """Return the mass up to each coordinate: a probability under the normal density, and else x itself."""
    return scipy.special.ndtr(x) if density else x


def point_at_mass(mass: Any, density: Density | None) -> Any:
    """Invert `mass_below`."""
    return scipy.special.ndtri(mass) if density else mass


def beside_breakpoints(mesh: InitialMesh) -> list[float]:
    """Return a node just beside each breakpoint on either side, to reveal a narrow peak there."""
    nodes = [
        (span, end + side * const.BREAKPOINT_OFFSET * (span.upper - span.lower))
        for span in mesh.spans
        for side, end in ((1, span.lower), (-1, span.upper))
        if end in mesh.breakpoints
    ]
    return [x for span, x in nodes if span.lower < x < span.upper]


def probes_near_ends(span: Span) -> list[float]:
    """Return nodes ever closer to the span's ends, where an f that has been 0 so far may have its mass."""
    offsets = (span.upper - span.lower) * 10.0 ** np.array(const.ZERO_PROBE_POWERS)
    nodes = dict.fromkeys([*(span.lower + offsets).tolist(), *(span.upper - offsets).tolist()])
    return [x for x in nodes if span.lower < x < span.upper]


def probes_near_zero(mesh: InitialMesh, samples: Samples) -> list[float]:
    """Return nodes beside 0, if none is near. Limits are often set far out, around an f that lives there."""
    (lower, upper), reach = samples.ends, const.NEAR_ZERO
    if mesh.density or not lower < -reach < reach < upper or len(samples.nodes(-2 * reach, 2 * reach)) > 1:
        return []
    return [-reach, reach]


class LineDomain:
    """A measure in one dimension. The run's coordinate is x between limits, or else the normal score."""

    def __init__(self, measure: Measure) -> None:
        self.measure, self._is_normal = measure, measure.form == "gaussian"
        self.limits, self.factor = (-math.inf, math.inf), measure.mass
        limits = measure.limits
        if limits is not None:
            self.limits, self.factor = (limits.item(0), limits.item(1)), measure.mass / measure.widths.item()

    @staticmethod
    def serves(measure: Measure) -> bool:
        """Say whether the measure suits this method. Any other is integrated through the unit cube."""
        return measure.dim == 1 and (measure.form == "gaussian" or measure.limits is not None)

    def mesh(self, breaks: Sequence[float], budget: Budget) -> InitialMesh:
        if self._is_normal:
            scores = self.coordinates(np.array(breaks)).tolist()
            inside = sorted({z for z in scores if abs(z) < const.LARGEST_BREAK_SCORE})
            return mesh_under_normal(inside, budget, self.measure.highest_score)
        return mesh_between_limits(*self.limits, breaks, budget)

    def place(self, coordinates: Array) -> Array:
        """Return the points x, in the user's units, that have these coordinates."""
        return self.measure.place(coordinates[:, None])[:, 0] if self._is_normal else coordinates

    def cutoff_before_overflow(self, edge: float, cutoff: float) -> float:
        """Return a tail's cutoff, or a nearer one if x would leave the floats within the tail's next step."""
        if not self._is_normal:
            return cutoff
        ahead = edge + math.copysign(const.LONGEST_NORMAL_STEP, cutoff) * np.array([0, 0.5, 1])
        with np.errstate(all="ignore"):
            x, further = self.place(ahead[1:]), self.place(ahead[1:] * (1 + const.SAME_X))
        # Some quantile functions, such as Student's, stick at a huge number instead of overflowing.
        is_stuck = (np.abs(x) > const.LARGEST_X) & (x == further)
        is_sound = np.logical_and.accumulate(np.isfinite(x) & ~is_stuck)
        return cutoff if is_sound.all() else min(cutoff, float(ahead[is_sound.sum()]), key=abs)

    def coordinates(self, x: Array) -> Array:
        """Return the run's coordinates of the points x, and refuse any outside the domain."""
        standard = self.measure.standardise(x[:, None])[:, 0]
        return standard if self._is_normal else x

    def exact_preimages(self, x: Array, asked: Array) -> list[float]:
        """Return the coordinates of the nodes x (m, 1), exactly for those that were `asked` for."""
        if self._is_normal:
            return exact_preimages(x, asked, self.measure.place, self.measure.standardise)[:, 0].tolist()
        return x[:, 0].tolist()

    def standardise(self, coordinates: Array) -> Array:
        return coordinates[:, None] if self._is_normal else self.measure.standardise(coordinates[:, None])

    def name(self, coordinate: float, exact: bool = False) -> str:
        return self.measure.name_point(self.place(np.array([coordinate])), None if exact else 6)
