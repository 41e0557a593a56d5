"""This module runs adaptive quadrature in one dimension, and reports its results.

The domain is divided into segments, each with its own model of f. A `Piece` is a segment on which f is
smooth, and a `Bracket` is a narrow one around a break in f. In each round, every chosen segment is refined
by one step. A belief is a distribution over the integral, and a verdict says whether a tolerance is met.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import UnavailableError
from bqbench.core.sites import Sites
from bqbench.core.text import joined_remarks
from bqbench.core.values import UndefinedError
from bqbench.gp.belief import Belief, Diagnostics, along_both_parts
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import LineDomain, probes_near_zero
from bqbench.methods.adaptive.line.gaps import Gap, gap_warning, has_gaps, segments_around_gaps
from bqbench.methods.adaptive.line.hermite import fit_hermite_series
from bqbench.methods.adaptive.line.oscillation import OscillatingTail, find_wave, with_oscillating_tail
from bqbench.methods.adaptive.line.planning import (
    Round,
    Totals,
    is_time_to_spread,
    plan_for_budget,
    plan_for_spikes,
    plan_for_tolerance,
)
from bqbench.methods.adaptive.line.plateaus import Plateaus
from bqbench.methods.adaptive.line.refine import Refiner, first_segments
from bqbench.methods.adaptive.line.samples import Samples
from bqbench.methods.adaptive.line.search import Step, fitted_to_adopted_nodes, in_lockstep, simplified
from bqbench.methods.adaptive.line.segments import BOUND_PER_SCALE, QUANTILE_95, Piece, Segment
from bqbench.methods.adaptive.line.tail import Tail
from bqbench.methods.adaptive.line.weights import Weight
from bqbench.methods.base import Model
from bqbench.methods.stopping import Budget, Counts, Tolerance, Verdict


class HiddenError(NamedTuple):
    """The scale and the bound of an error that no segment allows for."""

    scale: float = 0.0
    bound: float = 0.0


class LineRun:
    """This adaptive run in one dimension refines the least certain segments in rounds."""

    def __init__(
        self, measure: Measure, budget: Budget, breaks: Sequence[float] = (), weight: Weight | None = None
    ) -> None:
        self._domain = LineDomain(measure)
        if isinstance(budget, Tolerance) and budget.abs_tol:  # the segments integrate against dx
            budget = replace(budget, abs_tol=budget.abs_tol / self._domain.factor)
        self._budget = budget
        self._mesh = self._domain.mesh(breaks, budget)
        self._samples = Samples(self._mesh.density, self._domain.limits, weight)
        self._refiner = Refiner(self._samples, budget)
        self.segments: list[Segment] = []
        self._searched: set[float] = set()  # as of the last complete round
        self._is_peaked = False
        self._work = self._refine()
        self._asked = next(self._work, [])

    def ask(self, most: int) -> Sites:
        """Return up to `most` of the nodes at which f is needed next."""
        return Sites(self._domain.place(np.array(self._asked[:most]))[None, :, None])

    def tell(self, sites: Sites, values: Array) -> None:
        """Record the values of f at the nodes that `ask` returned."""
        told, self._asked = self._asked[: sites.n], self._asked[sites.n :]
        self._add(told, values)
        self._asked = self._asked or next(self._work, [])

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        """Take in nodes that were not asked for or that failed, and start a new round from all values."""
        samples, domain, asked = self._samples, self._domain, np.array(self._asked)[:, None]
        found, lost = (domain.exact_preimages(each.x[0], asked) for each in (sites, failed))
        self._add(found, values)
        samples.failed |= dict.fromkeys(lost, 0)
        samples.spent, samples.searched = samples.spent + failed.n, set(self._searched)
        if any(isinstance(each, Gap) for each in self.segments):  # the new nodes may have filled it
            self.segments = []
        self.segments = [new for each in self.segments for new in each.refitted(samples)]
        self._work = self._refine(has_adopted=True)
        self._asked = next(self._work, [])

    def conclude(self) -> None:
        """End the run early, as if its budget were spent, and let the steps under way finish."""
        self._samples.spent, self._samples.is_cut_short = self._budget.most, True
        self._asked = next(self._work, [])
        _widen(self.segments)  # as the last nodes would have tested for a kink

    def belief(self) -> Belief:
        if not self.segments:
            raise UnavailableError("there are too few values for an estimate")
        return belief_from(self.segments, self._domain, self._hidden())

    def verdict(self, tolerance: Tolerance) -> Verdict:
        """Say whether the run has ended within its own tolerance. The argument is not used."""
        if self._asked or not isinstance(self._budget, Tolerance):
            return Verdict(False)
        n = len(self._samples.told)
        verdict = verdict_on_segments(self.segments, self._tolerance(self._budget), self._domain, n)
        if verdict.converged and self._hidden().bound > Totals.of(self.segments).allowed(self._budget):
            return Verdict(False, f"not converged with {n} nodes: f may jump between nodes with equal values")
        return verdict

    def diagnostics(self) -> Diagnostics:
        x, values = np.array(list(self._samples.told)), np.array(list(self._samples.told.values()))
        return Diagnostics(self._domain.measure, self._domain.standardise(x)[None], values[None])

    def model(self) -> Model:
        return LineModel(self.segments, self._domain)

    def _tolerance(self, asked: Tolerance) -> Tolerance:
        """Return the tolerance to work to. That values on a flank are within `abs_tol` says nothing."""
        most = const.PEAKED_SHARE * Totals.of(self.segments).size
        if not (asked.abs_tol and 0 < most < asked.abs_tol):
            return asked
        # Nodes that a search crowds onto a flank raise the median value, but f is as peaked as it was.
        self._is_peaked = self._is_peaked or self._samples.is_peaked()
        return replace(asked, abs_tol=most) if self._is_peaked else asked

    def _is_within_tolerance(self) -> bool:
        totals, budget = Totals.of(self.segments), self._budget
        is_bounded = not any(each.is_unbounded for each in self.segments)
        return isinstance(budget, Tolerance) and is_bounded and totals.bound <= totals.allowed(budget)

    def _plateaus(self) -> Plateaus:
        return Plateaus(self._samples, self._mesh, self.segments)

    def _hidden(self) -> HiddenError:
        """Return the error that the plateaus may hide, unless their search has gone as far as it goes."""
        plateaus, budget = self._plateaus(), self._budget
        allowed = Totals.of(self.segments).allowed(budget) if isinstance(budget, Tolerance) else 0.0
        if plateaus.is_searched and (not plateaus.is_likely or 0 < allowed < plateaus.bound):
            return HiddenError()
        return HiddenError(plateaus.scale if plateaus.is_likely else 0.0, plateaus.bound)

    def _add(self, nodes: list[float], values: Array) -> None:
        for x, y in zip(nodes, values[0].tolist(), strict=True):
            self._samples.add(x, y)
        self._samples.spent += len(nodes)
        if self._samples.undefined:
            self._require_isolated()

    def _refine(self, has_adopted: bool = False) -> Iterator[list[float]]:
        """Yield each batch of nodes that the run needs, from the first to the last."""
        if not self.segments:
            [found] = yield from in_lockstep([self._start()], self._refiner.obtainable)
            self.segments = sorted(found, key=attrgetter("lower"))
        if has_adopted:
            self.segments = fitted_to_adopted_nodes(self.segments, self._samples)
        idle = 0
        while self._refiner.remaining and idle < const.MOST_IDLE_ROUNDS:
            remaining = self._refiner.remaining
            planned, spread = self._plan()
            if (planned.chosen or not self._is_within_tolerance()) and self._cut_off_waves():
                continue
            if spread:
                step = self._refiner.spread(self.segments, spread)
                [self.segments] = yield from in_lockstep([step], self._refiner.obtainable)
            elif planned.chosen:
                yield from self._carry_out(planned)
            else:
                break
            self._refit_ripples()
            self._searched = set(self._samples.searched)
            idle = idle + 1 if self._refiner.remaining == remaining else 0
        may_have_gaps = has_adopted and not any(isinstance(each, OscillatingTail) for each in self.segments)
        if (
            not self._refiner.remaining
            and may_have_gaps
            and has_gaps(self._samples, self._mesh, self._budget)
        ):
            self.segments = segments_around_gaps(self._samples, self._mesh)
        elif not self._refiner.remaining:
            yield from self._carry_out(plan_for_spikes(self.segments))
            self.segments = list(map(simplified, self.segments))
            if has_adopted:  # uneven foreign nodes have not been placed to test for a kink
                _widen([each for each in self.segments if isinstance(each, Piece) and each.is_sparse])
        elif isinstance(self._budget, Counts) and not self._samples.failed:
            raise UnavailableError(
                f"there are too few floating-point numbers in the domain for {self._budget.most} nodes"
            )

    def _start(self) -> Step[list[Segment]]:
        """Evaluate the first nodes, and return the first segments."""
        samples, mesh = self._samples, self._mesh
        if mesh.is_hermite and samples.spent <= self._budget.most:
            return (yield from fit_hermite_series(samples, self._budget.most))
        found = yield from first_segments(mesh, self._refiner)
        probes = [] if any(samples.y) else probes_near_zero(mesh, samples)
        yield probes
        if not any(samples.told.get(x) for x in probes):
            return [new for each in found for new in each.refitted(samples)] if probes else found
        self._mesh = self._domain.mesh([*mesh.breakpoints, 0.0], self._budget)
        return (yield from first_segments(self._mesh, self._refiner))

    def _plan(self) -> tuple[Round, list[float]]:
        """Return the next round, and any nodes that are to search the plateaus in its place."""
        segments, remaining = self.segments, self._refiner.remaining
        if isinstance(self._budget, Tolerance):
            planned = plan_for_tolerance(self._tolerance(self._budget), segments, len(self._samples.told))
            strays = [] if planned.chosen else self._refiner.beside_strays(segments)
            if planned.chosen or strays:
                return planned, strays
            allowed = Totals.of(segments).allowed(self._budget)
            return planned, self._samples.new_among(self._plateaus().nodes_for_tolerance(allowed, remaining))
        plateaus = self._plateaus()
        # Half is kept for whatever the search finds.
        spread = plateaus.nodes((remaining + 1) // 2) if is_time_to_spread(plateaus, segments) else []
        return plan_for_budget(remaining, segments), self._samples.new_among(spread)

    def _refit_ripples(self) -> None:
        """Fit a tail again if it has a ripple, as new nodes in the pieces before it show more crests."""
        for at in (0, -1):
            tail = self.segments[at]
            if isinstance(tail, Tail) and tail.present_ripple() != tail.ripple:
                self.segments[at] = tail.moved(tail.edge, tail.cutoff)

    def _cut_off_waves(self) -> bool:
        """Start to sum any tail that oscillates for longer than pieces could follow it. Say if one does."""
        totals, budget, remaining = Totals.of(self.segments), self._budget, self._refiner.remaining
        if remaining < const.NODES_TO_SUM:
            negligible = math.inf
        elif isinstance(budget, Tolerance):
            negligible = totals.allowed(budget)
        else:
            negligible = const.NEGLIGIBLE_LOBES * totals.size
        reach = budget.most / const.NODES_PER_LOBE if remaining > const.LAST_SHARE * budget.most else 0
        for tail in (each for each in self.segments[:1] + self.segments[-1:] if isinstance(each, Tail)):
            wave = find_wave(tail, negligible, 0 if tail.is_final else reach)
            if wave:
                self.segments = with_oscillating_tail(self.segments, tail, wave)
                return True
        return False

    def _carry_out(self, planned: Round) -> Iterator[list[float]]:
        """Refine the chosen segments side by side, and put the results in their places."""
        for at in planned.chosen:
            tail = self.segments[at]
            if isinstance(tail, Tail):
                tail.cutoff = self._domain.cutoff_before_overflow(tail.edge, tail.cutoff)
        step = self._refiner.carry_out(self.segments, planned)
        [self.segments] = yield from in_lockstep([step], self._refiner.obtainable)

    def _require_isolated(self) -> None:
        """Refuse two undefined values that are some way apart, with no finite one between them."""
        samples, (lower, upper) = self._samples, self._domain.limits
        stretches = [
            (left, right)
            for left, right in pairwise(x for x in samples.undefined if x not in samples.failed)
            if right - left > const.SAME_UNDEFINED_POINT * min(upper - lower, max(1, -left, right))
            and not samples.nodes(left, right)
            and not any(each.excuses(left) and each.excuses(right) for each in self.segments)
        ]
        if stretches or not (samples.x or self._asked):
            first, second = stretches[0] if stretches else (samples.undefined[0], None)
            also = "" if second is None else f" and at the next, {self._domain.name(second, exact=True)}"
            raise UndefinedError(samples.told[first], self._domain.place(np.array([first])), also)


def _widen(segments: Sequence[Segment]) -> None:
    """Let the segments' 95% intervals allow for all that their bounds do."""
    for segment in segments:
        segment.scale = max(segment.scale, segment.bound / BOUND_PER_SCALE)


