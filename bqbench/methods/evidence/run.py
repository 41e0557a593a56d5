"""The run that estimates one evidence: it plans nodes for a peak or for the searches, and waits for them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import InputError
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.methods.base import Model
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.climb import Heights
from bqbench.methods.evidence.conclusion import Conclusion, conclude
from bqbench.methods.evidence.estimate import EvidenceEstimate, summed
from bqbench.methods.evidence.mode_search import ModeSearch, Task
from bqbench.methods.evidence.peak_run import PeakRun
from bqbench.methods.evidence.peaks import Peaks
from bqbench.methods.evidence.selection import SelectionRule, draw_candidates, initial_nodes
from bqbench.methods.evidence.surrogate import LogLikelihoods
from bqbench.methods.evidence.symmetry import Symmetry
from bqbench.methods.observations import Observations
from bqbench.methods.stopping import Budget, Tolerance, Verdict
from bqbench.numerics.gaussian_mixture import log_prior

_ROUNDING = 0.05  # in z, by which a node may come back changed and still be the one that was asked for


@dataclass(eq=False)
class Request:
    """Some nodes that a peak or a task is waiting for. A task is a generator, which is sent their heights."""

    owner: PeakRun | Task
    z: Array
    values: Array  # which are NaN until they are known

    @classmethod
    def of(cls, owner: PeakRun | Task, z: Array) -> "Request":
        return cls(owner, z.copy(), np.full(len(z), np.nan))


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
        self._symmetry, self._prior, self._most = symmetry, symmetry.prior, budget.most
        self._observed, self._dim = Observations(self._prior.measure), self._prior.measure.dim
        self._rule, self._batch, self._noise_std = rule, batch, noise_std
        self._seed, self._drawn = seeds.each("evidence")[0], 0
        self._peaks = Peaks(
            LogLikelihoods(np.empty((0, self._dim)), np.empty(0), noise_std), symmetry, self._rng
        )
        self._search = ModeSearch(self._peaks, self._dim, noise_std, batch)
        self._planned, self._asked = list[tuple[Request, int]](), 0
        self._tasks: list[Request] = []  # the next request of each task that is under way
        self._credit = 0.0  # the nodes that the searches may have before a peak is refined again
        self._searched_from, self._checked = set[PeakRun](), set[tuple[PeakRun, bool]]()
        self._history: list[EvidenceEstimate] = []

    def ask(self, most: int) -> Sites:
        if not self._planned:
            self._planned = [(each, at) for each in self._plan() for at in range(len(each.z))]
        self._asked = min(self._batch, most)
        z = np.array([request.z[at] for request, at in self._planned[: self._asked]])
        return self._observed.ask(self._prior.standard(z[None]))

    def tell(self, sites: Sites, values: Array) -> None:
        self._observed.tell(sites, values)
        self._answer(self._record(), np.arange(sites.n), sites.n)

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        self._observed.adopt(sites, values, failed)
        new, asked = self._record(), self._planned[: self._asked]
        if asked and sites.n + failed.n == len(asked):
            wanted = self._prior.normal(self._prior.standard(np.array([each.z[at] for each, at in asked])))
            distances = cdist(new.z, wanted)
            if (distances.min(axis=1) < _ROUNDING).all():
                self._answer(new, distances.argmin(axis=1), len(asked))
                return
        self._take_in(new)

    def belief(self) -> Belief:
        return self._conclusion.estimate.belief(self._conclusion.warning)

    def verdict(self, tolerance: Tolerance) -> Verdict:
        n, peaks = self._observed.sites.n, self._peaks.all
        if self._spent < self._most:
            # The conclusion is dear, so it is drawn only after a round whose rough estimate would do.
            if self._planned or not self._is_searched or not all(each.is_settled for each in peaks):
                return Verdict(False)
            if not tolerance.verdict(n, self._whole(self._peaks.rough_estimate()).belief()).converged:
                return Verdict(False)
        earlier = [each.earlier for each in peaks if each.earlier]
        before = self._whole(summed(earlier, n)).belief() if len(earlier) == len(peaks) else None
        verdict = tolerance.verdict(n, self.belief(), before)
        if verdict.converged and not self._is_searched:
            return Verdict(
                False, f"not converged with {n} nodes: the searches for other peaks have not ended"
            )
        return verdict

    def diagnostics(self) -> Diagnostics:
        with np.errstate(over="ignore"):
            return Diagnostics(self._prior.measure, self._observed.sites.x, np.exp(self._observed.values))

    def model(self) -> Model | None:
        return self._conclusion.model

    @property
    def _spent(self) -> int:
        return self._observed.sites.n + self._observed.failed.n

    @property
    def _is_searched(self) -> bool:
        return not self._unchecked and self._search.is_enough

    @property
    def _unchecked(self) -> list[PeakRun]:
        """The peaks whose images are to be checked: at once, to fail early, and again at the settled top."""
        peaks = self._peaks if self._symmetry.blocks else ()
        return [each for each in peaks if (each, each.is_settled) not in self._checked]

    @cached_property
    def _conclusion(self) -> Conclusion:
        return conclude(
            self._peaks, self._search, self._symmetry, self._history, self._rng("conclusion", self._spent)
        )

    def _whole(self, estimate: EvidenceEstimate) -> EvidenceEstimate:
        return estimate._replace(value=estimate.value + self._symmetry.log_factor)

    def _rng(self, *labels: str | int) -> np.random.Generator:
        """Return a generator that is seeded by what it is for, so that reading a belief moves no node."""
        return np.random.default_rng(derive_seed(self._seed, *labels))

    def _record(self) -> LogLikelihoods:
        """Add the newest values to the data, and return them."""
        vars(self).pop("_conclusion", None)
        old, z = self._peaks.data, self._prior.normal(self._observed.sites.x[0][len(self._peaks.data.z) :])
        self._peaks.data = old._replace(z=np.vstack([old.z, z]), values=self._observed.values[0])
        return self._peaks.data.take(slice(len(old.z), None))

    def _answer(self, new: LogLikelihoods, places: Indices, count: int) -> None:
        """Give the first `count` planned nodes the new values, at their `places`. Any others have failed."""
        for place, z, value in zip(places.tolist(), new.z, new.values, strict=True):
            request, at = self._planned[place]
            request.z[at], request.values[at] = z, value
            if isinstance(request.owner, PeakRun):
                request.owner.add(z[None], np.array([value]))
        answered, self._planned = self._planned[:count], self._planned[count:]
        self._asked = max(self._asked - count, 0)
        for request, at in answered:
            if at == len(request.z) - 1 and not isinstance(request.owner, PeakRun):
                self._go_on(request.owner, request)

    def _go_on(self, task: Task, answered: Request) -> None:
        """Take a task to its next request, or to its end. The oldest tasks stay first, and so end soonest."""
        place = self._tasks.index(answered)
        heights = np.where(np.isnan(answered.values), -np.inf, answered.values) + log_prior(answered.z)
        try:
            self._tasks[place] = Request.of(task, task.send(Heights(answered.z, heights)))
        except StopIteration:
            del self._tasks[place]

    def _begin(self, task: Task) -> None:
        self._tasks.append(Request.of(task, next(task)))

    def _take_in(self, new: LogLikelihoods) -> None:
        """Give up the plan, and share out nodes that were not asked for."""
        for each in self._tasks:
            assert not isinstance(each.owner, PeakRun)
            each.owner.close()
        self._planned, self._tasks, self._asked, self._peaks.stuck = [], [], 0, None
        first = self._peaks.all[0]
        if first.last is None or len(new.z) > first.iteration_size:
            self._peaks.regroup()
            return
        for z, value in zip(new.z, new.values, strict=True):
            self._peaks.nearest(z).add(z[None], np.array([value]))
        self._search.offer(Heights(new.z, new.heights))

    def _plan(self) -> list[Request]:
        peaks, rng = self._peaks, self._rng("nodes", self._spent)
        for peak in peaks.all:
            if not peak.can_fit:
                count = self._whole_batches(peak.iteration_size)
                self._drawn += count
                start = peak.start.shape if peak.start else None
                return [
                    Request.of(
                        peak, initial_nodes(peak.usable, self._drawn - count, count, self._seed, start)
                    )
                ]
        peaks.drop_duplicates()
        if self._unchecked:
            self._begin(self._check_symmetry(self._unchecked[0]))
            return self._filled(self._tasks[-1:], rng)
        needy = [each for each, share in peaks.shares.items() if not each.is_resolved(share)]
        if needy and not (self._tasks or peaks.stuck) and needy[0].is_stuck:
            self._begin(self._rescue(needy[0], rng))
        if peaks.stuck:
            return self._filled(self._tasks, rng)
        ratio = self._search_ratio(needy)
        if self._credit <= 0 or not ratio:
            peak = needy[0] if needy else self._least_sure
            request = self._refinement(peak, self._whole_batches(peak.iteration_size), rng)
            self._credit = min(self._credit, 0) + len(request.z) * ratio
            return [request]
        self._begin_searches()
        sizes = np.cumsum([len(each.z) for each in self._tasks])
        served = int(np.searchsorted(sizes, self._whole_batches(sizes[0]), side="right"))
        count = int(sizes[served - 1])
        self._credit += -count % self._batch * ratio - count  # a batch's spare nodes go to a peak
        return self._filled(self._tasks[:served], rng)

    def _search_ratio(self, needy: list[PeakRun]) -> float:
        """Return the number of nodes that the searches get for each that refines a peak."""
        if needy:
            may_wait = all(each.is_settled and each.n > const.EARLY_NODES * (self._dim + 2) for each in needy)
            return float(may_wait and self._search.in_vain < const.EARLY_SEARCHES)
        if self._is_searched:
            return const.SEARCH_RATIOS[0]
        return const.SEARCH_RATIOS[1 + (self._peaks.rough_estimate().offset(0.975) < const.SMALL_ERROR)]

    @property
    def _least_sure(self) -> PeakRun:
        shares = self._peaks.shares
        return max(shares, key=lambda each: shares[each] * each.with_drift(each.rough_estimate).above)

    def _begin_searches(self) -> None:
        """Have enough searches under way to fill a batch."""
        for peak in self._peaks.all:
            if peak not in self._searched_from:
                self._searched_from.add(peak)
                self._search.offer_local_maxima(Heights(peak.usable.z, peak.usable.heights))
                mirrors = 1 - 2 * np.eye(self._dim)[self._symmetry.seams(peak.summit)]
                self._search.seams += list(peak.summit.z * mirrors)
        while (
            sum(len(each.z) for each in self._tasks) < self._batch and len(self._tasks) < const.MOST_AT_ONCE
        ):
            self._begin(self._search.search(self._rng("search", self._spent, len(self._tasks))))

    def _filled(self, requests: list[Request], rng: np.random.Generator) -> list[Request]:
        """Add nodes for a peak, so that the requests come to whole batches."""
        spare = -sum(len(each.z) for each in requests) % self._batch
        return [*requests, self._refinement(self._least_sure, spare, rng)] if spare else list(requests)

    def _refinement(self, peak: PeakRun, count: int, rng: np.random.Generator) -> Request:
        if all(each.can_fit and each.current.tempering.is_over for each in self._peaks.all):
            self._history.append(self._whole(self._peaks.rough_estimate()))
        iteration = peak.move_on(self._peaks.cell(peak))
        among = draw_candidates(iteration.sample, self._noise_std, count, rng)
        return Request.of(peak, among.z[self._rule(among, count)])

    def _whole_batches(self, count: float) -> int:
        return self._batch * math.ceil(count / self._batch)

    def _rescue(self, peak: PeakRun, rng: np.random.Generator) -> Task:
        """Climb from the best node of a peak whose surrogate does not close in, and fit afresh at the top."""
        self._peaks.stuck, top = peak, peak.summit
        peak.climbed_to = top.height
        yield from self._search.climb(top.z, top.height, rng)
        self._peaks.drop_stuck()

    def _check_symmetry(self, peak: PeakRun) -> Task:
        """Evaluate some exchanges of a peak's best nodes, and refuse a likelihood that they change."""
        data, state = peak.usable, (peak, peak.is_settled)
        best = data.take(np.argsort(-data.heights)[:3])
        found = yield self._symmetry.checks(best.z)
        values = found.values - log_prior(found.z)
        allowed = (
            const.SYMMETRY_TOLERANCE * (1 + np.abs(best.values)) + 2 * const.NOISE_MARGIN * self._noise_std
        )
        for z, value, other, most in zip(best.z, best.values, values, allowed, strict=True):
            if not abs(value - other) <= most:
                where = self._prior.measure.name_point(self._prior.place(z[None])[0])
                raise InputError(
                    f"exchangeable: the log-likelihood is {value:.6g} at {where}, and {other:.6g} once the "
                    "blocks are exchanged; if it is estimated, give noise_std"
                )
        self._checked.add(state)
