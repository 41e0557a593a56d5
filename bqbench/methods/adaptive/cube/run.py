"""The adaptive method's run in several dimensions: asking for nodes, summing the boxes, and stopping."""

from dataclasses import replace

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.seeds import Seeds
from bqbench.core.sites import Sites
from bqbench.core.text import joined_remarks
from bqbench.core.values import left_out_remark, noise_remark, require_finite
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import ALL_OUTSIDE, Measure
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.belief import belief_of
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.adaptive.cube.partition import BoxPartition
from bqbench.methods.adaptive.cube.sobol_in_box import off_the_faces, without
from bqbench.methods.adaptive.directions.choice import BestModel
from bqbench.methods.base import Model
from bqbench.methods.observations import exact_preimages
from bqbench.methods.stopping import EARLIER, Budget, History, Tolerance, Verdict


def default_max_n(measure: Measure) -> int:
    """Return the number of nodes at which a run gives up on its tolerance."""
    return constants.MAX_N if measure.dim < constants.MANY_AXES else constants.MAX_N_IN_MANY_AXES


class CubeRun:
    """A run on one integrand. It keeps *points* in the unit cube, and asks for *sites* in the domain."""

    def __init__(self, measure: Measure, seeds: Seeds, budget: Budget) -> None:
        self._measure, self._budget = measure, budget
        self._asked = np.empty((0, measure.dim))
        self._partition = BoxPartition(measure, seeds)
        self._best = BestModel(self._partition)
        self._excluded = self._asked  # no new node may be near one that was adopted or that failed
        self._failures = 0
        self._left_out = 0  # the foreign nodes that lie beyond the measure's support
        self._history = History()

    @property
    def n(self) -> int:
        """The number of values that the model has."""
        return self._partition.n

    def ask(self, most: int) -> Sites:
        partition = self._partition
        first = self._first_count() - partition.n - self._failures
        if first > 0 or not partition.n:
            count = min(first if first > 0 else self._first_count(), most)
            self._asked = partition.sequence.next_points(count, partition.data.points, self._excluded)
        else:
            uncovered = self._needed_to_cover()[:most]
            self._asked = uncovered if len(uncovered) else partition.refine(most, self._excluded)
        return Sites(partition.place(self._asked)[None])

    def tell(self, sites: Sites, values: Array) -> None:
        points, self._asked = self._asked[: sites.n], self._asked[sites.n :]
        self._partition.add(self._own(points, sites, values))

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        points, failed_points = (
            exact_preimages(each.x[0], self._asked, self._partition.place, self._to_cube)
            for each in (sites, failed)
        )
        # A number that is no level of a discrete input gets the point of the nearest one.
        is_on_levels = not self._measure.is_beyond(sites.x[0])[:, list(self._measure.discrete_axes)].any()
        is_foreign = len(without(points, self._asked)) > 0 or not is_on_levels
        self._excluded = np.vstack([self._excluded, points, failed_points])
        self._failures += failed.n
        if len(points) and len(self._asked):
            distances, nearest = scipy.spatial.KDTree(self._asked).query(points, p=np.inf)
            replaced = self._asked[nearest[distances < constants.SUBSTITUTE_DISTANCE]]
            self._excluded = np.vstack([self._excluded, replaced])
        data = self._own(points, sites, values)
        if is_foreign:
            usable = self._measure.usable_nodes(sites.x[0])
            self._left_out += int((~usable).sum())
            data = CubeData.foreign(self._measure, sites.x[0][usable], values[0][usable])
        # A verdict needs an earlier estimate to compare with, which many nodes at once would pass over.
        early = int(EARLIER * (self._partition.n + data.n)) - self._partition.n
        if early > constants.FEWEST_TO_COMPARE and isinstance(self._budget, Tolerance):
            self._partition.add(data.take(slice(early)))
            self.verdict(self._budget)
            data = data.take(slice(early, None))
        self._partition.add(data)

    def belief(self) -> Belief:
        partition = self._partition
        if not partition.n:
            raise InputError(ALL_OUTSIDE)
        belief = self._belief()
        if isinstance(self._budget, Tolerance) or not self._remark:
            return belief
        return replace(belief, warnings={0: joined_remarks(belief.warnings.get(0), self._remark)})

    def verdict(self, tolerance: Tolerance, withheld: int = 0) -> Verdict:
        """Say whether the tolerance is met. The remark also counts any nodes that were `withheld` from it."""
        if not self._partition.n:
            return Verdict(False)
        n, belief = self._partition.n, self.belief()
        earlier = self._history.earlier_than(n, belief)
        is_constant = are_equal(self._partition.data.values)
        fewest = constants.FEWEST_IF_CONSTANT if is_constant else constants.FEWEST_TO_STOP
        if n < min(fewest, tolerance.most) or not earlier:
            return Verdict(False, "not converged: too few nodes to tell")
        if len(self._needed_to_cover()):
            return Verdict(False, "not converged: the nodes do not cover the measure")
        converged, remark = tolerance.verdict(n + withheld, belief, earlier)
        if is_constant and not belief.warnings:
            value = "the same" if self._partition.data.values.any() else "zero"
            remark = joined_remarks(f"f is {value} at all {n} nodes", remark)
        return Verdict(converged, joined_remarks(remark, self._remark))

    def diagnostics(self) -> Diagnostics:
        """Return the nodes and values, but no hyperparameters, as each box has its own."""
        data = self._partition.data
        return Diagnostics(self._measure, self._measure.from_cube(data.points[None]), data.values[None])

    def model(self) -> Model:
        return self._best.model()

    @property
    def _trusts_a_constant(self) -> bool:
        """Whether equal values need no warning. At a tolerance, the verdict waits for a search."""
        budget, has_searched = self._budget, self._partition.n >= constants.FEWEST_IF_CONSTANT
        if self._partition.data.values.any():
            return self._partition.n > 1 and isinstance(budget, Tolerance)
        if not (has_searched and isinstance(budget, Tolerance) and budget.abs_tol):
            return False
        return budget.verdict(self._partition.n, belief_of(self._partition, trusts_a_constant=True)).converged

    @property
    def _remark(self) -> str:
        """What the user should know of the foreign values, although a tolerance can still be met."""
        return joined_remarks(noise_remark(self._best.noise), left_out_remark(self._left_out))

    def _belief(self) -> Belief:
        return self._best.belief(self._trusts_a_constant)

    def _needed_to_cover(self) -> Array:
        return self._partition.uncovered(self._excluded)

    def _own(self, points: Array, sites: Sites, values: Array) -> CubeData:
        require_finite(values, sites.x)
        weighed = self._measure.weigh(values, self._measure.from_cube(points[None]))
        require_finite(weighed, sites.x)
        return CubeData.at_points(self._measure, points, weighed[0])

    def _to_cube(self, x: Array) -> Array:
        return off_the_faces(self._measure.to_cube(self._measure.standardise(x)))

    def _first_count(self) -> int:
        """Return the size of the first round: a power of 2, at which Sobol' points are most even."""
        count = 1 << (constants.FIRST_NODES_PER_AXIS * self._measure.dim - 1).bit_length()
        if not isinstance(self._budget, Tolerance):
            count = max(count, 1 << int(constants.FIRST_SHARE * self._budget.most).bit_length() >> 1)
        return min(count, constants.MOST_IN_A_BOX)
