"""Choosing a node by its knowledge gradient: the fall in the least expected mean that its value should bring.

A value that is Z deviations above its prediction moves the expected mean at the contender j from μⱼ to
μⱼ + sⱼZ. The knowledge gradient is minⱼ μⱼ − E minⱼ (μⱼ + sⱼZ) (Toscano-Palmerin and Frazier, 2022). It is
blind to an error that all the means share, so a node also gains by narrowing the belief at the best setting.
"""

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.methods.optimum import constants
from bqbench.methods.optimum.contenders import scattered
from bqbench.methods.optimum.means import Means

# Z is replaced by its mean in each of some cells, which by Jensen's inequality never overstates a gain.
_EDGES = np.array([-np.inf, -3.5, -2.5, -1.6, -0.8, 0, 0.8, 1.6, 2.5, 3.5, np.inf])
_CHANCES = np.diff(scipy.special.ndtr(_EDGES))
_OUTCOMES = -np.diff(np.exp(-(_EDGES**2) / 2)) / np.sqrt(2 * np.pi) / _CHANCES


def knowledge_gradient(expected: Array, shifts: Array) -> Array:
    """Return the knowledge gradient of each node, from the μⱼ and a row of sⱼ for each."""
    behind, relative = expected - expected.min(), shifts - shifts[:, expected.argmin(), None]
    return -_CHANCES @ np.array([(behind + z * relative).min(axis=1) for z in _OUTCOMES])


def next_point(means: Means, contenders: Array, failed: Array, rng: np.random.Generator) -> Array:
    """Return the point of the unit cube that gains most, of those that a random search tries.

    A candidate of that search has its settings in the unit cube, and the normal scores of its inputs.
    """
    posterior, count = means.posterior, means.settings
    of_means, expected = means.of_means(contenders), means.expected(contenders) / np.sqrt(posterior.scale)
    [variance] = means.variance(contenders[:1])

    def gains(candidates: Array) -> Array:
        nodes = posterior.measure.from_cube(_points(candidates, count))
        shifts = means.shifts(contenders, of_means, nodes)
        # If the value would leave no doubt, the difference is rounding, of either sign.
        narrowing = np.sqrt(variance) - np.sqrt(np.abs(variance - shifts[:, 0] ** 2))
        gain = knowledge_gradient(expected, shifts) + constants.ERROR_WEIGHT * narrowing
        return gain * _chance_of_a_value(means, failed, nodes)

    size, inputs = constants.CANDIDATES, posterior.nodes.shape[1] - count
    settings = scattered(rng.choice(contenders, size), constants.CANDIDATE_RADII, rng)
    scores = rng.normal(0, constants.CANDIDATE_SPREAD, (size, inputs))
    candidates = _confined(np.hstack([settings, scores]), count, rng)
    found = gains(candidates)
    lengths = np.append(
        posterior.prior.lengthscales[:count].clip(max=constants.LONGEST_SCALE) / 2, [1] * inputs
    )
    for step in constants.STEPS:
        kept = np.resize(np.argsort(-found)[: constants.KEPT], constants.MOVED)
        moved = _confined(rng.normal(candidates[kept], step * lengths), count, rng)
        candidates, found = np.vstack([candidates, moved]), np.append(found, gains(moved))
    return _points(candidates, count)[found.argmax()]


def _confined(candidates: Array, count: int, rng: np.random.Generator) -> Array:
    margins = constants.MARGIN * rng.uniform(0.5, 1, (len(candidates), 1))
    settings, scores = np.split(candidates, [count], axis=1)
    return np.hstack([settings.clip(margins, 1 - margins), scores.clip(-constants.REACH, constants.REACH)])


def _points(candidates: Array, count: int) -> Array:
    return np.hstack([candidates[:, :count], scipy.special.ndtr(candidates[:, count:])])


def _chance_of_a_value(means: Means, failed: Array, nodes: Array) -> Array | float:
    """Guess whether f can be evaluated at some nodes, from the nearest value and the nearest failure."""
    if not len(failed):
        return 1.0
    widths = means.posterior.measure.widths
    to_failure, to_value = (
        scipy.spatial.distance.cdist(nodes / widths, each / widths).min(axis=1) ** constants.FAILURE_POWER
        for each in (failed, means.posterior.nodes)
    )
    return to_failure / (to_failure + to_value)
