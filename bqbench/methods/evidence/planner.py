"""Deciding what an evidence's next nodes are for: a peak's surrogate, the searches, or a check."""

import math

import numpy as np

from bqbench.core.errors import InputError
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.climb import Heights, Task
from bqbench.methods.evidence.estimate import EvidenceEstimate
from bqbench.methods.evidence.mode_search import ModeSearch
from bqbench.methods.evidence.peak_run import PeakRun
from bqbench.methods.evidence.peaks import Peaks
from bqbench.methods.evidence.requests import Request, Requests
from bqbench.methods.evidence.selection import SelectionRule, draw_candidates, initial_nodes
from bqbench.numerics.gaussian_mixture import log_prior


class Planner:
    """The planner serves any peak that is not resolved, and then the searches and the peaks in turn."""

    def __init__(
        self, peaks: Peaks, search: ModeSearch, requests: Requests, rule: SelectionRule, batch: int, seed: int
    ) -> None:
        self._peaks, self._search, self._requests, self._symmetry = peaks, search, requests, peaks.symmetry
        self._rule, self._batch, self._seed, self._drawn = rule, batch, seed, 0
        self._dim, self._noise_std = peaks.data.z.shape[1], peaks.data.noise_std
        self._credit = 0.0  # the nodes that the searches may have before a peak is refined again
        self._searched_from, self._checked = dict[PeakRun, int](), set[tuple[PeakRun, bool]]()
        self._topped = set[PeakRun]()
        self.history: list[EvidenceEstimate] = []

    @property
    def is_searched(self) -> bool:
        return not self._unchecked and self._search.is_thorough

    @property
    def _unchecked(self) -> list[PeakRun]:
        """The peaks whose images are to be checked: at once, to fail early, and again at the settled top."""
        peaks = self._peaks if self._symmetry.blocks else ()
        return [each for each in peaks if (each, each.is_settled) not in self._checked]

    def next_round(self, rng: np.random.Generator) -> list[Request]:
        """Return requests that come to whole batches."""
        peaks, tasks = self._peaks, self._requests.tasks
        for peak in peaks.all:
            if not peak.can_fit:
                return [self._first_nodes(peak)]
        peaks.drop_duplicates()
        if self._unchecked:
            self._requests.begin(self._check_symmetry(self._unchecked[0]))
            return self._filled(tasks[-1:], rng)
        needy = [each for each, share in peaks.shares.items() if not each.is_resolved(share)]
        if needy and not (tasks or peaks.stuck) and needy[0].is_stuck:
            self._requests.begin(self._rescue(needy[0], rng))
        if peaks.stuck:
            return self._filled(tasks, rng)
        ratio = self._search_ratio(needy)
        if self._credit <= 0 or not ratio:
            peak = needy[0] if needy else self._least_sure
            request = self._refinement(peak, self._whole_batches(peak.iteration_size), rng)
            self._credit = min(self._credit, 0) + len(request.z) * ratio
            return [request]
        self._begin_searches(rng)
        sizes = np.cumsum([len(each.z) for each in tasks])
        served = int(np.searchsorted(sizes, self._whole_batches(sizes[0]), side="right"))
        count = int(sizes[served - 1])
        self._search.count_nodes(count)
        self._credit += -count % self._batch * ratio - count  # a batch's spare nodes go to a peak
        return self._filled(tasks[:served], rng)

    def _first_nodes(self, peak: PeakRun) -> Request:
        count, guess = self._whole_batches(peak.iteration_size), peak.start.shape if peak.start else None
        self._drawn += count
        return Request.of(peak, initial_nodes(peak.usable, self._drawn - count, count, self._seed, guess))

    def _search_ratio(self, needy: list[PeakRun]) -> float:
        """Return the number of nodes that the searches get for each that refines a peak."""
        if needy:
            may_wait = all(each.is_settled and each.n > const.EARLY_NODES * (self._dim + 2) for each in needy)
            return float(may_wait and self._search.in_vain < const.EARLY_SEARCHES)
        if self.is_searched:
            return const.SEARCH_RATIOS[0]
        return const.SEARCH_RATIOS[1 + (self._peaks.rough_estimate().offset(0.975) < const.SMALL_ERROR)]

    @property
    def _least_sure(self) -> PeakRun:
        shares = self._peaks.shares
        return max(shares, key=lambda each: shares[each] * each.with_drift(each.rough_estimate).above)

    def _begin_searches(self, rng: np.random.Generator) -> None:
        """Have enough searches under way to fill a batch."""
        for peak in self._peaks.all:
            if peak.n > self._searched_from.get(peak, 0) * const.OFFER_GROWTH:
                self._searched_from[peak] = peak.n
                self._search.offer_local_maxima(Heights(peak.usable.z, peak.usable.heights))
                mirrors = 1 - 2 * np.eye(self._dim)[self._symmetry.seams(peak.summit)]
                self._search.seams += list(peak.summit.z * mirrors)
        tasks = self._requests.tasks
        while sum(len(each.z) for each in tasks) < self._batch and len(tasks) < const.MOST_AT_ONCE:
            self._requests.begin(self._search.search(rng.spawn(1)[0]))

    def _filled(self, requests: list[Request], rng: np.random.Generator) -> list[Request]:
        """Add nodes for a peak, so that the requests come to whole batches."""
        spare = -sum(len(each.z) for each in requests) % self._batch
        return [*requests, self._refinement(self._least_sure, spare, rng)] if spare else list(requests)

    def _refinement(self, peak: PeakRun, count: int, rng: np.random.Generator) -> Request:
        if all(each.can_fit and each.current.tempering.is_over for each in self._peaks.all):
            self.history.append(self._peaks.rough_estimate())
        iteration = peak.move_on(self._peaks.cell(peak))
        among = draw_candidates(iteration.sample, self._noise_std, count, rng)
        z = among.z[self._rule(among, count)]
        if peak.is_settled and peak not in self._topped:  # where a spike on a broad peak would most likely be
            self._topped.add(peak)
            z[-1] = iteration.top()
        return Request.of(peak, z)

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
        data, state, prior = peak.usable, (peak, peak.is_settled), self._symmetry.prior
        best = data.take(np.argsort(-data.heights)[:3])
        found = yield self._symmetry.checks(best.z)
        values = found.values - log_prior(found.z)
        allowed = (
            const.SYMMETRY_TOLERANCE * (1 + np.abs(best.values)) + 2 * const.NOISE_MARGIN * self._noise_std
        )
        for z, value, other, most in zip(best.z, best.values, values, allowed, strict=True):
            if not abs(value - other) <= most:
                where = prior.measure.name_point(prior.place(z[None])[0])
                raise InputError(
                    f"exchangeable: the log-likelihood is {value:.6g} at {where}, and {other:.6g} once the "
                    "blocks are exchanged; if it is estimated, give noise_std"
                )
        self._checked.add(state)
