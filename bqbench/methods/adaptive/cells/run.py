"""The run in one cell: first its scouts, and then the method of `cube` in the frame that they give."""

from dataclasses import replace

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Key, Layout, Store, keys_of
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.measures.frame import Frame, Framed
from bqbench.methods.adaptive.cells import constants
from bqbench.methods.adaptive.cells.fit import covering_frame
from bqbench.methods.adaptive.cells.known import KnownValues, log_volumes
from bqbench.methods.adaptive.cells.layout import origins_of
from bqbench.methods.adaptive.cells.model import CellsModel
from bqbench.methods.adaptive.cells.scouts import Scouts
from bqbench.methods.adaptive.cube.belief import as_student
from bqbench.methods.adaptive.cube.constants import FEWEST_TO_WARN
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.adaptive.cube.run import CubeRun
from bqbench.methods.base import Model
from bqbench.methods.sequential import Asking
from bqbench.methods.stopping import Budget, Counts, Tolerance, Verdict


class CellRun:
    """A run on one integrand between limits.

    Args:
        corners: The user's points (k, d) that the cell touches.
        origins: Those of the whole domain that the cell holds, if it is only a part.
    """

    def __init__(
        self,
        measure: Measure,
        seeds: Seeds,
        budget: Budget,
        corners: Array | None = None,
        origins: Array | None = None,
    ) -> None:
        self._measure, self._seeds, self._budget = measure, seeds, budget
        corners = np.empty((0, measure.dim)) if corners is None else corners
        origins = origins_of(measure.support) if origins is None else origins
        self._marked = np.vstack([corners, origins])  # the places on which scouts close in
        self._may_scout = budget.most >= constants.FEWEST_NODES_PER_AXIS * measure.dim
        self._store = Store(Layout(measure.dim))
        self._own: set[Key] = set()  # the nodes that it has asked for
        self._withheld: Indices = np.empty(0, dtype=np.intp)  # positions of the values that the cube lacks
        self._wanted = Sites(np.empty((1, 0, measure.dim)))  # by the scouts, or last by the cube
        self._cube: CubeRun | None = None  # while scouts are out
        self._frame: Frame | None = None
        self._frame_warning = ""
        self._visits = 0  # that have interrupted the cube
        self._scouts = Scouts(measure.support, seeds.each("scouts")[0], self._evaluate, self._known)
        decades = min(constants.CLOSING_DECADES, budget.most // constants.NODES_FOR_A_DECADE)
        self._scout(self._scouts.explore(corners, origins, decades))

    @property
    def n(self) -> int:
        return len(self._store)

    @property
    def modelled(self) -> int:
        """The number of values that the cube has."""
        return 0 if self.is_scouting else self.cube.n

    @property
    def level(self) -> complex | None:
        """The value of f, if the cube has several and all the known ones are the same, with a finite sum."""
        values = self._known().values
        if self._measure.has_infinite_limits and values.any():
            return None
        return values[0] if self.modelled > 1 and len(values) and are_equal(values) else None

    @property
    def is_scouting(self) -> bool:
        return self._cube is None

    @property
    def cube(self) -> CubeRun:
        assert self._cube is not None
        return self._cube

    def ask(self, most: int) -> Sites:
        if not self.is_scouting:
            self._wanted = self.cube.ask(most)
            self._own.update(keys_of(self._wanted))
        return self._wanted.take(slice(most))

    def tell(self, sites: Sites, values: Array) -> None:
        self._store.add(Entries.at(sites, values.T))
        if self.is_scouting:
            self._go_on_scouting()
        elif not self._visit_a_stray_node(np.isfinite(values).sum()):
            self.cube.tell(sites, self._without_overflow(sites, values))
            self._tell_surprises()

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        first = self.n
        self._store.add(Entries.at(sites, values.T))
        self._store.add(Entries.at(failed, None))
        matches = _are_roundings(*(_as_inputs(self._measure, each.x[0]) for each in (self._wanted, sites)))
        self._own.update(keys_of(sites.take(matches.any(axis=0))))
        if not self.is_scouting:
            self._give_to_the_cube(np.arange(first, self.n), self._are_own()[first:])
        elif first or not self._retrace_a_run_without_scouts():
            self._wanted = self._wanted.take(~matches.any(axis=1))
            self._go_on_scouting()

    def belief(self) -> Belief:
        if not self.modelled:
            raise UnavailableError("the search for the integrand is not done")
        belief, warning = self.cube.belief(), self._warning
        return replace(belief, variance=np.array([np.inf]), warnings={0: warning}) if warning else belief

    def verdict(self, tolerance: Tolerance) -> Verdict:
        if self.is_scouting or self._warning:
            return Verdict(False)
        return self.cube.verdict(tolerance, self._valued - self.cube.n)

    def diagnostics(self) -> Diagnostics:
        entries = self._store.entries.take(~self._store.entries.failed)
        return Diagnostics(self._measure, self._measure.standardise(entries.nodes)[None], entries.rows.T)

    def model(self) -> Model:
        return CellsModel(self._measure.support[None], [self.cube.model()])

    @property
    def _warning(self) -> str:
        """A reason to think that the nodes have missed much of f, if there is any."""
        return self._frame_warning or self._warning_about_the_cube()

    @property
    def _valued(self) -> int:
        """The number of nodes whose evaluation has not failed."""
        return int(np.sum(~self._store.entries.failed))

    @property
    def _allowance(self) -> int:
        """The number of further nodes that scouts may take. It starts afresh where f is first found."""
        values = self._store.entries.rows[:, 0]
        before = min(np.flatnonzero(np.isfinite(values) & (values != 0)).tolist(), default=0)
        most = before + int(constants.SCOUTING_SHARE * (self._budget.most - before))
        return max(most - self.n, 0) if self._may_scout else 0

    def _known(self) -> KnownValues:
        entries = self._store.entries
        x, values, limits = entries.nodes, entries.rows[:, 0], self._measure.support
        is_usable = np.isfinite(values) & ((limits[:, 0] < x) & (x < limits[:, 1])).all(axis=1)
        is_usable &= ~_are_roundings(self._scouts.core_nodes, x).any(axis=0)
        return KnownValues(limits, x[is_usable], values[is_usable])

    def _evaluate(self, x: Array) -> Asking[Array]:
        """Return the values at some scouts. One that has come back rounded has the nearest node's."""
        self._own.update(keys_of(Sites(x[None])))
        yield Sites(x[None])
        entries = self._store.entries
        return entries.rows[scipy.spatial.distance.cdist(x, entries.nodes, "chebyshev").argmin(axis=1), 0]

    def _scout(self, steps: Asking[object]) -> None:
        """Give up any cube, and take these steps before the next one starts."""
        self._cube, self._steps, self._wanted = None, steps, self._wanted.take(slice(0))
        self._go_on_scouting()

    def _go_on_scouting(self) -> None:
        """Find the scouts that are needed next. If there are none, or they cost too much, start the cube."""
        self._wanted = self._store.lacking(self._wanted)
        while self._allowance and not self._wanted.n:
            sites = next(self._steps, None)
            if sites is None:
                break
            self._wanted = self._store.lacking(sites)
        self._wanted = self._wanted.take(slice(self._allowance))
        if not self._wanted.n:
            self._start_the_cube()

    def _visit_a_stray_node(self, newest: int) -> bool:
        """Send the scouts out again if one of the newest values shows that the frame has missed a peak."""
        may_visit = (
            self._allowance and self._visits < constants.MOST_VISITS and not self._scouts.seems_to_diverge
        )
        if not (self._measure.has_infinite_limits and may_visit):
            return False
        known, frame, stray = self._known(), self._frame, None
        if frame is None and known.has_found_f:
            stray = known.highest_node
        elif frame is not None and self.n <= constants.MOST_FITTED_NODES:
            stray = known.stray_node(frame, len(known.x) - newest)
        if stray is not None:
            self._visits += 1
            self._scout(self._scouts.visit(stray, None if frame is None else frame.widths))
        return stray is not None

    def _start_the_cube(self) -> None:
        measure, known, left = self._measure, self._known(), self._budget.most - self.n
        if measure.has_infinite_limits and self._may_scout and known.has_found_f:
            self._frame, self._frame_warning = covering_frame(known), self._warning_about(known)
            measure = Framed(self._frame).named_like(measure)
        budget = self._budget if isinstance(self._budget, Tolerance) else Counts((max(left, 1),))
        self._cube = CubeRun(measure, self._seeds, budget)
        # With nothing left to spend, the scouts are all that the cube can have.
        is_withheld = self._are_own() & (left > 0)
        self._withheld = np.flatnonzero(is_withheld & np.isfinite(self._store.entries.rows[:, 0]))
        self._give_to_the_cube(np.flatnonzero(~is_withheld))

    def _warning_about(self, known: KnownValues) -> str:
        """Return a reason to think that much of f's mass lies where the frame does not reach, if any."""
        if self._scouts.seems_to_diverge:
            return "f dies out slowly or not at all towards an infinite limit, so the integral may diverge"
        return "" if known.surrounds_the_top else self._unknown_extent(known)

    def _warning_about_the_cube(self) -> str:
        """Return a reason to think that the cube's nodes have missed the bulk of f, if any."""
        if not (self._measure.has_infinite_limits and self.cube.n):
            return ""
        sizes = np.abs(self.cube.diagnostics().values)
        # With more nodes, the cube itself warns of a spike.
        is_few = self.cube.n < FEWEST_TO_WARN or not self._may_scout
        if sizes.any() and not (is_few and sizes.max() > constants.DOMINANT_SHARE * sizes.sum()):
            return ""
        known = self._known()
        if known.has_found_f:
            return self._unknown_extent(known)
        zeros = f"f is zero at all {self._valued} nodes, which says nothing of what lies between them"
        return "" if sizes.any() else zeros

    def _unknown_extent(self, known: KnownValues) -> str:
        where = self._measure.name_point(known.highest_node, digits=4)
        return f"the nodes have not found how far f extends from {where}"

    def _retrace_a_run_without_scouts(self) -> bool:
        """Replay a journal of the releases that had no scouts, and say whether that finishes the integral."""
        budget, entries, is_used = self._budget, self._store.entries, np.zeros(self.n, dtype=bool)
        cube = CubeRun(self._measure, self._seeds, budget)
        while cube.n < min(budget.most, self.n):
            sites = cube.ask(budget.most - cube.n)
            positions = self._store.find(sites)
            if not sites.n or (positions < 0).any() or not np.isfinite(entries.rows[positions]).all():
                break
            cube.tell(sites, entries.rows[positions].T)
            is_used[positions] = True
            if isinstance(budget, Tolerance):
                cube.verdict(budget)  # which a later verdict compares with
        if not cube.n or not np.isfinite(entries.rows[~entries.failed]).all():
            return False
        self._cube = cube
        self._adopt_in_the_cube(entries.take(~is_used))
        if self.n < budget.most and not (isinstance(budget, Tolerance) and cube.verdict(budget).converged):
            self._cube = None
        return not self.is_scouting

    def _are_own(self) -> Mask:
        """Return a mask of the entries whose nodes it has asked for."""
        return np.array([key in self._own for key in keys_of(self._store.entries.sites)], dtype=bool)

    def _give_to_the_cube(self, positions: Indices, is_awaited: Mask | bool = False) -> None:
        """Have the cube adopt some entries. Those far out are withheld, unless it has asked for them."""
        entries = self._store.entries.take(positions)
        if self._frame is not None and entries.n:
            scores = np.abs(self._frame.to_scores(entries.nodes)[:, self._frame.infinite_axes]).max(axis=1)
            usual = max(constants.USUAL_SCORE, 0 if self.cube.n else scores.min())
            is_far = (scores > usual) & ~(entries.failed | is_awaited)
            self._withheld = np.append(self._withheld, positions[is_far & np.isfinite(entries.rows[:, 0])])
            entries = entries.take(~is_far)
        self._adopt_in_the_cube(entries)
        self._tell_surprises()

    def _adopt_in_the_cube(self, entries: Entries) -> None:
        if entries.n:
            valued, failed = entries.take(~entries.failed), entries.take(entries.failed)
            self.cube.adopt(valued.sites, self._without_overflow(valued.sites, valued.rows.T), failed.sites)

    def _tell_surprises(self) -> None:
        """Give the cube the withheld values that contradict its model by enough to matter."""
        if not (len(self._withheld) and self.cube.n):
            return
        entries, belief = self._store.entries.take(self._withheld), self.cube.belief()
        mean, std = self.cube.model().predict(entries.nodes)
        misses = np.abs(entries.rows[:, 0] - mean) - constants.SURPRISE * std
        is_surprise = misses * self._volumes(entries) > as_student(belief).scale
        self._withheld = self._withheld[~is_surprise]
        self._adopt_in_the_cube(entries.take(is_surprise))

    def _volumes(self, entries: Entries) -> Array:
        """Return about how much of the cell each of some withheld nodes stands for."""
        # A free axis, which has NaN, counts with its whole length.
        sides = constants.CLOSING_REACH * np.abs(entries.nodes[:, None] - self._marked)
        near = np.fmin(sides, np.diff(self._measure.support)[:, 0]).prod(axis=2).min(axis=1, initial=np.inf)
        if self._frame is None:
            return near
        is_core = _are_roundings(self._scouts.core_nodes, entries.nodes).any(axis=0)
        return np.where(
            is_core, near, np.exp(log_volumes(self._known().thinned().rough_frame, entries.nodes))
        )

    def _without_overflow(self, sites: Sites, values: Array) -> Array:
        """Put 0 for each value that is not finite, if f has died out on the way there."""
        if self._frame is None or np.isfinite(values).all():
            return values
        is_beyond = self._known().thinned().has_died_out_before(sites.x[0], self._frame)
        return np.where(is_beyond & ~np.isfinite(values), 0, values)


def _as_inputs(measure: Measure, x: Array) -> Array:
    """Return points of a measure as the user sees them, which differs if the measure is latent."""
    return _as_inputs(measure.image, measure.image.to_inputs(x)) if measure.image else x


def _are_roundings(asked: Array, told: Array) -> Mask:
    """Say for each node that was asked for, and each that is told, whether they are one but for rounding."""
    is_same = np.isclose(told, asked[:, None], rtol=constants.SAME_SCOUT, atol=0)
    for decimals in range(constants.MOST_DECIMALS + 1):
        is_same |= told == asked[:, None].round(decimals)
    return np.asarray(is_same.all(axis=2))
