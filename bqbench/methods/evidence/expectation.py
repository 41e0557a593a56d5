"""Weighted points that stand for the posterior, and what the surrogates' doubt does to a mean over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.draws import SurrogateDraws
from bqbench.methods.evidence.estimate import EvidenceEstimate
from bqbench.methods.evidence.variational import ImportanceSample
from bqbench.numerics.gaussian_mixture import log_sum, shares

NEGLIGIBLE = 1e-12  # a weight; such a point may lie where the user's function overflows or is undefined


class WeightedPeak(NamedTuple):
    """The points of one peak's importance sample that have any weight."""

    sample: ImportanceSample
    inflation: float
    estimate: EvidenceEstimate

    @property
    def rows(self) -> Indices:
        return np.flatnonzero(self.sample.weights > NEGLIGIBLE)

    def replicates(self, values: Array) -> Array:
        """Return the mean of the values (m, k) as each independent part of the sample gives it.

        A ratio is linearised, so a part in which few points have weight does no harm.
        """
        weights, parts = self.sample.weights[self.rows], self.rows * const.REPLICATES // len(self.sample.z)
        mean = weights @ values
        return mean + const.REPLICATES * (weights * (parts == np.c_[: const.REPLICATES])) @ (values - mean)

    def departures(self, values: Array, rng: np.random.Generator) -> Array:
        """Return by how much the mean of the values (m, k) changes in each draw of the surrogate."""
        weights = self.sample.weights[self.rows]
        deviations = values - weights @ values
        sizes = weights @ np.abs(deviations)
        # The few points at which the surrogate is drawn should be those that sway the mean most.
        sway = np.log1p(np.mean(np.abs(deviations) / np.where(sizes > 0, sizes, 1), axis=1))
        drawn = SurrogateDraws.at(self.sample, self.rows, self.inflation, rng, sway)
        is_lost = drawn.is_outside & ~drawn.is_outside.all(axis=1, keepdims=True)  # some mass must remain
        changes = _normalised(np.where(is_lost, -np.inf, drawn.logs)) - shares(drawn.expected)
        return changes @ deviations[drawn.chosen]

    def log_mass_draws(self, rng: np.random.Generator) -> Array:
        """Return draws of the log of the peak's mass. An unbounded error gives it all the mass or none."""
        levels = (rng.permutation(const.DRAWS) + 0.5) / const.DRAWS
        offsets = np.array([self.estimate.offset(level) for level in levels])
        return self.estimate.value + offsets.clip(np.log(NEGLIGIBLE), -np.log(NEGLIGIBLE))


@dataclass(frozen=True)
class WeightedPosterior:
    """The likelihood's columns `points` (m, d), which are those of one peak after those of another."""

    peaks: Sequence[WeightedPeak]
    shares: Array
    points: Array

    @cached_property
    def weights(self) -> Array:
        parts = [each.sample.weights[each.rows] for each in self.peaks]
        weights = np.concatenate([share * part for share, part in zip(self.shares, parts, strict=True)])
        return weights / weights.sum()

    def mean(self, values: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Return the mean of values (m, k) at the points, its replicates, and its departures in draws.

        A draw changes the shape of each peak, and also the peaks' shares.
        """
        mean = self.weights @ values
        parts = np.split(values - mean, np.cumsum([len(each.rows) for each in self.peaks])[:-1])
        replicates = np.array([peak.replicates(own) for peak, own in zip(self.peaks, parts, strict=True)])
        departures = np.array(
            [peak.departures(own, rng) for peak, own in zip(self.peaks, parts, strict=True)]
        )
        drawn_shares = _normalised(np.column_stack([peak.log_mass_draws(rng) for peak in self.peaks]))
        drawn_means = replicates.mean(axis=1, keepdims=True) + departures
        return (
            mean,
            np.tensordot(self.shares, replicates, 1),
            np.einsum("dp,pdk->dk", drawn_shares, drawn_means),
        )


def _normalised(logs: Array) -> Array:
    """Return rows of weights that sum to 1, given their logarithms."""
    return np.exp(logs - log_sum(logs, axis=1)[:, None])
