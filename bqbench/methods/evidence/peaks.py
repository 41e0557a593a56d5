"""The peaks that a run is fitting, and what they say together."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.cells import Cell
from bqbench.methods.evidence.climb import Summit
from bqbench.methods.evidence.estimate import EvidenceEstimate, largest_shares, summed
from bqbench.methods.evidence.grouping import clusters, depths_under, modes, thinned
from bqbench.methods.evidence.peak_run import Generators, PeakRun
from bqbench.methods.evidence.surrogate import LogLikelihoods, fewest_values, mass_depth
from bqbench.methods.evidence.symmetry import Symmetry
from bqbench.numerics.gaussian_mixture import GaussianMixture, log_prior


class Peaks:
    """A list of peaks. At first it has one, whose mass is looked for all over the prior."""

    def __init__(self, data: LogLikelihoods, symmetry: Symmetry, rng: Generators) -> None:
        self.data, self.symmetry, self._rng, self._made = data, symmetry, rng, 0  # `data` has all the nodes
        self._dim = data.z.shape[1]
        self.all = [self._peak(data, None)]
        self._first = self.all[0]
        self.stuck: PeakRun | None = None  # one that a climb is to replace

    def __iter__(self) -> Iterator[PeakRun]:
        """Go through the peaks that have enough values for a surrogate."""
        return (each for each in self.all if each.can_fit)

    def summits(self) -> list[Summit]:
        """Return the top of each peak, and its images under the symmetry."""
        tops = [each.summit for each in self.all if each is not self.stuck]
        return [image for each in tops for image in self.symmetry.images(each)]

    def predicted_heights(self, z: Array) -> Array:
        """Return the highest log joint density that any peak's surrogate, or its image, expects."""
        symmetry, joints = self.symmetry, [each.current.joint for each in self]
        images = symmetry.exchanged(symmetry.orders, z) if symmetry.blocks else [z]
        return np.max(
            [each.log_likelihood(image) for each in joints for image in images], axis=0
        ) + log_prior(z)

    def add_peak(self, summit: Summit) -> None:
        """Start a peak at a summit, with the nodes that lie about it."""
        others, reach = self.summits(), const.MOST_DEPTH_RATIO * mass_depth(self._dim)
        depths, heights = summit.depths(self.data.z), self.data.heights
        is_near = (depths < reach) | ((heights > summit.height - reach) & (not others))
        if others:
            is_near &= depths < np.min([each.depths(self.data.z) for each in others], axis=0)
        near = self.data.take(is_near)
        peak = self._peak(near.take(thinned(near, summit.shape, self._most_members)), summit)
        self.all = [*(each for each in self.all if each is not self.stuck), peak]
        self.stuck = None

    @property
    def count(self) -> int:
        """The number of separate tops, of which one surrogate may have several."""
        return sum(len(modes(each.current.mixture)) if each.can_fit else 1 for each in self.all)

    @property
    def looks_rugged(self) -> bool:
        """Whether even the flattened likelihood was beyond the first surrogate."""
        return bool(np.median(self._first.tempered_stds or 0) > const.RUGGED_STD)

    def drop_stuck(self) -> None:
        self.all, self.stuck = [each for each in self.all if each is not self.stuck] or self.all, None

    def drop_duplicates(self) -> None:
        """Drop any peak whose top has moved into the mass of an earlier one."""
        kept = list[PeakRun]()
        for peak in self.all:
            earlier = [
                image
                for each in kept
                if each is not self.stuck
                for image in self.symmetry.images(each.summit)
            ]
            top = peak.summit if earlier else None
            if not (top and any(each.holds(top.z) and each.height > top.height - 1 for each in earlier)):
                kept.append(peak)
        self.all = kept

    def take_in(self, new: LogLikelihoods) -> bool:
        """Share out some nodes that no peak asked for, and say whether the peaks have stayed as they were."""
        first, self.stuck = self.all[0], None
        if first.last is None or len(new.z) > first.iteration_size:
            self._regroup()
            return False
        owners = np.argmin([each.summit.depths(new.z) for each in self.all], axis=0)
        for at, peak in enumerate(self.all):
            peak.add(new.z[owners == at], new.values[owners == at])
        return True

    def _regroup(self) -> None:
        """Start afresh from all the nodes, with a peak for each of their clusters."""
        data = self.data.without_sentinels()
        data = self.symmetry.folded(data) if np.isfinite(data.values).any() else data
        shapes = clusters(data)
        if not shapes:
            self.all = [self._peak(self.data, None)]
            return
        owners = np.argmin([depths_under(each, data.z) for each in shapes], axis=0)
        self.all = [self._of_cluster(data.take(owners == at), each) for at, each in enumerate(shapes)]

    def cell(self, peak: PeakRun) -> Cell | None:
        """Return the peak's part of the space, or None if it has all."""
        if not peak.can_fit or not (peak.start or peak.current.tempering.is_over):
            return None
        own, others = peak.summit, [each.summit for each in self.all if each not in (peak, self.stuck)]
        rivals = self.symmetry.rivals(own, others)
        return Cell(own.shape, rivals) if rivals else None

    @property
    def shares(self) -> dict[PeakRun, float]:
        """Each fitted peak's share of the evidence, at the most that its interval allows."""
        return dict(zip(self, largest_shares([each.rough_estimate for each in self]).tolist(), strict=True))

    def rough_estimate(self) -> EvidenceEstimate:
        return self.total([each.with_drift(each.rough_estimate) for each in self])

    def earlier_estimate(self) -> EvidenceEstimate | None:
        """Return the sum of the peaks' estimates from a few iterations ago, if they all have one."""
        earlier = [each.earlier for each in self.all if each.earlier]
        return self.total(earlier) if len(earlier) == len(self.all) else None

    def total(self, parts: list[EvidenceEstimate]) -> EvidenceEstimate:
        """Return the estimate of the whole evidence, given one for each peak."""
        estimate = summed(parts, len(self.data.z))
        return estimate._replace(value=estimate.value + self.symmetry.log_factor)

    def _of_cluster(self, data: LogLikelihoods, shape: GaussianMixture) -> PeakRun:
        """Fit most of the nodes first, so that the rest can show how far the surrogate errs and drifts."""
        top, chosen = int(data.heights.argmax()), thinned(data, shape, self._most_members)
        order = self._rng("order", len(data.z)).permutation(chosen)
        first = max(round(const.FIRST_ADOPTED * len(order)), fewest_values(self._dim))
        peak = self._peak(data.take(order[:first]), Summit(data.z[top], data.heights[top], shape))
        if peak.can_fit:
            peak.move_on(None)
        peak.add(data.z[order[first:]], data.values[order[first:]])
        return peak

    @property
    def _most_members(self) -> int:
        return const.MOST_ADOPTED * (self._dim + 2)

    def _peak(self, data: LogLikelihoods, start: Summit | None) -> PeakRun:
        self._made += 1
        return PeakRun(data, start, partial(self._rng, "peak", self._made))
