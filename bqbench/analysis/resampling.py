"""Resamples of a family's integrands, and the score of each."""

import numpy as np

from bqbench.analysis.scores import FENCE
from bqbench.core.arrays import Array, Indices
from bqbench.core.seeds import derive_seed
from bqbench.numerics.loops.counted import fenced_means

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

    def trimmed_means(self, table: Array) -> Array:
        """As `trimmed_mean(table[:, picks])`, but each row is sorted once and not for each resample."""
        return fenced_means(self._counts, table, FENCE)
