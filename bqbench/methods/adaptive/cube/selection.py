"""Choosing nodes one by one, each to lower the posterior variance of the integral the most."""

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.methods.adaptive.cube.posterior import Posterior, whitened_with_one
from bqbench.methods.adaptive.cube.prior import EPSILON


def select(posterior: Posterior, candidates: Array, count: int) -> Indices:
    """A Cholesky factorisation of the candidates' posterior covariance, pivoted by that gain."""
    prior, region, nodes, n = posterior.prior, posterior.region, posterior.nodes, len(posterior.nodes)
    means = prior.embeddings(region, np.vstack([nodes, candidates]))[0]
    others = np.vstack([means[:n], prior.covariance(region, candidates, nodes)])
    one, whitened = whitened_with_one(posterior.factor(), others)
    of_integral, rows = whitened[0], np.empty((n + count, len(candidates)))
    rows[:n] = whitened[1:].T
    # The unknown level adds a term of rank one to the covariance.
    level = (1 - one @ rows[:n]) / np.linalg.norm(one)
    level_of_integral = (1 - one @ of_integral) / np.linalg.norm(one)
    with_integral = means[n:] - of_integral @ rows[:n] + level * level_of_integral
    variances = 1 - np.einsum("ij,ij->j", rows[:n], rows[:n]) + level**2
    nugget = 2 * len(rows) * EPSILON
    chosen: list[int] = []
    for row in range(n, n + count):
        pivots = np.abs(variances) + nugget  # next to a node a variance is rounding, of either sign
        gains = with_integral**2 / pivots
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        covariances = prior.covariance(region, candidates[best : best + 1], candidates)[0]
        rows[row] = (covariances - rows[:row, best] @ rows[:row] + level[best] * level) / np.sqrt(
            pivots[best]
        )
        with_integral = with_integral - rows[row] * with_integral[best] / np.sqrt(pivots[best])
        variances = variances - rows[row] ** 2
    return np.array(chosen)
