"""The run that estimates one evidence: it fits an iteration, plans nodes from it, and waits for them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.measures.normalised import Normalised
from bqbench.methods.base import Model
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.estimate import EvidenceEstimate, diagnose, error_scales
from bqbench.methods.evidence.iteration import Iteration
from bqbench.methods.evidence.mode_search import ModeSearch
from bqbench.methods.evidence.model import EvidenceModel, FittedPeak
from bqbench.methods.evidence.selection import SelectionRule, draw_candidates, initial_nodes
from bqbench.methods.evidence.surrogate import LogLikelihoods, fewest_values
from bqbench.methods.evidence.variational import ImportanceSample
from bqbench.methods.observations import Observations
from bqbench.methods.stopping import Budget, Tolerance, Verdict
from bqbench.numerics.gaussian_mixture import log_sum


class Conclusion(NamedTuple):
    """What the run would report if it ended now."""

    estimate: EvidenceEstimate
    warning: str
    model: EvidenceModel | None


class EvidenceRun:
    """A `Run` that plans an iteration's nodes at once, and asks for them a batch at a time."""

    def __init__(
        self,
        measure: Measure,
        seeds: Seeds,
        budget: Budget,
        rule: SelectionRule,
        batch: int,
        noise_std: float,
    ) -> None:
        self._observed, self._prior, self._most = Observations(measure), Normalised(measure), budget.most
        self._rule, self._batch, self._noise_std, self._dim = rule, batch, noise_std, measure.dim
        self._seed, self._drawn = seeds.each("evidence")[0], 0
        self._planned, self._asked = np.empty((0, measure.dim)), 0
        self._last: Iteration | None = None  # the one that planned the current nodes
        self._mode_search = ModeSearch()
        self._history: list[EvidenceEstimate] = []  # from the earlier iterations without tempering

    def ask(self, most: int) -> Sites:
        if not len(self._planned):
            self._planned = self._plan()
        self._asked = min(self._batch, most)
        return self._observed.ask(self._prior.standard(self._planned[None, : self._asked]))

    def tell(self, sites: Sites, values: Array) -> None:
        self._observed.tell(sites, values)
        self._advance(sites.n)

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        self._observed.adopt(sites, values, failed)
        self._advance(len(self._planned) if sites.n > self._batch else self._asked)

    def belief(self) -> Belief:
        return self._conclusion.estimate.belief(self._conclusion.warning)

    def verdict(self, tolerance: Tolerance) -> Verdict:
        n = self._observed.sites.n
        if n + self._observed.failed.n < self._most:
            # The conclusion is dear, so it is drawn only after an iteration whose rough estimate would do.
            if (
                len(self._planned)
                or not self._can_fit
                or not self._earlier
                or not self._iteration.tempering.is_over
                or (self._iteration.is_resolved and not self._mode_search.has_searched_enough(self._dim))
            ):
                return Verdict(False)
            if not tolerance.verdict(n, self._with_drift(self._rough_estimate).belief()).converged:
                return Verdict(False)
        return tolerance.verdict(n, self.belief(), self._earlier and self._earlier.belief())

    def diagnostics(self) -> Diagnostics:
        with np.errstate(over="ignore"):
            return Diagnostics(self._prior.measure, self._observed.sites.x, np.exp(self._observed.values))

    def model(self) -> Model | None:
        return self._conclusion.model

    def _advance(self, spent: int) -> None:
        """Drop `spent` nodes from the plan, and forget what was inferred without the new values."""
        self._planned, self._asked = self._planned[spent:], max(self._asked - spent, 0)
        for name in ("_data", "_iteration", "_rough_estimate", "_conclusion"):
            vars(self).pop(name, None)

    def _rng(self, purpose: str) -> np.random.Generator:
        """Return a generator that is seeded by the number of nodes, so that reading a belief moves none."""
        spent = self._observed.sites.n + self._observed.failed.n
        return np.random.default_rng(derive_seed(self._seed, purpose, spent))

    def _iteration_size(self, n: int) -> float:
        return max(self._dim + const.LEAST_EXTRA_NODES, const.GROWTH * n)

    def _plan(self) -> Array:
        count = self._batch * math.ceil(self._iteration_size(self._observed.sites.n) / self._batch)
        if not self._can_fit:
            self._drawn += count
            return initial_nodes(self._data, self._drawn - count, count, self._seed)
        before, current, rng = self._last, self._iteration, self._rng("nodes")
        if current.tempering.is_over:
            self._history.append(self._rough_estimate)
        self._last = current
        if not current.is_resolved:
            return self._choose(current, count, rng)
        self._mode_search.record_leads(before if before and before.is_resolved else current, self._data)
        spare = count - count // const.MAIN_SHARE
        searching = self._mode_search.next_nodes(
            current, self._data, spare, rng, lambda climb: self._choose(climb, spare, rng)
        )
        return np.vstack([self._choose(current, count - spare, rng), searching])

    def _choose(self, iteration: Iteration, count: int, rng: np.random.Generator) -> Array:
        among = draw_candidates(iteration.sample, self._noise_std, count, rng)
        return among.z[self._rule(among, count)]

    @property
    def _can_fit(self) -> bool:
        return bool(np.isfinite(self._data.values).sum() >= fewest_values(self._dim))

    @property
    def _earlier(self) -> EvidenceEstimate | None:
        """The estimate from a few iterations ago, against which the drift is measured."""
        most = const.EARLIER_SHARE * self._observed.sites.n
        return next((each for each in reversed(self._history) if each.n <= most), None)

    @cached_property
    def _data(self) -> LogLikelihoods:
        z = self._prior.normal(self._observed.sites.x[0])
        return LogLikelihoods(z, self._observed.values[0], self._noise_std).without_sentinels()

    @cached_property
    def _iteration(self) -> Iteration:
        """The fit to all the values. After many nodes at once, it is repeated to let the power catch up."""
        seen, rng = self._last.n if self._last else fewest_values(self._dim), self._rng("fit")
        fits = round((self._observed.sites.n - seen) / (const.CATCH_UP_STRIDE * self._iteration_size(seen)))
        current, last = Iteration.after(self._last, self._data, rng), self._last
        for _ in range(min(fits, const.MOST_CATCH_UP_FITS) - 1):
            if last and last.tempering.is_over:
                break
            current, last = Iteration.after(current, self._data, rng), current
        return current

    @cached_property
    def _rough_estimate(self) -> EvidenceEstimate:
        return self._estimate(self._iteration, self._iteration.sample)

    def _estimate(self, iteration: Iteration, sample: ImportanceSample) -> EvidenceEstimate:
        value = iteration.joint.best_value + sample.log_integral + math.log(self._prior.measure.mass)
        below, above = error_scales(sample, iteration.inflation, self._rng("draws"))
        return EvidenceEstimate(iteration.n, float(value), below, above).widened(sample.error)

    def _with_drift(self, estimate: EvidenceEstimate) -> EvidenceEstimate:
        """Widen an estimate by how far it has lately moved, as a surrogate can be sure and yet wrong."""
        earlier = self._earlier
        return estimate.widened(const.DRIFT_SHARE * (estimate.value - earlier.value)) if earlier else estimate

    @cached_property
    def _conclusion(self) -> Conclusion:
        if not self._can_fit:
            return self._without_a_surrogate()
        final, rng = self._iteration, self._rng("conclusion")
        while not final.tempering.is_over:
            final = Iteration.after(final, self._data, rng, hurry=True)
        sample = ImportanceSample.draw(final.joint, final.mixture, const.FINAL_SAMPLE_SIZE, rng)
        estimate = self._with_drift(self._estimate(final, sample))
        if self._earlier:
            cause = diagnose(sample, estimate, self._data, self._prior)
        elif self._iteration.tempering.is_over:
            cause = "it was only just found"
        else:
            cause = "the search for it has not ended"
        warning = cause and f"the posterior's mass is not resolved with {final.n} nodes: {cause}"
        peak = FittedPeak(final.joint, final.mixture, final.inflation, estimate)
        model = EvidenceModel(self._prior, (peak,), (*self._history, estimate))
        return Conclusion(estimate, warning, model)

    def _without_a_surrogate(self) -> Conclusion:
        values = self._data.values
        found, needed = np.isfinite(values).sum(), fewest_values(self._dim)
        average = float(log_sum(values)) + math.log(self._prior.measure.mass / len(values))
        warning = (
            f"the posterior's mass was not found: the likelihood is positive at {found} of "
            f"{len(values)} nodes, and a surrogate needs {needed}"
        )
        return Conclusion(EvidenceEstimate(len(values), average, math.inf, math.inf), warning, None)
