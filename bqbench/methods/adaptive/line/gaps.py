"""Gaps: the parts of the domain that foreign nodes have left unvisited, once the budget is spent.

A series says nothing of a stretch that has no node, however well it fits elsewhere. Such a stretch becomes a
segment of its own, whose error comes from how much f has varied where it was seen.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import LINEAR, InitialMesh, first_count, mass_below, point_at_mass
from bqbench.methods.adaptive.line.samples import Samples
from bqbench.methods.adaptive.line.search import simplified, split_at_known_breaks
from bqbench.methods.adaptive.line.segments import (
    BOUND_PER_SCALE,
    QUANTILE_95,
    PointNamer,
    Segment,
    fit_pieces,
    missing_nodes,
)
from bqbench.methods.stopping import Budget


class Stretch(NamedTuple):
    """The nodes between two gaps, with their values. They run from a gap's edge away from that gap."""

    x: Array
    y: Array

    def reversed(self) -> "Stretch":
        return Stretch(self.x[::-1], self.y[::-1])

    def log_growth(self, lengths: float) -> float:
        """Return the log of the factor by which the range of f may grow in a gap of so many `lengths`.

        The range over the whole stretch is compared with that over its far half. It goes on growing as a
        power of the distance or, if the values themselves grow ever faster, as an exponential.
        """
        far = self.y[np.abs(self.x - self.x[-1]) <= abs(self.x[0] - self.x[-1]) / 2]
        ratio = _range(self.y) / _range(far) if _range(far) else 1.0
        as_power = max(math.log2(ratio), const.LEAST_GAP_POWER) * math.log1p(lengths)
        if ratio <= 2:
            return as_power
        factor = min(ratio - 1, float(np.abs(self.y).max()) / float(np.abs(far).max()))  # over half a length
        return max(as_power, math.log(factor) * lengths)


class Gap(Segment):
    """A segment with no node, across which f is taken to keep the values at its edges."""

    is_final = needs_nodes = True

    def __init__(
        self,
        samples: Samples,
        ends: tuple[float, float],
        beside: Sequence[Stretch],
        seen: float,
        share: float,
    ) -> None:
        """`seen` is the length that the nodes cover in all, and `share` the gap's part of the domain."""
        (self.lower, self.upper), self.share = ends, share
        self._x, self._y = np.array([each.x[0] for each in beside]), np.array([each.y[0] for each in beside])
        below = mass_below(np.array(ends), samples.density)
        mass = float(below[1] - below[0])
        if math.isinf(mass):  # only an f that has died out gives the integral any limit
            self.mean, self._deviation = 0.0, float(abs(self._y[0]))
            error = const.GAP_TAIL_LENGTHS * seen * self._deviation
            self.is_unbounded = share > const.UNBOUNDED_TAIL_SHARE
        else:
            middle = point_at_mass(below.mean(), samples.density)
            distance = float(np.abs(self._x - middle).min()) if math.isfinite(middle) else 0.0
            # As much again lies beyond the middle, unless there is a node on that side too.
            lengths = distance * (2 / len(beside)) / seen if seen else 1.0
            values = np.array(samples.y)
            variation = _range(values) or float(abs(values[0]))
            log_growth = max(each.log_growth(lengths) for each in beside)
            self.is_unbounded = log_growth > math.log(const.MOST_GAP_GROWTH) or not variation
            growth = const.MOST_GAP_GROWTH if self.is_unbounded else math.exp(log_growth)
            self.mean, self._deviation = (
                mass * self._y.mean().item(),
                const.GAP_VARIATIONS * variation * growth,
            )
            error = mass * self._deviation
        self.size, self.scale = abs(self.mean), error / QUANTILE_95
        self.bound = BOUND_PER_SCALE * self.scale

    def warning(self, name: PointNamer) -> str:
        return ""  # one message names all the gaps

    def predict(self, x: Array) -> tuple[Array, Array]:
        return np.interp(x, self._x, self._y), np.where(np.isin(x, self._x), 0, self._deviation)


def gap_warning(segments: Sequence[Segment], name: PointNamer) -> str:
    """Return a message that names the largest gaps, or an empty string if there is none."""
    gaps = sorted((each for each in segments if isinstance(each, Gap)), key=lambda each: -each.share)
    named = [each for each in gaps[: const.MOST_GAPS_NAMED] if each.share >= const.NAMED_GAP * gaps[0].share]
    named.sort(key=attrgetter("lower"))
    places = ", or ".join(f"between {name(each.lower)} and {name(each.upper)}" for each in named)
    return f"the nodes do not cover the domain: there is none {places}" if gaps else ""


