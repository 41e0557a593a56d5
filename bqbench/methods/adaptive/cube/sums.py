"""The adaptive method when every axis is discrete, so that the integral is a sum over *combinations*.

No combination is evaluated twice. While some are unknown, one box models f at them. Once all are known, the
sum is exact, and the model is the table of their values.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.core.sites import Sites
from bqbench.core.text import joined_remarks
from bqbench.core.values import left_out_remark
from bqbench.gp.belief import Belief
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube import constants, levels
from bqbench.methods.adaptive.cube.belief import as_belief
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.estimates import StudentT
from bqbench.methods.adaptive.cube.run import CubeRun
from bqbench.methods.adaptive.cube.sobol_in_box import SobolInBox
from bqbench.methods.adaptive.cube.unresolved import cut_tails
from bqbench.methods.base import Model
from bqbench.methods.stopping import Budget, Tolerance, Verdict


def default_max_n(measure: Measure) -> int:
    """Return the number of nodes at which a run gives up on its tolerance."""
    return int(measure.combinations) if measure.combinations <= constants.MAX_N else constants.MOST_IN_A_SUM


def check_size(measure: Measure, n: int) -> None:
    """Refuse a budget that is too large for one box, and too small for the exact sum."""
    if constants.MOST_IN_A_SUM < n < measure.combinations:
        exact = f", or all {measure.combinations:,} combinations" if measure.combinations < 10**9 else ""
        raise UnavailableError(
            f"if all inputs are discrete, adaptive takes at most {constants.MOST_IN_A_SUM:,} nodes{exact}"
        )


@dataclass(frozen=True, eq=False)
class ExactSum:
    """The value of f at every combination, in the order of `_rows`."""

    measure: Measure
    table: Array

    @classmethod
    def of(cls, measure: Measure, data: CubeData) -> "ExactSum | None":
        """Return the sum, if the data have one exact value for each combination."""
        if data.n != measure.combinations or data.is_noisy or data.errors is not None:
            return None
        rows = _rows(measure, data.nodes)
        return cls(measure, data.values[rows.argsort()]) if len(np.unique(rows)) == data.n else None

    def belief(self) -> Belief:
        weights = np.ones(1)
        for own in self.measure.discrete_axes.values():
            weights = np.outer(weights, own.probabilities).ravel()
        terms, probes = weights * self.table, SobolInBox.of_cube(self.measure.dim, 0).points(constants.PROBES)
        size = float(np.abs(terms).sum())
        tails = cut_tails(self.measure, lambda u: self._at(self.measure.from_cube(u)), probes, size)
        # The mass that was cut off has gone to the other levels.
        rounding = constants.EQUAL_VALUES + sum(own.cut.sum() for own in self.measure.discrete_axes.values())
        integral = StudentT(terms.sum(), tails.scale + rounding * size, constants.UNSEEN_ERROR_DOF)
        return as_belief(self.measure.mass, integral, size or 1.0, [tails.message] if tails.message else [])

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self._at(self.measure.standardise(points)), np.zeros(len(points))

    def draws(self, size: int, rng: np.random.Generator, anchors: Array) -> "ExactDraws":
        return ExactDraws(self._at, size)

    def _at(self, standard: Array) -> Array:
        return self.table[_rows(self.measure, standard)]


@dataclass(frozen=True)
class ExactDraws:
    """Draws that are all f itself, as nothing about it is in doubt."""

    f: Callable[[Array], Array]
    size: int

    def __call__(self, standard: Array) -> Array:
        return np.tile(self.f(standard), (self.size, 1))

    def centre(self, standard: Array) -> Array:
        return self.f(standard)


class SumRun(CubeRun):
    """A run whose points are the middles of their combinations, so that equal nodes have equal points."""

    def __init__(self, measure: Measure, seeds: Seeds, budget: Budget) -> None:
        super().__init__(measure, seeds, budget)
        self._tried = self._asked

    def ask(self, most: int) -> Sites:
        partition, left = self._partition, self._measure.combinations - len(self._tried)
        first = self._first_count() - len(self._tried)
        wanted = first if first > 0 else max(int(constants.ANALYTIC_GROWTH * len(self._tried)), 1)
        # Nothing needs to be fitted on the way to an exact sum that is wanted, or that is all that is left.
        is_whole = not isinstance(self._budget, Tolerance) or partition.n >= constants.MOST_IN_A_SUM
        if left <= most and (is_whole or left <= constants.LAST_ROUND_STRETCH * wanted):
            self._asked = self._new(_likeliest(self._measure, int(self._measure.combinations)))
        else:
            count = most if first <= 0 and most < constants.LAST_ROUND_STRETCH * wanted else min(wanted, most)
            room = constants.MOST_IN_A_SUM - partition.n
            self._asked = self._chosen(min(count, room), first > 0) if room > 0 else self._asked[:0]
        return Sites(partition.place(self._asked)[None])

    def tell(self, sites: Sites, values: Array) -> None:
        self._tried = np.vstack([self._tried, self._asked[: sites.n]])
        super().tell(sites, values)

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        both = sites.followed_by(failed).x[0]
        is_usable, points = self._measure.usable_nodes(both), self._to_cube(both)
        keep = ~is_usable  # which are counted, and left out
        rows = np.flatnonzero(is_usable)
        keep[rows[_first_new(points[rows], self._tried)]] = True
        self._tried = np.vstack([self._tried, points[keep & is_usable]])
        super().adopt(sites.take(keep[: sites.n]), values[:, keep[: sites.n]], failed)

    def verdict(self, tolerance: Tolerance, withheld: int = 0) -> Verdict:
        exact = self._exact
        if not exact:
            return super().verdict(tolerance, withheld)
        converged, remark = tolerance.verdict(self._partition.n, exact.belief())
        return Verdict(converged, joined_remarks(remark, self._remark))

    def model(self) -> Model:
        return self._exact or super().model()

    @property
    def _exact(self) -> ExactSum | None:
        return ExactSum.of(self._measure, self._partition.data)

    @property
    def _remark(self) -> str:
        return left_out_remark(self._left_out) if self._exact else super()._remark

    def _belief(self) -> Belief:
        exact = self._exact
        return exact.belief() if exact else super()._belief()

    def _to_cube(self, x: Array) -> Array:
        return self._measure.to_cube(self._measure.standardise(x))

    def _needed_to_cover(self) -> Array:
        return self._new(super()._needed_to_cover())

    def _new(self, points: Array) -> Array:
        """Return the points that have not been tried, each once."""
        return points[_first_new(points, self._tried)]

    def _chosen(self, count: int, is_first_round: bool) -> Array:
        """Return new combinations: those needed, and then the posterior's choice or the sequence's."""
        partition, measure = self._partition, self._measure
        size = max(constants.CANDIDATES_PER_NODE * (len(self._tried) + count), constants.FEWEST_CANDIDATES)
        spread = partition.sequence.points(size), partition.sequence.chebyshev_points(size)
        needed = self._needed_to_cover()
        if not is_first_round:
            visits = levels.visits(measure, partition.sequence, partition.data, needed[:0])
            needed = self._new(np.vstack([visits, needed]))
        candidates = self._new(np.vstack([needed, *spread, _likeliest(measure, size)]))
        count, model = min(count, len(candidates)), partition.boxes[0].model if partition.n else None
        if is_first_round or not count or model is None or model.posterior is None:
            return candidates[:count]
        return candidates[model.posterior.select(measure.from_cube(candidates), count, len(needed))]


def _first_new(points: Array, tried: Array) -> Indices:
    """Return the row at which each point that has not been tried first appears."""
    first = np.unique(np.vstack([tried, points]), axis=0, return_index=True)[1]
    return np.sort(first[first >= len(tried)]) - len(tried)


def _likeliest(measure: Measure, count: int) -> Array:
    """Return the middles of the likeliest combinations. Those of the first axes suffice to find them."""
    points, logs = np.empty((1, 0)), np.zeros(1)
    for own in measure.discrete_axes.values():
        best = np.argsort(-own.probabilities, kind="stable")[:count]
        sums = np.add.outer(logs, np.log(own.probabilities[best]))
        rows, columns = np.unravel_index(np.argsort(-sums, axis=None, kind="stable")[:count], sums.shape)
        points, logs = np.column_stack([points[rows], own.middles[best[columns]]]), sums[rows, columns]
    return points


def _rows(measure: Measure, standard: Array) -> Indices:
    """Return the place of each combination in the table, in which the last input changes fastest."""
    rows = np.zeros(len(standard), dtype=np.intp)
    for axis, own in measure.discrete_axes.items():
        rows = rows * len(own) + own.nearest(standard[:, axis])
    return rows
