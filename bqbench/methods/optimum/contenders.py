"""Finding the setting whose expected mean is least, and the *contenders*, which may yet prove better."""

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices
from bqbench.methods.optimum import constants
from bqbench.methods.optimum.means import Means
from bqbench.numerics.bfgs import maximise


def contenders(means: Means, rng: np.random.Generator) -> Array:
    """Return the local minima, the best first, followed by settings that are drawn by their promise."""
    grid = rng.uniform(-constants.OVERHANG, 1 + constants.OVERHANG, (constants.GRID, means.settings))
    grid = np.vstack([grid, means.posterior.nodes[:, : means.settings]]).clip(0, 1)
    minima = _local_minima(means, grid)
    which = rng.integers(len(minima), size=constants.CLOUD) * rng.integers(2, size=constants.CLOUD)
    others = np.vstack([scattered(minima[which], constants.CLOUD_RADII, rng).clip(0, 1), grid])
    # With Gumbel's noise, the largest keys are a weighted sample without replacement.
    keys = _log_promise(means, minima[:1], others) + rng.gumbel(size=len(others))
    return np.vstack([minima, others[np.argsort(-keys)]])[: constants.CONTENDERS]


def scattered(centres: Array, radii: tuple[float, float], rng: np.random.Generator) -> Array:
    """Move each point by a normal step, with deviations that span `radii` evenly in their logarithm."""
    return centres + np.geomspace(*radii, len(centres))[:, None] * rng.standard_normal(centres.shape)


def _log_promise(means: Means, best: Array, x: Array) -> Array:
    """Return the logarithm of each setting's chance to beat the best, times the deviation of its lead."""
    deviations = np.sqrt(means.posterior.scale * means.variance_of_lead(x, best))
    leads = means.expected(best) - means.expected(x)
    return np.log(deviations) + scipy.special.log_ndtr(leads / deviations)


def _local_minima(means: Means, grid: Array) -> Array:
    """Descend from the best few points of the grid that lie apart, and return the ends, the best first."""
    count, left, starts = means.settings, grid[np.argsort(means.expected(grid))], list[Array]()
    while len(left) and len(starts) < constants.DESCENTS:
        starts.append(left[0])
        left = left[np.linalg.norm(left - left[0], axis=1) > constants.APART * np.sqrt(count)]
    steps = constants.DIFFERENCE * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])

    def negated(x: Array, rows: Indices) -> tuple[Array, Array]:
        found = -means.expected((x[:, None] + steps).reshape(-1, count)).reshape(len(x), -1)
        return found[:, 0], (found[:, 1 : count + 1] - found[:, count + 1 :]) / (2 * constants.DIFFERENCE)

    lower, upper = np.zeros(count), np.ones(count)
    ends = maximise(negated, np.array(starts), lower, upper, tolerance=constants.NEGLIGIBLE_FALL)
    return ends.point[np.argsort(-ends.value)]