@dataclass(frozen=True, kw_only=True)
class LineBelief(Belief):
    """This is a Student-t within its 95% interval, with heavier tails that put its 99% interval at ±`bound`.

    The tails allow for what the segments' models leave out, such as a kink too small to be seen.
    """

    scale: float
    bound: float

    def quantile(self, p: float) -> Array:
        deviations = float(stdtrit(const.DOF, p))
        excess = max(abs(deviations) / QUANTILE_95, 1)
        outwards = min(math.log(excess) / math.log(BOUND_PER_SCALE / QUANTILE_95), 1)
        scale = self.scale ** (1 - outwards) * (self.bound / BOUND_PER_SCALE) ** outwards
        return self.mean + along_both_parts(self.mean, deviations * scale if deviations else 0.0)


def belief_from(segments: Sequence[Segment], domain: LineDomain, hidden: HiddenError) -> Belief:
    """Add up the segments' estimates into a distribution over the integral."""
    totals = Totals.of(segments)
    unit = totals.size or 1.0
    scales = (math.inf if each.is_unbounded else each.scale for each in segments)
    scale = (
        math.hypot(const.EPSILON / 2 * abs(totals.mean), hidden.scale, *scales) / unit
    )  # the sum rounds too
    caveats = (each.caveat(domain.name) for each in segments)
    warning = joined_remarks(
        _worst_warning(segments, totals, domain), gap_warning(segments, domain.name), *caveats
    )
    log_unit = math.log(unit) + math.log(domain.factor)
    return LineBelief(
        mean=np.array([sum(each.mean / unit for each in segments)]),
        variance=np.array([scale * scale * const.DOF / (const.DOF - 2)]),
        unit=unit * domain.factor,
        log_unit=log_unit,
        log_size=log_unit,
        scale=scale,
        bound=max(totals.bound / unit, hidden.bound / unit, BOUND_PER_SCALE * scale),
        warnings={0: warning} if warning else {},
    )