def has_gaps(samples: Samples, mesh: InitialMesh, budget: Budget) -> bool:
    """Say whether the nodes leave more unvisited than random ones would, or the run's own first ones.

    A node that has failed counts as a visit, since the result has a message of its own for that.
    """
    if not samples.x:
        return False
    tried = np.array(sorted({*samples.told, *samples.failed}))
    shares, n = _shares(samples, mesh, tried), len(tried)
    if n < 2:
        return False
    at_ends, widest = min(shares[0] + shares[-1], 1), shares[1:-1].max()
    plain = const.PLAIN_GAP if n >= const.FEWEST_FOR_PLAIN_GAP else math.inf
    # Random nodes leave so much at the two ends only if at most one of them falls in a part of that size.
    if at_ends >= plain or bdtr(1, n, at_ends) < const.GAP_CHANCE:
        return True
    n = min(n, const.MOST_NODES_FOR_CHANCE)
    is_unlikely = widest >= plain or (n - 1) * (1 - widest) ** n < const.GAP_CHANCE
    return bool(is_unlikely and widest > const.GAP_OVER_OWN * _widest_own_share(samples, mesh, budget))


def segments_around_gaps(samples: Samples, mesh: InitialMesh) -> list[Segment]:
    """Return pieces for the stretches that the nodes cover, and gaps for the rest."""
    x, y = np.array(samples.x), np.array(samples.y)
    shares = _shares(samples, mesh, x)
    least = min(const.GAP_SPACINGS / len(x), shares.max() / 2)
    cuts = np.flatnonzero(shares[1:-1] > least) + 1
    stretches = list(map(Stretch, np.split(x, cuts), np.split(y, cuts)))
    seen = sum(float(each.x[-1] - each.x[0]) for each in stretches)
    found = [
        simplified(part)
        for each in stretches
        for piece in fit_pieces(samples, LINEAR, float(each.x[0]), float(each.x[-1]))
        for part in split_at_known_breaks(piece)
    ]
    edges = [samples.ends[0], *samples.x, samples.ends[1]]
    for at, (before, after) in zip([0, *cuts, len(x)], pairwise([None, *stretches, None]), strict=True):
        beside = [each for each in (before and before.reversed(), after) if each]
        if edges[at] < edges[at + 1]:
            found.append(Gap(samples, (edges[at], edges[at + 1]), beside, seen, float(shares[at])))
    return sorted(found, key=attrgetter("lower"))


def _shares(samples: Samples, mesh: InitialMesh, x: Array) -> Array:
    """Return the share of the domain before the first node, between each two, and after the last.

    Infinite limits have no shares of length. A gap then counts for its share of the length that the nodes
    span, or for its share of ∫ |f| if that is less, since nodes rightly thin out where f dies away.
    """
    shares = _shares_of_mass(samples, mesh, x)
    if samples.density or not mesh.tails:
        return shares
    sizes = np.interp(x, samples.x, np.abs(samples.y))
    x = np.clip(x, *mesh.extent)
    # The outermost node may lie in a trough, so an end is judged by several.
    first, last = (sizes[np.abs(x - end) <= const.OUTER_SHARE * (x[-1] - x[0])].max() for end in x[[0, -1]])
    areas = shares * np.maximum(np.append(first, sizes), np.append(sizes, last))
    return np.minimum(shares, areas / areas.sum()) if areas.any() else shares


def _shares_of_mass(samples: Samples, mesh: InitialMesh, x: Array) -> Array:
    """Return shares as `_shares` does, but whatever f is. An infinite end has all, unless it is reached."""
    lower, upper = samples.ends
    if samples.density or not mesh.tails:
        masses = np.diff(mass_below(np.array([lower, *x, upper]), samples.density))
        return masses / masses.sum()
    first, last = mesh.extent
    x = np.clip(x, first, last)  # the tails answer for what lies beyond the spans
    lengths = np.diff([x[0] if math.isinf(lower) else lower, *x, x[-1] if math.isinf(upper) else upper])
    shares = lengths / (lengths.sum() or 1)
    for at, end, reach in ((0, lower, first), (-1, upper, last)):
        if math.isinf(end):
            shares[at] = x[at] != reach
        elif shares[at]:  # nodes may thin out away from a finite end, so only the nearer half are a measure
            shares[at] = max(shares[at], lengths[at] / abs(np.median(x) - end) / 2)
    return shares


def _widest_own_share(samples: Samples, mesh: InitialMesh, budget: Budget) -> float:
    """Return the largest share between the nodes with which a run on this budget would start."""
    count = const.FIRST_NODES if mesh.is_hermite else min(first_count(mesh, budget), const.FIRST_NODES)
    blank = Samples(samples.density, samples.ends)
    nodes = [*mesh.nodes, *(x for span in mesh.spans for x in missing_nodes(blank, *span, count))]
    return float(_shares_of_mass(samples, mesh, np.sort(nodes)).max()) if nodes else 1.0


def _range(values: Array) -> float:
    return math.hypot(np.ptp(values.real), np.ptp(values.imag))
