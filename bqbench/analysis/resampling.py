"""Resamples of a family's integrands, and the score of each."""

import numpy as np

from bqbench.analysis.scores import fences, interpolated
from bqbench.core.arrays import Array, Indices
from bqbench.core.seeds import derive_seed

RESAMPLES = 1000
MIN_INTEGRANDS = 5  # with fewer, resampling says little of the uncertainty


def resamples(integrands: int, seed: int) -> Indices:
    """The integrands themselves, and then each resample of them."""
    rng = np.random.default_rng(derive_seed(seed, "bootstrap"))
    return np.vstack([np.arange(integrands), rng.integers(integrands, size=(RESAMPLES, integrands))])


class Resamples:
    """The same resamples, as how often each of them holds each integrand."""

    def __init__(self, picks: Indices) -> None:
        draws, self.integrands = picks.shape
        places = (picks * draws + np.arange(draws)[:, None]).ravel()
        counts = np.bincount(places, minlength=picks.size).reshape(-1, draws)
        self._counts = counts.astype(np.min_scalar_type(counts.max()))  # to stay in the processor's cache

    def trimmed_means(self, values: Array) -> Array:
        """As `trimmed_mean(values[picks])`, but the values are sorted once and not for each resample."""
        from bqbench.numerics.counted import means_between, places_of_ranks

        counts, is_missing = self._counts, np.isnan(values)
        order = np.argsort(values)[: len(values) - is_missing.sum()]
        if not len(order):
            return np.full(counts.shape[1], np.nan)
        sizes = self.integrands - counts[is_missing].sum(axis=0, dtype=int)

        def at_rank(ranks: Indices) -> Array:
            return values[order.take(places_of_ranks(counts, order, ranks.astype(np.int32)), mode="clip")]

        return means_between(
            counts, order, values, *fences(lambda level: interpolated(level, sizes, at_rank))
        )
