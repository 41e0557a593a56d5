"""A scan whose work is kept from one step of a campaign to the next."""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.gp.likelihood import Likelihood
from bqbench.gp.solvers.growing import GrowingFactor
from bqbench.numerics.loops.growing import GrowingSums


class GrowingScan:
    """At fixed trials of θ. Each likelihood's sites must extend those of the last."""

    def __init__(self, likelihood: Likelihood, theta: Array) -> None:
        self._trials, self._profile, integrands = theta.shape[1], likelihood.profile, len(likelihood.values)
        self._kept = (
            GrowingSums(likelihood.profile, theta[0], integrands)
            if likelihood.profile
            else GrowingFactor(likelihood.covariance, theta, integrands)
        )

    def serves(self, likelihood: Likelihood, trials: int) -> bool:
        """A warp may add a trend on the way, and the compiled sums know nothing of one."""
        return trials <= self._trials and likelihood.profile is self._profile

    def scores(self, likelihood: Likelihood, scale: Array | None) -> Array:
        if isinstance(self._kept, GrowingSums):
            sums = self._kept(likelihood.sites.x, likelihood.values, likelihood.nugget)
            return likelihood.of_sums(*sums, scale)[0]
        self._kept.grow_to(likelihood.sites, likelihood.diagonal(np.full((1, 1), likelihood.nugget)))
        return likelihood.assess(self._kept, scale).score
