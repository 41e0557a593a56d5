"""The places whose sign is in doubt: how far they could move the probability, and which to evaluate next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask
from bqbench.gp.draws import covariance_root
from bqbench.methods.probability import constants
from bqbench.methods.probability.margins import MarginModel

_JITTER = 1e-6  # on a correlation, which keeps a point that is as good as known from being divided by


@dataclass(frozen=True, eq=False)
class DoubtfulPoints:
    """A weighted subsample of an importance sample, which favours the points whose sign is uncertain."""

    model: MarginModel
    z: Array
    masses: Array  # that the points stand for
    safety: Array  # of each piece, in deviations

    @classmethod
    def among(
        cls, model: MarginModel, z: Array, log_masses: Array, safety: Array, rng: np.random.Generator
    ) -> "DoubtfulPoints":
        """Keep each point with a chance that grows with its mass, and with the root of its doubt."""
        log_doubt = scipy.special.log_ndtr(-np.abs(safety.min(axis=0)))
        keys = np.maximum(log_masses + log_doubt / 2, np.finfo(float).min)
        keys[np.abs(z).max(axis=1) > constants.REACH] = -np.inf
        # Priority sampling (Duffield, Lund and Thorup 2007) keeps sums unbiased.
        priorities = keys - np.log1p(-rng.random(len(z)))
        *kept, first_dropped = np.argsort(-priorities, kind="stable")[: constants.DOUBTFUL_POINTS + 1]
        log_chances = np.minimum(keys[kept] - priorities[first_dropped], 0)
        return cls(model, z[kept], np.exp(log_masses[kept] - log_chances), safety[:, kept])

    def changes(self, rng: np.random.Generator) -> Array:
        """Return by how much the probability under each of some draws exceeds that under the prediction."""
        fails: Mask = np.zeros((constants.DRAWS, len(self.z)), dtype=bool)
        for safety, correlation in zip(self.safety, self._correlations, strict=True):
            fails |= safety + rng.standard_normal(fails.shape) @ covariance_root(correlation).T < 0
        return (fails.astype(float) - (self.safety < 0).any(axis=0)) @ self.masses

    def select(self, count: int, taken: Array, rng: np.random.Generator) -> Array:
        """Choose nodes one by one, each to explain the most of the doubt at all the points.

        The points `taken` count as evaluated, since they are planned already or have failed.
        """
        candidates, size = self._candidates(rng), len(self.z)
        x, pieces = self.model.coordinates(np.vstack([candidates, taken])), self.model.pieces
        left = np.array(self._correlations if len(x) == size else [each.correlation_at(x) for each in pieces])
        chances = np.vstack([each.chances_of_showing(x) for each in self.model.outputs])
        for at in range(len(candidates), len(x)):
            left = _given(left, at, chances[:, at])
        chosen = list[int]()
        for _ in range(min(count, len(candidates))):
            variances = np.abs(left.diagonal(axis1=1, axis2=2)) + _JITTER
            gains = (chances * np.vecmat(self._stakes, left[:, :size] ** 2) / variances).sum(axis=0)
            gains[chosen] = -1
            chosen.append(int(gains[: len(candidates)].argmax()))
            left = _given(left, chosen[-1], chances[:, chosen[-1]])
        return candidates[chosen]

    def _candidates(self, rng: np.random.Generator) -> Array:
        """Return the points and, if one piece can hide another, some at which that is likelier to show."""
        homes, half = [z for each in self.model.outputs for z in each.homes], len(self.z) // 2
        if len(homes) == len(self.model.outputs):
            return self.z
        ends = np.array([rng.choice(homes[at]) for at in self._stakes[:, :half].argmax(axis=0)])
        further = self.z[:half] * rng.uniform(1, constants.OUTWARD, (half, 1))
        moved = further + rng.uniform(0, constants.HOMEWARD, (half, 1)) * (ends - further)
        return np.vstack([self.z, moved.clip(-constants.REACH, constants.REACH)])

    @cached_property
    def _stakes(self) -> Array:
        """The mass at each point, times the chance that each piece's error decides its sign."""
        log_safe = scipy.special.log_ndtr(self.safety.clip(-_SURE, _SURE))
        log_wrong = scipy.special.log_ndtr(-np.abs(self.safety.clip(-_SURE, _SURE)))
        logs = log_wrong + (log_safe.sum(axis=0) - log_safe)
        return self.masses * np.exp(logs - logs.max())

    @cached_property
    def _correlations(self) -> list[Array]:
        x = self.model.coordinates(self.z)
        return [each.correlation_at(x) for each in self.model.pieces]


_SURE = 1e6  # deviations, which stand for an infinite number in differences of logarithms


def _given(covariances: Array, at: int, chances: Array) -> Array:
    """Return the covariances (pieces, m, m) that are left on average, once f is known at one point."""
    column = covariances[:, at]
    shares = chances / (np.abs(column[:, at]) + _JITTER)
    return covariances - shares[:, None, None] * column[:, :, None] * column[:, None]
