"""The run that estimates one probability: it fits an iteration, plans nodes from it, and waits for them."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from bqbench.core.aims import Failure
from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.measures.normalised import Normalised
from bqbench.methods.adaptive.cube.constants import FEWEST_FOR_A_PROCESS
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.base import Model
from bqbench.methods.observations import Observations
from bqbench.methods.probability import constants
from bqbench.methods.probability.estimate import ProbabilityEstimate
from bqbench.methods.probability.iteration import Iteration
from bqbench.methods.probability.margins import MarginModel, normal_scores
from bqbench.methods.probability.model import FailureModel
from bqbench.methods.probability.pieces import NEAR
from bqbench.methods.probability.region_search import RegionSearch, search_directions
from bqbench.methods.probability.regions import design_points
from bqbench.methods.stopping import EARLIER, Budget, Tolerance, Verdict


class Conclusion(NamedTuple):
    """What the run would report if it ended now."""

    estimate: ProbabilityEstimate
    warning: str = ""


class ProbabilityRun:
    """A `Run` that plans a round's nodes at once, and asks for them all or a batch at a time.

    Its nodes do not depend on its budget, so a larger budget or a tighter tolerance only adds to them.
    """

    def __init__(
        self, measure: Measure, seeds: Seeds, budget: Budget, failure: Failure, batch: int | None
    ) -> None:
        self._observed, self._normalised = Observations(measure), Normalised(measure)
        self._budget, self._failure, self._batch, self._dim = budget, failure, batch, measure.dim
        self._seed, self._spent, self._drawn = seeds.each("probability")[0], 0, 0
        self._directions = search_directions(self._dim, self._rng("directions"))
        self._planned, self._asked, self._has_ended = np.empty((0, self._dim)), 0, False
        self._last: MarginModel | None = None  # the one that planned the current nodes
        self._history: list[ProbabilityEstimate] = []
        self._checks = 0  # the rounds of nodes at the design points

    def ask(self, most: int) -> Sites:
        if not len(self._planned):
            self._planned = self._plan()
        self._asked = min(self._batch or most, most, len(self._planned))
        return self._observed.ask(self._normalised.standard(self._planned[None, : self._asked]))

    def tell(self, sites: Sites, values: Array) -> None:
        self._failure.margins(values)  # refuses another number of outputs than of thresholds at once
        self._observed.tell(sites, values)
        self._advance(sites.n, sites.n)

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        has_mass = self._observed.measure.usable_nodes(sites.x[0], goes_on=False)
        self._observed.adopt(sites.take(has_mass), values[:, has_mass], failed)
        count = sites.n + failed.n
        self._advance(count, self._asked if count == self._asked else len(self._planned))

    def belief(self) -> Belief:
        return self._conclusion.estimate.belief(self._conclusion.warning)

    def verdict(self, tolerance: Tolerance) -> Verdict:
        goes_on = self._spent < self._budget.most and not self._has_ended
        if goes_on and (len(self._planned) or not self._may_conclude(tolerance)):
            return Verdict(False)
        estimate = self._conclusion.estimate
        if not self._has_first_design:
            return Verdict(False)
        if not self._has_failure:  # a bound can meet `abs_tol`
            is_met = tolerance.abs_tol is not None and estimate.quantile(0.995) <= tolerance.abs_tol
            return Verdict(is_met and self._is_searched)
        earlier = next((each for each in reversed(self._history) if each.n <= EARLIER * estimate.n), None)
        verdict = tolerance.verdict(self._spent, estimate.belief(), earlier.belief() if earlier else None)
        if not verdict.converged and self._is_limited_by_sampling:
            return Verdict(False, f"{verdict.remark}, and more nodes would not lessen its sampling error")
        return verdict._replace(converged=verdict.converged and self._is_searched)

    def diagnostics(self) -> Diagnostics:
        return self._observed.diagnostics()

    def model(self) -> Model | None:
        if not self._can_fit:
            return None
        current, last = self._iteration, self._conclusion.estimate
        history = [each for each in self._history if each.n < last.n]
        return FailureModel(
            self._failure, current.model, current.proposal, self._z, self._margins < 0, [*history, last]
        )

    def _advance(self, spent: int, planned: int) -> None:
        """Count some evaluations, drop some planned nodes, and forget what was inferred without them."""
        self._spent, self._has_ended = self._spent + spent, False
        self._planned, self._asked = self._planned[planned:], max(self._asked - planned, 0)
        for name in ("_z", "_margins", "_iteration", "_search", "_unchecked", "_is_searched", "_conclusion"):
            vars(self).pop(name, None)

    def _rng(self, purpose: str) -> np.random.Generator:
        """Return a generator that is seeded by the number of nodes, so that reading a belief moves none."""
        return np.random.default_rng(derive_seed(self._seed, purpose, self._spent))

    def _plan(self) -> Array:
        n = self._observed.sites.n
        if not self._has_first_design:
            return self._first_nodes(self._whole_batches(self._first_size - n))
        current, count = self._iteration, self._whole_batches(constants.ROUND_GROWTH * n)
        self._last, rough = current.model, current.estimate
        self._history.append(rough.widened(current.sampling_error, current.sampling_error))
        self._has_ended = self._is_futile
        if self._has_ended:
            return np.empty((0, self._dim))
        if self._probes:
            found, count = np.array(self._probes), self._whole_batches(len(self._probes))
        else:
            share = self._share_of_search(count)
            found = self._search.next_nodes(share)
            if share and not len(found) and len(self._unchecked):
                found, self._checks = self._unchecked, self._checks + 1
                count = self._whole_batches(len(found))
            elif share and not len(found) and self._has_failure:
                self._checks = constants.MOST_CHECKS
        taken = np.vstack([found, self._failed])
        return np.vstack([current.doubtful.select(count - len(found), taken, self._rng("candidates")), found])

    def _share_of_search(self, count: int) -> int:
        """Return how many of a round's nodes go to the search, which are more as the estimate settles."""
        rough = self._iteration.estimate
        if self._is_negligible or (self._has_failure and rough.ends_within(constants.NARROW_RATIO)):
            return count
        if not self._has_failure or rough.ends_within(constants.SETTLED_RATIO):
            return (count + len(self._history) % 2) // 2
        return 0

    def _whole_batches(self, count: float) -> int:
        return (self._batch or 1) * math.ceil(count / (self._batch or 1))

    def _first_nodes(self, count: int) -> Array:
        """Return the next points of a widened Sobol' design, which starts at the measure's centre."""
        self._drawn += count
        cube = scipy.stats.qmc.Sobol(self._dim, rng=self._seed).random_base2(self._drawn.bit_length())
        reach = scipy.special.ndtr(constants.FIRST_REACH / constants.FIRST_SCALE) - 0.5
        z = constants.FIRST_SCALE * scipy.special.ndtri(0.5 + (2 * cube - 1) * reach)
        return np.vstack([np.zeros(self._dim), z])[self._drawn - count : self._drawn]

    @property
    def _first_size(self) -> int:
        return constants.FIRST_NODES + constants.FIRST_NODES_PER_AXIS * self._dim

    @property
    def _has_first_design(self) -> bool:
        return self._observed.sites.n >= self._first_size

    @property
    def _can_fit(self) -> bool:
        return self._observed.sites.n >= FEWEST_FOR_A_PROCESS

    @property
    def _has_failure(self) -> bool:
        return bool((self._margins < 0).any())

    @property
    def _is_negligible(self) -> bool:
        """Whether the model leaves no probability that is worth looking for."""
        return self._iteration.estimate.quantile(0.975) < constants.SMALLEST

    @property
    def _is_futile(self) -> bool:
        """Whether no further node could help to meet a tolerance."""
        is_over = isinstance(self._budget, Tolerance) and (
            self._is_negligible or self._is_limited_by_sampling
        )
        return is_over and self._is_searched

    @property
    def _is_limited_by_sampling(self) -> bool:
        """Whether the least sampling error is beyond the tolerance, and far above the model's doubt."""
        rough, least = self._iteration.estimate, self._iteration.least_sampling_error
        if (
            not isinstance(self._budget, Tolerance)
            or max(rough.below, rough.above) >= constants.SAMPLING_SHARE * least
        ):
            return False
        return not self._budget.verdict(self._spent, rough.widened(least, least).belief()).converged

    @property
    def _probes(self) -> list[Array]:
        """The probes that the model wants, unless f has failed near them, as it might then for ever."""
        probes = list(self._iteration.model.probes)
        near = scipy.spatial.distance.cdist(np.reshape(probes, (-1, self._dim)), self._failed) < NEAR
        return [] if near.any(axis=0).sum() > self._dim else probes

    @property
    def _failed(self) -> Array:
        return normal_scores(self._observed.measure, self._observed.failed.x[0])

    @cached_property
    def _z(self) -> Array:
        return normal_scores(self._observed.measure, self._observed.sites.x[0])

    @cached_property
    def _margins(self) -> Array:
        """The least margin of any output at each node."""
        return self._failure.margins(self._observed.values).min(axis=0)

    @cached_property
    def _iteration(self) -> Iteration:
        observed = self._observed
        model = MarginModel.fit(
            observed.measure,
            self._failure,
            observed.sites.x[0],
            observed.values,
            self._last,
            self._rng("pieces"),
        )
        return Iteration.of(model, self._z, self._margins, self._rng("sample"))

    @cached_property
    def _search(self) -> RegionSearch:
        rough = self._iteration.estimate
        probability = max(rough.value if self._has_failure else rough.quantile(0.975), constants.SMALLEST)
        safe = self._z[self._margins >= 0]
        return RegionSearch(self._iteration.model, self._directions, min(probability, 1), safe, self._failed)

    @cached_property
    def _is_searched(self) -> bool:
        return not (self._probes or len(self._search.next_nodes(1)) or len(self._unchecked))

    @cached_property
    def _unchecked(self) -> Array:
        """The design points with no node near. A model that seems sure may never have been tried there."""
        if self._checks >= constants.MOST_CHECKS or not self._has_failure:
            return np.empty((0, self._dim))
        found = design_points(self._iteration.model, self._iteration.proposal)
        points = np.reshape([each.z for each in found], (-1, self._dim))
        gaps = scipy.spatial.distance.cdist(points, np.vstack([self._z, self._failed])).min(axis=1)
        return points[gaps > constants.CHECKED_WITHIN]

    def _may_conclude(self, tolerance: Tolerance) -> bool:
        """Say whether the model's doubt alone is within the tolerance, as a conclusion is dear."""
        if not self._has_first_design or self._probes:
            return False
        return tolerance.verdict(self._spent, self._iteration.estimate.belief()).converged

    @cached_property
    def _conclusion(self) -> Conclusion:
        n = self._observed.sites.n
        if not self._can_fit:
            guess = ProbabilityEstimate(n, 0.5, 0.5, 0.5)
            return Conclusion(guess, f"a model needs {FEWEST_FOR_A_PROCESS} values, and there are {n}")
        current = self._iteration
        value, error = current.resampled(self._wanted_error(current.estimate), self._rng("conclusion"))
        estimate = replace(current.estimate, value=value).widened(error, error)
        for each in self._history[-constants.RECENT_ROUNDS :]:  # a new split can change the model at a stroke
            estimate = estimate.reaching(each)
        if not self._has_failure:
            bound = max(estimate.quantile(0.975), self._search.hidden, constants.SMALLEST)
            warning = f"no failure was found at {n} nodes; the probability is likely below {bound:.2g}"
            return Conclusion(replace(estimate, below=value, above=bound - value), warning)
        if are_equal(self._margins):
            return Conclusion(estimate.widened(below=3 / n), f"f has the same value at all {n} nodes")
        if len(np.unique(self._margins)) == 2:
            widest = self._search.widest_with(self._z[self._margins < 0])
            warning = "f takes only two values, which say little; return a stress or a margin if you can"
            return Conclusion(estimate.widened(above=max(widest - value, 0)), warning)
        if not self._is_searched:
            warning = "the search for other regions of failure has not ended, so this may be too small"
            hidden = (
                value if self._probes else np.clip(self._search.hidden, constants.HIDDEN_SHARE * value, value)
            )
            return Conclusion(estimate.widened(above=float(hidden)), warning)
        return Conclusion(estimate)

    def _wanted_error(self, rough: ProbabilityEstimate) -> float:
        """Return a sampling error that adds little to the model's doubt, or to the tolerance."""
        least = constants.LEAST_SAMPLING_ERROR * rough.value
        if isinstance(self._budget, Tolerance):
            least = constants.SAMPLING_SHARE * self._budget.allowed(rough.value) / 2
        return max(constants.SAMPLING_SHARE * min(rough.below, rough.above), least)