def verdict_on_segments(
    segments: Sequence[Segment], tolerance: Tolerance, domain: LineDomain, n: int
) -> Verdict:
    """Say whether the segments meet the tolerance and, if not, where they fall short."""
    totals = Totals.of(segments)
    allowed = totals.allowed(tolerance)
    is_blank = not totals.size and (n < const.NODES_IF_ZERO or not allowed)
    if is_blank or any(each.needs_nodes or each.is_unbounded for each in segments):
        return Verdict(False, f"not converged with {n} nodes")
    if totals.bound <= allowed:
        return Verdict(True)
    if not tolerance.abs_tol and abs(totals.mean) <= totals.bound <= const.ZERO_SHARE * totals.size:
        return Verdict(True, "the integral cannot be told from 0")
    worst = max(segments, key=attrgetter("bound"))
    excess = f"{totals.bound / allowed:.2g} times" if allowed else "more than"
    cause = "rounding limits it" if worst.is_final else "it is least sure"
    where = f"between {domain.name(worst.lower)} and {domain.name(worst.upper)}"
    return Verdict(
        False, f"not converged with {n} nodes: the error may be {excess} the tolerance, and {cause} {where}"
    )


@dataclass(frozen=True)
class LineModel:
    """The model of f on a line, pieced together from its segments."""

    segments: Sequence[Segment]
    domain: LineDomain

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of f at the points."""
        mean, std = self._predict(points, widens=True)
        return mean, np.hypot(std, const.BAND_ROUNDING * np.abs(mean))

    def predict_narrowly(self, points: Array) -> tuple[Array, Array]:
        """Predict with the segments' own deviations, by which one value is judged to contradict them."""
        return self._predict(points, widens=False)

    def followed(self, x: Array) -> Mask:
        """Say which nodes lie where the model follows f, and not beyond the lobes of a summed tail."""
        is_followed = np.ones(len(x), dtype=bool)
        for each in self.segments:
            if isinstance(each, OscillatingTail):
                is_followed &= each.direction * (x - each.frontier) <= 0
        return is_followed

    def _predict(self, points: Array, widens: bool) -> tuple[Array, Array]:
        segments = self.segments
        x = self.domain.coordinates(points[:, 0])
        owners = np.maximum(np.searchsorted([each.lower for each in segments], x, side="right") - 1, 0)
        mean = np.empty(len(x), dtype=np.result_type(*(each.mean for each in segments)))
        std = np.empty(len(x))
        for owner in np.unique(owners).tolist():
            segment, is_owned = segments[owner], owners == owner
            inside = np.clip(x[is_owned], segment.lower, segment.upper)
            mean[is_owned], std[is_owned] = segment.predict(inside)
            if widens:
                std[is_owned] = segment.widened(inside, std[is_owned])
        return mean, std


def _worst_warning(segments: Sequence[Segment], totals: Totals, domain: LineDomain) -> str:
    """Return the most serious of the segments' warnings, or an empty string."""
    if not totals.size:
        return "the values are all zero, but f may not be zero between the nodes"
    serious = [
        each
        for each in segments
        if each.needs_nodes or each.is_unbounded or each.bound > const.WARNING_SHARE * totals.size
    ]
    serious.sort(key=lambda each: (not each.is_unbounded, -each.scale))
    return next(filter(None, (each.warning(domain.name) for each in serious)), "")
