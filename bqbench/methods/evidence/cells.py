"""The division of the parameters' space among the peaks, so that no mass is counted twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.numerics.gaussian_mixture import GaussianMixture

_FAR = 1e3  # stands for a certain side, as a probit score

Rival = Callable[[Array], Array]


@dataclass(frozen=True)
class Cell:
    """The points at which one peak's Gaussian has a higher density than any rival's."""

    own: GaussianMixture
    rivals: Sequence[Rival]  # each gives a log density

    def margin(self, z: Array) -> Array:
        """Return a probit score that is huge inside the cell, and hugely negative outside it."""
        is_inside = self.own.log_density(z) >= np.max([each(z) for each in self.rivals], axis=0)
        return np.where(is_inside, _FAR, -_FAR)

    def own_part(self, mixture: GaussianMixture) -> GaussianMixture:
        """Return the components that are centred in the cell, or all of them if none is."""
        inside = np.flatnonzero(self.margin(mixture.means) > 0)
        return components_of(mixture, inside) if 0 < len(inside) < len(mixture.means) else mixture


def components_of(mixture: GaussianMixture, chosen: Indices) -> GaussianMixture:
    weights = mixture.weights[chosen]
    return GaussianMixture(weights / weights.sum(), mixture.means[chosen], mixture.roots[chosen])
