"""Plateaus: stretches on which all the values of f are equal, as an indicator's are.

A series fits equal values exactly, and so claims no error. Yet an f that jumps from one plateau to another
may do so again between any two nodes, and leave no trace. The plateaus are therefore searched on evenly
spread nodes, and until then the error includes what the widest space between their nodes could hide.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import InitialMesh, mass_below, point_at_mass
from bqbench.methods.adaptive.line.samples import Samples
from bqbench.methods.adaptive.line.segments import BOUND_PER_SCALE, QUANTILE_95, Bracket, Segment


class EqualValues(NamedTuple):
    """A value, and the first and last of the successive nodes that have it."""

    value: Any
    first: float
    last: float


class Plateaus:
    """The plateaus of an f that has been seen to jump, or to do nothing else, and what they may hide.

    An *island* is a stretch, of less than half the mass, on which f leaves a value and then returns to it.
    Where there is one, others are likely, and they may be narrower.
    """

    def __init__(self, samples: Samples, mesh: InitialMesh, segments: Sequence[Segment]) -> None:
        self._density, self._spaces = samples.density, np.empty((0, 2))
        self._height = self._resolution = 0.0
        self._weight_size = 1.0
        self.is_likely = False  # whether something is likely enough to be hidden to widen the 95% interval
        y = samples.y
        levels = {a for a, b in pairwise(y) if a == b}
        if not levels or not segments:
            return
        runs, self._height = _runs_of_equal_values(samples), max(abs(each - y[0]) for each in y)
        if self._height <= const.OUTLIER_OVER_NOISE * const.EPSILON * abs(y[0]):  # constant, but for rounding
            runs, self._height = runs[:1], abs(y[0]) or 1.0  # as for an indicator
        islands = _islands(runs)
        if len(set(y) - levels) > 1:  # f is no step function, so only its jumps are evidence
            islands = [ends for ends in islands if self._jumps_at_both(ends, samples, segments)]
            if not islands:
                return
        changes = [(a.last, b.first) for a, b in pairwise(runs)]
        if changes and all(any(a <= x <= b for x in mesh.breakpoints) for a, b in changes):
            return  # the user knows where f jumps
        limits = _limits_to_search(samples, changes, segments)
        if limits is None:
            return
        self._weight_size = samples.weight_size(*limits)
        start, stop = mass_below(limits, self._density).tolist()
        below = np.clip(mass_below(np.array(samples.x), self._density), start, stop)
        narrowest = float(np.diff(mass_below(np.array(islands), self._density)).min(initial=math.inf))
        has_island = narrowest < (stop - start) / 2
        self.is_likely = has_island or not any(y)
        if has_island:
            self._resolution = min((stop - start) / const.ISLAND_NODES, narrowest / const.NODES_PER_ISLAND)
        elif changes or self._density:
            self._resolution = (stop - start) / const.PLATEAU_NODES
        else:  # a constant between limits, where the first nodes are already spread over the mass
            self._resolution = math.inf
        self._spaces = np.column_stack([below[:-1], below[1:]])[np.equal(y[:-1], y[1:])]

    @property
    def scale(self) -> float:
        """The scale of the error that a region hidden in the widest space would cause."""
        return self._height * self._weight_size * self._widest / QUANTILE_95

    @property
    def bound(self) -> float:
        return BOUND_PER_SCALE * self.scale

    @property
    def is_searched(self) -> bool:
        """Whether the nodes are as close as a tolerance can make them."""
        return self._widest <= self._resolution

    @property
    def can_be_searched(self) -> bool:
        return self._widest > 0 and math.isfinite(self._resolution)

    def nodes_for_tolerance(self, allowed: float, most: int) -> list[float]:
        """Return up to `most` nodes that finish the search, or bring the bound within what is allowed."""
        if self.is_searched or self.bound <= allowed:
            return []
        enough = max(self._resolution, self._widest * allowed / self.bound)
        # What is found may change how close the nodes must be, so they come in stages.
        return self.nodes(most, const.SPACING_MARGIN * max(enough, self._widest / const.MOST_SPACING_GAIN))

    def nodes(self, most: int, spacing: float = 0.0) -> list[float]:
        """Return up to `most` nodes that cut the widest spaces evenly, until none exceeds `spacing`."""
        widths = np.diff(self._spaces)[:, 0].tolist()
        queue, parts = sorted((-width, at) for at, width in enumerate(widths)), [1] * len(widths)
        for _ in range(most):
            width, at = queue[0]
            if -width <= spacing:
                break
            parts[at] += 1
            heapq.heapreplace(queue, (-widths[at] / parts[at], at))
        cuts = [
            start + width * k / count
            for start, width, count in zip(self._spaces[:, 0].tolist(), widths, parts, strict=True)
            for k in range(1, count)
        ]
        return point_at_mass(np.array(cuts), self._density).tolist()

    @property
    def _widest(self) -> float:
        return float(np.diff(self._spaces).max(initial=0))

    def _jumps_at_both(
        self, ends: tuple[float, float], samples: Samples, segments: Sequence[Segment]
    ) -> bool:
        """Say whether a jump has been bracketed at each end of an island."""
        jumps = [
            each
            for each in segments
            if isinstance(each, Bracket)
            and not each.is_rising
            and abs(samples.told[each.upper] - samples.told[each.lower]) > const.FAINT * self._height
        ]
        return all(any(each.lower <= end <= each.upper for each in jumps) for end in ends)


def _runs_of_equal_values(samples: Samples) -> list[EqualValues]:
    groups = ((value, list(nodes)) for value, nodes in groupby(samples.x, samples.told.get))
    return [EqualValues(value, nodes[0], nodes[-1]) for value, nodes in groups]


def _islands(runs: Sequence[EqualValues]) -> list[tuple[float, float]]:
    """Return the nodes on either side of each stretch after which f returns to an earlier value."""
    last_seen: dict[Any, float] = {}
    found = []
    for run in runs:
        if run.value in last_seen:
            found.append((last_seen[run.value], run.first))
        last_seen[run.value] = run.last
    return found


def _limits_to_search(
    samples: Samples, changes: Sequence[tuple[float, float]], segments: Sequence[Segment]
) -> Array | None:
    """Return the domain's limits. An infinite length is cut off, as far beyond the jumps as they reach."""
    limits = np.array(samples.ends)
    if samples.density or np.isfinite(limits).all():
        return limits
    if not changes:
        return None
    known = [changes[0][0], changes[-1][1], *limits[np.isfinite(limits)]]
    reach = max(max(known) - min(known), 1.0)
    # A tail makes no use of the nodes in it.
    edges = [x for each in segments for x in (each.lower, each.upper) if math.isfinite(x)]
    return np.clip([min(known) - reach, max(known) + reach], min(edges), max(edges))
