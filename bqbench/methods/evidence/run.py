"""The run that estimates one evidence: it plans a round of nodes, waits for them, and passes them on."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.methods.base import Model
from bqbench.methods.evidence.climb import Heights
from bqbench.methods.evidence.conclusion import Conclusion, conclude
from bqbench.methods.evidence.mode_search import ModeSearch
from bqbench.methods.evidence.peaks import Peaks
from bqbench.methods.evidence.planner import Planner
from bqbench.methods.evidence.requests import Requests
from bqbench.methods.evidence.selection import SelectionRule
from bqbench.methods.evidence.surrogate import LogLikelihoods
from bqbench.methods.evidence.symmetry import Symmetry
from bqbench.methods.observations import Observations
from bqbench.methods.stopping import Budget, Tolerance, Verdict

_ROUNDING = 0.05  # in z, by which a node may come back changed and still be the one that was asked for


class EvidenceRun:
    """A `Run` that plans a round's nodes at once, and asks for them a batch at a time."""

    def __init__(
        self,
        symmetry: Symmetry,
        seeds: Seeds,
        budget: Budget,
        rule: SelectionRule,
        batch: int,
        noise_std: float,
    ) -> None:
        self._prior, self._most, self._batch, self._asked = symmetry.prior, budget.most, batch, 0
        self._observed, self._seed = Observations(self._prior.measure), seeds.each("evidence")[0]
        no_data = LogLikelihoods(np.empty((0, self._prior.measure.dim)), np.empty(0), noise_std)
        self._peaks, self._requests = Peaks(no_data, symmetry, self._rng), Requests()
        self._search = ModeSearch(self._peaks, batch)
        self._planner = Planner(self._peaks, self._search, self._requests, rule, batch, self._seed)
        self._judged: list[int] = []  # the peaks' sizes when a conclusion last missed the tolerance

    def ask(self, most: int) -> Sites:
        if not self._requests.planned:
            self._requests.plan(self._planner.next_round(self._rng("nodes", self._observed.spent)))
        self._asked = min(self._batch, most)
        return self._observed.ask(self._prior.standard(self._requests.nodes(self._asked)[None]))

    def tell(self, sites: Sites, values: Array) -> None:
        self._observed.tell(sites, values)
        self._asked -= sites.n
        self._requests.answer(self._record(), np.arange(sites.n), sites.n)

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        self._observed.adopt(sites, values, failed)
        new, asked, self._asked = self._record(), self._asked, 0
        if asked and sites.n + failed.n == asked:
            distances = cdist(new.z, self._prior.normal(self._prior.standard(self._requests.nodes(asked))))
            if (distances.min(axis=1) < _ROUNDING).all():
                self._requests.answer(new, distances.argmin(axis=1), asked)
                return
        self._requests.give_up()
        if self._peaks.take_in(new):
            self._search.offer(Heights(new.z, new.heights))

    def belief(self) -> Belief:
        return self._conclusion.estimate.belief(self._conclusion.warning)

    def verdict(self, tolerance: Tolerance) -> Verdict:
        n, sizes = self._observed.sites.n, [each.n for each in self._peaks.all]
        earlier = self._peaks.earlier_estimate()
        before = earlier.belief() if earlier else None
        if self._observed.spent < self._most:
            # The conclusion is dear, so it is drawn only after a round whose rough estimate would do.
            if self._requests.planned or not before or sizes == self._judged or not self._planner.is_searched:
                return Verdict(False)
            if not tolerance.verdict(n, self._peaks.rough_estimate().belief(), before).converged:
                return Verdict(False)
        verdict = tolerance.verdict(n, self.belief(), before)
        if verdict.converged and not self._search.is_enough:
            return Verdict(
                False, f"not converged with {n} nodes: the searches for other peaks have not ended"
            )
        self._judged = [] if verdict.converged else sizes
        return verdict

    def diagnostics(self) -> Diagnostics:
        with np.errstate(over="ignore"):
            return Diagnostics(self._prior.measure, self._observed.sites.x, np.exp(self._observed.values))

    def model(self) -> Model | None:
        return self._conclusion.model

    @cached_property
    def _conclusion(self) -> Conclusion:
        return conclude(
            self._peaks, self._search, self._planner.history, self._rng("conclusion", self._observed.spent)
        )

    def _rng(self, *labels: str | int) -> np.random.Generator:
        """Return a generator that is seeded by what it is for, so that reading a belief moves no node."""
        return np.random.default_rng(derive_seed(self._seed, *labels))

    def _record(self) -> LogLikelihoods:
        """Add the newest values to the data, and return them."""
        vars(self).pop("_conclusion", None)
        old, z = self._peaks.data, self._prior.normal(self._observed.sites.x[0][len(self._peaks.data.z) :])
        self._peaks.data = old._replace(z=np.vstack([old.z, z]), values=self._observed.values[0])
        return self._peaks.data.take(slice(len(old.z), None))
