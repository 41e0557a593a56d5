"""Refinement: the steps that improve segments, and the first segments."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import (
    LINEAR,
    InitialMesh,
    Transform,
    beside_breakpoints,
    first_count,
    probes_near_ends,
    shrunk_to_nodes,
)
from bqbench.methods.adaptive.line.oscillation import OscillatingTail
from bqbench.methods.adaptive.line.planning import Round, Totals, plan_for_tolerance
from bqbench.methods.adaptive.line.samples import Samples, sign_changes
from bqbench.methods.adaptive.line.search import Bisection, Ending, Splitter, Step, in_lockstep
from bqbench.methods.adaptive.line.segments import (
    BOUND_PER_SCALE,
    Bracket,
    Piece,
    Segment,
    fit_pieces,
    missing_nodes,
)
from bqbench.methods.adaptive.line.series import series_at
from bqbench.methods.adaptive.line.tail import Tail, infinite_tail
from bqbench.methods.stopping import Budget, Counts, Tolerance


class Refiner:
    """Makes the steps that refine segments. Each step returns the segments that replace the old ones."""

    def __init__(self, samples: Samples, budget: Budget) -> None:
        self.samples, self.budget = samples, budget

    @property
    def remaining(self) -> int:
        return max(self.budget.most - self.samples.spent, 0)

    def obtainable(self, nodes: list[float]) -> list[float]:
        return self.samples.obtainable(nodes)[: self.remaining] if self.remaining else []

    def carry_out(self, segments: Sequence[Segment], planned: Round) -> Step[list[Segment]]:
        """Refine the chosen segments side by side, and return all with the results in their places."""
        groups, refined = _slices_to_replace(segments, planned.chosen), list(segments)
        steps = [self.improve(segments[at], segments[group], planned.target) for at, group in groups.items()]
        found = yield from in_lockstep(steps, self.obtainable)
        for group, new in sorted(zip(groups.values(), found, strict=True), key=lambda each: -each[0].start):
            refined[group] = new
        return refined

    def improve(self, segment: Segment, group: Sequence[Segment], target: float) -> Step[list[Segment]]:
        """Refine a segment towards a bound of `target`. A bracket's `group` has its neighbours too."""
        if isinstance(segment, Tail):
            if segment.probe is None:
                return self._shorten_tail(segment, target)
            return self._probe(segment, segment.probe)
        if isinstance(segment, OscillatingTail):
            return self._follow_wave(segment, target)
        if isinstance(segment, Bracket):
            return self._narrow_bracket(segment, group, target)
        assert isinstance(segment, Piece)
        return self._improve_piece(segment, target)

    def fill(self, transform: Transform, lower: float, upper: float, count: int) -> Step[list[Segment]]:
        """Complete `count` Chebyshev nodes: more if all are there, and fewer if the budget is short."""

        def missing(count: int) -> list[float]:
            return self.samples.clear_of_failures(missing_nodes(self.samples, transform, lower, upper, count))

        nodes = next(filter(None, map(missing, range(count, const.DENSEST_GRID * count))), [])
        while 0 < self.remaining < len(nodes) and count > const.FEWEST_NODES:
            fewer = missing(count - 1)
            if len(fewer) < self.remaining:
                break
            count, nodes = count - 1, fewer
        if 0 < self.remaining < len(nodes):  # from the middle out, as those weigh most
            nodes.sort(key=lambda x: abs(transform.to_unit(x, lower, upper)))
        yield nodes
        found = fit_pieces(self.samples, transform, lower, upper)
        if not nodes:  # the floats hold no more
            for piece in found:
                piece.is_final, piece.needs_nodes, piece.bound = True, False, BOUND_PER_SCALE * piece.scale
        return found

    def beside_strays(self, segments: Sequence[Segment]) -> list[float]:
        """Return a node on either side of each stray one, where the trace of a peak would be larger."""
        nodes, checked = [], self.samples.checked
        for piece in segments:
            # One check is enough for a piece. Noise or a faint kink would stall its series again and again.
            if isinstance(piece, Piece) and piece.stray is not None and checked.isdisjoint(piece.x.tolist()):
                checked.add(piece.stray)
                at = int(np.searchsorted(piece.x, piece.stray))
                nodes += ((piece.x[[at - 1, at + 1]] + piece.stray) / 2).tolist()
        return self.samples.new_among(nodes)

    def spread(self, segments: Sequence[Segment], nodes: list[float]) -> Step[list[Segment]]:
        """Evaluate nodes all over the line. Pieces that they make too full are cut into short ones."""
        samples = self.samples
        before = [samples.nodes(each.lower, each.upper) for each in segments]
        yield nodes
        found: list[Segment] = []
        for each, known in zip(segments, before, strict=True):
            inside = samples.nodes(each.lower, each.upper)
            if inside == known:
                found.append(each)
            elif isinstance(each, Piece):
                is_full = len(inside) > max(const.MOST_FIRST_NODES, len(known) + const.FEWEST_NODES)
                parts = math.ceil(len(inside) / const.MOST_FIRST_NODES) if is_full else 1
                cuts = [each.lower, *(inside[len(inside) * k // parts] for k in range(1, parts)), each.upper]
                found += [
                    new for ends in pairwise(cuts) for new in fit_pieces(samples, each.transform, *ends)
                ]
            else:
                found += each.refitted(samples)
        return found

    def _improve_piece(self, piece: Piece, target: float) -> Step[list[Segment]]:
        """Raise the degree if that will do, or else search one rough place, or halve the piece."""
        resolved, fill = piece.resolved, partial(self.fill, piece.transform, piece.lower, piece.upper)
        if piece.spike is not None:
            self.samples.searched.add(piece.spike)
            return self._search(piece, piece.spike, target)
        if len(piece.x) > const.MOST_TO_KEEP:
            return self._halve(piece)
        if piece.is_sparse or piece.needs_nodes:
            return fill(max(const.FEWEST_DEGREES, min(resolved + 1, const.MOST_NODES)))
        if piece.is_exact:  # a fixed budget has nodes to spare
            return fill(2 * resolved - 1) if 2 * resolved - 1 <= const.MOST_NODES else self._halve(piece)
        is_searchable = resolved >= const.FEWEST_TO_SEARCH and not _oscillates(piece.g)
        # A kink midway between two nodes can pass for slow convergence. The last few nodes could not raise
        # the degree by much, so they test for that.
        is_nearly_spent = self.remaining < const.LAST_NODES_SHARE * resolved
        if is_searchable and is_nearly_spent and piece.decay * resolved < const.SURELY_SMOOTH:
            return self._search(piece, _roughest(piece), target)
        if piece.is_converging:
            needed = math.log1p(piece.bound / target) / piece.decay  # more degrees
            if isinstance(self.budget, Counts):
                needed = min(max(needed, const.LEAST_GROWTH * resolved), self.remaining)
            within_reach = min(const.FORECAST_FACTOR * resolved + const.FORECAST_EXTRA, const.MOST_TO_FINISH)
            if resolved + needed <= within_reach:
                return fill(min(resolved + max(int(needed) + 1, const.FEWEST_NEW_DEGREES), 2 * resolved - 1))
        if is_searchable and _is_rough_in_one_place(piece):
            return self._search(piece, _roughest(piece), target)
        if resolved < const.MOST_TO_DOUBLE:
            return fill(min(2 * resolved - 1, const.MOST_NODES))
        return self._halve(piece)

    def _halve(self, piece: Piece) -> Step[list[Segment]]:
        """Cut a piece at the node nearest to its middle, which needs no new node."""
        yield []
        middle = float(piece.x[np.abs(piece.t).argmin()])
        half = partial(fit_pieces, self.samples, piece.transform, middle)
        return half(piece.lower) + half(piece.upper)

    def _search(self, piece: Piece, start: float, target: float) -> Step[list[Segment]]:
        """Search a piece from the node `start`, and split it at what is found."""
        transform, span, smooth = piece.transform, (piece.lower, piece.upper), piece.smooth_part
        is_faint = piece.residuals.max() < const.FAINT * np.abs(piece.g - piece.g[0]).max()

        def trend(x: float) -> Any:
            return series_at(smooth, transform.to_unit(x, *span)).item()

        search = Bisection(self.samples, transform, span, start, trend if is_faint else None)
        ending = yield from search.run(_bracket_target(target))
        is_near_an_end = abs(transform.to_unit(search.x[search.centre], *span)) > const.SLIVER_T
        is_broad_peak = ending is Ending.SMOOTH and search.steps < const.SLIVER_STEPS
        if ending is Ending.ROUGH or (is_broad_peak and is_near_an_end):
            return (yield from self._halve(Piece(self.samples, transform, *span)))
        splitter = Splitter(self.samples, search, (transform, transform))
        return splitter.segments(ending, from_spike=start == piece.spike)

    def _narrow_bracket(
        self, bracket: Bracket, group: Sequence[Segment], target: float
    ) -> Step[list[Segment]]:
        """Resume the search in a bracket. The pieces beside it take over what is cleared."""
        span = group[0].lower, group[-1].upper
        if len(self.samples.nodes(*span)) < 3:
            return (yield from self.fill(LINEAR, *span, const.FEWEST_DEGREES))
        search = Bisection(self.samples, LINEAR, span, bracket.x[1])
        ending = yield from search.run(_bracket_target(min(target, bracket.bound / const.BRACKET_GAIN)))
        if ending is Ending.ROUGH:
            return fit_pieces(self.samples, LINEAR, *span)
        before, after = (
            each.transform
            if isinstance(each, Piece)
            and each.transform.origin is not None
            and not span[0] <= each.transform.origin <= span[1]
            else LINEAR
            for each in (group[0], group[-1])
        )
        return Splitter(self.samples, search, (before, after)).segments(ending, from_spike=bracket.is_rising)

    def _probe(self, tail: Tail, node: float) -> Step[list[Segment]]:
        yield [node]
        return tail.refitted(self.samples)

    def _shorten_tail(self, tail: Tail, target: float) -> Step[list[Segment]]:
        """Move a tail's edge towards its end, and fit a piece to the stretch that it leaves."""
        samples, start = self.samples, tail.depth(tail.edge)
        longest = max(const.LONGEST_TAIL_STEP, abs(start))
        if tail.transform.origin is None:
            longest = const.LONGEST_NORMAL_STEP
        is_constant = abs(tail.rate - 1) < const.CONSTANT_RATE
        gain = tail.rate + (const.EXTRA_RATE_IF_CONSTANT if is_constant else const.EXTRA_RATE)
        needed = math.inf if tail.grows or not tail.bound else math.log1p(tail.bound / target) / gain
        step = min(max(needed, const.SHORTEST_TAIL_STEP), longest)
        stop = min(start + step, tail.depth(tail.cutoff))
        deepest = tail.cutoff if stop < start + step else tail.at_depth(stop)
        depths = stop - const.SECOND_NODE, stop - (const.THIRD_NODE + step / const.STEP_PER_SETBACK)
        nodes = [
            deepest,
            *(tail.at_depth(each) for each in depths if each > start + const.NEAREST_TO_OLD_EDGE),
        ]
        if deepest == tail.cutoff and tail.prony_nodes():
            nodes = [
                x
                for x in tail.prony_nodes()
                if x == deepest or samples.x[0] < x < samples.x[-1] or tail.lower < x < tail.upper
            ]
        yield [x for x in dict.fromkeys(nodes) if x not in samples.told]

        undefined, cutoff = samples.undefined_between(tail.lower, tail.upper), tail.cutoff
        edge = samples.nodes(tail.edge, deepest)[-1]
        if undefined:  # f is undefined short of the cutoff, so the cutoff moves to halfway there
            first_undefined = min(undefined, key=tail.depth)
            edge = samples.nodes(tail.edge, first_undefined)[-1]
            room = tail.depth(first_undefined) - tail.depth(edge)
            cutoff = tail.at_depth(tail.depth(edge) + room / 2) if room > const.LEAST_ROOM else edge
        shorter = tail.moved(edge, cutoff)
        cleared = fit_pieces(samples, tail.transform, tail.edge, edge)
        return sorted([shorter, *cleared], key=attrgetter("lower"))

    def _follow_wave(self, tail: OscillatingTail, target: float) -> Step[list[Segment]]:
        """Refine the parts of an oscillating tail or, if they are good enough, follow it for more lobes."""
        spent = self.samples.spent
        if not tail.parts:
            yield [x for group in tail.far_nodes() for x in group]
            tail = tail.with_parts((yield from self._first_lobes(tail)))
        elif tail.is_limited_by_parts:
            bound = min(target, tail.parts_bound / const.BRACKET_GAIN) / 2
            tail = tail.with_parts((yield from self._resolved(tail.parts, bound)))
            if self.samples.spent > spent:
                return [tail]
            tail.is_final |= tail.has_settled  # rounding limits it
        wanted = max(const.LOBE_GROWTH * len(tail.zeros), const.FEWEST_LOBES + 1)
        while len(tail.zeros) < wanted and self.remaining and not tail.is_final:
            # A short budget follows f less far, and a short series needs more nodes for each lobe.
            share = min(self.remaining / const.WAVE_NODES, 1) ** 2
            lower, upper = sorted(
                (tail.frontier, tail.frontier + tail.direction * tail.next_length() * share)
            )
            stretch = yield from self.fill(LINEAR, lower, upper, const.WAVE_NODES)
            stretch = yield from self._resolved(stretch, max(target / 2, tail.parts_bound) / len(tail.parts))
            longer = tail.with_parts(sorted([*tail.parts, *stretch], key=attrgetter("lower")))
            if self.remaining or (longer.is_unbounded, longer.scale) < (tail.is_unbounded, tail.scale):
                tail = longer
        return [tail]

    def _first_lobes(self, tail: OscillatingTail) -> Step[list[Segment]]:
        """Resolve the start of a wave, whose zeros may be far closer than the nodes have shown."""
        start, length, count = tail.frontier, const.FIRST_LOBES * tail.wave.spacing, const.FIRST_NODES
        while True:
            lower, upper = sorted((start, start + tail.direction * length))
            stretch = yield from self.fill(LINEAR, lower, upper, count)
            values = np.array(self.samples.y[self.samples.within(lower, upper)])
            is_smooth = all(isinstance(each, Piece) and each.is_converging for each in stretch)
            if self.remaining and len(sign_changes(values)) > const.FIRST_LOBES + 1:
                length, count = length / const.SHORTENING, const.FIRST_NODES
            elif is_smooth or count > const.FIRST_NODES:
                return (yield from self._resolved(stretch, math.inf))
            else:  # the first nodes may have met a fast wave with the same sign by chance
                count = 2 * count - 1

    def _resolved(self, segments: list[Segment], bound: float) -> Step[list[Segment]]:
        """Refine a stretch until its error is within the bound, and small enough to show its zeros."""
        idle = 0
        while self.remaining and idle < const.MOST_IDLE_ROUNDS:
            spent, allowed = self.samples.spent, min(bound, const.LOBE_ERROR * Totals.of(segments).size)
            planned = plan_for_tolerance(Tolerance(allowed, None, 0), segments, const.NODES_IF_ZERO)
            if not planned.chosen:
                break
            segments = yield from self.carry_out(segments, planned)
            idle = idle + 1 if self.samples.spent == spent else 0
        return segments


def _slices_to_replace(segments: Sequence[Segment], chosen: list[int]) -> dict[int, slice]:
    """Map the index of each chosen segment to the slice of segments that its refinement replaces.

    A bracket's slice includes the smooth pieces beside it, unless they are in an earlier slice or would lose
    the use of their graded nodes. A chosen segment that is in an earlier slice gets none of its own.
    """
    groups: dict[int, slice] = {}
    taken: set[int] = set()

    def is_free_piece(at: int) -> bool:
        piece = segments[at] if 0 <= at < len(segments) and at not in taken else None
        # A graded piece would get a new origin, and the nodes that were put in it would no longer suit.
        return isinstance(piece, Piece) and (piece.transform.origin is None or piece.is_sparse)

    for at in chosen:
        if at not in taken:
            is_bracket = isinstance(segments[at], Bracket)
            start = at - (is_bracket and is_free_piece(at - 1))
            stop = at + 1 + (is_bracket and is_free_piece(at + 1))
            groups[at] = slice(start, stop)
            taken.update(range(start, stop))
    return groups


def _oscillates(values: Array) -> bool:
    rises = (values[1:] - values[:-1]).real
    is_marked = np.abs(rises) > np.abs(rises).max() / const.MARKED_RISE_RATIO
    turns = rises[is_marked] > 0
    return bool(np.count_nonzero(turns[1:] != turns[:-1]) >= const.OSCILLATING_TURNS)


def _roughest(piece: Piece) -> float:
    return float(piece.x[(piece.residuals * piece.density).argmax()])


def _is_rough_in_one_place(piece: Piece) -> bool:
    """Say whether the residuals gather in one place, both with the density and without it."""
    return _is_localised(piece.residuals) and _is_localised(piece.residuals * piece.density)


def _is_localised(residuals: Array) -> bool:
    nearby = np.convolve((residuals / (residuals.max() or 1)) ** 2, np.ones(const.LOCAL_NODES), "same")
    return bool(nearby.max() > const.LOCALISED * np.sort(nearby)[len(nearby) // 2])


def _bracket_target(target: float) -> float:
    """Return the trapezoidal error at which a bracket takes half of the target from its sides."""
    return target / (2 * BOUND_PER_SCALE * const.BRACKET_SCALE_PER_ERROR)


def first_segments(mesh: InitialMesh, refiner: Refiner) -> Step[list[Segment]]:
    """Evaluate the first nodes of the mesh, and return the segments that are fitted to them."""
    samples, count = refiner.samples, first_count(mesh, refiner.budget)
    is_fresh = not samples.told
    if refiner.budget.most > const.BUDGET_PER_EDGE * len(mesh.nodes):
        yield [x for x in mesh.nodes if not samples.nodes(x * (1 - const.SAME_X), x * (1 + const.SAME_X))]
    unfilled = [span for span in mesh.spans if is_fresh or missing_nodes(samples, *span, count)]
    filled = yield from in_lockstep([refiner.fill(*span, count) for span in unfilled], list)
    known = len(samples.told)
    beside = [x for x in beside_breakpoints(mesh) if x not in samples.told]
    if const.BUDGET_PER_BREAK_NODE * len(beside) < refiner.remaining:
        yield beside
    if not any(samples.y) and refiner.remaining and not mesh.density:
        probes = [x for span in mesh.spans if span.transform is LINEAR for x in probes_near_ends(span)]
        # Where no float lies between the limits, one of them must serve.
        probes = [x for x in probes if x not in samples.told] if samples.told else [mesh.spans[0].lower]
        yield probes[: refiner.remaining // const.BUDGET_PER_PROBE + 1]
    shrunk = shrunk_to_nodes(mesh, samples.x)
    if not is_fresh or len(samples.told) > known or shrunk.spans != mesh.spans:
        filled = [fit_pieces(samples, *span) for span in shrunk.spans]
    tails = [infinite_tail(samples, tail) for tail in shrunk.tails if tail.edge in samples.x]
    return [*(each for group in filled for each in group), *tails]
