"""The run that looks for one best setting: it chooses a batch of nodes from its model, and waits for them."""

import math
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.aims import Optimum
from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.measures.names import written
from bqbench.methods.adaptive.cube.constants import FEWEST_FOR_A_PROCESS, SAME_NODE
from bqbench.methods.adaptive.cube.data import CubeData, coordinates_of_standard
from bqbench.methods.adaptive.cube.levels import missing
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.adaptive.cube.posterior import condition
from bqbench.methods.adaptive.cube.prior import BoxMeasure
from bqbench.methods.adaptive.cube.sobol_in_box import off_the_faces
from bqbench.methods.observations import Observations
from bqbench.methods.optimum import constants
from bqbench.methods.optimum.contenders import contenders
from bqbench.methods.optimum.estimate import OptimumModel, Scaling, two_sided_belief
from bqbench.methods.optimum.fit import Fit
from bqbench.methods.optimum.knowledge import next_point
from bqbench.methods.optimum.means import Means
from bqbench.methods.optimum.tails import warning_of_tails
from bqbench.methods.stopping import Tolerance, Verdict


class OptimumRun:
    """A `Run` whose nodes do not depend on its budget, so that a larger budget only adds to them."""

    def __init__(self, measure: Measure, seeds: Seeds, aim: Optimum, batch: int) -> None:
        self._measure, self._aim, self._batch = measure, aim, batch
        self._box = BoxMeasure.of_cube(measure)
        self._observed, self._seed = Observations(measure), seeds.each("optimum")[0]
        self._fit: Fit | None = None  # the one that chose the last nodes

    def ask(self, most: int) -> Sites:
        points = np.empty((0, self._measure.dim))
        for _ in range(min(self._batch, most)):
            points = np.vstack([points, self._next_point(points)])
        return self._observed.ask(self._measure.from_cube(points)[None])

    def tell(self, sites: Sites, values: Array) -> None:
        self._observed.tell(sites, values)
        self._forget()

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        has_mass = self._measure.usable_nodes(sites.x[0], goes_on=False)
        self._observed.adopt(sites.take(has_mass), values[:, has_mass], failed)
        self._forget()

    def belief(self) -> Belief:
        if self._model:
            return self._model.belief(self._warning(self._model))
        values = self._observed.values[0]
        if len(values) < FEWEST_FOR_A_PROCESS:
            warning = f"a model needs {FEWEST_FOR_A_PROCESS} values, and there are {len(values)}"
            return two_sided_belief(float(np.sum(values / len(values))), math.inf, math.inf, warning)
        warning = f"f has the same value at all {len(values)} nodes, so no setting was found to be better"
        return two_sided_belief(float(values[0]), 0.0, 0.0, warning)

    def verdict(self, tolerance: Tolerance) -> Verdict:
        return tolerance.verdict(self._observed.sites.n, self.belief())

    def diagnostics(self) -> Diagnostics:
        return self._observed.diagnostics()

    def model(self) -> OptimumModel | None:
        return self._model

    def _forget(self) -> None:
        for name in ("_data", "_scaling", "_failed", "_means", "_model"):
            vars(self).pop(name, None)

    def _rng(self, purpose: str, pending: int = 0) -> np.random.Generator:
        """Return a generator that is seeded by the number of nodes, so that reading a belief moves none."""
        return np.random.default_rng(derive_seed(self._seed, purpose, self._observed.spent + pending))

    def _next_point(self, chosen: Array) -> Array:
        """Return the point of the unit cube that is to follow those already chosen for this batch."""
        pending, count = self._box.from_cube(chosen), self._observed.sites.n + len(chosen)
        tried = np.vstack([self._coordinates(self._observed.sites), self._failed, pending])
        if count < self._first_size or not self._can_fit:
            return self._even_point(tried)
        for axis, index in missing(self._measure, tried)[:1]:
            point = self._even_point(tried)
            point[axis] = self._measure.discrete_axes[axis].middles[index]
            return point
        means, rng = self._means.awaiting(np.vstack([self._failed, pending])), self._rng("node", len(chosen))
        return next_point(means, contenders(means, rng), self._failed, rng)

    def _even_point(self, tried: Array) -> Array:
        """Return a point of a scrambled Sobol' sequence that has not been tried."""
        sequence = scipy.stats.qmc.Sobol(self._measure.dim, rng=self._seed)
        # Earlier points are skipped by their count, as one that came back rounded would seem untried.
        points = off_the_faces(sequence.random_base2(len(tried).bit_length() + 1))[len(tried) :]
        distances = scipy.spatial.distance.cdist(self._box.from_cube(points), tried)
        return points[np.argmax(distances.min(axis=1, initial=1.0) > SAME_NODE)]

    def _coordinates(self, sites: Sites) -> Array:
        return coordinates_of_standard(self._measure, sites.x[0])

    @property
    def _first_size(self) -> int:
        return constants.FIRST_NODES_PER_AXIS * self._measure.dim

    @property
    def _can_fit(self) -> bool:
        return self._observed.sites.n >= FEWEST_FOR_A_PROCESS and not are_equal(self._observed.values[0])

    @cached_property
    def _failed(self) -> Array:
        return self._coordinates(self._observed.failed)

    @cached_property
    def _scaling(self) -> Scaling:
        lowest, highest = self._observed.values.min() / 2, self._observed.values.max() / 2
        return Scaling(lowest + highest, lowest - highest if self._aim.maximum else highest - lowest)

    @cached_property
    def _data(self) -> CubeData:
        x, (centre, unit) = self._coordinates(self._observed.sites), self._scaling
        return CubeData(x, x, (self._observed.values[0] - centre) / unit)

    @cached_property
    def _means(self) -> Means:
        """The means by which nodes are chosen. Their prior is fitted again once the values have grown."""
        if self._fit is None or self._data.n >= constants.REFIT_GROWTH * self._fit.n:
            self._fit = Fit.of(self._box, self._data, self._fit)
        return Means(condition(self._fit.prior, self._box, self._data), self._aim.settings)

    @cached_property
    def _model(self) -> OptimumModel | None:
        if not self._can_fit:
            return None
        prior = Fit.of(self._box, self._data, self._fit).prior
        means = Means(condition(prior, self._box, self._data), self._aim.settings)
        return OptimumModel.of(self._measure, means, self._scaling, self._rng("model"))

    def _warning(self, model: OptimumModel) -> str:
        n, nodes = self._data.n, self._data.nodes
        if n < self._first_size:
            return f"{n} values are too few to trust, as the search starts after {self._first_size}"
        for axis, index in missing(self._measure, nodes)[:1]:
            name, level = self._measure.axis_names[axis], self._measure.discrete_axes[axis].level(index)
            return f"f has no value with {written(name)} = {level!r}, so the mean may be far off"
        distances = np.linalg.norm(
            np.vstack([nodes, self._failed])[:, : self._aim.settings] - model.best, axis=1
        )
        if np.mean(np.argsort(distances)[: constants.NEIGHBOURS] >= n) > 0.5:
            return "most evaluations near the best setting failed, so its mean is extrapolated"
        if not model.is_settled:
            return "the best setting is not settled, as the interval exceeds its lead over a typical one"
        return warning_of_tails(model)
