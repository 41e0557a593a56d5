"""Truths with a standard error, from replicated Sobol' points.

The points are SciPy's and the estimate is a plain average, so a truth owes nothing to bqbench's own methods.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError

REPLICATES = 16
POINTS_AT_ONCE = 2**12
BITS = 52  # with SciPy's default of 30, every replicate would have the same bias of about 1e-9
WIDE_SCALE, WIDE_SHARE = 2.0, 0.125  # of the normal sample that finds a rare event, and stays in the mixture
PILOT_POINTS, RARE_POINTS = 2**17, 2**14  # in each pilot sample, and in each replicate
CLUSTERS = 16  # of a pilot's hits, about whose centres the event is sampled next


class Truth(NamedTuple):
    value: float
    error: float  # the standard error


def sobol_truth(on_cube: Callable[[Array], Array], dim: int, points: int) -> Truth:
    """Integrate over the unit cube, with this many points in each replicate. It must be a power of 2."""
    means, size = [], min(points, POINTS_AT_ONCE)
    for replicate in range(REPLICATES):
        sequence = scipy.stats.qmc.Sobol(dim, bits=BITS, rng=replicate)
        means.append(np.mean([on_cube(sequence.random(size)).mean() for _ in range(points // size)]))
    return Truth(float(np.mean(means)), float(scipy.stats.sem(means)))


def rare_truth(happens: Callable[[Array], Mask], dim: int) -> Truth:
    """Return the probability of an event under N(0, I), by importance sampling about its likeliest parts."""
    rng = np.random.default_rng(0)
    z = WIDE_SCALE * rng.standard_normal((PILOT_POINTS, dim))
    weights = happens(z) / _wide_density(z)
    if not weights.any():
        raise InputError("could not compute the truth: no failure was found")

    def sample(u: Array) -> tuple[Array, Array]:
        z, near = scipy.special.ndtri(u[:, 1:]), (u[:, 0] - WIDE_SHARE) / (1 - WIDE_SHARE)
        z = np.where(near[:, None] < 0, WIDE_SCALE * z, z + centres[(near * len(centres)).astype(int)])
        density = np.exp(z @ centres.T - np.vecdot(centres, centres) / 2).mean(axis=1)
        return z, happens(z) / ((1 - WIDE_SHARE) * density + WIDE_SHARE * _wide_density(z))

    for _ in range(2):
        hits = rng.choice(z, 2**12, p=np.sqrt(weights) / np.sqrt(weights).sum())  # the root keeps small parts
        centres = scipy.cluster.vq.kmeans(hits, CLUSTERS, iter=1, rng=rng)[0]
        z, weights = sample(rng.uniform(2.0**-BITS, 1, (PILOT_POINTS // 4, dim + 1)))
    return sobol_truth(lambda u: sample(u)[1], dim + 1, RARE_POINTS)


def _wide_density(z: Array) -> Array:
    """Return the wide sample's density over that of N(0, I)."""
    return np.exp(np.vecdot(z, z) * (1 - WIDE_SCALE**-2) / 2) / WIDE_SCALE ** z.shape[1]
