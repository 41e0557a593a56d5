"""One peak of the posterior: the nodes that belong to it, and the iterations that are fitted to them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.cells import Cell
from bqbench.methods.evidence.climb import Summit
from bqbench.methods.evidence.draws import error_scales
from bqbench.methods.evidence.estimate import EvidenceEstimate
from bqbench.methods.evidence.iteration import Iteration
from bqbench.methods.evidence.surrogate import LogLikelihoods, fewest_values, mass_depth
from bqbench.methods.evidence.variational import ImportanceSample
from bqbench.numerics.gaussian_mixture import GaussianMixture

Generators = Callable[..., np.random.Generator]


class PeakRun:
    """A peak that is being fitted. Its fits depend only on its own nodes, so reading one moves no node.

    Args:
        start: Where its mass is thought to be. Without one, it is looked for all over the prior.
        rng: Returns the generator for some labels.
    """

    def __init__(self, data: LogLikelihoods, start: Summit | None, rng: Generators) -> None:
        self.data, self.start, self._rng = data, start, rng
        self._dim, self._rounds = data.z.shape[1], 0
        self.climbed_to = start.height if start else -np.inf
        self.cell: Cell | None = None
        self.last: Iteration | None = None  # the one that planned its newest nodes
        self.history: list[EvidenceEstimate] = []  # from the earlier iterations without tempering
        self.tempered_stds: list[float] = []  # from those with it that had nodes enough to be sure

    def add(self, z: Array, values: Array) -> None:
        if len(z):
            data = self.data
            self.data = data._replace(z=np.vstack([data.z, z]), values=np.append(data.values, values))
            for name in ("usable", "current", "rough_estimate", "summit"):
                vars(self).pop(name, None)

    def move_on(self, cell: Cell | None) -> Iteration:
        """Make the current iteration the last one, as new nodes are about to be chosen from it."""
        current = self.current
        if current is not self.last and current.tempering.is_over:
            self.history.append(self.rough_estimate)
        self._rounds += 1
        if not current.tempering.is_over and self.n > const.RUGGED_NODES * self._terms:
            self.tempered_stds.append(current.mean_std)
        self.last, self.cell = current, cell
        return current

    @property
    def n(self) -> int:
        return len(self.data.z)

    @cached_property
    def usable(self) -> LogLikelihoods:
        return self.data.without_sentinels()

    @property
    def can_fit(self) -> bool:
        return bool(np.isfinite(self.usable.values).sum() >= fewest_values(self._dim))

    @property
    def iteration_size(self) -> float:
        return _iteration_size(self.n, self._dim)

    @cached_property
    def current(self) -> Iteration:
        """The fit to all its values. After many nodes at once, it is repeated to let the power catch up."""
        dim, data, rng = self._dim, self.usable, self._rng("fit", self.n)
        seen = self.last.n if self.last else fewest_values(dim)
        fits = round((self.n - seen) / (const.CATCH_UP_STRIDE * _iteration_size(seen, dim)))
        guess = self.start.shape if self.start else GaussianMixture.single(np.zeros(dim), np.eye(dim))
        current, last = Iteration.after(self.last or guess, data, rng, self.cell), self.last
        for _ in range(min(fits, const.MOST_CATCH_UP_FITS) - 1):
            if last and last.tempering.is_over:
                break
            current, last = Iteration.after(current, data, rng, self.cell), current
        return current

    @cached_property
    def rough_estimate(self) -> EvidenceEstimate:
        return self.estimate(self.current, self.current.sample)

    @property
    def earlier(self) -> EvidenceEstimate | None:
        """The estimate from a few iterations ago, against which the drift is measured."""
        return next((each for each in reversed(self.history) if each.n <= const.EARLIER_SHARE * self.n), None)

    @cached_property
    def summit(self) -> Summit:
        if self.start and not self.can_fit:
            return self.start
        data, mixture = self.usable, self.current.mixture
        cell, log_densities = self.current.joint.cell, mixture.log_density(data.z)
        is_own = np.isfinite(data.values) & (
            log_densities > log_densities.max() - const.MOST_DEPTH_RATIO * mass_depth(self._dim)
        )
        best = int(np.lexsort([data.heights, cell.margin(data.z) if cell else is_own, is_own])[-1])
        # About the mean, a Gaussian that spans several images would be symmetric, and could not part them.
        shape = GaussianMixture.single(data.z[best], mixture.root)
        return Summit(data.z[best], float(data.heights[best]), shape, mixture)

    @property
    def is_settled(self) -> bool:
        """Whether it has been fitted without tempering for long enough to show a drift."""
        return self.can_fit and self.current.tempering.is_over and self.earlier is not None

    def is_resolved(self, share: float) -> bool:
        """Say whether it is modelled well enough, for its share, to spare nodes for a search."""
        current, weight = self.current, min(const.FULL_SHARE * share, 1)
        allowed = const.RESOLVED_STD + const.RESOLVED_NOISE * self.data.noise_std
        drift = abs(self.rough_estimate.value - self.earlier.value) if self.earlier else np.inf
        is_sure = weight * max(current.mean_std * current.inflation, const.DRIFT_SHARE * drift) < allowed
        return self.is_settled and (is_sure or self.n > const.PATIENCE * (self._dim + 2))

    @property
    def is_stuck(self) -> bool:
        """Whether it is far from resolved after many iterations, though no climb has ended near its top."""
        current = self.current
        is_far = (
            current.mean_std * (1 if current.tempering.is_over else current.inflation / 2) > const.STUCK_STD
        )
        has_risen = self.summit.height > self.climbed_to + const.MOST_DEPTH_RATIO * mass_depth(self._dim)
        has_had_time = self._rounds >= const.STUCK_FITS and self.n > const.STUCK_NODES * self._terms
        return is_far and has_risen and (self.start is not None or has_had_time)

    @property
    def _terms(self) -> int:
        """The number of terms in the surrogate's quadratic. With hardly more nodes, it is always unsure."""
        return (self._dim + 1) * (self._dim + 2) // 2

    def untempered(self) -> Iteration:
        """Return the current iteration, with any tempering lifted as fast as it may be."""
        final, rng = self.current, self._rng("untempered", self.n)
        while not final.tempering.is_over:
            final = Iteration.after(final, self.usable, rng, self.cell, hurry=True)
        return final

    def estimate(self, iteration: Iteration, sample: ImportanceSample) -> EvidenceEstimate:
        below, above = error_scales(sample, iteration.inflation, self._rng("draws", self.n))
        value = float(iteration.joint.best_value + sample.log_integral)
        return EvidenceEstimate(iteration.n, value, below, above).widened(sample.error)

    def with_drift(self, estimate: EvidenceEstimate) -> EvidenceEstimate:
        """Widen an estimate by how far it has lately moved, as a surrogate can be sure and yet wrong."""
        earlier = self.earlier
        return estimate.widened(const.DRIFT_SHARE * (estimate.value - earlier.value)) if earlier else estimate


def _iteration_size(n: int, dim: int) -> float:
    return max(dim + const.LEAST_EXTRA_NODES, const.GROWTH * n)
