"""The searches for further peaks, once the known ones are resolved.

A search evaluates some fresh nodes, and climbs from the node that the known peaks explain worst. The fresh
nodes come in turn from the prior, and from changing some coordinates of a known top. A search finds nothing
if its climb joins a known peak, or if the known peaks' surrogates predict all its nodes.
"""

from collections import Counter
from collections.abc import Generator, Sequence

import numpy as np
from scipy.spatial import KDTree

from bqbench.core.arrays import Array
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.climb import Climb, Heights, Summit, Task
from bqbench.methods.evidence.peaks import Peaks
from bqbench.methods.evidence.surrogate import mass_depth
from bqbench.methods.evidence.tails import Tails


class ModeSearch:
    """The record of all the searches."""

    def __init__(self, peaks: Peaks, batch: int) -> None:
        dim, noise_std = peaks.data.z.shape[1], peaks.data.noise_std
        self._at_once = min(batch // 4 + 1, const.MOST_TRIALS)
        self._peaks, self._dim, self._noise_std = peaks, dim, noise_std
        self._starts = Heights(np.empty((0, dim)), np.empty(0))  # from which no climb has begun
        self._fresh = self._starts  # all the fresh nodes so far
        self._has_heavy_tails, self._spent = False, 0  # the nodes since a search last found a peak
        self._turns = Counter[int]()  # the climbs since then from each summit's tail
        self.minor: list[Summit] = []  # the peaks that have too little mass to be fitted
        self._outcomes: list[bool | None] = []  # whether each search found a peak that matters, once it ends
        self.climbs: list[Climb] = []  # that are under way
        self.seams: list[Array] = []  # the points across a period's end, from which to climb first

    def offer(self, nodes: Heights) -> None:
        """Keep some nodes as places from which to climb."""
        kept = np.isfinite(nodes.values)
        self._starts = Heights(
            np.vstack([self._starts.z, nodes.z[kept]]), np.append(self._starts.values, nodes.values[kept])
        )

    def offer_local_maxima(self, nodes: Heights) -> None:
        """Keep those of a peak's nodes that are above their neighbours, as another peak may lie there."""
        _, near = KDTree(nodes.z).query(nodes.z, min(const.NEIGHBOURS_PER_DIM * self._dim + 1, len(nodes.z)))
        is_maximum = nodes.values > nodes.values[near[:, 1:]].max(axis=1)
        self.offer(Heights(nodes.z[is_maximum], nodes.values[is_maximum]))

    @property
    def completed(self) -> list[bool]:
        """Whether each search that has ended found a peak that matters."""
        return [each for each in self._outcomes if each is not None]

    @property
    def in_vain(self) -> int:
        """The number of searches since the last that found a peak, up to the first that has not ended.

        Those that find nothing end soonest, so the later ones would flatter the count.
        """
        since = len(self._outcomes) - [*self._outcomes[::-1], True].index(True)
        return 0 if None in self._outcomes[:since] else [*self._outcomes[since:], None].index(None)

    @property
    def is_enough(self) -> bool:
        """Whether enough searches in a row have found nothing. That takes more, the more tops there are."""
        searches = const.LEAST_SEARCHES + min(self._signs, const.MOST_EXTRA_SEARCHES)
        return self.in_vain >= searches and not self.seams

    @property
    def is_thorough(self) -> bool:
        """Whether they have also had enough nodes to meet a small basin, so that a run may end early."""
        least = const.LEAST_SEARCH_NODES[2 if self._signs else self._has_heavy_tails]
        return self.is_enough and self._spent >= least * (self._dim + 2)

    @property
    def _signs(self) -> int:
        """The number of tops besides the first, and some more for a likelihood that looks rugged."""
        return self._peaks.count - 1 + len(self.minor) + const.RUGGED_SEARCHES * self._peaks.looks_rugged

    def count_nodes(self, count: int) -> None:
        self._spent += count

    @property
    def doubt(self) -> str:
        """The reason to expect further peaks, or an empty string if there is none."""
        if self.is_enough:
            return ""
        if self.completed[-1:] == [True]:
            return "the last search still found one"
        rivals = [each.height for each in self.minor] + [
            each.height for each in self.climbs if each.has_valley and self.in_vain < const.EARLY_SEARCHES
        ]
        is_rivalled = max(rivals, default=-np.inf) > self._peaks.data.heights.max() - const.RUGGED_DEPTH
        if self._peaks.count > 1 or is_rivalled or self.seams:
            return "the likelihood has several, and the searches for more have not ended"
        if self._peaks.looks_rugged and self.in_vain < const.RUGGED_SEARCHES:
            return "the likelihood looks rugged, and the searches for more have not ended"
        return ""

    def search(self, rng: np.random.Generator) -> Task:
        if self.seams:
            [z], [height] = yield self.seams.pop()[None]
            if np.isfinite(height):
                yield from self.climb(z, height, rng)
            return
        number = len(self._outcomes)
        self._outcomes.append(None)
        try:
            start = yield from self._start(number % (4 if self.is_enough else 2) != 1, rng)
            self._outcomes[number] = start is not None and (yield from self.climb(*start, rng))
        except GeneratorExit:  # all that are under way are given up together
            self._outcomes = list(self.completed)
            raise

    def _start(
        self, is_from_prior: bool, rng: np.random.Generator
    ) -> Generator[Array, Heights, tuple[Array, float] | None]:
        """Evaluate fresh nodes, and choose where to climb from."""
        fresh = yield self._fresh_nodes(is_from_prior, rng)
        self._fresh = Heights(*map(np.concatenate, zip(self._fresh, fresh, strict=True)))
        tails = Tails.fit(
            self._peaks.summits(), Heights(*(each[-const.TAIL_NODES :] for each in self._fresh))
        )
        depths = self._peaks.data.heights.max() - fresh.values
        allowed = const.LEAD_EXCESS + const.NOISE_MARGIN * self._noise_std + const.LEAD_SHARE * depths
        is_lead = np.abs(fresh.values - self._peaks.predicted_heights(fresh.z)) > allowed
        self._has_heavy_tails = tails.are_heavy
        self.offer(Heights(fresh.z[is_lead], fresh.values[is_lead]))
        # The relatives of a known top are high, and would otherwise take every turn.
        return self._take_start(tails, int(is_lead.sum()) if is_from_prior else 0)

    def climb(self, z: Array, height: float, rng: np.random.Generator) -> Generator[Array, Heights, bool]:
        """Climb from a node, and say whether that has found a new peak that matters."""
        summits = self._peaks.summits()
        lowest = max((each.height for each in summits), default=-np.inf) - const.LOWEST_PEAK - self._dim
        climb = Climb(
            z, height, self._noise_std, lambda: self._peaks.summits() + self.minor, lowest, self._at_once
        )
        self.climbs.append(climb)
        try:
            yield from climb.steps(const.STEPS_BEFORE_TEST[self._has_heavy_tails])
            summit = climb.summit
            if summit is None:
                return False
            if any(each.log_mass > summit.log_mass + const.LOWEST_PEAK for each in summits):
                self.minor.append(summit)
                return False
            self._peaks.add_peak(summit)
            self._spent, self._turns = 0, Counter()
            return True
        finally:
            self.climbs.remove(climb)

    def _take_start(self, tails: Tails, newest: int) -> tuple[Array, float] | None:
        """Remove and return the start that lies least deep, for the depth that the known tails have there.

        Unless `newest` is 0, it is chosen among so many of the last.
        """
        summits, (z, heights) = tails.summits, self._starts
        if not len(z):
            return None
        top, unit, expected = max(each.height for each in summits), mass_depth(self._dim), tails.heights(z)
        is_outside = np.min([each.depths(z) for each in summits], axis=0) > const.OUTSIDE * unit
        ratios = (top - expected + unit) / (np.maximum(top - heights, 0) + unit)
        # Once enough climbs have failed, only a node that stands out is worth another.
        is_worth_it = (heights > expected + const.LEAD_EXCESS) | (not self.is_enough)
        ratios = np.where(is_outside & is_worth_it, ratios, 0)
        ratios[: -newest or 0] = 0
        if not ratios.any():
            return None
        # The known peaks' tails take turns, as the worst modelled would otherwise get every climb.
        owners = tails.owners(z).tolist()
        turns = np.array([self._turns[each] for each in owners]) * (not self.is_enough)
        best = int(np.lexsort([ratios, -turns, ratios > 0])[-1])
        self._turns[owners[best]] += 1
        self._starts = Heights(np.delete(z, best, axis=0), np.delete(heights, best))
        return z[best], float(heights[best])

    def _fresh_nodes(self, is_from_prior: bool, rng: np.random.Generator) -> Array:
        summits, count = self._peaks.summits(), const.FRESH_NODES * (self._dim + 2)
        z = rng.standard_normal((const.FRESH_TRIES * count, self._dim))
        if not is_from_prior:
            z = np.array([_relative(summits, each, rng) for each in z])
        depths = np.min([each.depths(z) for each in summits], axis=0)
        is_outside = depths > const.OUTSIDE * mass_depth(self._dim)
        return z[np.argsort(~is_outside, kind="stable")[:count]]


def _relative(summits: Sequence[Summit], drawn: Array, rng: np.random.Generator) -> Array:
    """Return a known top with some coordinates exchanged, reflected or drawn anew, as in a symmetry."""
    summit = summits[int(rng.integers(len(summits)))]
    z, dim = summit.z.copy(), len(drawn)
    axes, kind = rng.permutation(dim), rng.integers(4)
    some = axes[: rng.integers(1, max(dim // 2, 1) + 1)]
    if kind == 0:
        z[some] = drawn[some]
    elif kind == 1 or dim == 1:
        z[some] *= -1
    else:
        z[axes[:2]] = z[axes[1::-1]]
    return z + summit.shape.roots[0] @ drawn / 2  # or a later search would repeat the point
