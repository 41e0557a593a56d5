"""Active sampling: the run that chooses its nodes by maximising an acquisition function."""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.designs.base import draw_nodes
from bqbench.gp.mixture import Mixture
from bqbench.gp.process import Process
from bqbench.methods.acquisitions import Acquisition
from bqbench.methods.surrogate import Surrogate, SurrogateRun
from bqbench.numerics.node_search import best_in_cube, best_on_interval


class ActiveRun(SurrogateRun):
    """Asks for an initial design, and then for a batch of the surrogate's choosing at a time."""

    def __init__(
        self, surrogate: Surrogate, process: Process, acquisition: Acquisition, seeds: Seeds
    ) -> None:
        super().__init__(surrogate, process.measure)
        self._prior = process.covariances
        self._acquisition, self._seeds = acquisition, seeds.for_design(acquisition.initial.is_shared)

    def ask(self, most: int) -> Sites:
        acquisition, observed, spent = self._acquisition, self.observed, self.observed.spent
        if observed.sites.n and spent >= acquisition.initial_n:
            return observed.ask(self.fitted().propose(min(acquisition.batch, most), observed.failed))
        count = min(max(acquisition.initial_n, spent + 1), spent + most)
        nodes = draw_nodes(acquisition.initial, count, observed.measure, self._seeds, self._prior)
        return observed.ask(self._still_needed(nodes)[:, :most])


def next_nodes(fitted: Mixture, acquisition: Acquisition, count: int, seeds: list[int]) -> Array:
    """Return the next standard nodes, each chosen as if those before it had been observed."""
    chosen = [_best(fitted, acquisition, seeds)]
    while len(chosen) < count:
        fitted = fitted.with_fantasies(Sites(chosen[-1]))
        chosen.append(_best(fitted, acquisition, seeds))
    return np.concatenate(chosen, axis=1)


def _best(fitted: Mixture, acquisition: Acquisition, seeds: list[int]) -> Array:
    """Return for each integrand the standard node that maximises the acquisition function."""
    measure, taken = fitted.measure, fitted.measure.to_cube(fitted.sites.x)

    def acquisition_at(standard: Array) -> Array:
        scores = acquisition.score(fitted, standard)
        return scores.mean(axis=0, keepdims=True) if fitted.is_tied else scores

    def score(points: Array) -> Array:
        standard = measure.from_cube(points)
        reachable = measure.reaches(standard)  # a Gaussian's ends are not
        if reachable.all():
            return acquisition_at(standard)
        return np.where(reachable, acquisition_at(np.where(reachable[..., None], standard, 0.5)), np.nan)

    if measure.dim == 1:
        best = best_on_interval(lambda points: score(points[..., None]), taken[..., 0])[:, None]
    else:
        best = best_in_cube(score, taken, [derive_seed(seed, taken.shape[1]) for seed in seeds])
    return measure.from_cube(best[:, None])
